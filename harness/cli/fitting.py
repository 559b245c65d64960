"""`rgd fit`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from rgd.harness.cli.common import (
    AgentsOption,
    CaseArgument,
    JsonOption,
    SetOption,
    assignments,
    print_json,
)
from rgd.harness.console import say
from rgd_core.errors import InputError


def fit(
    source: CaseArgument,
    history: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            help="Past days: forecast.csv, actual.csv, and optionally prediction.csv and offers/.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the fitted case and its report.")],
    days: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Use only the last N days.")
    ] = None,
    agents: AgentsOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
    plain: Annotated[
        bool,
        typer.Option("--plain", help="Errors by the time of day alone, and one width for all."),
    ] = False,
) -> None:
    """Fit a case's uncertainty to a history."""
    from rgd.analysis.render.page import write_page
    from rgd.analysis.render.style import house_style
    from rgd.analysis.sections.fit import sections
    from rgd.harness.cli import display
    from rgd_core.fitting.fit import MARK, fit_history
    from rgd_core.io import load_case, load_history, write_case
    from rgd_core.io.folders.review import summary

    if os.path.exists(out / "report.html"):
        raise InputError(f"{out / 'report.html'}: already exists, and is not overwritten")
    case = load_case(source, agents=agents, overrides=assignments("--set", settings), unfitted=True)
    fitted = fit_history(case, load_history(history, case).before(None, days), plain)
    write_case(fitted.case, out)
    with house_style():
        page = write_page(sections(fitted), out, case.name, "a fit to its history")
    facts = fitted.to_dict()
    # The fitted intervals may have faults of their own, such as reaching below zero.
    of_case = summary(fitted.case)
    for kind in ("note", "warning"):
        others = (text for text in of_case[f"{kind}s"] if not text.startswith(MARK))
        for text in dict.fromkeys((*others, *facts[f"{kind}s"])):
            say(f"{kind}: {text}")
    if as_json:
        print_json(facts)
    else:
        display.show_fit(facts)
        print(f"\nWrote the case, and {page}. Next: rgd solve {shlex.quote(str(out))}")
