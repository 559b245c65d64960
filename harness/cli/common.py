"""What several commands share: arguments, opening a case, stopping, and JSON output."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from signal import SIGINT, SIGTERM, signal
from typing import TYPE_CHECKING, Annotated

import typer

from rgd.harness.console import Exit, printable
from rgd.harness.execution.processes import let_copies_be_stopped
from rgd_core import clock
from rgd_core.errors import WARNING, InputError, labelled
from rgd_core.solver_table import SOLVERS

if TYPE_CHECKING:
    from rgd_core import Case
    from rgd_core.data.history import History


CaseArgument = Annotated[
    str,
    typer.Argument(metavar="CASE", help="A case folder, or a name from `rgd library`."),
]
AgentsOption = Annotated[
    int | None, typer.Option("--agents", metavar="N", help="Keep the first N agents.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a key of case.toml, variance_multiple, or one cell, such as "
        "generators.g1.cost.",
    ),
]
SolverOption = Annotated[
    str, typer.Option("--solver", metavar="S", help=f"{' or '.join(SOLVERS)}.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def assignments(flag: str, pairs: list[str] | None) -> dict[str, str]:
    """Split the KEY=VALUE arguments of a flag."""
    values = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} {pair}: expected KEY=VALUE")
        values[key.strip()] = value.strip()
    return values


def open_case(source: str, agents: int | None, settings: list[str] | None) -> "Case":
    """The case that CASE, --agents and --set describe."""
    from rgd_core import load_case
    from rgd_core.uncertainty.purchase import lacking_predictions

    overrides = assignments("--set", settings)
    case = load_case(source, agents=agents, overrides=overrides)
    _show(case.notes)
    if "foresight" not in str(overrides.get("without")):
        _show(tuple(WARNING + text for text in lacking_predictions(case)))
    return case


def open_history(source: Path, case: "Case") -> "History":
    """The history that --history names."""
    from rgd_core.io import load_history

    history = load_history(source, case)
    _show(history.notes)
    return history


def _show(notes: tuple[str, ...]) -> None:
    for note in notes:
        print(printable(labelled(note)), file=sys.stderr)


@contextmanager
def stoppable() -> Iterator[None]:
    """Within a block, a first Ctrl-C or SIGTERM acts as the time limit of every solve.

    Standard output is kept for the result: what a solver or a method prints goes to the errors.
    """

    def stop(*_: object) -> None:
        if clock.stop.is_set():
            os._exit(Exit.STOPPED)
        clock.stop.set()
        os.write(2, b"Stopping with what is proven so far; once more to quit at once.\n")

    handlers = {number: signal(number, stop) for number in (SIGINT, SIGTERM)}
    output = os.dup(1)
    let_copies_be_stopped()
    os.dup2(2, 1)
    try:
        with clock.watching():
            yield
    finally:
        sys.stdout.flush()
        os.dup2(output, 1)
        os.close(output)
        if not clock.stop.is_set():  # else a second signal must still quit at once
            for number, handler in handlers.items():
                signal(number, handler)


def print_json(result: Mapping[str, object]) -> None:
    """Print strict JSON: no NaN and no Infinity."""
    print(json.dumps(result, allow_nan=False))
