"""`solve`, and how a method's name becomes a function."""

from collections.abc import Callable, Mapping
from importlib.metadata import entry_points
from numbers import Real
from pkgutil import resolve_name
from typing import get_args

from rgd_core import defaults
from rgd_core.data.case import Case
from rgd_core.data.decision import Status
from rgd_core.data.scales import absolute_gap
from rgd_core.errors import InputError, suggestion
from rgd_core.io.folders.validation import validate
from rgd_core.runtime.guards import copies_ended
from rgd_core.runtime.run import Run, State
from rgd_core.runtime.settings import check_limits, new_run, within_limits
from rgd_core.solving.solution import Solution

# A method reports decisions and bounds to the run as it finds them, and returns its verdict.
Method = Callable[[Case, Run], Status]

BUILT_IN = {
    "mapping": "rgd_core.ccg.loop:mapping",
    "mapping-kkt": "rgd_core.reference.algorithm:mapping_kkt",
    "traditional": "rgd_core.baselines.traditional:traditional",
    "no-purchase": "rgd_core.ccg.loop:no_purchase",
    "affine": "rgd_core.baselines.affine:affine",
    "deterministic": "rgd_core.baselines.deterministic:deterministic",
    "stochastic": "rgd_core.baselines.stochastic:stochastic",
}
OPTIONS = {
    "mapping-kkt": ("penalty",),
    "mapping": ("upper_bounds",),
    "no-purchase": ("upper_bounds",),
    "deterministic": ("deviations", "load_share", "renewable_share"),
    "stochastic": ("scenarios", "seed"),
}
# The baselines' options are not negative. These are whole, with a least and a largest value.
WHOLE = {"scenarios": (1, 100_000), "seed": (0, 2**53)}
REFUSED = {  # of `Case.extensions`
    "mapping-kkt": ("committable", "storage", "links", "accuracy_hours"),
    "traditional": ("committable", "storage"),
}


def method_path(name: str) -> str:
    """`module:function` for a built-in name, an `rgd.methods` entry point, or such a path."""
    if name in BUILT_IN or ":" in name:
        return BUILT_IN.get(name, name)
    plugged = {point.name: point.value for point in entry_points(group="rgd.methods")}
    if name not in plugged:
        raise InputError(f"unknown method '{name}'; {suggestion(name, [*BUILT_IN, *plugged])}")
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
    known = OPTIONS.get(method, ())
    for key in options:
        if method in BUILT_IN and key not in known:
            hint = suggestion(key, known) if known else "it takes none"
            raise InputError(f"method '{method}' has no option '{key}'; {hint}")
        if method in ("deterministic", "stochastic"):
            value, (least, most) = options[key], WHOLE.get(key, (0, 1000))
            if not (isinstance(value, Real) and least <= value <= most) or (
                key in WHOLE and value % 1
            ):
                kind = "a whole number" if key in WHOLE else "a number"
                raise InputError(f"option '{key}' must be {kind} from {least} to {most:,}: {value}")


def check_case(method: str, case: Case) -> None:
    """Refuse a case that uses what a method does not model."""
    refused = [keys for name, keys in REFUSED.items() if method in (name, BUILT_IN[name])]
    own = case if not refused or case.chosen.any() else case.with_commitment()
    if found := [key for keys in refused for key in keys if key in own.extensions]:
        raise InputError(
            f"{case.name}: method '{method}' does not take {' or '.join(found)}; "
            "mapping, no-purchase and affine do"
        )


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
) -> Solution:
    """Solve a case to a relative gap, or until the time limit in seconds or the memory limit in MB.

    `method` is a name, or a function of the case and a `Run` that returns a status.
    `on_step` sees the run after each iteration, and `resume` takes what its `save` returned.
    """
    validate(case)
    name = method if isinstance(method, str) else _name(method)
    check_settings(name, solver, gap, time_limit, options or {})
    check_case(name, case)
    function = find_method(method) if isinstance(method, str) else method
    run: Run = new_run(solver, gap, time_limit, threads, memory_limit)
    run.options, run.resume, run.on_step = options or {}, resume, on_step
    run.absolute_gap = absolute_gap(case)
    status = within_limits(run, lambda: function(case, run), ours=name in BUILT_IN)
    if not (isinstance(status, str) and status in get_args(Status)):
        given = "nothing" if status is None else f"{status!r:.60}"
        statuses = ", ".join(map(repr, get_args(Status)))
        raise InputError(f"method '{name}' returned {given}; it must return one of {statuses}")
    return conclude(case, name, run, status)


def _name(function: object) -> str:
    if not callable(function):
        raise InputError(f"a method is a name or a function, not {function!r:.60}")
    own = function if hasattr(function, "__qualname__") else type(function)
    return f"{own.__module__}:{own.__qualname__}"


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
    )
