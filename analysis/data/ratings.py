"""The quality of the methods in a contest. A solve with no decision counts, and counts against.

Repeats are averaged within a seed, and seeds within a problem, so that each problem weighs the
same and is one draw of any interval.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from rgd.analysis.data.contests import SHIFT_SECONDS, Contest, find_contests
from rgd.analysis.data.names import grouped
from rgd.analysis.data.quality import TARGET_ROUNDING, distance
from rgd.analysis.data.records import SolveRow
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.statistics import shifted_geometric_mean
from rgd.analysis.text import LEAST_SHARE
from rgd_core.arrays import Floats

NO_DECISION = 1.0  # the distance that it counts as, as in Berthold's primal gap; none is greater


class Yardstick(NamedTuple):
    """What the solves of one problem are measured against."""

    reference: float  # the best known bound, or without one the best known cost; else NaN
    is_bound: bool
    horizon: float  # the seconds over which a primal integral runs
    charge: float  # the seconds that count for what is never reached

    def distance(self, cost: float) -> float:
        """From 0 to `NO_DECISION`."""
        gap = distance(cost, self.reference)
        if not gap < NO_DECISION:
            return NO_DECISION
        return gap if gap >= LEAST_SHARE else 0.0

    def final_distance(self, solve: SolveRow) -> float:
        """Of a solve's last decision."""
        return self.distance(solve.total_cost) if solve.decided else NO_DECISION

    def is_on_target(self, solve: SolveRow, cost: float) -> bool:
        """Whether a cost is within the gap that the solve was asked for."""
        within_gap = self.distance(cost) <= solve.target_gap + TARGET_ROUNDING
        return within_gap or cost - self.reference <= solve.absolute_gap

    def ends_on_target(self, solve: SolveRow) -> bool:
        """Whether a solve's last decision is."""
        return solve.decided and self.is_on_target(solve, solve.total_cost)

    def beyond_target(self, solve: SolveRow) -> float:
        """Its final distance less its gap. No method is asked to come closer than that."""
        if self.ends_on_target(solve):
            return 0.0
        return max(self.final_distance(solve) - solve.target_gap, 0.0)

    def first_seconds(self, solve: SolveRow) -> float:
        """Until its first decision, or the charge."""
        return next((seconds for seconds, _ in decisions(solve)), self.charge)

    def target_seconds(self, solve: SolveRow) -> float:
        """Until its first decision on target, or the charge."""
        times = (seconds for seconds, cost in decisions(solve) if self.is_on_target(solve, cost))
        return next(times, self.charge)

    def primal_integral(self, solve: SolveRow) -> float:
        """One that is unknown is that of no decision at all."""
        return solve.primal_integral if math.isfinite(solve.primal_integral) else self.horizon


def decisions(solve: SolveRow) -> list[tuple[float, float]]:
    """The seconds and the cost of each better decision. None stands if the last does not."""
    if not solve.decided:
        return []
    found: list[tuple[float, float]] = []
    for seconds, _, cost in solve.progress:
        if cost is not None and (not found or cost < found[-1][1]):
            found.append((seconds, cost))
    if not found or solve.total_cost < found[-1][1]:  # an older file's trace may end before it
        found.append((solve.seconds, solve.total_cost))
    return found


def _weights(solves: Sequence[SolveRow]) -> list[float]:
    """Each seed has an equal part of 1, which its repeats share."""
    repeats = Counter(solve.seed for solve in solves)
    return [1 / (len(repeats) * repeats[solve.seed]) for solve in solves]


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of one method's solves on each problem."""

    solves: list[list[SolveRow]]  # by problem
    yardsticks: list[Yardstick]

    @cached_property
    def weights(self) -> Floats:
        """[solves] Those of a problem add up to 1."""
        return np.array([weight for solves in self.solves for weight in _weights(solves)])

    def values(self, measure: Callable[[Yardstick, SolveRow], float]) -> Floats:
        """[solves] A measure of each."""
        pairs = zip(self.yardsticks, self.solves, strict=True)
        measured = (measure(yardstick, solve) for yardstick, solves in pairs for solve in solves)
        return np.fromiter(measured, float)

    def means(self, measure: Callable[[Yardstick, SolveRow], float]) -> Floats:
        """[problems] Its mean on each problem."""
        starts = np.cumsum([0, *map(len, self.solves[:-1])])
        # Weights add up to 1 only within rounding, and a share of all must be exactly 1.
        sums: Floats = np.add.reduceat(self.weights * self.values(measure), starts)
        return sums / np.add.reduceat(self.weights, starts)

    def mean_seconds(self, measure: Callable[[Yardstick, SolveRow], float]) -> float:
        """The shifted geometric mean of a time."""
        return shifted_geometric_mean(self.values(measure), SHIFT_SECONDS, self.weights)

    def improvements(self) -> Floats:
        """[improvements, 3] The seconds, the solve's place and the new distance, by time."""
        pairs = zip(self.yardsticks, self.solves, strict=True)
        measured = ((yardstick, solve) for yardstick, solves in pairs for solve in solves)
        events = (
            (seconds, place, yardstick.distance(cost))
            for place, (yardstick, solve) in enumerate(measured)
            for seconds, cost in decisions(solve)
        )
        table = np.fromiter(chain.from_iterable(events), float).reshape(-1, 3)
        return table[np.argsort(table[:, 0], kind="stable")]


@dataclass(frozen=True, eq=False)
class Rating:
    """One method on the problems of a contest."""

    trials: list[Trial]
    yardsticks: list[Yardstick]

    @cached_property
    def results(self) -> Sample:
        """Every solve that ran."""
        ran = [[solve for solve in trial.repeats if solve.ran] for trial in self.trials]
        return Sample(ran, self.yardsticks)

    @cached_property
    def timings(self) -> Sample:
        """Those whose times count."""
        return Sample([trial.clocked for trial in self.trials], self.yardsticks)

    @cached_property
    def beyond_target(self) -> Floats:
        """[problems] The mean distance beyond the gap that was asked for."""
        return self.results.means(Yardstick.beyond_target)

    @cached_property
    def primal_integrals(self) -> Floats:
        """[problems] In seconds."""
        return self.timings.means(Yardstick.primal_integral)

    @property
    def score(self) -> tuple[float, float]:
        """The least ranks first."""
        return float(self.beyond_target.mean()), float(self.primal_integrals.mean())

    def on_problem(self, place: int) -> "Rating":
        """The same on one of its problems."""
        return Rating([self.trials[place]], [self.yardsticks[place]])


def _yardstick(trials: list[Trial], charge: float) -> Yardstick:
    best = trials[0].best
    standing = [solve for trial in trials for solve in trial.repeats if solve.trusted]
    # Where no audit has finished, no cost is known to be the best.
    unaudited = min((solve.total_cost for solve in standing if solve.decided), default=math.nan)
    references = filter(math.isfinite, (best.best_bound, best.best_cost))
    spans = [trial.best.time_limit for trial in trials]
    spans += (span for solve in standing for span in (solve.seconds, solve.primal_integral))
    horizon = max(filter(math.isfinite, spans), default=charge)
    return Yardstick(next(references, unaudited), math.isfinite(best.best_bound), horizon, charge)


def rate(contest: Contest) -> list[Rating]:
    """A rating of each of its methods, in the job's order."""
    yardsticks = [
        _yardstick(list(problem.values()), charge)
        for problem, charge in zip(contest.problems, contest.charges, strict=True)
    ]
    return [Rating(contest.trials(variant), yardsticks) for variant in contest.variants]


def is_rival(trial: Trial) -> bool:
    """Whether it is on the whole problem: robust, free to buy, and not cut into windows."""
    return trial.robust and trial.buys and not (trial.reference or trial.best.is_rolled)


def _is_infeasible(trials: list[Trial]) -> bool:
    solves = [solve for trial in trials for solve in trial.repeats if solve.trusted]
    decided = any(solve.decided for solve in solves)
    return not decided and any(solve.status == "infeasible" for solve in solves)


def quality_contests(joined: Joined) -> tuple[list[Contest], int]:
    """The contests of rivals, and how many cases are left out since they have no decision to find.

    A method that met no other is a contest of its own only if no two methods met.
    """
    by_case = grouped(filter(is_rival, joined.every), lambda trial: trial.best.case_id)
    feasible = [trials for trials in by_case.values() if not _is_infeasible(trials)]
    contests = find_contests([trial for trials in feasible for trial in trials])
    with_rivals = [contest for contest in contests if len(contest.variants) > 1]
    return with_rivals or contests, len(by_case) - len(feasible)
