"""The width and the budgets, as quantiles of errors that the variances have not seen.

That is conformal prediction, with the day as the unit that is left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Agents
from rgd_core.uncertainty import cut_band, lemma3_budget, lemma3_width

FAR = 1e3  # |φ| where an interval has no room, so that sums stay finite


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What happened on D days, beside the centre and the deviation in force. All are [D, T, I]."""

    agents: Agents
    centre: Floats  # within `min` and `max`
    deviation: Floats
    actual: Floats

    @cached_property
    def counted(self) -> Bools:
        """The values that are known, and uncertain or in error."""
        off = self.actual - self.centre
        counted: Bools = ~np.isnan(off) & ((self.deviation > 0) | (off != 0))
        return counted

    @cached_property
    def scores(self) -> Floats:
        """|η| in standard deviations, or NaN."""
        off = np.abs(self.actual - self.centre)
        return np.where(self.counted, off / np.maximum(self.deviation, 1e-100), np.nan)

    @cached_property
    def _sizes(self) -> Floats:
        """[2, D, T, I] |φ| at a width of 1 with no `min` and `max`, and with those alone."""
        cut = cut_band(self.agents, self.centre, np.full(1, np.inf)).size(self.actual)
        return np.where(self.counted, [self.scores, np.minimum(cut, FAR)], 0.0)

    @cached_property
    def _scales(self) -> list[Floats]:
        """Of the two sums. One that lacks under half of its values is scaled up."""
        due = (self.deviation > 0) | self.counted
        counts = ((self.counted.sum(axis=axis), due.sum(axis=axis)) for axis in (2, 1))
        return [np.where(2 * n > wanted, wanted / np.maximum(n, 1), np.nan) for n, wanted in counts]

    def sums(self, width: float) -> tuple[Floats, Floats]:
        """Σ_i |φ| [D, T] and Σ_t |φ| [D, I] at a width, or NaN."""
        plain, cut = self._sizes
        size = np.clip(plain / max(width, 1e-100), cut, FAR)
        return size.sum(axis=2) * self._scales[0], size.sum(axis=1) * self._scales[1]


@dataclass(frozen=True)
class Sizes:
    """The size of a set."""

    width: float
    budget_space: float
    budget_time: float
    # For each of the three that the history is too short to show, about how many days it needs.
    short: dict[str, int] = field(default_factory=dict)


def lemma3_sizes(periods: int, agents: int, delta: float, xi: float) -> Sizes:
    """The paper's."""
    space, time = (lemma3_budget(count, delta, xi) for count in (agents, periods))
    return Sizes(lemma3_width(delta), space, time)


def fit_sizes(views: Sequence[Outcomes], delta: float, xi: float) -> Sizes:
    """The least that hold δ and ξ in each view, such as with nothing bought and with everything.

    Where the days are too few for a quantile, it is the largest value seen, or Lemma 3's if more.
    """
    _, periods, agents = views[0].actual.shape
    paper, short = lemma3_sizes(periods, agents, delta, xi), {}

    def least(key: str, samples: Sequence[Floats], level: float, unit: float = 1.0) -> float:
        found = [quantile(sample.reshape(len(sample), -1), level) for sample in samples]
        size = max(value for value, _ in found)
        if needed := max(days for _, days in found):
            short[key], size = needed, max(size, getattr(paper, key) * unit)
        return min(size, FAR)

    width = least("width", [view.scores for view in views], delta)
    space, time = zip(*(view.sums(width) for view in views), strict=True)
    unit = paper.width / (width or paper.width)
    budgets = least("budget_space", space, xi, unit), least("budget_time", time, xi, unit)
    return Sizes(width, *budgets, short)


def quantile(sample: Floats, level: float) -> tuple[float, int]:
    """What a new day's values stay within with a probability, from D days' [D, n] with gaps.

    Also 0, or the days that it would take if these are too few. A day's values are correlated,
    so they count for as many independent ones as would scatter alike from day to day (Kish's
    effective sample size), and the level is raised by 1 / that number.
    """
    known = ~np.isnan(sample)
    values, sizes = np.sort(sample[known]), known.sum(axis=1)
    if not (total := len(values)):
        return 0.0, 2 * len(sample)

    def at(share: float) -> float:
        return float(values[min(math.ceil(share * total - 1e-9), total) - 1])

    # The scatter shows only where several days have a miss, so a lower level may have to do.
    tail, days = 1 - level, int((sizes > 0).sum())
    while np.count_nonzero(misses := (sample > at(1 - tail)).sum(axis=1)) < 3 and tail < 0.25:
        tail *= 2
    share = misses.sum() / total
    scatter = ((misses - share * sizes) ** 2).sum() / total**2 * days / max(days - 1, 1)
    effective = float(np.clip(share * (1 - share) / scatter, days, total)) if scatter else total
    raised = level * (1 + 1 / effective)
    needed = math.ceil(days * level / (1 - level) / effective - 1e-9)
    return at(raised), needed * (raised > 1 + 1e-12)
