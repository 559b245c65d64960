"""The methods' mean costs at equal measured risk, for a sweep of δ that is tested in trials."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rgd.analysis.data.equal_risk import FEWEST_DAYS, CostCurve, Setting
from rgd.analysis.data.tests import Test
from rgd.analysis.figures import sampled
from rgd.analysis.figures.panels import MOST_CURVES, in_parts
from rgd.analysis.render.document import Block, Column, Record, ReportTable
from rgd.analysis.render.style import Look
from rgd.analysis.sections.common import METHOD
from rgd.analysis.sections.verdicts import beside, in_dollars, interval
from rgd.analysis.statistics import ABSENT, Estimate
from rgd.analysis.text import listing, percent, span
from rgd_core.arrays import Floats

RISKS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
FEATURED_RISK = 0.05  # the finding is of the nearest to this, among those with the most methods
# The keys of the differences from the first two methods, robust ones before others.
DIFFERENCES = ("less_first", "less_second")


class AtRisk(NamedTuple):
    """The methods that reach one risk."""

    risk: float
    whose: str  # the method whose own risk it is, or empty
    cost: dict[str, Estimate]
    excess: dict[str, dict[str, Estimate]]  # [method][other]: its mean cost less the other's


class EqualRisk:
    """Of each method's tests in the order of δ, all on the same outcomes."""

    def __init__(self, tests: Mapping[str, Sequence[Test]]) -> None:
        robust_first = sorted(tests, key=lambda method: not tests[method][0].trial.robust)
        self._names = {method: tests[method][0].name for method in robust_first}
        self._curves = {
            method: CostCurve([Setting(test.cost, test.short) for test in tests[method]])
            for method in robust_first
        }
        levels = (self._at(risk, whose) for risk, whose in self._risks())
        self._levels = sorted(
            (level for level in levels if len(level.cost) > 1), key=lambda level: level.risk
        )

    def _risks(self) -> Iterator[tuple[Floats | float, str]]:
        """The round ones, and that of each method which δ does not move."""
        yield from ((risk, "") for risk in RISKS)
        for method, curve in self._curves.items():
            if (curve.risk == curve.risk[:, :1]).all():
                yield curve.risk[:, 0], method

    def _at(self, risk: Floats | float, whose: str) -> AtRisk:
        costs = {method: curve.at(risk) for method, curve in self._curves.items()}
        costs = {method: cost for method, cost in costs.items() if cost.estimate.has_interval}
        return AtRisk(
            risk=risk if isinstance(risk, float) else float(risk[0]),
            whose=whose,
            cost={method: cost.estimate for method, cost in costs.items()},
            excess={
                method: {
                    other: (cost - costs[other]).estimate for other in costs if other != method
                }
                for method, cost in costs.items()
            },
        )

    def findings(self) -> list[str]:
        """At one risk, and what is not compared at any."""
        if len(self._curves) < 2:
            return []
        if not self._levels:
            return [
                "No two methods are compared at equal risk. That takes values of δ on both sides "
                f"of one risk, and at least {FEWEST_DAYS} trials that fall short at it."
            ]
        level = min(
            self._levels,
            key=lambda at: (bool(at.whose), -len(at.cost), abs(at.risk - FEATURED_RISK)),
        )
        first, *others = level.cost
        comparisons = [
            f"{self._names[other]} {beside(level.excess[other][first], 'trial')}"
            for other in others
            if level.excess[other][first].has_interval
        ]
        text = f"At equal risk, with {percent(level.risk)} of the days short, {self._names[first]} "
        text += f"averages {in_dollars(level.cost[first])}."
        if comparisons:
            text += f" Against it, {listing(comparisons)}."
        for method, curve in self._curves.items():
            if not any(method in at.cost for at in self._levels):
                risks = span(percent(curve.risk[0].min()), percent(curve.risk[0].max()))
                text += f" Short on {risks} of the days, {self._names[method]} shares "
                text += "no risk with another method."
        return [text]

    def blocks(self, looks: Mapping[str, Look]) -> Iterator[Block]:
        """A figure and a table, if any two methods reach the same risk."""
        compared = [m for m in self._curves if any(m in level.cost for level in self._levels)]
        if not compared:
            return
        excess: dict[str, dict[float, Estimate]] = {}
        for level in self._levels:
            for method, others in level.excess.items():
                if others.get(compared[0], ABSENT).has_interval:
                    excess.setdefault(method, {})[level.risk] = others[compared[0]]
        for part in in_parts(list(excess), MOST_CURVES) if excess else ():
            yield sampled.at_equal_risk(compared[0], {m: excess[m] for m in part}, looks)
        yield self._table(dict(zip(DIFFERENCES, compared, strict=False)))

    def _table(self, references: Mapping[str, str]) -> ReportTable:
        columns = [
            Column("Days short", "risk", percent),
            METHOD,
            Column("Mean cost ($)", "mean_cost", interval),
            *(Column(f"Less {method} ($)", key, interval) for key, method in references.items()),
        ]
        rows: list[Record] = [
            {"risk": level.risk, "method": method, "mean_cost": cost}
            | {key: level.excess[method].get(other, ABSENT) for key, other in references.items()}
            | {f"{key}_method": other for key, other in references.items()}
            for level in self._levels
            for method, cost in level.cost.items()
        ]
        note = (
            "Shortfalls are priced in. A cost lies on the straight line between two neighbouring "
            "values of δ, and a method is left out at a risk that its values do not clearly "
            "enclose. One that δ does not move is compared at its own risk. The 95% intervals are "
            "each for one figure. They come from resampling the trials, and so allow for the "
            "error in the measured risks."
        )
        return ReportTable("equal-risk", "At equal risk", note, columns, rows)
