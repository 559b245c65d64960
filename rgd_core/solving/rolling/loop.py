"""`roll`: one window after another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from rgd_core import clock, defaults
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.data.periods import differences
from rgd_core.errors import InputError, SolverError, some
from rgd_core.io.decisions import as_decision, check_accuracy
from rgd_core.io.folders.consistency import fleet_faults
from rgd_core.io.folders.validation import parts
from rgd_core.runtime.run import Run
from rgd_core.solving.methods import (
    Method,
    check_case,
    check_settings,
    conclude,
    method_name,
    solve,
)
from rgd_core.solving.rolling.chain import Chain
from rgd_core.solving.rolling.horizon import Horizon
from rgd_core.solving.rolling.schedule import RolledSchedule
from rgd_core.solving.rolling.windows import Window, at_actual_values
from rgd_core.solving.solution import Solution


def roll(
    case: Case | Sequence[Case],
    step: float,
    look_ahead: float = 0.0,
    *,
    method: str | Method = defaults.METHOD,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    threads: int = 1,
    options: Mapping[str, float] | None = None,
    resume: Sequence[Window] = (),
    on_step: Callable[[Run], None] | None = None,
    memory_limit: float | None = None,
    seed: int = 0,
    on_window: Callable[[Window], None] | None = None,
) -> RolledSchedule:
    """Solve a horizon window by window, each from the state that the one before has left.

    A window starts every `step` hours and spans `step` + `look_ahead`, cut short at the horizon's
    end. Its first `step` hours are kept. It hands on each generator's commitment, hours on or off,
    output and reserves, and each store's levels, so the joined schedule keeps every limit of the
    first stage. If the case has actual values, the kept hours are redispatched at those, and the
    next window starts from the outputs and the levels that result.

    Parameters
    ----------
    case : Case or list of Case
        A list holds days in a row, which differ only in their tables by period, their constraints
        and their uncertainty. A window then has the set of the day in which it starts.
    step : float
        In hours, and a whole number of periods. With several days it must divide a day.
    look_ahead : float, default 0
        In hours, and a whole number of periods.
    method, solver, gap, time_limit, threads, options, on_step, memory_limit, seed
        As for `solve`, and for each window.
    resume : sequence of Window, optional
        The first windows of an earlier call with the same case, step and look-ahead. Those with a
        decision are kept as they are.
    on_window : callable, optional
        Called with each new `Window` once it is solved.

    Returns
    -------
    RolledSchedule
        It ends at the first window that has no decision, which its `message` names with the cause.
        Its `costs` are those of the joined schedule, and no optimum of the whole horizon.

    Raises
    ------
    InputError
        If a case or a setting is at fault. An infeasible window is no error.

    See Also
    --------
    solve : The whole horizon at once.

    Examples
    --------
    Without actual values, the joined schedule is robust for the whole day:

    >>> import rgd
    >>> case = rgd.load_case("bus5", agents=1, overrides={"without": "foresight"})
    >>> rolled = rgd.roll(case, step=6, look_ahead=3)
    >>> [(window.first_period, window.last_period) for window in rolled.windows]
    [(1, 9), (7, 15), (13, 21), (19, 24)]
    >>> rgd.verify(rolled.case, rolled).robust
    True
    """
    horizon = Horizon.of(case, step, look_ahead)
    name = method_name(method)
    check_settings(name, solver, gap, time_limit, options or {})
    for part in (horizon.whole, *horizon.days):  # each day has its own contracts
        check_case(name, part)
    solve_case = partial(
        solve,
        method=method,
        solver=solver,
        gap=gap,
        time_limit=time_limit,
        threads=threads,
        options=options,
        on_step=on_step,
        memory_limit=memory_limit,
        seed=seed,
    )

    def solve_window(case: Case) -> Solution:
        if cause := _contradiction(case):
            return _undecided(case, name, Run(solver, gap), "infeasible", cause)
        run: Run = Run(solver, gap)
        try:
            return _well_formed(solve_case(case))
        except SolverError as error:
            return _undecided(case, name, run, "uncertified", f"the solver failed: {error}")

    chain = _resumed(horizon, resume)
    while not (chain.has_ended or clock.stop.is_set()):
        window = at_actual_values(_next_window(chain, solve_window))
        chain.add(window)
        if on_window:
            on_window(window)
    return RolledSchedule(horizon, name, solver, tuple(chain.windows))


def _next_window(chain: Chain, solve_window: Callable[[Case], Solution]) -> Window:
    """With its targets, or without them if they make it infeasible."""
    aimed = solve_window(chain.next_case())
    if aimed.status == "infeasible":
        free = chain.next_case(has_targets=False)
        if any(differences(free, aimed.case)):
            solution = solve_window(free)
            both = replace(solution, seconds=aimed.seconds + solution.seconds)
            return chain.next_window(both, has_targets=False)
    return chain.next_window(aimed, has_targets=True)


def _contradiction(case: Case) -> str | None:
    """What a carried state rules out at once, such as a stop that is given for period 1."""
    for table, row, column, cause in fleet_faults(case):
        if isinstance(column, int):
            return f"{case.generators.names[column]}, in the window's period {row + 1}: {cause}"
        return f"{column} of {parts(case)[table].names[row]}: {cause}"
    return None


def _undecided(case: Case, method: str, run: Run, status: Status, message: str) -> Solution:
    run.message = message
    return conclude(case, method, run, status)


def _well_formed(solution: Solution) -> Solution:
    """A user's method may have offered anything, and the next window is built on it."""
    if solution.decision is None:
        return solution
    decision = as_decision(solution, solution.case)
    check_accuracy(solution.case, "accuracy", decision.accuracy)
    return replace(solution, decision=decision)


def _resumed(horizon: Horizon, windows: Sequence[Window]) -> Chain:
    if not (isinstance(windows, Sequence) and all(isinstance(one, Window) for one in windows)):
        raise InputError(f"resume must be the windows of an earlier roll, not {windows!r:.60}")
    chain = Chain(horizon)
    for number, window in enumerate(windows, 1):
        if window.solution.decision is None:
            break
        other = ["the number of windows"]
        if not chain.has_ended:
            expected = chain.next_case(window.has_targets)
            other = [path for path, _ in differences(expected, window.solution.case)]
            if window.kept_periods != len(horizon.spans[number - 1].kept):
                other.append("the step")
        if other:
            raise InputError(
                f"{horizon.name}: resume: window {number} is of another roll, which differs in "
                f"{some(other)}"
            )
        chain.add(window)
    return chain
