"""A case by its folder or its name, and a model by its name."""

import os
from collections.abc import Mapping
from pathlib import Path

from rgd_core.data.case import Case
from rgd_core.errors import InputError
from rgd_core.general.reading.problem import Problem
from rgd_core.io.folders.folder import find_settings
from rgd_core.io.folders.loading import load_folder
from rgd_core.io.folders.overrides import adjust
from rgd_core.io.library.recipes import Recipe, hint, recipes, select
from rgd_core.io.tables.findings import LONGEST_QUOTE


def load_case(
    source: str | Path,
    *,
    agents: int | None = None,
    overrides: Mapping[str, object] | None = None,
    unfitted: bool = False,
) -> Case:
    """Read a case from its folder or its case.toml, or build one of the library.

    Every file is checked, so that all faults are reported at once. What was assumed is in the
    case's `notes`, and what may change the answer is also logged as a warning.

    Parameters
    ----------
    source : str or Path
        A case folder, the path of a case.toml, or a name that `rgd.library` lists, such as "bus5".
        A folder of that name comes first.
    agents : int, optional
        Keep only the first so many agents. The others become fixed injections or demands at their
        forecast.
    overrides : mapping, optional
        What `--set` takes:

        - A key of case.toml, such as ``{"delta": 0.9}``. "none" unsets an optional one.
        - A cell, as TABLE.NAME.COLUMN, such as ``{"generators.g1.cost": 30}``.
        - `variance_multiple` or `prediction_cost_multiple`, which scale every variance, or every m
          and fee.
        - `without`: "commitment", "storage", "links", "foresight", "actual", "outages" or "offers",
          or several with commas.
    unfitted : bool, default False
        Take a variance that is left out as 0, in a case that is yet to be fitted to a history.

    Returns
    -------
    Case
        With power in MW, money in $ and time in hours, whatever units the files use.

    Raises
    ------
    InputError
        With a line for each fault, which names its file, row and column.

    Examples
    --------
    >>> from rgd_core.io import load_case
    >>> case = load_case("bus5")
    >>> case.periods, case.generators.names
    (24, ('g1', 'g2', 'g3'))
    >>> changed = load_case("bus5", agents=2, overrides={"generators.g1.cost": 40})
    >>> changed.agents.names
    ('wind1', 'wind2')
    >>> changed.generators.cost.tolist()
    [40.0, 30.0, 25.0]
    """
    if path := find_settings(source):
        return load_folder(path, agents=agents, overrides=overrides, unfitted=unfitted)
    folder = Path(os.path.expanduser(source))
    if os.path.isdir(folder) and str(source) not in recipes():
        raise InputError(
            f"{folder / 'case.toml'}: the file is missing; `rgd new` writes an example"
        )
    recipe = _one_recipe(str(source), "no such case folder or built-in case")
    if recipe.kind == "model":
        raise InputError(
            f"{source}: is a general model, and no dispatch case; "
            f"`rgd run library --case {source}` solves it, and `rgd.general.load_model` builds it"
        )
    from rgd_core.io.library.building import build_case  # which a folder does not wait for

    return adjust(build_case(recipe), agents=agents, overrides=overrides)


def load_model(name: str) -> Problem:
    """Build a general model of the library.

    Parameters
    ----------
    name : str
        One that ``rgd.library("models")`` lists.

    Returns
    -------
    Problem
        The Pyomo model with the roles of its variables, as in ``solve(*problem)``.

    Raises
    ------
    InputError
        If no model has that name, or its recipe no longer gives its digest.
    """
    from rgd_core.io.library.building import build_model

    recipe = _one_recipe(name, "no such model")
    if recipe.kind == "case":
        raise InputError(f"{name}: is a dispatch case, which `load_case` builds")
    return build_model(recipe)


def _one_recipe(name: str, unknown: str) -> Recipe:
    if name in recipes():
        return recipes()[name]
    if several := select(name):
        raise InputError(
            f"{name}: selects from the library, and one instance's name is needed here, such as "
            f"{several[0].name}; `rgd library` lists them, and `rgd run` takes several"
        )
    raise InputError(f"{name}: {unknown}; {hint(name[:LONGEST_QUOTE])}")
