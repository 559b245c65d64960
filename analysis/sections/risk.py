"""Mean cost against the risk of a shortfall, for every method along δ."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rgd.analysis.data.names import PROBABILITIES, grouped
from rgd.analysis.data.sweeps import find_sweeps
from rgd.analysis.data.tests import Test, finished_tests
from rgd.analysis.data.trials import Joined
from rgd.analysis.figures import sampled
from rgd.analysis.figures.panels import MOST_CURVES, in_parts
from rgd.analysis.render.document import Block, Column, Plot, Record, ReportTable, Section
from rgd.analysis.render.style import Look
from rgd.analysis.sections.common import METHOD, seeds_intro
from rgd.analysis.sections.equal_risk import EqualRisk
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.sections.looks import method_looks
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
class RiskPoint:
    """One method at one δ."""

    delta: float
    test: Test

    def __str__(self) -> str:
        return f"{self.test.name} at δ = {setting(self.delta)}"

    @cached_property
    def unpriced(self) -> Estimate:
        """The mean cost, less the price of its shortfalls."""
        test = self.test
        return estimate(test.cost - test.trial.shortfall_price * test.shortfall_mwh)

    def above(self, other: "RiskPoint") -> Estimate:
        """Its mean cost less another's, draw by draw."""
        return difference(self.test.cost, other.test.cost)


class _RiskStudy(NamedTuple):
    """The points of one sweep that are tested on draws of one design."""

    case: str
    design: str
    points: list[RiskPoint]


def sections(joined: Joined) -> Iterator[Section]:
    """For a sweep of δ whose decisions are tested out of sample."""
    studies = list(_studies(joined))
    by_variant = method_looks(joined)
    for order, (case, design, points) in enumerate(studies[:MOST_FEATURED], 1):
        points_by_cost = sorted(points, key=lambda point: point.test.mean.mean)
        price = setting(points[0].test.trial.shortfall_price)
        findings = [
            f"On {case}, with {design} and shortfall at {price} $/MWh, {_on_cost(points_by_cost)}"
            f"{_on_risk(points_by_cost)}"
        ]
        looks = {point.test.method: by_variant[point.test.trial.variant] for point in points}
        blocks: list[Block] = [*_figures(points, design, looks)]
        if _have_same_outcomes(points):
            equal_risk = EqualRisk(grouped((p.test for p in points), lambda test: test.method))
            findings = [*equal_risk.findings(), *findings]
            blocks += equal_risk.blocks(looks)
        if order == MOST_FEATURED < len(studies):
            findings.append(
                f"These are {MOST_FEATURED} of the {len(studies):,} studies of cost and risk; "
                "evaluations.csv has them all."
            )
        blocks.append(_table(points, points_by_cost[0]))
        intro = seeds_intro(point.test for point in points).strip()
        yield Section(f"Cost and risk on {case}", blocks, findings, intro=intro)


def _studies(joined: Joined) -> Iterator[_RiskStudy]:
    tests_of = grouped(finished_tests(joined), lambda test: test.trial)
    for sweep in find_sweeps(joined):
        if sweep.key not in (PROBABILITIES, "delta"):
            continue
        tested = {
            _identity(test): RiskPoint(delta, test)
            for curve in sweep.curves.values()
            for delta, trial in curve.items()
            for test in tests_of.get(trial, ())
        }
        for design, points in grouped(tested.values(), lambda point: _design(point.test)).items():
            if len({point.delta for point in points}) > 1:
                yield _RiskStudy(sweep.case, design, points)


def _identity(test: Test) -> Hashable:
    """Several tables may hold the same trials of one solve, since each adds buying nothing."""
    row = test.evaluation
    if row.has_foresight or row.distribution == "history":
        return test
    return test.trial, row.seed, _design(test)


def _have_same_outcomes(points: list[RiskPoint]) -> bool:
    """Trials do. Other draws narrow with what is bought at each δ, so their risks are not alike."""
    rows = [point.test.evaluation for point in points]
    is_one_sample = len({row.seed for row in rows}) == 1
    return is_one_sample and not any(row.has_foresight for row in rows)


def _design(test: Test) -> str:
    row = test.evaluation
    errors = "resampled" if row.distribution == "history" else row.distribution
    draws = f"{row.scenarios:,} draws of {errors} errors × {setting(row.multiple)}"
    return f"{draws} around the {row.around}"


def _on_cost(points_by_cost: list[RiskPoint]) -> str:
    """A point is the cheapest only if every other that differs from it is clearly dearer."""
    first, *others = points_by_cost
    excess = {point: point.above(first) for point in others}
    excess = {point: above for point, above in excess.items() if not above.always_zero}
    rivals = [point for point in excess if not excess[point].significant]
    cost = in_dollars(first.test.mean)
    risk = f"{share_range(first.test.shortfalls)} of the days fall short"
    if not excess:
        return f"every point averages {cost}. With {first}, {risk}."
    nearest = rivals[0] if rivals else next(iter(excess))
    comparison = f"{nearest} {beside(excess[nearest], 'draw')}"
    if rivals:
        return (
            f"the order of {len(rivals) + 1:,} points by mean cost is not settled: {first} "
            f"averages {cost}, where {risk}, and {comparison}."
        )
    return f"the lowest mean cost is {cost}, by {first}, where {risk}. Next, {comparison}."


def _on_risk(points_by_cost: list[RiskPoint]) -> str:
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


def _figures(points: list[RiskPoint], design: str, looks: Mapping[str, Look]) -> Iterator[Plot]:
    by_method = grouped(points, lambda point: point.test.method).items()
    curves = [
        sampled.RiskCurve(
            method,
            lowest_delta=line[0].delta,
            shortfalls=[point.test.shortfalls for point in line],
            priced=[point.test.mean for point in line],
            unpriced=[point.unpriced for point in line],
        )
        for method, line in by_method
    ]
    for part in in_parts(curves, MOST_CURVES):
        yield sampled.risk(part, looks, design)


def _table(points: list[RiskPoint], first: RiskPoint) -> ReportTable:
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
    return ReportTable("risk", "The points drawn above", note, columns, rows, folded=True)
