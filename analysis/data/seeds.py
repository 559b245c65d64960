"""Figures over seeds: those of a method, and those of a generated case."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rgd.analysis.data.names import grouped, without_seed
from rgd.analysis.data.quality import distance
from rgd.analysis.data.records import SolveRow
from rgd.analysis.data.trials import Trial
from rgd.analysis.statistics import Distance, Spread, median, spread_of

Measure = Callable[[SolveRow], float]  # NaN where it is unknown


@dataclass(frozen=True, eq=False)
class Replicates:
    """One method's trials on cases that differ only in their seed, or on a case that has none."""

    trials: list[Trial]

    @property
    def first(self) -> Trial:
        """It stands for the method and the size."""
        return self.trials[0]

    @cached_property
    def case(self) -> str:
        """The name that the cases share."""
        best = self.first.best
        return without_seed(best) if len(self.trials) > 1 else best.case

    @property
    def settings(self) -> dict[str, Any]:
        """The overrides that they share."""
        best = self.first.best
        varying = "seed" if best.case_group else None
        return {key: value for key, value in best.settings.items() if key != varying}


def find_replicates(trials: Iterable[Trial]) -> list[Replicates]:
    """Trials, gathered over the seeds of their cases."""

    def shared(trial: Trial) -> Hashable:
        best = trial.best
        limits = best.target_gap, best.comparable_time_limit
        return best.case_group or best.case_id, best.size, trial.variant, limits

    return [Replicates(alike) for alike in grouped(trials, shared).values()]


def seed_medians(trial: Trial, measure: Measure) -> list[float]:
    """For each seed, the median over its timed repeats."""
    by_seed = grouped(trial.timed, lambda solve: solve.seed)
    return [median(list(map(measure, repeats))) for repeats in by_seed.values()]


def timed_spread(trials: Iterable[Trial], measure: Measure) -> Spread:
    """Of a figure that varies between repeats, such as the time."""
    return spread_of([value for trial in trials for value in seed_medians(trial, measure)])


def cost_spread(trial: Trial) -> Spread:
    """Of the total cost of its seeds' decisions."""
    return spread_of([solve.total_cost if solve.decided else math.nan for solve in trial.seeds])


def seeds_differ(trial: Trial) -> bool:
    """Whether its seeds end at different costs, or only some with a decision."""
    costs = cost_spread(trial)
    return costs.deviation > 0 or 0 < costs.known < costs.seeds


def cost_limits(trial: Trial) -> tuple[float, float]:
    """The least and the most of those costs."""
    costs = [solve.total_cost for solve in trial.seeds if solve.decided]
    return min(costs, default=math.nan), max(costs, default=math.nan)


def known_distance(solve: SolveRow) -> float:
    """Its decision's distance to the best known bound, or without one to the best known cost."""
    if not (solve.decided and solve.robust):
        return math.nan
    if math.isfinite(solve.best_bound):
        return solve.distance
    return distance(solve.total_cost, solve.best_cost)


def distance_spread(solves: Sequence[SolveRow]) -> Distance:
    """Of `known_distance`, over a solve of each seed."""
    to_bound = all(math.isfinite(solve.best_bound) for solve in solves if solve.decided)
    return Distance(**vars(spread_of(list(map(known_distance, solves)))), to_bound=to_bound)


def distance_of(trials: Iterable[Trial]) -> Distance:
    """Over all the seeds of some trials."""
    return distance_spread([solve for trial in trials for solve in trial.seeds])


def is_unproven(trial: Trial) -> bool:
    """Whether a seed has a robust decision that it did not prove optimal."""
    return trial.robust and any(solve.decided and not solve.solved for solve in trial.seeds)
