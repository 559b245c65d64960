"""Mean cost against the risk of a shortfall, for every method along δ."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from rgd.analysis.data.names import grouped
from rgd.analysis.data.sweeps import PROBABILITIES, find_sweeps
from rgd.analysis.data.tests import Test, finished_tests
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Block, Column, Plot, Record, Section, Table
from rgd.analysis.sections.common import CURVES, FEATURED, METHOD, looks, shortfall_price
from rgd.analysis.sections.verdicts import (
    beside,
    effect,
    in_dollars,
    in_points,
    interval,
    share_range,
)
from rgd.analysis.statistics import ABSENT, Estimate, difference, estimate, share_difference
from rgd.analysis.text import setting


@dataclass(frozen=True, eq=False)
class Point:
    """One method at one δ."""

    delta: float
    test: Test

    def __str__(self) -> str:
        return f"{self.test.name} at δ = {setting(self.delta)}"

    @cached_property
    def unpriced(self) -> Estimate:
        """The mean cost, less the price of its shortfalls."""
        test = self.test
        return estimate(test.cost - shortfall_price(test.trial) * test.shortfall_mwh)

    def above(self, other: "Point") -> Estimate:
        """Its mean cost less another's, draw by draw."""
        return difference(self.test.cost, other.test.cost)


def sections(joined: Joined) -> Iterator[Section]:
    """For a sweep of δ whose decisions are tested out of sample."""
    by_trial = grouped(finished_tests(joined), lambda test: test.trial)
    studies = []
    for sweep in (s for s in find_sweeps(joined) if s.key in (PROBABILITIES, "delta")):
        tested = [
            Point(delta, test)
            for curve in sweep.curves.values()
            for delta, trial in curve.items()
            for test in by_trial.get(trial, ())
        ]
        for design, points in grouped(tested, lambda point: _design(point.test)).items():
            if len({point.delta for point in points}) > 1:
                studies.append((sweep.case, design, points))
    for order, (case, design, points) in enumerate(studies[:FEATURED], 1):
        points_by_cost = sorted(points, key=lambda point: point.test.mean.mean)
        price = setting(shortfall_price(points[0].test.trial))
        findings = [
            f"On {case}, with {design} and shortfall at {price} $/MWh, {_on_cost(points_by_cost)}"
            f"{_on_risk(points_by_cost)}"
        ]
        if order == FEATURED < len(studies):
            findings.append(
                f"These are {FEATURED} of the {len(studies):,} studies of cost and risk; "
                "evaluations.csv has them all."
            )
        blocks: list[Block] = [_figure(points, design), _table(points, points_by_cost[0])]
        yield Section(f"Cost and risk on {case}", blocks, findings)


def _design(test: Test) -> str:
    e = test.evaluation
    errors = "resampled" if e.distribution == "history" else e.distribution
    return f"{e.scenarios:,} draws of {errors} errors × {setting(e.multiple)} around the {e.around}"


def _on_cost(points_by_cost: list[Point]) -> str:
    """A point is the cheapest only if every other that differs from it is clearly dearer."""
    first, *others = points_by_cost
    excess = {point: above for point in others if not (above := point.above(first)).nil}
    rivals = [point for point in excess if not excess[point].significant]
    cost = in_dollars(first.test.mean)
    risk = f"{share_range(first.test.shortfalls)} of the days fall short"
    if not excess:
        return f"every point averages {cost}. With {first}, {risk}."
    nearest = (rivals or list(excess))[0]
    comparison = f"{nearest} {beside(excess[nearest], 'draw')}"
    if rivals:
        return (
            f"the order of {len(rivals) + 1:,} points by mean cost is not settled: {first} "
            f"averages {cost}, where {risk}, and {comparison}."
        )
    return f"the lowest mean cost is {cost}, by {first}, where {risk}. Next, {comparison}."


def _on_risk(points_by_cost: list[Point]) -> str:
    first = points_by_cost[0]
    safest = min(points_by_cost, key=lambda point: point.test.shortfalls.observed)
    if safest is first:
        return ""
    risk = share_difference(safest.test.short, first.test.short)
    return (
        f" Against {first}, {safest} "
        f"{effect('the share of days that fall short', risk, 'draw', in_points)}, and "
        f"{effect('the mean cost', safest.above(first), 'draw')}."
    )


def _figure(points: list[Point], design: str) -> Plot:
    canvas = Canvas(2, height=2.2)
    curves = grouped(points, lambda point: point.test.method)
    look = looks(list(curves)[:CURVES])
    for priced, title in ((True, "Shortfalls priced in"), (False, "Left unpriced")):
        axes = canvas.panel("Days with a shortfall (%)", "Mean cost ($)", title)
        axes.set_xmargin(0.12)
        for method in look:
            curve, colour = curves[method], look[method]["color"]
            shares = [point.test.shortfalls for point in curve]
            means = [point.test.mean if priced else point.unpriced for point in curve]
            risks = [100 * share.observed for share in shares]
            costs = [mean.mean for mean in means]
            canvas.line(axes, risks, costs, method, **look[method])
            canvas.ranges(axes, risks, [mean.limits for mean in means], colour)
            across = [(100 * share.low, 100 * share.high) for share in shares]
            canvas.ranges(axes, costs, across, colour, across=True)
            if (risks[0], costs[0]) != (risks[-1], costs[-1]):  # else δ plays no part in it
                mark = {"color": colour, "size": 6, "textcoords": "offset points"}
                axes.annotate(setting(curve[0].delta), (risks[0], costs[0]), (4, 2), **mark)
    note = (
        f"With {design}. A line runs from its lowest δ, which is marked, to its highest. A δ at "
        "which a method has no decision is left out. Bars are 95% confidence intervals."
    )
    return Plot("risk", "Mean cost against the risk of a shortfall, along δ", note, canvas)


def _table(points: list[Point], first: Point) -> Table:
    columns = [
        METHOD,
        Column("δ", "delta", setting),
        Column("Mean cost ($)", "mean_cost", interval),
        Column("Paired difference ($)", "difference", interval),
        Column("Less the shortfalls' price ($)", "mean_cost_unpriced", interval),
        Column("Days with a shortfall", "shortfall_share", share_range),
    ]
    rows: list[Record] = [
        {
            "method": point.test.method,
            "delta": point.delta,
            "mean_cost": point.test.mean,
            "mean_cost_unpriced": point.unpriced,
            "shortfall_share": point.test.shortfalls,
            "difference": ABSENT if point is first else point.above(first),
        }
        for point in points
    ]
    note = f"With 95% confidence intervals. A difference is from {first}, draw by draw."
    return Table("risk", "The points drawn above", note, columns, rows, folded=True)
