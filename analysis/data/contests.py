"""Methods on the problems that all of them ran, with unsolved ones charged for their time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.seeds import seed_medians
from rgd.analysis.data.trials import Trial
from rgd.analysis.statistics import (
    ABSENT,
    Estimate,
    difference,
    shifted_geometric_mean,
    unpaired_difference,
)
from rgd_core.arrays import Floats

SHIFT_SECONDS = 1.0  # of the geometric mean, so that the noise in very short times does not rule it
UNSOLVED_PENALTY = 10  # times the longest solve, where there is no time limit to charge
SHORTEST_SECONDS = 1e-6  # so that every ratio of times is finite


@dataclass(frozen=True)
class Contest:
    """Methods, and the problems that all of them ran. A problem is a case at a gap."""

    variants: tuple[str, ...]
    problems: list[dict[str, Trial]]  # by variant, perhaps with others beside ours

    def trials(self, variant: str) -> list[Trial]:
        """One method's trial on each problem."""
        return [problem[variant] for problem in self.problems]

    @cached_property
    def charges(self) -> list[float]:
        """For each problem, the time that a solve counts as if it never gets there."""
        rows = [[problem[variant] for variant in self.variants] for problem in self.problems]
        times = (seconds for row in rows for trial in row for seconds in trial.times)
        longest = max(times, default=SHIFT_SECONDS)
        return [_charge(row, longest) for row in rows]

    @cached_property
    def charged(self) -> dict[str, Floats]:
        """[problems] By variant, the shifted geometric mean of repeats, unsolved ones charged."""
        return {
            variant: np.array(list(map(_charged_mean, self.trials(variant), self.charges)))
            for variant in self.variants
        }

    def mean_seconds(self, variant: str) -> float:
        """The shifted geometric mean of one method's charged times."""
        return shifted_geometric_mean(self.charged[variant], SHIFT_SECONDS)

    def log_ratio(self, variant: str, reference: str) -> Estimate:
        """The logarithm of one method's time over another's.

        It is paired over the problems. With only one, its interval is over the solved repeats, or
        over the seeds if there are several.
        """
        if len(self.problems) > 1:
            return difference(_log(self.charged[variant]), _log(self.charged[reference]))
        [problem] = self.problems
        if not (problem[variant].solved and problem[reference].solved):
            return ABSENT
        return unpaired_difference(_log_times(problem[variant]), _log_times(problem[reference]))


def _log_times(trial: Trial) -> Floats:
    """Independent ones: the repeats of one seed share its luck."""
    by_seed = seed_medians(trial, lambda solve: solve.seconds)
    return _log(by_seed if len(by_seed) > 1 else trial.times)


def _log(seconds: Floats | list[float]) -> Floats:
    logarithm: Floats = np.log(np.maximum(seconds, SHORTEST_SECONDS))
    return logarithm


def _charge(trials: list[Trial], longest: float) -> float:
    """The time that an unsolved repeat of a problem counts as. No solve of it took longer."""
    limits = [trial.best.time_limit for trial in trials if math.isfinite(trial.best.time_limit)]
    limit = max(limits, default=UNSOLVED_PENALTY * longest)
    spent = [seconds for trial in trials for seconds in trial.times]
    return max([limit, *spent])


def _charged_mean(trial: Trial, charge: float) -> float:
    times = [solve.seconds if solve.solved else charge for solve in trial.clocked]
    return shifted_geometric_mean(times, SHIFT_SECONDS)


def find_contests(trials: list[Trial]) -> list[Contest]:
    """One for each set of methods that met on a problem, so that means are over like problems."""
    ran = [trial for trial in trials if not trial.always(SolveOutcome.NOT_RUN)]
    problems = []
    for alike in grouped(ran, lambda trial: (trial.best.case_id, trial.best.target_gap)).values():
        # Of one method's trials at several time limits, the last stays: solved, and the longest.
        by_progress = sorted(
            alike, key=lambda trial: (trial.solved, trial.best.comparable_time_limit)
        )
        problems.append({trial.variant: trial for trial in by_progress})

    places = {variant: place for place, variant in enumerate(dict.fromkeys(t.variant for t in ran))}
    method_sets = dict.fromkeys(
        tuple(sorted(problem, key=places.__getitem__)) for problem in problems
    )
    with_rivals = {variant for variants in method_sets if len(variants) > 1 for variant in variants}
    contests = []
    for variants in method_sets:
        if len(variants) > 1 or with_rivals.isdisjoint(variants):
            common = [problem for problem in problems if problem.keys() >= set(variants)]
            contests.append(Contest(variants, common))
    return sorted(contests, key=lambda contest: -len(contest.problems))
