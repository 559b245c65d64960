"""Promised against observed coverage. Each stretch of days is tested on a fit to the others."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.fitting.estimate import Bought, estimate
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


class _Setting(NamedTuple):
    set: str
    bought: Bought
    delta: float
    xi: float


class _Counts(NamedTuple):
    """[D, LIMITS] How often each limit held on each day, and how often it was tried."""

    held: Floats
    tried: Floats


def cross_validate(case: Case, history: History) -> CrossValidation:
    """Test the fitted set and Lemma 3's, at the case's δ and ξ and at some usual ones."""
    agents = len(case.agents.names)
    levels = sorted({(case.delta, case.xi), *((level, level) for level in _LEVELS)})
    counts: dict[_Setting, list[_Counts]] = defaultdict(list)
    inside = np.zeros(agents)
    counted = np.zeros(agents)
    every_day = np.arange(len(history.days))
    for days in np.array_split(every_day, FOLDS):
        model = estimate(case, history[np.setdiff1d(every_day, days)])
        seen = model.left_out()
        unseen = model.tested_on(history[days])
        for delta, xi in levels:
            sets = {
                FITTED: fit_sizes(seen.values(), delta, xi),
                LEMMA_3: lemma3_sizes(case.periods, agents, delta, xi),
            }
            for name, sizes in sets.items():
                for bought, outcomes in unseen.items():
                    counts[_Setting(name, bought, delta, xi)].append(_count(outcomes, sizes))
            if (delta, xi) == (case.delta, case.xi):
                outcomes = unseen[Bought.NOTHING]
                inside += (outcomes.scores <= sets[FITTED].width).sum(axis=(0, 1))
                counted += outcomes.counted.sum(axis=(0, 1))
    with np.errstate(invalid="ignore"):
        rows = [row for setting, folds in counts.items() for row in _rows(setting, folds)]
        return CrossValidation(rows, inside / counted)


def _count(outcomes: Outcomes, sizes: SetSize) -> _Counts:
    space_sums, time_sums = outcomes.sums(sizes.width)
    tests = {
        _INTERVAL: (outcomes.scores.reshape(len(outcomes.scores), -1), sizes.width),
        _SPATIAL_BUDGET: (space_sums, sizes.budget_space),
        _TEMPORAL_BUDGET: (time_sums, sizes.budget_time),
    }
    held = {limit: (values <= most).sum(axis=1) for limit, (values, most) in tests.items()}
    tried = {limit: (~np.isnan(values)).sum(axis=1) for limit, (values, _) in tests.items()}
    all_held = np.all([held[limit] == tried[limit] for limit in tests], axis=0)
    tried[_WHOLE_DAY] = np.any([tried[limit] for limit in tests], axis=0)
    held[_WHOLE_DAY] = all_held & tried[_WHOLE_DAY]
    return _Counts(
        held=np.column_stack([held[limit] for limit in LIMITS]).astype(float),
        tried=np.column_stack([tried[limit] for limit in LIMITS]).astype(float),
    )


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
