"""`rgd library`."""

import json
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from rgd.analysis.text import count, money
from rgd.harness.console import say
from rgd_core.errors import InputError

_WIDTH = 80  # of the lines under the table


def library(
    selectors: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SELECTOR]...",
            help="A name, a pattern of names, a family, a tier (quick, easy, hard), dispatch or "
            "models. Join several with / for what fits them all.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON list.")] = False,
    update: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Take in this run's better, audited results. Repeatable."),
    ] = None,
    trust: Annotated[
        list[str] | None,
        typer.Option(metavar="METHOD", help="With --update, also take this method's bounds."),
    ] = None,
    anew: Annotated[
        bool, typer.Option("--anew", help="With --update, begin with an empty table.")
    ] = False,
) -> None:
    """List the named instances. Each has its best known bounds."""
    from rgd.harness.library import listing

    if update:
        if selectors or as_json:
            raise InputError("--update takes whole runs, and neither a selector nor --json")
        _update(update, trust or [], anew)
    elif trust or anew:
        raise InputError("--trust and --anew need --update DIR")
    elif as_json:
        print(json.dumps(listing.library(*selectors or ()), allow_nan=False))
    else:
        _show(listing.library(*selectors or ()))


def _update(runs: list[Path], trusted: list[str], anew: bool) -> None:
    from rgd.analysis.data.results import open_campaigns
    from rgd.harness.library.table import read_table, table_path, write_table
    from rgd.harness.library.updating import audited_solves, take_in
    from rgd.harness.results.report import results_files

    with results_files(runs, rebuild=False) as files, open_campaigns(files, apart=True) as opened:
        rows = audited_solves(opened)
    if not rows:
        raise InputError(f"{runs[0]}: no solve of a library's instance has passed its audit")
    table = {} if anew else read_table()
    lines = take_in(table, rows, trusted)
    write_table(table)
    say("\n".join(lines) or "No audited solve is better than the table.")
    print(table_path())


def _show(instances: list[dict[str, Any]]) -> None:
    """Family by family, with the credits if there is one family alone."""
    families = list(dict.fromkeys(each["family"] for each in instances))
    for family in families:
        members = [each for each in instances if each["family"] == family]
        _show_figures(family, members)
        _show_notes(each["published_credit"] for each in members)
        if len(families) == 1:
            _show_notes(each["credit"] for each in members)
        print()
    if len(families) > 1:
        print("`rgd library FAMILY` gives a family's credits.")
    if lacking := [each["package"] for each in instances if not each["available"]]:
        print(f"The data of {count(len(lacking), 'instance')} is missing. To install it:")
        print(f"  python -m pip install {' '.join(sorted(set(lacking)))}")


def _show_figures(family: str, members: list[dict[str, Any]]) -> None:
    """Columns are one space apart, so that the widest family fits 80 and no figure is folded."""
    from rgd_core.data.outcome import relative_gap

    titles = {"best_cost": "best cost", "best_bound": "best bound"}
    if any(each["published_credit"] for each in members):
        titles |= {"published_cost": "pub. cost", "published_bound": "pub. bound"}
    rows = [[family.upper(), "tier", "gap", *titles.values()]]
    for each in members:
        gap = relative_gap(each["best_bound"], each["best_cost"])
        sums = ("-" if each[key] is None else money(each[key]) for key in titles)
        rows.append([each["name"], each["tier"], "-" if gap is None else f"{gap:.3%}", *sums])
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        print(name.ljust(name_width), *map(str.rjust, cells, widths))


def _show_notes(notes: Iterable[str | None]) -> None:
    for note in filter(None, dict.fromkeys(notes)):
        print(textwrap.fill(note, _WIDTH, initial_indent="  ", subsequent_indent="  "))
