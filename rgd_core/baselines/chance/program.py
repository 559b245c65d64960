"""The first stage and the rule as one LP, whose cuts enclose the margins on the lines."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups
from rgd_core.baselines.chance.margins import Errors
from rgd_core.baselines.chance.rule import Factors, Rule
from rgd_core.ccg.problem import POWER_TOLERANCE, ScaledProblem
from rgd_core.ccg.schedule import LIMITS_A_ROUND, Schedule
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import Block
from rgd_core.lp import Model
from rgd_core.lp.model import Terms
from rgd_core.second_stage.redispatch import CHECKED_ENTRIES, Rows
from rgd_core.second_stage.rows import NetOutputs

# By how much a margin may pass its limit. It is under a tenth of what `verify` allows a limit, and
# far enough above the solvers' tolerance that a cut always moves the solution.
MARGIN_TOLERANCE = 10 * POWER_TOLERANCE
SMALLEST_WEIGHT = 1e-9  # of a ray's largest: a row with less is not in the way


class Breaches(NamedTuple):
    """Sides of the second stage's rows whose margins pass their limits, each in a period."""

    period: Ints
    row: Ints
    side: Floats  # 1 for the upper limit, and −1 for the lower
    excess: Floats
    errors: Floats  # [R, I] at which the activity reaches its margin

    def at(self, which: Bools | Ints) -> "Breaches":
        """Some of them."""
        period, row, side, excess, errors = self
        return Breaches(period[which], row[which], side[which], excess[which], errors[which])


class Program(Schedule):
    """min f(x) + the rule's cost, in scaled units, with the integer variables relaxed."""

    model: Model

    def __init__(self, problem: ScaledProblem, z: float) -> None:
        super().__init__(problem, problem.lp, problem.first_stage, problem.model())
        self.errors = Errors(problem.case, z)
        self.add_first_rows()
        self.rule = Rule(self, self.errors)
        # Each of these rows follows one farm's error, whatever the rule.
        spans = self.lp.spans.items()
        self._net_outputs = [row for b, span in spans if isinstance(b, NetOutputs) for row in span]
        self._cuts: dict[int, tuple[int, int]] = {}  # by its row here, each one's period and row

    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        no_terms = np.zeros((len(period), 0), dtype=np.int64), 0.0
        return no_terms, (weight * self.errors.centre[period]).sum(axis=1)

    def add_block(self, block: Block, *terms: Terms) -> Ints:
        """A flow in a user's constraint depends on u^e, which is a constant here."""
        in_centre, period, agent = self.first_stage.centre_terms(block)
        row, _ = in_centre.nonzero()
        given = block.weight[in_centre] * self.errors.centre[period, agent]
        upper = block.upper - np.bincount(row, given, len(block.upper))
        rest = replace(block, weight=block.weight * ~in_centre, upper=upper)
        return super().add_block(rest, *terms)

    def cut_off(self, decision: Decision, x: Floats) -> bool:
        """Add rows for the limits and margins that a solution breaks. Says whether it broke any."""
        activity = self.lp.activity(decision, self.errors.centre)
        breaks_a_limit = self.add_violated_limits(decision, self.errors.centre, activity)
        factors = self.rule.read(x)
        found = self._breaches(factors, activity + factors.planned @ self.lp.matrix.T)
        breaches = Breaches(*map(np.concatenate, zip(*found, strict=True)))
        if not len(breaches.row):
            return breaks_a_limit
        worst = largest_in_groups(breaches.period, breaches.excess, LIMITS_A_ROUND)
        self._add_cuts(breaches.at(worst))
        return True

    def obstacles(self) -> list[str] | None:
        """The limits whose margins the model's ray rests on, or None if it needs no margin."""
        ray = np.abs(self.model.ray)
        used = np.flatnonzero(ray > SMALLEST_WEIGHT * ray.max(initial=0.0))
        cuts = sorted({self._cuts[row] for row in used.tolist() if row in self._cuts})
        if not (cuts or np.isin(used, self.rule.rows).any()):
            return None
        return [f"the {self.lp.label(row)} in period {period + 1}" for period, row in cuts]

    def _breaches(self, factors: Factors[np.float64], mean: Floats) -> Iterator[Breaches]:
        """Under a rule that gives the held rows this `mean` activity [T, Q]."""

        def ranges(rows: Rows) -> tuple[Floats, Floats]:
            margin = self.errors.margin(self.rule.weights(factors, rows))
            return rows.of(mean) - margin, rows.of(mean) + margin

        lp = self.lp
        width = self.errors.centre.size
        held = lp.limited[~lp.is_balance(lp.limited)]
        parts = np.array_split(held, 1 + len(held) * width // CHECKED_ENTRIES)
        for rows in chain(map(lp.rows, parts), lp.suspects(ranges, width)):
            yield self._breaches_among(rows, self.rule.weights(factors, rows), rows.of(mean))

    def _breaches_among(self, rows: Rows, weight: Floats, mean: Floats) -> Breaches:
        """Some rows, whose activity is `mean` [T, m] + `weight` [T, m, I] · the errors."""
        sides = np.array([1.0, -1.0])
        room = rows.limit + MARGIN_TOLERANCE - sides[:, None, None] * mean
        way, period, place = (self.errors.margin(weight) > room).nonzero()
        outward = sides[way, None] * weight[period, place]
        errors = self.errors.furthest(period, outward)
        alone = np.isin(rows.numbers[place], self._net_outputs)
        errors[alone] = self.errors.within_ranges(period[alone], errors[alone])
        excess = (outward * errors).sum(axis=1) - room[way, period, place]
        suspects = Breaches(period, rows.numbers[place], sides[way], excess, errors)
        return suspects.at(excess > 0)

    def _add_cuts(self, breaches: Breaches) -> None:
        """Each row keeps its limit at the errors that took it furthest."""
        period = breaches.period
        rows = self.lp.rows(breaches.row)
        by_errors = (rows.by_agent * breaches.errors).sum(axis=1)
        cuts = self.model.add_rows(
            len(period),
            (self.activities(period, breaches.row), 1.0),
            *self.rule.response(period, rows, breaches.errors),
            lower=np.where(breaches.side < 0, -rows.limit - by_errors, -np.inf),
            upper=np.where(breaches.side > 0, rows.limit - by_errors, np.inf),
        )
        places = zip(period.tolist(), breaches.row.tolist(), strict=True)
        self._cuts.update(zip(cuts.tolist(), places, strict=True))
