"""`rgd roll`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rgd.harness.cli.common import (
    AgentsOption,
    CaseArgument,
    JsonOption,
    SetOption,
    SolverOption,
    open_case,
    print_json,
    stoppable,
)
from rgd.harness.cli.solving import (
    GapOption,
    MemoryOption,
    MethodOption,
    OptionsOption,
    ThreadsOption,
    method_options,
)
from rgd.harness.console import Exit, say
from rgd_core import clock, defaults
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from rgd_core.solving.rolling.schedule import RolledSchedule
    from rgd_core.solving.rolling.windows import Window


def roll(
    case: CaseArgument,
    step: Annotated[
        float, typer.Option("--step", metavar="H", help="The hours that each window keeps.")
    ],
    look_ahead: Annotated[
        float, typer.Option("--look-ahead", metavar="H", help="The further hours that it solves.")
    ] = 0.0,
    method: MethodOption = defaults.METHOD,
    solver: SolverOption = defaults.SOLVER,
    gap: GapOption = defaults.GAP,
    time_limit: Annotated[
        float | None, typer.Option("--time-limit", metavar="SECONDS", help="For each window.")
    ] = None,
    agents: AgentsOption = None,
    settings: SetOption = None,
    options: OptionsOption = None,
    as_json: JsonOption = False,
    threads: ThreadsOption = 1,
    memory_limit: MemoryOption = None,
    rules: Annotated[
        bool, typer.Option("--rules", help="Add each window's affine rules to the JSON.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Also write decision.json, the tables and a report. Each window is saved there, "
            "and the same command goes on after the last.",
        ),
    ] = None,
) -> None:
    """Solve a case window by window. Each starts where the last ended."""
    import rgd_core
    from rgd.harness.results.rolled import SavedWindows, write_rolled
    from rgd.harness.results.solution import earlier_files
    from rgd_core.runtime.settings import MEMORY_LIMIT
    from rgd_core.solving.methods import check_settings
    from rgd_core.solving.rolling.horizon import Horizon

    if rules and not (as_json or out):
        raise InputError("--rules adds to the JSON, so it needs --json or --out")
    how: dict[str, Any] = {
        "method": method,
        "solver": solver,
        "gap": gap,
        "time_limit": time_limit,
        "options": method_options(options),
    }
    check_settings(**how)
    loaded = open_case(case, agents, settings)
    horizon = Horizon.of(loaded, step, look_ahead)
    saved = None
    earlier: tuple[Window, ...] = ()
    if out:
        earlier_files(out)  # a folder that cannot be used is refused before the first solve
        saved = SavedWindows(out, horizon, how)
        earlier = () if rules else saved.load()  # a saved window has lost its rules
        if earlier:
            say(f"Resuming: {out} has {len(earlier):,} of {len(horizon.spans):,} windows.")
        elif saved.are_of_another_roll:
            say(f"note: the windows in {out} are of another case, setting or code; solving anew")

    def on_window(window: "Window") -> None:
        nonlocal saved
        solution = window.solution
        cut_short = clock.stop.is_set() or str(solution.message).startswith(MEMORY_LIMIT)
        if solution.decision is None or (cut_short and solution.status != "optimal"):
            saved = None  # the next run does this window again, and so all after it
        if saved:
            saved.save(window)
        print(_progress(window, loaded.periods), file=sys.stderr)

    with stoppable():
        rolled = rgd_core.roll(
            loaded,
            step,
            look_ahead,
            threads=threads,
            memory_limit=memory_limit,
            resume=earlier,
            on_window=on_window,
            **how,
        )
    try:
        if as_json:
            print_json(rolled.to_dict(rules))
        else:
            _show(rolled)
    finally:
        if out and rolled.windows:
            say(f"Wrote {write_rolled(rolled, out, rules)}, with the tables beside it.")
    if rolled.status == "infeasible":
        raise typer.Exit(Exit.NOT_ROBUST)
    if rolled.status == "time_limit" or not rolled.complete:
        raise typer.Exit(Exit.STOPPED)


def _progress(window: "Window", periods: int) -> str:
    solution = window.solution
    span = f"periods {window.first_period} to {window.last_period} of {periods}"
    return f"{span}: {solution.status.replace('_', ' ')}, {solution.seconds:.2f} s"


def _show(rolled: "RolledSchedule") -> None:
    """Each window, and the costs of the joined schedule."""
    from rgd.analysis.text import count
    from rgd.harness.cli.display import day_ahead_costs, money, percent, show_table

    print(
        f"{rolled.case.name}: {rolled.periods} of {count(rolled.case.periods, 'period')} scheduled "
        f"in {rolled.seconds:.2f} s ({rolled.method}, {rolled.solver})"
    )
    if rolled.message:
        print(rolled.message)
    if not rolled.robust:
        print("This method is not robust: each window's status and cost are of its own problem.")
    rows = []
    for number, window in enumerate(rolled.windows, 1):
        solution = window.solution
        for note in window.notes:
            print(f"Window {number}: {note}")
        span = f"{window.first_period} to {window.last_period}"
        bounds = money(solution.total_cost), money(solution.lower_bound), percent(solution.gap)
        rows.append((str(number), span, solution.status.replace("_", " "), *bounds))
    show_table(("Window", "Periods", "Status", "Cost $", "Lower bound $", "Gap"), rows)
    if rolled.costs is None:
        return
    costs = day_ahead_costs(rolled.costs) | {"Day-ahead total": sum(rolled.costs.values())}
    if rolled.realised_cost is not None:
        costs["Realised, at the actual values"] = rolled.realised_cost
    show_table(("Joined schedule", "$"), [(name, money(cost)) for name, cost in costs.items()])
    if rolled.realised_shortfall_mwh:
        print(f"The realised cost holds a shortfall of {rolled.realised_shortfall_mwh:.6g} MWh.")
    print("\nEach window's bounds are its own. The joined schedule is no optimum of the horizon.")
