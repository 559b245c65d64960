"""Costs on drawn scenarios: their distributions, their trend, and their risk of a shortfall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from rgd.analysis.render.canvas import NARROW, Canvas, Dollars
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import DASHES, GREY, Look, series
from rgd.analysis.statistics import Estimate, Share
from rgd.analysis.text import setting
from rgd_core.arrays import Floats

SHOWN_QUANTILE = 0.995  # of the costs: a few shortfalls would squeeze the rest into one bin
LEAST_PADDING = 1e-6  # of a cost, or in $, so that equal costs still have an axis
FEWEST_BINS, MOST_BINS = 12, 140
THINNING = 0.7  # of each method's line against the one before, so that equal costs all show
MARK_SIZE = (0.1, 0.04)  # of a panel's width and height, which the label of a δ takes
MARK_SPACING = 6  # points, by which a label stands above each other that is in its way

MethodCost = tuple[str, Floats]  # a method's name, and its costs in $, of all its seeds


@dataclass(frozen=True)
class TrendCurve:
    """One method under one distribution, along the multiple of the standard deviation."""

    method: str
    distribution: str
    multiples: list[float]
    means: list[Estimate]
    cvars: list[Estimate]
    shortfalls: list[Share]


@dataclass(frozen=True)
class RiskCurve:
    """One method along δ, from its lowest."""

    method: str
    lowest_delta: float
    shortfalls: list[Share]
    priced: list[Estimate]  # the mean cost
    unpriced: list[Estimate]  # the same, less the price of the shortfalls


def distribution(cost: Floats) -> Plot:
    """The distribution of one decision's cost [S]."""
    canvas = Canvas(width=NARROW)
    _histograms(canvas, f"{len(cost):,} scenarios", [("", cost)], {"": series(0, marker=False)})
    return Plot("costs", "Distribution of the cost", "", canvas)


def distributions(
    case: str, panels: Mapping[str, Sequence[MethodCost]], looks: Mapping[str, Look]
) -> Plot:
    """Each method's costs, with a panel for each kind of draws, by its title."""
    canvas = Canvas(min(len(panels), 2), height=1.3)
    for title, costs in panels.items():
        _histograms(canvas, title, costs, looks)
    note = "Each axis ends where at most 0.5% of any method's scenarios lie beyond it."
    return Plot("cost-distributions", f"Distributions of the cost on {case}", note, canvas)


def _histograms(
    canvas: Canvas, title: str, costs: Sequence[MethodCost], looks: Mapping[str, Look]
) -> None:
    axes = canvas.panel(Dollars("Total cost"), "Scenarios (%)", title)
    low = min(cost.min() for _, cost in costs)
    high = max(np.quantile(cost, SHOWN_QUANTILE) for _, cost in costs)
    padding = max(0.02 * (high - low), LEAST_PADDING * max(abs(high), 1.0))
    scenarios = max(len(cost) for _, cost in costs)
    bins = int(np.clip(2 * np.sqrt(scenarios), FEWEST_BINS, MOST_BINS))
    edges = np.linspace(low - padding, high + padding, bins)
    corners = np.repeat(edges, 2)[1:-1]
    for method, cost in costs:
        counts, _ = np.histogram(cost, edges)
        share = np.repeat(100 * counts / len(cost), 2)
        look = looks[method] | {"linewidth": 0.9}
        axes.fill_between(corners, share, facecolor=look["color"], alpha=0.25)
        # The line drops to the axis beside a bar, and does not run along it.
        beside_a_bar = np.convolve(share, np.ones(3), "same") > 0
        canvas.line(axes, corners, np.where(beside_a_bar, share, np.nan), method, **look)
    axes.set_ylim(bottom=0)


def trends(case: str, curves: Sequence[TrendCurve], looks: Mapping[str, Look], solid: str) -> Plot:
    """Mean, CVaR and shortfalls as the errors grow. Distributions other than `solid` are dashed."""
    canvas = Canvas(3)
    x = "Multiple of the deviation"
    mean_axes = canvas.panel(x, Dollars("Cost"), "Mean")
    cvar_axes = canvas.panel(x, Dollars("Cost"), "CVaR at 95%")
    shortfall_axes = canvas.panel(x, "Share of scenarios (%)", "Shortfalls")
    methods = list(looks)
    for curve in curves:
        thinnings = min(methods.index(curve.method), 2) if len(methods) > 2 else 1
        weight = THINNING**thinnings
        thinner: Look = {"markersize": 2 + 3 * weight, "linewidth": 0.4 + 1.2 * weight}
        look = looks[curve.method] | thinner
        if curve.distribution != solid:
            look |= {"linestyle": DASHES[1], "mfc": "white"}
        label = f"{curve.method}, {curve.distribution}"
        for axes, (values, limits) in (
            (mean_axes, _with_limits(curve.means)),
            (cvar_axes, _with_limits(curve.cvars)),
            (shortfall_axes, _in_percent(curve.shortfalls)),
        ):
            canvas.line(axes, curve.multiples, values, label, **look)
            canvas.ranges(axes, curve.multiples, limits, look["color"])
    _, top = shortfall_axes.get_ylim()
    top = max(top, 1.0)
    shortfall_axes.set_ylim(-0.05 * top, top)
    note = "Shortfalls are priced in. Bars are 95% confidence intervals."
    return Plot("out-of-sample", f"{case} as the errors grow", note, canvas)


def risk(curves: Sequence[RiskCurve], looks: Mapping[str, Look], design: str) -> Plot:
    """Mean cost against the share of days with a shortfall. `design` says what was drawn."""
    canvas = Canvas(2, height=2.2)
    for priced, title in ((True, "Shortfalls priced in"), (False, "Left unpriced")):
        axes = canvas.panel("Days with a shortfall (%)", Dollars("Mean cost"), title)
        axes.set_xmargin(0.12)
        starts = []
        for curve in curves:
            look = looks[curve.method]
            risks, risk_limits = _in_percent(curve.shortfalls)
            costs, cost_limits = _with_limits(curve.priced if priced else curve.unpriced)
            canvas.line(axes, risks, costs, curve.method, **look)
            canvas.ranges(axes, risks, cost_limits, look["color"])
            canvas.ranges(axes, costs, risk_limits, look["color"], across=True)
            start, end = (risks[0], costs[0]), (risks[-1], costs[-1])
            if start != end:  # else δ plays no part in it
                starts.append((setting(curve.lowest_delta), start, look["color"]))
        _mark_starts(axes, starts)
    note = (
        f"With {design}. A line runs from its lowest δ, which is marked, to its highest. A δ at "
        "which a method has no decision is left out. Bars are 95% confidence intervals."
    )
    return Plot("risk", "Mean cost against the risk of a shortfall, along δ", note, canvas)


def at_equal_risk(
    reference: str, excess: Mapping[str, Mapping[float, Estimate]], looks: Mapping[str, Look]
) -> Plot:
    """Each method's mean cost less that of a reference, by the share of days with a shortfall."""
    canvas = Canvas(height=2.0)
    axes = canvas.panel("Days with a shortfall (%)", Dollars("Extra mean cost"), "")
    axes.axhline(0, color=GREY, linewidth=0.8)
    for method, by_risk in excess.items():
        risks = [100 * risk for risk in by_risk]
        costs, limits = _with_limits(list(by_risk.values()))
        canvas.line(axes, risks, costs, method, **looks[method])
        canvas.ranges(axes, risks, limits, looks[method]["color"])
    axes.set_xlim(left=0)
    note = f"Above 0, a method costs more than {reference}. Bars are 95% confidence intervals."
    return Plot("equal-risk", "The methods' mean costs at equal risk", note, canvas)


def _mark_starts(axes: Axes, starts: list[tuple[str, tuple[float, float], str]]) -> None:
    """Write each text at its point, in its colour. Lines that start together share one."""
    size = np.multiply(MARK_SIZE, [np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    written: list[tuple[str, tuple[float, float]]] = []
    for text, point, colour in starts:
        near = [mark for mark, other in written if (np.abs(np.subtract(point, other)) < size).all()]
        if text not in near:
            offset = 4, 2 + MARK_SPACING * len(near)
            axes.annotate(text, point, offset, textcoords="offset points", color=colour, size=6)
            written.append((text, point))


def _with_limits(estimates: list[Estimate]) -> tuple[list[float], list[tuple[float, float]]]:
    return [estimate.mean for estimate in estimates], [estimate.limits for estimate in estimates]


def _in_percent(shares: list[Share]) -> tuple[list[float], list[tuple[float, float]]]:
    observed = [100 * share.observed for share in shares]
    limits = [(100 * share.low, 100 * share.high) for share in shares]
    return observed, limits
