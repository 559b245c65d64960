"""`rgd solve` and `rgd verify`."""

from pathlib import Path
from typing import Annotated

import typer

from rgd.harness.cli.common import (
    AgentsOption,
    CaseArgument,
    JsonOption,
    SetOption,
    SolverOption,
    assignments,
    open_case,
    print_json,
    stoppable,
)
from rgd.harness.console import Exit, say
from rgd_core import defaults
from rgd_core.errors import InputError
from rgd_core.method_table import METHODS

GapOption = Annotated[float, typer.Option("--gap", metavar="G", help="(upper - lower) / |upper|.")]
TimeOption = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="Stop, and give what is proven by then."),
]
ThreadsOption = Annotated[
    int, typer.Option("--threads", metavar="N", min=1, help="Periods worked on side by side.")
]
MethodOption = Annotated[
    str,
    typer.Option(
        "--method", metavar="M", help=f"{', '.join(METHODS)}, or your own module:function."
    ),
]
OptionsOption = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="A setting of the method itself."),
]
MemoryOption = Annotated[
    float | None,
    typer.Option("--memory-limit", metavar="MB", help="Stop, and give what is proven by then."),
]


def solve(
    case: CaseArgument,
    method: MethodOption = defaults.METHOD,
    solver: SolverOption = defaults.SOLVER,
    gap: GapOption = defaults.GAP,
    time_limit: TimeOption = None,
    agents: AgentsOption = None,
    settings: SetOption = None,
    options: OptionsOption = None,
    as_json: JsonOption = False,
    threads: ThreadsOption = 1,
    memory_limit: MemoryOption = None,
    rules: Annotated[
        bool, typer.Option("--rules", help="Add the proof's affine rules to the JSON.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Also write decision.json, the tables and a report."),
    ] = None,
) -> None:
    """Solve one case."""
    import rgd_core
    from rgd.harness.cli import display
    from rgd.harness.results.drawing import collect_garbage_rarely
    from rgd.harness.results.solution import earlier_files, write_solution
    from rgd_core.io.decisions import as_decision

    if rules and not (as_json or out):
        raise InputError("--rules adds to the JSON, so it needs --json or --out")
    numbers = method_options(options)
    loaded = open_case(case, agents, settings)
    if out:
        earlier_files(out)  # a folder that cannot be used is refused before the solve
    with stoppable(), display.bounds_closing() as on_step:
        solution = rgd_core.solve(
            loaded,
            method=method,
            solver=solver,
            gap=gap,
            time_limit=time_limit,
            options=numbers,
            on_step=on_step,
            threads=threads,
            memory_limit=memory_limit,
        )
    if solution.decision:
        as_decision(solution, loaded)  # a user's method may have offered anything
    try:
        if as_json:
            print_json(solution.to_dict(rules))
        else:
            display.show_solution(solution)
    finally:
        if out:
            collect_garbage_rarely()
            page = write_solution(solution, out, rules=rules)
            say(f"Wrote {page}, with the tables beside it.")
    if solution.status == "infeasible":
        raise typer.Exit(Exit.NOT_ROBUST)
    if solution.status == "time_limit" or solution.decision is None:
        raise typer.Exit(Exit.STOPPED)


def verify(
    case: CaseArgument,
    decision: Annotated[Path, typer.Argument(metavar="DECISION.json", help="From any solver.")],
    solver: SolverOption = defaults.SOLVER,
    gap: Annotated[
        float | None,
        typer.Option(
            "--gap",
            metavar="G",
            help="Between the bound and the costliest scenario found. By default 1e-6, but a long "
            "search ends once the cost that a solve claimed is proven.",
        ),
    ] = None,
    time_limit: TimeOption = None,
    agents: AgentsOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
    threads: ThreadsOption = 1,
) -> None:
    """Prove that a decision is robust, and find its worst case."""
    import rgd_core
    from rgd.harness.cli import display

    loaded = open_case(case, agents, settings)
    with stoppable():
        verdict = rgd_core.verify(
            loaded, decision, solver=solver, gap=gap, time_limit=time_limit, threads=threads
        )
    if as_json:
        print_json(verdict.to_dict())
    else:
        display.show_verdict(verdict)
    if not verdict.robust:
        raise typer.Exit(Exit.STOPPED if verdict.robust is None else Exit.NOT_ROBUST)


def method_options(pairs: list[str] | None) -> dict[str, float]:
    """The numbers that --option gives."""
    return {key: _number(key, value) for key, value in assignments("--option", pairs).items()}


def _number(key: str, value: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise InputError(f"--option {key}: '{value}' is not a number") from None
