"""What several commands share: exit codes, arguments and JSON output."""

import json
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from rgd.harness.console import printable
from rgd_core.errors import InputError, labelled

if TYPE_CHECKING:
    from rgd_core import Case


CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A case folder, or bus5, bus33, bus69 or bus123.")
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
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def assignments(flag: str, pairs: list[str] | None) -> dict[str, str]:
    """Split the KEY=VALUE arguments of a flag."""
    for pair in pairs or ():
        if "=" not in pair:
            raise InputError(f"{flag} {pair}: expected KEY=VALUE")
    split = (pair.partition("=") for pair in pairs or ())
    return {key.strip(): value.strip() for key, _, value in split}


def open_case(source: str, agents: int | None, settings: list[str] | None) -> "Case":
    """The case that CASE, --agents and --set describe."""
    from rgd_core import load_case

    case = load_case(source, agents=agents, overrides=assignments("--set", settings))
    for note in case.notes:
        print(printable(labelled(note)), file=sys.stderr)
    return case


def print_json(result: Mapping[str, object]) -> None:
    """Print strict JSON: no NaN and no Infinity."""
    print(json.dumps(result, allow_nan=False))
