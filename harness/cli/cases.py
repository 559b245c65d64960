"""`rgd check` and `rgd new`."""

import os
import shlex
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from rgd.harness.cli.common import AgentsOption, JsonOption, SetOption, assignments, print_json
from rgd.harness.console import printable
from rgd_core.errors import InputError

_LINES = {
    "buses": "buses",
    "lines": "lines",
    "islands": "islands",
    "generators": "generators",
    "agents": "agents",
    "renewables": "  of them renewables",
    "periods": "periods",
    "constraints": "constraints",
    "line_outages": "line outages",
    "generator_outages": "generator outages",
    "demand_mw": "demand, MW",
    "shunt_mw": "shunts, MW",
    "peak_demand_mw": "peak demand, MW",
    "peak_renewable_mw": "peak renewables, MW",
    "p_max_mw": "capacity, MW",
    "budget_space": "spatial budget",
    "budget_time": "temporal budget",
}


def check(
    case: Annotated[
        str,
        typer.Argument(
            metavar="CASE", help="A case folder, a name from `rgd library`, or a grid file."
        ),
    ],
    agents: AgentsOption = None,
    settings: SetOption = None,
    json: JsonOption = False,
) -> None:
    """Validate a case, and list its size and assumptions."""
    if Path(case).suffix.lower() in (".m", ".mat", ".raw") and not os.path.isdir(case):
        from rgd_core.io.matpower import read_matpower

        if agents is not None or settings:
            raise InputError(f"{case}: --agents and --set apply to a case, not to a bare grid")
        summary = read_matpower(Path(case)).summary()
    else:
        from rgd_core.io import load_case
        from rgd_core.io.folders import review

        overrides = assignments("--set", settings)
        summary = review.summary(load_case(case, agents=agents, overrides=overrides))
    if json:
        print_json(summary)
    else:
        _describe(case, summary)


def _describe(source: str, summary: Mapping[str, Any]) -> None:
    print(f"{summary.get('name', source)}: valid")
    for key, label in _LINES.items():
        if key in summary:
            value = "no limit" if summary[key] is None else f"{summary[key]:,.6g}"
            print(f"  {label:<22}{value:>10}")
    for kind in ("note", "warning"):
        for text in summary.get(f"{kind}s", ()):
            short = textwrap.shorten(text, 500, placeholder=" ... (--json has all of it)")
            print(textwrap.fill(f"{kind}: {printable(short)}", 80, subsequent_indent="  "))


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
) -> None:
    """Write a small example case to edit into your own."""
    from rgd_core.io.folders.writing import write_example

    write_example(folder)
    print(f"Wrote an example. {folder / 'case.toml'} explains its files. To solve it:")
    print(f"  rgd solve {shlex.quote(str(folder))}")
