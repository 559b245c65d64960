"""`rgd library`."""

import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from rgd.harness.console import printable, say
from rgd_core.errors import InputError

_WIDTH = 100  # of the lines under the table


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
    """List the named instances and their best known bounds, or update those."""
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
    from rgd.harness.cli.display import money, percent, show_table
    from rgd_core.data.outcome import relative_gap

    header = ["name", "family", "tier", "best cost", "best bound", "gap"]
    published = ["cost", "bound"] if any(each["published_credit"] for each in instances) else []
    rows = (
        [
            *(each[key] for key in ("name", "family", "tier")),
            money(each["best_cost"]),
            money(each["best_bound"]),
            percent(relative_gap(each["best_bound"], each["best_cost"])),
            *(money(each[f"published_{side}"]) for side in published),
        ]
        for each in instances
    )
    show_table([*header, *(f"published {side}" for side in published)], rows, names=3)
    print()
    for note in _notes(instances):
        print(textwrap.fill(printable(note), _WIDTH, subsequent_indent="  "))


def _notes(instances: list[dict[str, Any]]) -> list[str]:
    """The credits, and what is yet to be installed."""
    from rgd.analysis.text import count

    notes = {each["published_credit"]: None for each in instances if each["published_credit"]}
    if len({each["family"] for each in instances}) == 1:
        notes |= {each["credit"]: None for each in instances}
    else:
        notes["`rgd library FAMILY` gives a family's credits."] = None
    lacking = [each["package"] for each in instances if not each["available"]]
    if lacking:
        command = f"python -m pip install {' '.join(sorted(set(lacking)))}"
        notes[f"The data of {count(len(lacking), 'instance')} is missing; run: {command}"] = None
    return list(notes)
