"""Methods on the problems that all of them ran, with unsolved ones charged for their time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Trial
from rgd.analysis.statistics import (
    ABSENT,
    Estimate,
    difference,
    shifted_geometric_mean,
    unpaired_difference,
)
from rgd_core.arrays import Floats

SHIFT = 1.0  # seconds
PENALTY = 10  # times the longest solve, for an unsolved repeat where there is no time limit
SHORTEST = 1e-6  # seconds, so that every ratio of times is finite


@dataclass(frozen=True)
class Contest:
    """Methods, and the problems that all of them ran. A problem is a case at a gap."""

    variants: tuple[str, ...]
    problems: list[dict[str, Trial]]

    @cached_property
    def charged(self) -> Floats:
        """[problems, variants] The shifted geometric mean of repeats, unsolved ones charged."""
        trials = [[problem[variant] for variant in self.variants] for problem in self.problems]
        longest = max((s.seconds for row in trials for t in row for s in t.timed), default=SHIFT)
        table = np.empty((len(trials), len(self.variants)))
        for p, row in enumerate(trials):
            limits = [t.best.time_limit for t in row if math.isfinite(t.best.time_limit)]
            spent = (solve.seconds for trial in row for solve in trial.timed)
            charge = max([max(limits, default=PENALTY * longest), *spent])
            for v, trial in enumerate(row):
                ran = [solve for solve in trial.repeats if solve.status != "missing"]
                times = [solve.seconds if solve.solved else charge for solve in ran]
                table[p, v] = shifted_geometric_mean(times, SHIFT)
        return table

    def log_ratio(self, variant: str, reference: str) -> Estimate:
        """The logarithm of one method's time over another's.

        It is paired over the problems. With only one, its interval is over the solved repeats.
        """
        if len(self.problems) > 1:
            columns = [self.variants.index(name) for name in (variant, reference)]
            return difference(*np.log(np.maximum(self.charged[:, columns].T, SHORTEST)))
        trials = [self.problems[0][name] for name in (variant, reference)]
        if not all(trial.solved for trial in trials):
            return ABSENT
        times = ([max(solve.seconds, SHORTEST) for solve in trial.timed] for trial in trials)
        return unpaired_difference(*map(np.log, times))


def contests(trials: list[Trial]) -> list[Contest]:
    """One for each set of methods that met on a problem, so that means are over like problems."""
    ran = [trial for trial in trials if trial.outcome != "not run"]
    problems = [
        {trial.variant: trial for trial in sorted(group, key=lambda trial: trial.solved)}
        for group in grouped(ran, lambda t: (t.best.case_id, t.best.target_gap)).values()
    ]
    order = {name: k for k, name in enumerate(dict.fromkeys(trial.variant for trial in ran))}
    fields = dict.fromkeys(tuple(sorted(problem, key=order.__getitem__)) for problem in problems)
    rivals = {variant for field in fields if len(field) > 1 for variant in field}
    found = [
        Contest(field, [problem for problem in problems if all(v in problem for v in field)])
        for field in fields
        if len(field) > 1 or field[0] not in rivals
    ]
    return sorted(found, key=lambda contest: -len(contest.problems))
