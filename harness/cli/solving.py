"""`rgd solve` and `rgd verify`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.cli.common import (
    AgentsOption,
    CaseArgument,
    Exit,
    JsonOption,
    SetOption,
    assignments,
    open_case,
    print_json,
)
from rgd_core.errors import InputError

SolverOption = Annotated[str, typer.Option("--solver", metavar="S", help="highs or gurobi.")]
GapOption = Annotated[float, typer.Option("--gap", metavar="G", help="(upper - lower) / |upper|.")]
TimeOption = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="Stop, and give what is proven by then."),
]


def solve(
    case: CaseArgument,
    method: Annotated[
        str,
        typer.Option(
            "--method",
            metavar="M",
            help="mapping, mapping-kkt, traditional, no-purchase, or your own module:function.",
        ),
    ] = "mapping",
    solver: SolverOption = "highs",
    gap: GapOption = 1e-3,
    time_limit: TimeOption = None,
    agents: AgentsOption = None,
    settings: SetOption = None,
    options: Annotated[
        list[str] | None,
        typer.Option("--option", metavar="KEY=VALUE", help="A setting of the method itself."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Solve one case."""
    import rgd_core
    from harness.cli import display

    numbers = {key: _number(key, value) for key, value in assignments("--option", options).items()}
    loaded = open_case(case, agents, settings)
    with display.bounds_closing() as on_step:
        solution = rgd_core.solve(
            loaded,
            method=method,
            solver=solver,
            gap=gap,
            time_limit=time_limit,
            options=numbers,
            on_step=on_step,
        )
    if as_json:
        print_json(solution.to_dict())
    else:
        display.show_solution(solution)
    if solution.status == "infeasible":
        raise typer.Exit(Exit.NOT_ROBUST)
    if solution.status == "time_limit" or solution.decision is None:
        raise typer.Exit(Exit.STOPPED)


def verify(
    case: CaseArgument,
    decision: Annotated[Path, typer.Argument(metavar="DECISION.json", help="From any solver.")],
    solver: SolverOption = "highs",
    gap: GapOption = 1e-6,
    time_limit: TimeOption = None,
    agents: AgentsOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Audit a decision: is it robust, and what does its worst case cost?"""
    import rgd_core
    from harness.cli import display

    loaded = open_case(case, agents, settings)
    verdict = rgd_core.verify(loaded, decision, solver=solver, gap=gap, time_limit=time_limit)
    if as_json:
        print_json(verdict.to_dict())
    else:
        display.show_verdict(verdict)
    if not verdict.robust:
        raise typer.Exit(Exit.STOPPED if verdict.robust is None else Exit.NOT_ROBUST)


def _number(key: str, value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise InputError(f"--option {key}: '{value}' is not a number") from None
