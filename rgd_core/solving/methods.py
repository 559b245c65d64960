"""`solve`, and how a method's name becomes a function."""

from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from numbers import Integral
from pkgutil import resolve_name
from typing import get_args

from rgd_core import defaults
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.data.scales import absolute_gap
from rgd_core.errors import InputError, suggestion
from rgd_core.io.folders.validation import validate
from rgd_core.method_table import METHODS, method_entry
from rgd_core.runtime.guards import copies_ended
from rgd_core.runtime.run import Run, State
from rgd_core.runtime.settings import check_limits, new_run, within_limits
from rgd_core.solving.solution import Solution

# A method reports decisions and bounds to the run as it finds them, and returns its verdict.
Method = Callable[[Case, Run], Status]


def solve(
    case: Case,
    *,
    method: str | Method = defaults.METHOD,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    threads: int = 1,
    options: Mapping[str, float] | None = None,
    resume: State | None = None,
    on_step: Callable[[Run], None] | None = None,
    memory_limit: float | None = None,
    seed: int = 0,
) -> Solution:
    """Choose the day-ahead schedule, and the predictions to buy, at the least worst-case cost.

    The problem is (14) of Xie, Pinson, Xu and Chen::

        minimise over x in X, and τ:   f(x) + Σ_i C_i(τ_i) + max over u in U(τ) of Σ_t Q_t(x, u_t)

    x is each generator's output and reserves. τ is the accuracy bought from each agent, for the
    payment C, and it narrows the set U of the agents' powers u. Q is the least cost of redispatch.
    A decision is robust if a redispatch exists for every u in the set.

    Parameters
    ----------
    case : Case
        As `load_case` or `Case.from_frames` gives it.
    method : str or callable, default "mapping"
        One of these names:

        - ``"mapping"``: the mapping-based C&CG, with proven bounds.
        - ``"no-purchase"``: the same, with every accuracy held at 0.
        - ``"affine"``: redispatch by an affine rule.
        - ``"mapping-kkt"``: the paper's Algorithm 1 in Pyomo, for small cases.
        - ``"traditional"``: C&CG with fixed scenarios, which proves no lower bound.
        - ``"deterministic"``: the forecast's schedule, with reserve by a rule. Not robust.
        - ``"stochastic"``: the two-stage sample average. Not robust.
        - ``"chance"``: chance-constrained dispatch with participation factors. Not robust.

        A method of your own is a function ``method(case, run)`` that reports to the `Run` and
        returns a status. Give the function, its ``"module:function"``, or the name of its
        ``rgd.methods`` entry point.
    solver : {"highs", "gurobi"}, default "highs"
        The LP and MILP solver. Gurobi needs gurobipy and a licence.
    gap : float, default 0.001
        Stop when (upper − lower) / abs(upper) is this small. It is at least 0 and below 1, and
        counts as 1e-7 below that.
    time_limit : float, optional
        In seconds, not counting any for which the process is suspended.
    threads : int, default 1
        On how many threads periods are worked side by side. The answer does not change.
    options : mapping of str to float, optional
        The method's own settings:

        - ``mapping``, ``no-purchase``: ``upper_bounds=1`` proves a decision at every iteration.
        - ``mapping-kkt``: ``penalty``, the paper's ι in $/MW², picks the master as printed.
        - ``deterministic``: the reserve is ``deviations`` · σ + ``load_share`` · load +
          ``renewable_share`` · renewable forecast.
        - ``stochastic``: the number of ``scenarios``, and their ``seed``.
        - ``chance``: the ``risk`` of passing each limit, and ``distribution_free=1`` for Cantelli's
          margins in place of Gaussian ones.
    resume : mapping of str to ndarray, optional
        What ``run.save()`` returned in an earlier solve of this case, to go on from there.
    on_step : callable, optional
        Called with the `Run` after each iteration.
    memory_limit : float, optional
        In MB of resident memory, with Python and any processes that the method starts. Linux only.
    seed : int, default 0
        Of the method's random stream: `run.seed`. Of the built-in methods only ``stochastic`` has
        one, unless its option ``seed`` fixes its scenarios.

    Returns
    -------
    Solution
        Its `status` is ``"optimal"``, ``"infeasible"``, ``"time_limit"`` or ``"uncertified"``. At a
        limit it holds the best decision and bounds so far. Its `total_cost` is a proven bound on
        the worst-case cost of its `decision`, in $, and `to_frames()` gives the schedule, the flows
        and the prices as tables.

    Raises
    ------
    InputError
        If the case or a setting is at fault, or the solver cannot be used. An infeasible case is no
        error.
    SolverError
        If the solver fails.

    See Also
    --------
    verify : Check any decision against every scenario.
    evaluate : Test a decision out of sample.

    References
    ----------
    Xie, Pinson, Xu and Chen, "Robust Generation Dispatch with Purchase of Renewable Power and Load
    Predictions".

    Examples
    --------
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> solution = rgd.solve(case, gap=1e-4)
    >>> solution.status, round(solution.total_cost, -3)
    ('optimal', 1111000.0)
    >>> solution.decision.accuracy.round(2)
    array([0.95, 0.78, 0.89, 0.95, 0.  ])

    What buying predictions saves, in $:

    >>> baseline = rgd.solve(case, method="no-purchase", gap=1e-4)
    >>> round(baseline.total_cost - solution.total_cost, -3)
    49000.0
    """
    validate(case)
    name = method_name(method)
    check_settings(name, solver, gap, time_limit, options or {})
    check_case(name, case)
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    function = find_method(method) if isinstance(method, str) else method
    run: Run = new_run(solver, gap, time_limit, threads, memory_limit)
    run.options = options or {}
    run.resume = resume
    run.on_step = on_step
    run.seed = int(seed)
    run.absolute_gap = absolute_gap(case)
    status = within_limits(run, lambda: function(case, run), ours=name in METHODS)
    if not (isinstance(status, str) and status in get_args(Status)):
        given = "nothing" if status is None else f"{status!r:.60}"
        statuses = ", ".join(map(repr, get_args(Status)))
        raise InputError(f"method '{name}' returned {given}; it must return one of {statuses}")
    return conclude(case, name, run, status)


def method_name(method: object) -> str:
    """A name as it is; else `module:function`, or `module:class` for an object that is called."""
    if isinstance(method, str):
        return method
    if not callable(method):
        raise InputError(f"a method is a name or a function, not {method!r:.60}")
    named = method if hasattr(method, "__qualname__") else type(method)
    return f"{named.__module__}:{named.__qualname__}"


def method_path(name: str) -> str:
    """`module:function` for a built-in name, an `rgd.methods` entry point, or such a path."""
    if name in METHODS:
        return METHODS[name].path
    if ":" in name:
        return name
    plugged = {point.name: point.value for point in entry_points(group="rgd.methods")}
    if name not in plugged:
        raise InputError(f"unknown method '{name}'; {suggestion(name, [*METHODS, *plugged])}")
    return plugged[name]


def find_method(name: str) -> Method:
    """Import a method."""
    try:
        with copies_ended():
            method: Method = resolve_name(method_path(name))
    except InputError:
        raise
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"method '{name}' cannot be loaded: {error}") from error
    if not callable(method):
        raise InputError(f"method '{name}' is not a function")
    return method


def check_settings(
    method: str, solver: str, gap: float, time_limit: float | None, options: Mapping[str, float]
) -> None:
    """Refuse settings that no solve could use."""
    method_path(method)
    check_limits(solver, gap, time_limit)
    entry = method_entry(method)
    if entry is None:
        return
    for key, value in options.items():
        if key in entry.options:
            if fault := entry.options[key].fault(entry.name, key, value):
                raise InputError(fault)
        elif method in METHODS:  # a job hands all of its options to a method given by its path
            hint = suggestion(key, entry.options) if entry.options else "it takes none"
            raise InputError(f"method '{method}' has no option '{key}'; {hint}")


def check_case(method: str, case: Case) -> None:
    """Refuse a case that uses what a method does not model."""
    entry = method_entry(method)
    if entry is None:
        return
    if not entry.buys and case.offers and case.offers.contracted.any():
        raise InputError(f"{case.name}: method '{method}' buys nothing, but an offer is contracted")
    # `committable` counts only if some θ is really left to choose.
    extensions = (case if case.chosen.any() else case.with_commitment()).extensions
    refused = [key for key in entry.refuses if key in extensions]
    if refused:
        *others, last = (
            name for name, other in METHODS.items() if other.robust and not other.refuses
        )
        raise InputError(
            f"{case.name}: method '{method}' does not take {' or '.join(refused)}; "
            f"{', '.join(others)} and {last} do"
        )


def conclude(case: Case, method: str, run: Run, status: Status) -> Solution:
    """The solution that a run has reached. Its trace ends on the bounds that it reports."""
    trace = run.end_trace()
    return Solution(
        case=case,
        method=method,
        solver=run.solver,
        status=status,
        total_cost=run.upper_bound,
        lower_bound=None if status == "infeasible" else run.lower_bound,
        seconds=run.seconds,
        decision=run.decision,
        worst_case=run.worst_case,
        trace=trace,
        phases=dict(run.phases),
        message=run.message,
        causes=run.causes,
        target_gap=run.gap,
        robust=bool(run.robust),
        progress=tuple(run.progress),
    )
