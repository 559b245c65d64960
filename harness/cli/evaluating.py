"""`rgd evaluate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from rgd.harness.cli.common import (
    AgentsOption,
    CaseArgument,
    JsonOption,
    SetOption,
    SolverOption,
    open_case,
    open_history,
    print_json,
)
from rgd_core import defaults
from rgd_core.errors import InputError


def evaluate(
    source: CaseArgument,
    decision_file: Annotated[
        Path, typer.Argument(metavar="DECISION.json", help="As `rgd solve --json` prints it.")
    ],
    scenarios: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"How many to draw.  [default: {defaults.SCENARIOS}]"),
    ] = None,
    distribution: Annotated[
        str | None, typer.Option(metavar="D", help="gaussian (default) or uniform.")
    ] = None,
    multiple: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Of the standard deviation left to the decision.  [default: 1]"
        ),
    ] = None,
    around: Annotated[
        str | None,
        typer.Option(metavar="A", help="actual (default with actuals, but no history) or centre."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="[default: 0]")] = None,
    scenario_file: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="FILE.csv",
            help="Read rows of scenario,period,AGENT... and draw none.",
        ),
    ] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Resample the errors of a history's whole days."),
    ] = None,
    solver: SolverOption = defaults.SOLVER,
    agents: AgentsOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Test a decision out of sample."""
    import rgd_core
    from rgd.harness.cli import display
    from rgd_core.first_stage.check import violations
    from rgd_core.io import load_decision, load_scenarios
    from rgd_core.second_stage.statement import redispatch

    flags: dict[str, Any] = {
        "scenarios": scenarios,
        "distribution": distribution,
        "multiple": multiple,
        "around": around,
        "seed": seed,
        "history": history,
    }
    given = {name: value for name, value in flags.items() if value is not None}
    if scenario_file and given:
        names = ", ".join(f"--{name}" for name in given)
        raise InputError(f"--from reads its scenarios from {scenario_file}, so leave out {names}")
    case = open_case(source, agents, settings)
    decision = load_decision(decision_file, case)
    if scenario_file:
        given = {"scenarios": load_scenarios(scenario_file, case)}
    if history:
        given["history"] = open_history(history, case)
    result = rgd_core.evaluate(case, decision, solver=solver, **given).to_dict()
    if broken := violations(case, redispatch(case), decision):
        print(
            f"warning: {decision_file} is no feasible day-ahead decision for this case, and was "
            f"tested as it stands: {broken[0]}. `rgd verify` lists every fault.",
            file=sys.stderr,
        )
    if as_json:
        print_json({"case": case.name, **result})
    else:
        display.show_evaluation(case.name, result)
