"""Promised against observed coverage. Each stretch of days is tested on a fit to the others."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.fitting import groups
from rgd_core.fitting.estimate import Bought, ErrorModel, estimate
from rgd_core.fitting.sizes import Outcomes, SetSize, fit_sizes, lemma3_sizes
from rgd_core.statistics import ratio_margin

FOLDS = 5  # stretches of days, so that each is tested on a fit to most of the history
_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)  # of δ = ξ, beside the case's own
# The sets, and what is tested of each.
FITTED = "fitted"
LEMMA_3 = "Lemma 3"
_INTERVAL = "interval"
_SPATIAL_BUDGET = "spatial budget"
_TEMPORAL_BUDGET = "temporal budget"
_WHOLE_DAY = "whole day"
LIMITS = (_INTERVAL, _SPATIAL_BUDGET, _TEMPORAL_BUDGET, _WHOLE_DAY)


@dataclass(frozen=True)
class Coverage:
    """How often one limit of one set held. A whole day has no promise."""

    set: str
    bought: bool  # every prediction at its accuracy, or else none
    limit: str
    delta: float
    xi: float
    promised: float
    observed: float
    margin: float  # half the width of its confidence interval, over days


class CrossValidation(NamedTuple):
    """The coverage on days left out."""

    rows: list[Coverage]  # every limit of both sets, at each level
    by_agent: Floats  # [I] the share of values in the fitted interval, at the case's δ
    by_season: list[groups.GroupCoverage]
    by_level: list[groups.GroupCoverage]
    by_offer: dict[tuple[int, str], float]  # the same share, by agent and seller


class _Setting(NamedTuple):
    set: str
    bought: Bought
    delta: float
    xi: float


class _Counts(NamedTuple):
    """[D, LIMITS] How often each limit held on each day, and how often it was tried."""

    held: Floats
    tried: Floats


def cross_validate(whole: ErrorModel) -> CrossValidation:
    """Test the fitted set and Lemma 3's, at the case's δ and ξ and at some usual ones."""
    case = whole.case
    history = whole.history
    counts: dict[_Setting, list[_Counts]] = defaultdict(list)
    of_offers: dict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(2))
    inside = np.zeros(history.actual.shape, dtype=bool)
    counted = np.zeros(history.actual.shape, dtype=bool)
    every_day = np.arange(len(history.days))
    for days in np.array_split(every_day, FOLDS):
        others = history[np.setdiff1d(every_day, days)]
        # Where all the days show no effect of the level, it is not sought in fewer.
        model = estimate(case, others, whole.plain, tried=whole.variances.by_level)
        unseen = model.unseen(history[days])
        views = model.views(unseen)
        sets = _sets(model)
        for (name, delta, xi), sizes in sets.items():
            for bought, outcomes in views.items():
                counts[_Setting(name, bought, delta, xi)].append(_count(outcomes, sizes))
        widths = sets[FITTED, case.delta, case.xi].widths
        inside[days] = views[Bought.NOTHING].scores <= widths
        counted[days] = views[Bought.NOTHING].counted
        for offer in model.offers:
            scores = unseen.scores(offer)
            held = scores <= widths[offer.agent] * np.sqrt(1 - offer.accuracy)
            of_offers[offer.agent, offer.name] += held.sum(), (~np.isnan(scores)).sum()
    active = whole.idle.active(history)
    tested = history, inside & active, counted & active, case.delta
    with np.errstate(invalid="ignore"):
        return CrossValidation(
            rows=[row for setting, folds in counts.items() for row in _rows(setting, folds)],
            by_agent=inside.sum(axis=(0, 1)) / counted.sum(axis=(0, 1)),
            by_season=groups.by_season(*tested),
            by_level=groups.by_level(*tested),
            by_offer={key: float(sums[0] / sums[1]) for key, sums in of_offers.items()},
        )


def _sets(model: ErrorModel) -> dict[tuple[str, float, float], SetSize]:
    """By name, δ and ξ. At other levels than the case's, only the sizes are fitted again."""
    case = model.case
    seen = model.views(model.seen)
    sets = {}
    for delta, xi in sorted({(case.delta, case.xi), *((level, level) for level in _LEVELS)}):
        if (delta, xi) == (case.delta, case.xi):
            sets[FITTED, delta, xi] = model.sizes(seen)
        else:
            sets[FITTED, delta, xi] = fit_sizes(seen.values(), model.own_width, delta, xi)
        sets[LEMMA_3, delta, xi] = lemma3_sizes(case.periods, len(case.agents.names), delta, xi)
    return sets


def _count(outcomes: Outcomes, sizes: SetSize) -> _Counts:
    space_sums, time_sums = outcomes.sums(sizes.widths)
    tests: dict[str, tuple[Floats, Floats | float]] = {
        _INTERVAL: (outcomes.scores, sizes.widths),
        _SPATIAL_BUDGET: (space_sums, sizes.budget_space),
        _TEMPORAL_BUDGET: (time_sums, sizes.budget_time),
    }
    held = {limit: _by_day(values <= most) for limit, (values, most) in tests.items()}
    tried = {limit: _by_day(~np.isnan(values)) for limit, (values, _) in tests.items()}
    all_held = np.all([held[limit] == tried[limit] for limit in tests], axis=0)
    tried[_WHOLE_DAY] = np.any([tried[limit] for limit in tests], axis=0)
    held[_WHOLE_DAY] = all_held & tried[_WHOLE_DAY]
    return _Counts(
        held=np.column_stack([held[limit] for limit in LIMITS]).astype(float),
        tried=np.column_stack([tried[limit] for limit in LIMITS]).astype(float),
    )


def _by_day(marks: Bools) -> Ints:
    counts: Ints = marks.reshape(len(marks), -1).sum(axis=1)
    return counts


def _rows(setting: _Setting, folds: list[_Counts]) -> Iterator[Coverage]:
    held = np.concatenate([fold.held for fold in folds])
    tried = np.concatenate([fold.tried for fold in folds])
    observed = held.sum(axis=0) / tried.sum(axis=0)
    margin = ratio_margin(held, tried)
    promised = {
        _INTERVAL: setting.delta,
        _SPATIAL_BUDGET: setting.xi,
        _TEMPORAL_BUDGET: setting.xi,
        _WHOLE_DAY: np.nan,
    }
    for k, limit in enumerate(LIMITS):
        yield Coverage(
            set=setting.set,
            bought=setting.bought is Bought.EVERYTHING,
            limit=limit,
            delta=setting.delta,
            xi=setting.xi,
            promised=promised[limit],
            observed=float(observed[k]),
            margin=float(margin[k]),
        )
