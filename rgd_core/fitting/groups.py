"""The interval's coverage by season and by the forecast's level, where an average hides misses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.history import History
from rgd_core.fitting.combination import LEAST_DAYS
from rgd_core.statistics import clopper_pearson, ratio_margin

SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")  # by month, to suit either hemisphere
LEVELS = ("low", "middle", "high")  # thirds of each agent's forecasts
# Times the misses that δ allows. At δ = 0.95, a group is then to hold 91 to 98%.
_MOST_MISSES = 1.8
_FEWEST_MISSES = 0.4


@dataclass(frozen=True)
class GroupCoverage:
    """How often the interval held in one group of values, with nothing bought."""

    agent: str | None  # None for all together
    group: str
    days: int
    promised: float
    observed: float
    margin: float  # half the width of its confidence interval over days, or NaN if they are few

    @property
    def too_low(self) -> bool:
        """Whether it falls short by much, and by more than chance."""
        is_far = 1 - self.observed > _MOST_MISSES * (1 - self.promised)
        return is_far and self.observed + self.margin < self.promised

    @property
    def too_high(self) -> bool:
        """Likewise, whether the interval is wider than it needs to be."""
        is_far = 1 - self.observed < _FEWEST_MISSES * (1 - self.promised)
        return is_far and self.observed - self.margin > self.promised


def by_season(history: History, held: Bools, tried: Bools, delta: float) -> list[GroupCoverage]:
    """From the values [D, T, I] on which the interval was `tried`, and those on which it `held`."""
    month = np.array([date.fromordinal(day).month for day in history.days.tolist()])
    season = (month % 12 // 3)[:, None, None]
    return list(_rows(history.agents, SEASONS, season, held, tried, delta))


def by_level(history: History, held: Bools, tried: Bools, delta: float) -> list[GroupCoverage]:
    """The same by thirds. Equal forecasts stay together, so a third may be empty."""
    third = np.zeros(held.shape, dtype=np.int64)
    for i in np.flatnonzero(tried.any(axis=(0, 1))):
        forecast = history.forecast[..., i]
        edges = np.quantile(forecast[tried[..., i]], [1 / 3, 2 / 3])
        third[..., i] = np.searchsorted(edges, forecast)
    return list(_rows(history.agents, LEVELS, third, held, tried, delta))


def _rows(
    agents: Sequence[str],
    names: Sequence[str],
    group: Ints,
    held: Bools,
    tried: Bools,
    delta: float,
) -> Iterator[GroupCoverage]:
    """For all agents together, and then for each if there are several."""
    daily_tried = np.array([(tried & (group == k)).sum(axis=1) for k in range(len(names))], float)
    daily_held = np.array([(held & (group == k)).sum(axis=1) for k in range(len(names))], float)
    parts: dict[str | None, slice] = {None: slice(None)}
    if len(agents) > 1:
        parts |= {agent: slice(i, i + 1) for i, agent in enumerate(agents)}
    for agent, part in parts.items():
        for k, name in enumerate(names):
            hits = daily_held[k, :, part].sum(axis=1)
            tries = daily_tried[k, :, part].sum(axis=1)
            if days := int(np.count_nonzero(tries)):
                observed = float(hits.sum() / tries.sum())
                yield GroupCoverage(agent, name, days, delta, observed, _margin(hits, tries))


def _margin(hits: Floats, tries: Floats) -> float:
    days = int(np.count_nonzero(tries))
    if days < LEAST_DAYS:
        return np.nan
    if (hits == tries).all():  # nothing scatters, but only so many days were seen
        return clopper_pearson(0, days)[1]
    return float(ratio_margin(hits, tries))
