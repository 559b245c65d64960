"""The instances with what is known of them, as `rgd library` shows them."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rgd.harness.library.table import Known, as_columns, read_table
from rgd_core.errors import InputError
from rgd_core.io.library.recipes import EVERY, Recipe, hint, is_installed, recipes, select

_PUBLISHED = Path(__file__).parent / "published.csv"
PUBLISHED_CREDIT = (
    "The published figures are from the reference run of UnitCommitment.jl (Xavier and others, "
    "commit 88621cd), with Gurobi to 0.1%. Its model differs a little from PGLib-UC's, so they "
    "bound nothing here, and no audit uses them."
)


def library(*selectors: str) -> list[dict[str, Any]]:
    """List the named instances, with their best known costs and bounds.

    Parameters
    ----------
    *selectors : str
        Each is a name, a pattern such as ``"uc-ferc-*"``, a family, a tier ("quick", "easy" or
        "hard"), "dispatch" or "models". Join several with "/" for what fits them all. By default,
        every instance is listed.

    Returns
    -------
    list of dict
        One for each instance that any selector fits, as ``rgd library --json`` prints it. It has
        `name`, `kind` ("case" or "model"), `family`, `tier`, `best_cost` and `best_bound`, and the
        other keys of docs/library.md. What is not known is None.

    Raises
    ------
    InputError
        If a selector fits nothing.

    Examples
    --------
    >>> import rgd
    >>> [instance["name"] for instance in rgd.library("mesh/easy")]
    ['mesh-30-8', 'mesh-118-16', 'mesh-118-32']
    >>> [bus5] = rgd.library("bus5")
    >>> rgd.solve(rgd.load_case(bus5["name"])).total_cost >= bus5["best_bound"]
    True
    """
    table = read_table()
    with _PUBLISHED.open(encoding="utf-8", newline="") as file:
        published = {row["name"]: row for row in csv.DictReader(file)}
    chosen = _selected(selectors or [EVERY])
    installed = {package: is_installed(package) for package in {each.package for each in chosen}}
    return [
        {
            "name": recipe.name,
            "kind": recipe.kind,
            "family": recipe.family,
            "tier": recipe.tier,
            **as_columns(table.get(recipe.name, Known())),
            **_published_columns(published.get(recipe.name)),
            "version": recipe.version,
            "digest": recipe.digest,
            "package": recipe.package,
            "available": installed[recipe.package],
            "credit": recipe.credit,
        }
        for recipe in chosen
    ]


def _selected(selectors: Iterable[str]) -> list[Recipe]:
    names = set()
    for selector in map(str, selectors):
        fitting = select(selector)
        if not fitting:
            raise InputError(f"{selector!r:.60} selects no instance; {hint(selector)}")
        names |= {recipe.name for recipe in fitting}
    return [recipe for recipe in recipes().values() if recipe.name in names]


def _published_columns(row: dict[str, str] | None) -> dict[str, float | str | None]:
    return {
        "published_cost": float(row["cost"]) if row else None,
        "published_bound": float(row["bound"]) if row else None,
        "published_credit": PUBLISHED_CREDIT if row else None,
    }
