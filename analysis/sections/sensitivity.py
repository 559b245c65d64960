"""Costs, payments, accuracies and widths along a parameter (the paper's V-B)."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from rgd.analysis.data.names import SYMBOLS
from rgd.analysis.data.sweeps import PROBABILITIES, Sweep, find_sweeps
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Column, Plot, Section, Table
from rgd.analysis.render.style import BLACK, GREY, series
from rgd.analysis.render.ticks import logarithmic
from rgd.analysis.sections.common import (
    CASE,
    METHOD,
    OUTCOME,
    first_few,
    identity,
    preference,
    proven_excess,
)
from rgd.analysis.sections.dispatch_figures import mean_accuracy, shown_agents
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import dollars, listing, money, setting

DRAWN, POINTS = 9, 40  # sweeps with a figure, and points on each agent's curve
METHODS = 5  # in the panel of costs
STRIP = 0.08  # of a panel's height, for one method's points without a cost
AXES = {
    "prediction_cost": "Prediction cost m ($·MW²)",
    PROBABILITIES: "Probability δ = ξ",
    "delta": "Probability δ",
    "xi": "Probability ξ",
    "variance_multiple": "Multiple of the variance",
    "prediction_cost_multiple": "Multiple of each agent's m",
}


def sections(joined: Joined) -> Iterator[Section]:
    """A figure for each sweep, and one table of all their points."""
    sweeps = [robust for sweep in find_sweeps(joined) if (robust := sweep.robust).curves]
    drawn = [sweep for sweep in sweeps if _leader(sweep)][:DRAWN]
    if sweeps:
        rest = f"Figures show {len(drawn)} of the {len(sweeps):,} sweeps; the table has them all."
        yield Section(
            "Sensitivity",
            [*(_figure(sweep) for sweep in drawn), _table(sweeps)],
            first_few([_finding(sweep) for sweep in sweeps if _leader(sweep)], "sweep"),
            intro=rest * (len(drawn) < len(sweeps)),
        )


def _leader(sweep: Sweep) -> dict[float, Trial]:
    """The points with a decision, of the method that the figure follows in detail."""
    curve = min(sweep.curves.values(), key=lambda curve: min(map(preference, curve.values())))
    return {value: trial for value, trial in curve.items() if trial.best.decided}


def _name(sweep: Sweep) -> str:
    return "the " * sweep.key.endswith("_multiple") + SYMBOLS.get(sweep.key, sweep.key)


def _where(chosen: list[float], among: list[float]) -> str:
    if len(chosen) > 1 and chosen == among:
        return "throughout"
    if len(chosen) > 1 and chosen == among[-len(chosen) :]:
        return f"from {setting(chosen[0])} on"
    return f"at {listing(map(setting, chosen))}"


def _change(first: Trial, last: Trial) -> str:
    """What the bounds prove of the change in the optimum."""
    least, most = proven_excess(last, first)
    if least > 0:
        return f", a proven rise of {proven_range(least, most)}"
    if most < 0:
        return f", a proven fall of {proven_range(-most, -least)}"
    return ", which the bounds do not tell apart"


def _finding(sweep: Sweep) -> str:
    leader = _leader(sweep)
    values, trials = list(leader), list(leader.values())
    clauses = [f"there is a decision only where {_name(sweep)} is {setting(values[0])}"]
    if len(values) > 1:
        clauses = [
            f"as {_name(sweep)} goes from {setting(values[0])} to "
            f"{setting(values[-1])}, the worst-case cost goes from {dollars(trials[0].cost)} to "
            f"{dollars(trials[-1].cost)}{_change(trials[0], trials[-1])}"
        ]
    # Free predictions are taken without a payment.
    unpaid = [v for v, t in leader.items() if t.buys and t.best.payments == 0]
    if idle := [v for v in unpaid if not leader[v].stored["decision/accuracy"].any()]:
        clauses.append(f"nothing is bought {_where(idle, values)}")
    for curve in sweep.curves.values():
        if infeasible := [v for v, trial in curve.items() if trial.outcome == "infeasible"]:
            clauses.append(
                f"{curve[infeasible[0]].name} is infeasible {_where(infeasible, list(curve))}"
            )
    return f"On {sweep.case}, {'; '.join(clauses)}."


def _panel(canvas: Canvas, sweep: Sweep, y: str, title: str) -> Axes:
    axes = canvas.panel(AXES.get(sweep.key, sweep.key), y, title)
    values = sweep.values
    positive = [value for value in values if value > 0]
    if values[0] >= 0 and positive[-1] >= 50 * positive[0]:
        floor = 10.0 ** math.floor(math.log10(positive[0]))
        logarithmic(axes.xaxis, floor=floor if values[0] == 0 else None)
    axes.update_datalim([(values[0], 0), (values[-1], 0)], updatey=False)
    return axes


def _costs(canvas: Canvas, sweep: Sweep) -> None:
    axes = _panel(canvas, sweep, "Worst-case cost ($)", "Costs")
    leader, marked = _leader(sweep), 0
    for order, (variant, curve) in enumerate(list(sweep.curves.items())[:METHODS]):
        # Colours are left to the agents.
        look = series(order) | {"color": (BLACK, GREY)[order % 2]}
        look |= {"marker": look["marker"] if len(curve) <= POINTS else None}
        canvas.line(axes, list(curve), [t.cost for t in curve.values()], variant, **look)
        if any(t.best.payments > 0 and leader.get(value) is t for value, t in curve.items()):
            operation = [trial.cost - trial.best.payments for trial in curve.values()]
            dashed = look | {"linestyle": (0, (3, 1.5)), "marker": None}
            canvas.line(axes, list(curve), operation, f"{variant}, less payments", **dashed)
        lacking = {value: t.outcome for value, t in curve.items() if not t.best.decided}
        for label, marker, values in (
            ("infeasible", "x", [v for v in lacking if lacking[v] == "infeasible"]),
            ("no result", "|", [v for v in lacking if lacking[v] != "infeasible"]),
        ):
            if values:
                mark: dict[str, Any] = look | {"marker": marker, "markersize": 5, "linestyle": ""}
                level = [1 - STRIP * (marked + 0.5)] * len(values)
                axes.plot(values, level, transform=axes.get_xaxis_transform(), **mark)
                canvas.key(f"{variant}: {label}", **mark)
        marked += bool(lacking)
    if marked:
        # The marks get a strip of their own with no ticks, so that none reads as a cost.
        low, high = axes.get_ylim()
        top = low + (high - low) / (1 - STRIP * marked)
        axes.yaxis.set_major_locator(
            FixedLocator([y for y in axes.get_yticks() if low <= y < high])
        )
        axes.axhspan(high, top, facecolor="#F0F0F0", zorder=0)
        axes.set_ylim(low, top)
    canvas.new_legend_row()


def _figure(sweep: Sweep) -> Plot:
    canvas = Canvas(2, height=1.55)
    _costs(canvas, sweep)
    leader = _leader(sweep)
    first = next(iter(leader.values()))
    curve = sweep.curves[first.variant]
    places = np.unique(np.linspace(0, len(curve) - 1, POINTS).round()).astype(int)
    values = np.array(list(curve))[places]
    agents, cut = shown_agents(first.data)
    note = "Marks in the strip at the top are points without a cost." * any(
        not trial.best.decided for each in sweep.curves.values() for trial in each.values()
    )
    if len(sweep.curves) > METHODS:
        note += f" Costs are shown for the first {METHODS} of {len(sweep.curves):,} methods."
    if agents:
        # [points, quantity, agents]; a point with no decision leaves a gap in the lines.
        table = np.full((len(values), 4, first.best.agents), np.nan)
        for row, value in zip(table, values, strict=True):
            if trial := leader.get(value):
                decision = trial.stored.group("decision")
                row[:2] = decision["payment"], mean_accuracy(trial.stored)
                row[2] = 2 * decision["half_width"].mean(axis=0)
                row[3] = 2 * trial.data["original/half_width"].mean(axis=0)
        payments = _panel(canvas, sweep, "Payment ($)", "Payments")
        accuracy = _panel(canvas, sweep, "Accuracy τ", "Accuracies")
        width = _panel(canvas, sweep, "Mean width (MW)", "Widths of the intervals")
        for order, (i, name) in enumerate(agents.items()):
            look = series(order) | {"markersize": 2.8, "linewidth": 1.0}
            for quantity, axes in enumerate((payments, accuracy, width)):
                canvas.line(axes, values, table[:, quantity, i], name, **look)
            width.plot(values, table[:, 3, i], color=look["color"], linestyle=":", linewidth=0.9)
        accuracy.set_ylim(-0.05, 1.05)
        note += (
            f" The agents' panels are for {first.variant}; dotted lines are the original widths."
            " The gap limits the error in the total cost, and not in these."
        )
    name = sweep.key.replace("_", "-") if sweep.key in AXES else "other"
    title = f"{sweep.case} against {_name(sweep)}"
    return Plot(f"sweep-{name}", title, (note + cut).strip(), canvas)


def _table(sweeps: list[Sweep]) -> Table:
    rows = [
        identity(trial)
        | {
            "case": sweep.case,
            "parameter": SYMBOLS.get(sweep.key, sweep.key),
            "value": value,
            "total_cost": trial.cost,
            "lower_bound": trial.best.lower_bound if trial.best.trusted else None,
            "operation_cost": trial.cost - trial.best.payments,
            "payments": trial.best.payments if trial.best.decided else None,
        }
        for sweep in sweeps
        for curve in sweep.curves.values()
        for value, trial in curve.items()
    ]
    columns = [
        *(
            CASE,
            Column("Parameter", "parameter"),
            Column("Value", "value", setting),
            METHOD,
            OUTCOME,
        ),
        *(
            Column("Total ($)", "total_cost", money),
            Column("Lower bound ($)", "lower_bound", money),
        ),
        *(
            Column("Operation ($)", "operation_cost", money),
            Column("Payments ($)", "payments", money),
        ),
    ]
    note = "Costs are for the worst case. Operation is the total less the payments."
    return Table("sweeps", "Every point of the sweeps", note, columns, rows, folded=True)
