"""The width and the budgets, as quantiles of errors that the variances have not seen.

That is conformal prediction, with the day as the unit that is left out.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Agents
from rgd_core.statistics import ratio_margin
from rgd_core.uncertainty import cut_band, lemma3_budget, lemma3_width

_LARGEST_SIZE = 1e3  # |φ| where an interval has no room, so that sums stay finite
_TINY = 1e-100  # in place of a deviation or a width of 0, which are divided by
_COUNT_ROUNDING = 1e-9  # a count that passes a whole number by less is not rounded up
_LEVEL_ROUNDING = 1e-12  # a level that passes 1 by less is 1
# The scatter of misses shows only where several days have one, so a lower level may have to do.
_LEAST_DAYS_WITH_MISS = 3
_WIDEST_TAIL = 0.25  # of the values; misses beyond it would say little about the extremes
_FALSE_ALARM = 0.01  # the chance that any of several like agents seems to need its own width


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What happened on D days, beside the centre and the deviation in force. All are [D, T, I]."""

    agents: Agents
    centre: Floats  # within `min` and `max`
    deviation: Floats
    actual: Floats
    active: Bools  # the values that leave something to forecast

    @cached_property
    def _known(self) -> Bools:
        """The values that are known, and uncertain or in error. They all use up the budgets."""
        error = self.actual - self.centre
        known: Bools = ~np.isnan(error) & ((self.deviation > 0) | (error != 0))
        return known

    @cached_property
    def counted(self) -> Bools:
        """Those of them on which the interval is tried."""
        return self._known & self.active

    @cached_property
    def _distance(self) -> Floats:
        """|η| in standard deviations, or 0."""
        error = np.abs(self.actual - self.centre)
        return np.where(self._known, error / np.maximum(self.deviation, _TINY), 0.0)

    @cached_property
    def scores(self) -> Floats:
        """|η| in standard deviations where it is counted, or NaN."""
        return np.where(self.counted, self._distance, np.nan)

    @cached_property
    def scores_by_agent(self) -> Floats:
        """[I, D, T] The same, laid out so that one agent's are quick to sort."""
        return np.moveaxis(self.scores, 2, 0).copy()

    def sums(self, widths: Floats) -> tuple[Floats, Floats]:
        """Σ_i |φ| [D, T] and Σ_t |φ| [D, I] at the agents' widths [I], or NaN."""
        uncut = self._distance / np.maximum(widths, _TINY)
        size = np.clip(uncut, self._least_size, _LARGEST_SIZE)
        over_agents, over_periods = self._scales
        return size.sum(axis=2) * over_agents, size.sum(axis=1) * over_periods

    @cached_property
    def _least_size(self) -> Floats:
        """|φ| at an infinite width, where only `min` and `max` end the interval."""
        size = cut_band(self.agents, self.centre, np.full(1, np.inf)).size(self.actual)
        return np.where(self._known, np.minimum(size, _LARGEST_SIZE), 0.0)

    @cached_property
    def _scales(self) -> tuple[Floats, Floats]:
        """Of the two sums. One that lacks under half of its values is scaled up, or else NaN."""
        due = ((self.deviation > 0) & self.active) | self.counted

        def scale(axis: int) -> Floats:
            present = self.counted.sum(axis=axis)
            wanted = due.sum(axis=axis)
            return np.where(2 * present > wanted, wanted / np.maximum(present, 1), np.nan)

        return scale(axis=2), scale(axis=1)


@dataclass(frozen=True, eq=False)
class SetSize:
    """The size of a set."""

    width: float
    own_width: Floats  # [I] or NaN for an agent that has the common one
    budget_space: float
    budget_time: float
    # For each of the three that the history is too short to show, about how many days it needs.
    days_needed: dict[str, int] = field(default_factory=dict)

    @property
    def widths(self) -> Floats:
        """[I] Each agent's."""
        return np.where(np.isnan(self.own_width), self.width, self.own_width)


class Quantile(NamedTuple):
    """A quantile, which is only the largest value seen if the days are too few."""

    value: float
    days_needed: int  # 0 if they are enough


def lemma3_sizes(periods: int, agents: int, delta: float, xi: float) -> SetSize:
    """The paper's."""
    return SetSize(
        width=lemma3_width(delta),
        own_width=np.full(agents, np.nan),
        budget_space=lemma3_budget(agents, delta, xi),
        budget_time=lemma3_budget(periods, delta, xi),
    )


def need_own_width(outcomes: Outcomes, by_level: Bools, delta: float) -> Bools:
    """[I] The agents whose σ is `by_level`, and those that the others' width clearly misfits.

    A σ by level is fitted to the agent's own quantile, so no other agent's says anything of it.
    """
    tried = outcomes.counted.sum(axis=1).astype(float)
    uncertain = tried.any(axis=0)
    if uncertain.sum() < 2:
        return np.zeros(len(by_level), dtype=bool)
    own: Bools = by_level.copy()
    others = uncertain & ~by_level
    if others.sum() > 1:
        scores = outcomes.scores[..., others]
        tried = tried[:, others]
        missed = (scores > np.nanquantile(scores, delta)).sum(axis=1).astype(float)
        margin = ratio_margin(missed, tried, 1 - _FALSE_ALARM / others.sum())
        # An agent that had few misses by chance also has too small a margin.
        margin = np.fmax(margin, np.sqrt(np.mean(np.nan_to_num(margin) ** 2)))
        excess = missed.sum(axis=0) / tried.sum(axis=0) - missed.sum() / tried.sum()
        own[others] = np.abs(excess) > margin
    return own


def fit_widths(views: Collection[Outcomes], own: Bools, delta: float) -> tuple[Quantile, Floats]:
    """The common width, and the width [I] of each agent that is to have its `own`, or NaN.

    One whose own days are too few for that has the common one after all.
    """
    fallback = lemma3_width(delta)
    own_width = np.full(len(own), np.nan)
    for i in np.flatnonzero(own):
        width = _holding([view.scores_by_agent[i] for view in views], delta, fallback)
        if not width.days_needed:
            own_width[i] = width.value
    sharing = np.isnan(own_width)
    if not (sharing.all() or any(view.counted[..., sharing].any() for view in views)):
        # It then serves no agent, and stands for them all in a summary.
        return Quantile(float(np.nanmean(own_width)), days_needed=0), own_width
    samples = [view.scores.compress(sharing, axis=2) for view in views]
    return _holding(samples, delta, fallback), own_width


def fit_sizes(
    views: Collection[Outcomes],
    own: Bools,
    delta: float,
    xi: float,
    further: Iterable[Outcomes] = (),
) -> SetSize:
    """The least that hold δ and ξ in each view, such as with nothing bought and with everything.

    The budgets also hold in the `further` views, which are looked at one at a time. Where the days
    are too few for a quantile, it is the largest value seen, or Lemma 3's if more.
    """
    _, periods, agents = next(iter(views)).actual.shape
    paper = lemma3_sizes(periods, agents, delta, xi)
    width, own_width = fit_widths(views, own, delta)
    widths = np.where(np.isnan(own_width), width.value, own_width)
    sums = (view.sums(widths) for view in chain(views, further))
    space_sums, time_sums = zip(*sums, strict=True)
    # A budget counts in widths, so Lemma 3's are converted to this one.
    conversion = paper.width / width.value if width.value else 1.0
    space = _holding(space_sums, xi, paper.budget_space * conversion)
    time = _holding(time_sums, xi, paper.budget_time * conversion)
    sizes = {"width": width, "budget_space": space, "budget_time": time}
    days_needed = {key: size.days_needed for key, size in sizes.items() if size.days_needed}
    return SetSize(width.value, own_width, space.value, time.value, days_needed)


def _holding(samples: Sequence[Floats], level: float, fallback: float) -> Quantile:
    """The largest quantile of the samples [D, ...]; at least `fallback` if the days are too few."""
    quantiles = [quantile(sample.reshape(len(sample), -1), level) for sample in samples]
    size = max(each.value for each in quantiles)
    days_needed = max(each.days_needed for each in quantiles)
    if days_needed:
        size = max(size, fallback)
    return Quantile(min(size, _LARGEST_SIZE), days_needed)


def quantile(sample: Floats, level: float) -> Quantile:
    """What a new day's values stay within with a probability, from D days' [D, n] with gaps.

    A day's values are correlated, so they count for as many independent ones as would scatter
    alike from day to day (Kish's effective sample size), and the level is raised by 1 / that
    number.
    """
    known = ~np.isnan(sample)
    values = sample[known]
    values.sort()
    total = len(values)
    if not total:
        return Quantile(0.0, days_needed=2 * len(sample))
    per_day = known.sum(axis=1)
    days = int((per_day > 0).sum())

    def empirical(share: float) -> float:
        rank = min(math.ceil(share * total - _COUNT_ROUNDING), total)
        return float(values[rank - 1])

    tail = 1 - level
    while True:
        misses = (sample > empirical(1 - tail)).sum(axis=1)
        if np.count_nonzero(misses) >= _LEAST_DAYS_WITH_MISS or tail >= _WIDEST_TAIL:
            break
        tail *= 2
    share = misses.sum() / total
    # The variance of that share, with each day as one cluster.
    scatter = ((misses - share * per_day) ** 2).sum() / total**2 * days / max(days - 1, 1)
    effective = float(np.clip(share * (1 - share) / scatter, days, total)) if scatter else total
    raised = level * (1 + 1 / effective)
    if raised <= 1 + _LEVEL_ROUNDING:
        return Quantile(empirical(raised), days_needed=0)
    days_needed = math.ceil(days * level / (1 - level) / effective - _COUNT_ROUNDING)
    return Quantile(empirical(raised), days_needed)
