"""What predictions save: by fleet, along their price, and day by day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rgd.analysis.render.canvas import Canvas, Dollars
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLACK, BLUE, COLOURS, GREEN, GREY, VERMILION, Look
from rgd.analysis.render.ticks import logarithmic
from rgd.analysis.statistics import Estimate


@dataclass(frozen=True)
class NamedSaving:
    """A fall in a cost, and its limits, in $."""

    name: str
    saving: float
    least: float
    most: float


@dataclass(frozen=True)
class PriceSaving:
    """What a contract saves in trials at one price of predictions, in $."""

    price: float
    mean: Estimate
    worst_case: Estimate


@dataclass(frozen=True)
class DaySaving:
    """One day of a back-test. Savings are in $, and coverage is a share of the actual values."""

    case: str
    proven: bool  # both decisions are optimal
    worst_case: float
    realised: float
    by_part: Mapping[str, float]  # of `realised`
    coverage_with: float
    coverage_without: float


def bars_with_limits(savings: Sequence[NamedSaving], quantity: str, limits: str) -> Canvas:
    """A bar for each saving. `limits` says what kind they are."""
    canvas = Canvas(height=0.3 + 0.25 * len(savings))
    axes = canvas.panel(Dollars(quantity), "")
    canvas.name_rows(axes, [row.name for row in savings])
    ends = [row.saving for row in savings]
    canvas.bars(axes, range(len(ends)), np.zeros(len(ends)), ends, "Saving", BLUE)
    for place, row in enumerate(savings):
        canvas.line(axes, [row.least, row.most], [place, place], limits, color=BLACK, marker="|")
    axes.autoscale_view(scaley=False)
    if not any(min(row.saving, row.least) < 0 for row in savings):
        axes.set_xlim(left=0)
    return canvas


def by_fleet(savings: Sequence[NamedSaving]) -> Plot:
    """A bar for each fleet."""
    named = [replace(row, name=row.name.capitalize()) for row in savings]
    canvas = bars_with_limits(named, "Saving from predictions", "Proven limits")
    note = "A saving is the fall in the worst-case cost, net of the payments."
    return Plot("fleet-savings", "What predictions save", note, canvas)


def by_price(case: str, axis: str, savings: Sequence[PriceSaving], contracts: str) -> Plot:
    """The savings along rising prices. `contracts` says whose they are, and how they are tested."""
    canvas = Canvas(2)
    prices = [point.price for point in savings]
    for title, estimates, colour in (
        ("On average", [point.mean for point in savings], BLUE),
        ("In the worst case", [point.worst_case for point in savings], VERMILION),
    ):
        axes = canvas.panel(axis, Dollars("Saving, net of payments"), title)
        if max(prices) > 0:
            logarithmic(axes.xaxis, prices)
        low, high = np.array([estimate.limits for estimate in estimates]).T
        means = [estimate.mean for estimate in estimates]
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.fill_between(prices, low, high, facecolor=colour, alpha=0.2)
        canvas.line(axes, prices, means, color=colour, marker="o")
    note = f"Each point has its own contract {contracts}. Shading is the 95% confidence interval."
    return Plot("trials", f"What predictions save on {case}", note, canvas)


def by_day(days: Sequence[DaySaving]) -> Plot:
    """A row for each day, with its savings and its coverage."""
    canvas = Canvas(2, height=0.25 + 0.2 * len(days))
    saving_axes = canvas.panel(Dollars("Saving from purchases"), "", "Costs")
    coverage_axes = canvas.panel("Actual values in the interval (%)", "", "Coverage")
    canvas.name_rows(saving_axes, [day.case if day.proven else f"{day.case} *" for day in days])
    canvas.name_rows(coverage_axes, [""] * len(days))
    rows = np.arange(len(days))
    for label, saved, colour, shift in (
        ("Worst case", [day.worst_case for day in days], GREY, -0.19),
        ("Realised", [day.realised for day in days], VERMILION, 0.19),
    ):
        saving_axes.barh(rows + shift, saved, 0.36, facecolor=colour)
        canvas.key(label, facecolor=colour)
    for label, shares, colour, marker in (
        ("With purchases", [day.coverage_with for day in days], BLUE, "o"),
        ("Without purchases", [day.coverage_without for day in days], GREEN, "^"),
    ):
        look: Look = {"color": colour, "marker": marker, "markersize": 4.5, "linestyle": ""}
        canvas.line(coverage_axes, 100 * np.array(shares), rows, label, **look)
    note = "A negative saving is a loss. Savings are net of the payments."
    if not all(day.proven for day in days):
        note += " * A decision there is not proven optimal."
    return Plot("backtest", "What purchases saved, case by case", note, canvas)


def running_total(days: Sequence[DaySaving]) -> Plot:
    """The realised saving and its parts, added up over too many days for a row each."""
    canvas = Canvas(height=2.0)
    axes = canvas.panel("Day", Dollars("Saving so far"))
    numbers = np.arange(1, len(days) + 1)
    for part, colour in zip(days[0].by_part, COLOURS, strict=False):
        saved = np.cumsum([day.by_part[part] for day in days])
        if np.isfinite(saved).all():
            canvas.line(axes, numbers, saved, part.capitalize(), color=colour, linewidth=0.9)
    saved = np.cumsum([day.realised for day in days])
    canvas.line(axes, numbers, saved, "Realised total", color=BLACK, linewidth=1.6)
    note = "The days with both results, in the job's order. A negative saving is a loss."
    return Plot("backtest", "What purchases saved, added up over the days", note, canvas)
