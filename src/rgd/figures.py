"""`plot` of a case, a solution, an evaluation or a fit: the report's own figures."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from rgd.analysis.data.in_memory import SolutionArrays, agents_of, grid_of, horizon_of
from rgd.analysis.data.methods import buys
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.figures import agents, convergence, fleet, grid, sampled
from rgd.analysis.plain import AgentData
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import house_style
from rgd.analysis.sections import fit
from rgd_core import Case, InputError, Solution
from rgd_core.errors import suggestion
from rgd_core.evaluation import Evaluation
from rgd_core.fitting.fit import Fit
from rgd_core.io.decisions import as_decision
from rgd_core.io.folders.validation import validate
from rgd_core.solving.frames import loading
from rgd_core.uncertainty import scheduled_flows

NO_AGENTS = "the case has no agents"


class _NothingToDrawError(Exception):
    """Its message says what the case lacks."""


def _required(figure: Plot | None, lack: str) -> Plot:
    if figure is None:
        raise _NothingToDrawError(lack)
    return figure


def _forecasts(data: AgentData) -> Plot:
    return _required(agents.forecasts(data), NO_AGENTS)


def _decided(solution: Solution) -> SolutionArrays:
    """The plain data of a solution. Raises if it has no valid decision."""
    as_decision(solution, solution.case)
    return SolutionArrays(solution)


def _schedule(solution: Solution) -> Plot:
    arrays = _decided(solution)
    return fleet.reserves(arrays.schedule(), arrays.agents(), arrays.purchase())


def _prices(solution: Solution) -> Plot:
    case = solution.case
    frames = solution.to_frames()
    if "price" not in frames:
        raise _NothingToDrawError("a method that is not robust has no prices")
    return grid.prices(horizon_of(case), case.network.buses, frames["price"].to_numpy())


def _loading(solution: Solution, period: int | None = None) -> Plot:
    case = solution.case
    shares = loading(case, scheduled_flows(case, as_decision(solution, case)))
    if period is None:
        return grid.network(grid_of(case), shares.max(axis=0), "at its highest")
    if period not in range(1, case.periods + 1):
        raise InputError(f"period must be from 1 to {case.periods}, not {period!r}")
    return grid.network(grid_of(case), shares[int(period) - 1], f"in period {period}")


def _intervals(solution: Solution) -> Plot:
    arrays = _decided(solution)
    return _required(agents.intervals(arrays.agents(), arrays.purchase()), NO_AGENTS)


def _widths(solution: Solution) -> Plot:
    arrays = _decided(solution)
    figure = None
    if buys(solution.method):
        optimal = solution.status == "optimal"
        figure = agents.widths(arrays.agents(), arrays.purchase(), optimal=optimal)
    if solution.case.accuracy_hours:
        return _required(figure, "an agent's accuracy changes with the period")
    if not solution.case.agents.names:
        return _required(figure, NO_AGENTS)
    return _required(figure, "no prediction is for sale")


def _convergence(solution: Solution) -> Plot:
    outcome = SolveOutcome.of_status(solution.status)
    ending = None if outcome is SolveOutcome.OPTIMAL else outcome
    trace = SolutionArrays(solution).trace()
    return convergence.cases([convergence.TracePanel(solution.case.name, trace, ending)])


def _commitment(solution: Solution) -> Plot:
    figure = fleet.commitment(_decided(solution).schedule())
    return _required(figure, "every generator is always on")


def _state_of_charge(solution: Solution) -> Plot:
    return _required(fleet.state_of_charge(_decided(solution).schedule()), "the case has no store")


def _link_flow(solution: Solution) -> Plot:
    return _required(fleet.link_flows(_decided(solution).schedule()), "the case has no DC link")


def _spinning_reserve(solution: Solution) -> Plot:
    return _required(fleet.spinning_reserve(_decided(solution).schedule()), "none is held")


def _accuracy(solution: Solution) -> Plot:
    arrays = _decided(solution)
    figure = agents.accuracies(arrays.agents(), arrays.purchase())
    return _required(figure, "the case has no accuracy_hours, or no agents")


KINDS: dict[type, Mapping[str, Callable[[Any], Plot]]] = {
    Case: {
        "network": lambda case: grid.network(grid_of(case)),
        "forecasts": lambda case: _forecasts(agents_of(case)),
    },
    Solution: {
        "schedule": _schedule,
        "prices": _prices,
        "network": _loading,
        "intervals": _intervals,
        "widths": _widths,
        "forecasts": lambda solution: _forecasts(_decided(solution).agents()),
        "convergence": _convergence,
        "commitment": _commitment,
        "state_of_charge": _state_of_charge,
        "link_flow": _link_flow,
        "accuracy": _accuracy,
        "spinning_reserve": _spinning_reserve,
    },
    Evaluation: {"costs": lambda evaluation: sampled.distribution(evaluation.cost)},
    Fit: {
        "coverage": fit.coverage,
        "seasons": fit.seasons,
        "deviations": fit.deviations,
        "correlation": fit.correlation,
    },
}
DEFAULT_KINDS = {Case: "network", Solution: "schedule", Evaluation: "costs", Fit: "coverage"}


def plot(
    subject: Case | Solution | Evaluation | Fit, kind: str | None, period: int | None
) -> Figure:
    """The work of `subject.plot(kind, period=period)`, whose docstring describes it."""
    subject_type = next(known for known in KINDS if isinstance(subject, known))
    kinds = list(KINDS[subject_type])
    kind = kind or DEFAULT_KINDS[subject_type]
    if kind not in kinds:
        raise InputError(f"unknown plot '{kind}'; {suggestion(str(kind), kinds)}")
    draw = KINDS[subject_type][kind]
    if period is not None:
        if draw is not _loading:
            raise InputError("period applies only to the plot 'network' of a solution")
        draw = partial(_loading, period=period)
    name = ""
    if isinstance(subject, Case | Solution):
        case = subject if isinstance(subject, Case) else subject.solved_case()
        validate(case)
        name = case.name
    with house_style():
        try:
            return draw(subject).canvas.finish()
        except _NothingToDrawError as lack:
            raise InputError(f"{name}: there is no plot '{kind}', since {lack}") from None
