"""`plot` of a case, a solution, an evaluation or a fit: the report's own figures."""

from collections.abc import Callable

from matplotlib.figure import Figure

from rgd.analysis.data.results import Group
from rgd.analysis.data.trials import Trial, join
from rgd.analysis.render.canvas import NARROW, Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import house_style, series
from rgd.analysis.sections import (
    convergence,
    dispatch_figures,
    fit,
    fleet_figures,
    network_figures,
    out_of_sample,
)
from rgd.harness.results.single import as_campaign
from rgd_core import Case, InputError, Solution
from rgd_core.errors import suggestion
from rgd_core.evaluation import Evaluation
from rgd_core.fitting.fit import Fit
from rgd_core.io.decisions import as_decision
from rgd_core.io.folders.validation import validate
from rgd_core.solving.frames import day_ahead_flows, loading

_OF_SOME = {  # figures of a solution, and what a case lacks that has none
    "commitment": (fleet_figures.commitment, "every generator is always on"),
    "state_of_charge": (fleet_figures.state_of_charge, "the case has no store"),
    "link_flow": (fleet_figures.link_flows, "the case has no DC link"),
    "accuracy": (fleet_figures.accuracies, "the case has no accuracy_hours, or no agents"),
}
KINDS: dict[type, tuple[str, ...]] = {  # the first is the default
    Case: ("network", "forecasts"),
    Solution: (
        "schedule",
        "prices",
        "network",
        "intervals",
        "widths",
        "forecasts",
        "convergence",
        *_OF_SOME,
    ),
    Evaluation: ("costs",),
    Fit: ("coverage", "deviations", "correlation"),
}


def plot(
    subject: Case | Solution | Evaluation | Fit, kind: str | None, period: int | None
) -> Figure:
    """A Matplotlib figure that is ready to show or to save."""
    kinds = next(kinds for own, kinds in KINDS.items() if isinstance(subject, own))
    if (kind := kind or kinds[0]) not in kinds:
        raise InputError(f"unknown plot '{kind}'; {suggestion(str(kind), kinds)}")
    if period is not None and not (kind == "network" and isinstance(subject, Solution)):
        raise InputError("period applies only to the plot 'network' of a solution")
    with house_style():
        if isinstance(subject, Fit):
            return fit.FIGURES[kind](subject).canvas.finish()
        if isinstance(subject, Evaluation):
            canvas = Canvas(width=NARROW)
            costs, look = [("", subject.cost)], {"": series(0, marker=False)}
            out_of_sample.histograms(canvas, f"{len(subject.cost):,} scenarios", costs, look)
            return canvas.finish()
        case, solution = (
            (subject, None) if isinstance(subject, Case) else (subject.solved_case(), subject)
        )
        validate(case)
        with as_campaign(case, solution) as campaign:
            if solution is None:
                data = campaign.root.group(f"cases/{next(iter(campaign.root.node['cases']))}")
                found = _of_case(data, kind)
            elif kind == "convergence":
                return convergence.panels(join([campaign]).trials, [case.name]).finish()
            else:
                found = _of_solution(solution, join([campaign]).trials[0], kind, period)
        if found is None:
            cause = "no prediction is for sale" if case.agents.names else "the case has no agents"
            if kind == "widths" and case.accuracy_hours:
                cause = "an agent's accuracy changes with the period"
            cause = _OF_SOME[kind][1] if kind in _OF_SOME else cause
            raise InputError(f"{case.name}: there is no plot '{kind}', since {cause}")
        return found.canvas.finish()


def _of_case(data: Group, kind: str) -> Plot | None:
    return network_figures.network(data) if kind == "network" else dispatch_figures.forecasts(data)


def _of_solution(solution: Solution, trial: Trial, kind: str, period: int | None) -> Plot | None:
    case, decision = solution.case, as_decision(solution, solution.case)
    if kind == "prices":
        return network_figures.prices(trial.data, solution.to_frames()["price"].to_numpy())
    if kind == "network":
        shares = loading(case, day_ahead_flows(case, decision))
        if period is None:
            return network_figures.network(trial.data, shares.max(axis=0), "at its highest")
        if period not in range(1, case.periods + 1):
            raise InputError(f"period must be from 1 to {case.periods}, not {period!r}")
        return network_figures.network(trial.data, shares[int(period) - 1], f"in period {period}")
    others: dict[str, Callable[[Trial], Plot | None]] = {
        "schedule": dispatch_figures.schedule,
        "intervals": dispatch_figures.bands,
        "widths": dispatch_figures.widths,
        **{name: figure for name, (figure, _) in _OF_SOME.items()},
    }
    return others[kind](trial) if kind in others else _of_case(trial.data, kind)
