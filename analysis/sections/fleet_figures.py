"""The figures that only some decisions have: commitment, stores, DC links, accuracy by block."""

import numpy as np

from rgd.analysis.data.trials import Trial
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLUE, GREY, series
from rgd.analysis.sections.dispatch_figures import (
    SHOWN,
    by_block,
    by_period,
    largest,
    period_hours,
    shown_agents,
)
from rgd_core.arrays import Floats

ROWS = 40  # of the commitment chart


def commitment(trial: Trial) -> Plot | None:
    """When each generator is on."""
    case, stored = trial.data, trial.stored
    chosen = "decision/commitment" in stored
    on = (stored["decision/commitment"] if chosen else case["commitment"]) > 0
    if on.all() and not chosen:
        return None
    names, switches = case["generators/names"], np.ptp(on.astype(int), axis=0) > 0
    among = np.flatnonzero(
        switches if len(names) > ROWS and switches.any() else np.ones(len(names))
    )
    among = among[largest(case["generators/p_max"][among], ROWS)]
    order = among[np.argsort(-on[:, among].sum(axis=0), kind="stable")]
    canvas = Canvas(height=0.3 + 0.125 * len(order))
    axes = by_period(canvas, case, "", "")
    axes.set_xlabel("Time (h)")
    canvas.name_rows(axes, names[order])
    change = np.diff(on[:, order].T.astype(int), prepend=0, append=0)
    (rows, starts), ends = (change > 0).nonzero(), (change < 0).nonzero()[1]
    canvas.bars(axes, rows, period_hours(case) * starts, period_hours(case) * ends, "On", BLUE)
    axes.set_xlim(0, period_hours(case) * len(on))
    note = "The solve chose it for the committable generators." if chosen else "The case gives it."
    if len(order) < len(names):
        always, never = on.all(axis=0).sum(), (~on.any(axis=0)).sum()
        note += (
            f" Shown are {len(order)} of the {len(names):,} generators, the largest that start or "
            f"stop. On all day are {always:,}, and off all day {never:,}."
        )
    return Plot("commitment", "The commitment", note, canvas)


def state_of_charge(trial: Trial) -> Plot | None:
    """Each store's scheduled level, and the range that its reserves can take it to."""
    case, stored = trial.data, trial.stored
    if "decision/state_of_charge" not in stored:
        return None
    names, most = case["generators/names"][case["storage/generator"]], case["storage/energy_max"]
    level, low, high = (
        np.vstack([case["storage/energy_initial"], stored[f"decision/state_of_charge{which}"]])
        for which in ("", "_lowest", "_highest")
    )
    hours, canvas = period_hours(case) * np.arange(len(level)), Canvas(min(len(names), 2))
    for n in largest(most):
        axes = by_period(canvas, case, "Energy (MWh)", names[n])
        axes.set_xlabel("Time (h)")
        axes.fill_between(hours, low[:, n], high[:, n], facecolor=BLUE, alpha=0.25)
        canvas.line(axes, hours, level[:, n], "Scheduled", color=BLUE)
        canvas.line(axes, hours, 0 * hours + most[n], "Full", color=GREY, linestyle="dashed")
        axes.set_ylim(bottom=0)
    canvas.key("Under any use of the reserves", facecolor=BLUE, alpha=0.25)
    note = "The range widens for as long as a store holds reserve, since it may be used throughout."
    note += f" Shown are the {SHOWN} largest of {len(names)} stores." * (len(names) > SHOWN)
    return Plot("state-of-charge", "State of charge", note, canvas)


def link_flows(trial: Trial) -> Plot | None:
    """The DC links' day-ahead flows."""
    if "decision/link_flow" not in trial.stored or "links" not in trial.data:
        return None
    names, flow = trial.data["links/names"], trial.stored["decision/link_flow"]
    shown = {k: names[k] for k in largest(np.abs(flow).sum(axis=0))}
    note = "A flow counts from the link's first bus, and does not change in real time."
    note += f" Shown are the {SHOWN} busiest of {len(names)} links." * (len(names) > SHOWN)
    return Plot(
        "link-flows", "Flows on the DC links", note, _steps(trial, "Flow (MW)", flow, shown)
    )


def accuracies(trial: Trial) -> Plot | None:
    """What is bought in each block of periods."""
    agents, cut = shown_agents(trial.data)
    if not (agents and by_block(trial.stored)):
        return None
    canvas = _steps(trial, "Accuracy τ", trial.stored["decision/accuracy"], agents)
    canvas.panels[0].set_ylim(-0.05, 1.05)
    note = (
        f"Each agent sells an accuracy for each block of {trial.data.number('accuracy_hours'):g} h."
    )
    return Plot("accuracies", "Accuracy by block of periods", note + cut, canvas)


def _steps(trial: Trial, y: str, values: Floats, shown: dict[int, str]) -> Canvas:
    canvas, hours = Canvas(), period_hours(trial.data) * np.arange(len(values) + 1)
    axes = by_period(canvas, trial.data, y, "")
    axes.set_xlabel("Time (h)")
    for order, (k, name) in enumerate(shown.items()):
        look = series(order, marker=False) | {"drawstyle": "steps-post"}
        canvas.line(axes, hours, np.append(values[:, k], values[-1, k]), name, **look)
    return canvas
