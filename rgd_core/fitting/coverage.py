"""Promised against observed coverage. Each stretch of days is tested on a fit to the others."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.fitting.estimate import estimate
from rgd_core.fitting.sizes import Outcomes, Sizes, fit_sizes, lemma3_sizes
from rgd_core.statistics import ratio_margin

FOLDS = 5
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)  # of δ = ξ, beside the case's own
FITTED, LEMMA_3 = SETS = ("fitted", "Lemma 3")
LIMITS = ("interval", "spatial budget", "temporal budget", "whole day")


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


def cross_validate(case: Case, history: History) -> tuple[list[Coverage], Floats]:
    """Every limit of both sets at each level; and [I] each agent's share in the fitted interval."""
    own, agents = (case.delta, case.xi), len(case.agents.names)
    levels = sorted({own, *zip(LEVELS, LEVELS, strict=True)})
    counts: dict[tuple[str, bool, tuple[float, float]], list[Floats]] = defaultdict(list)
    by_agent, every = np.zeros((2, agents)), np.arange(len(history.days))
    for days in np.array_split(every, FOLDS):
        fitted = estimate(case, history[np.setdiff1d(every, days)])
        seen, unseen = fitted.left_out(), fitted.tested_on(history[days])
        for level in levels:
            sets = fit_sizes(seen, *level), lemma3_sizes(case.periods, agents, *level)
            for name, sizes in zip(SETS, sets, strict=True):
                for bought, view in enumerate(unseen):
                    counts[name, bool(bought), level].append(_held(view, sizes))
            if level == own:
                inside = unseen[0].scores <= sets[0].width
                by_agent += np.sum([inside, unseen[0].counted], axis=(1, 2))
    rows = []
    with np.errstate(invalid="ignore"):
        for (name, purchase, (delta, xi)), parts in counts.items():
            held, tried = np.concatenate(parts, axis=1)
            observed, margin = held.sum(axis=0) / tried.sum(axis=0), ratio_margin(held, tried)
            figures = zip((delta, xi, xi, np.nan), observed.tolist(), margin.tolist(), strict=True)
            rows += [
                Coverage(name, purchase, limit, delta, xi, *found)
                for limit, found in zip(LIMITS, figures, strict=True)
            ]
        return rows, by_agent[0] / by_agent[1]


def _held(view: Outcomes, sizes: Sizes) -> Floats:
    """[2, D, LIMITS] How often each limit held on each day, and how often it was tried."""
    samples = view.scores.reshape(len(view.scores), -1), *view.sums(sizes.width)
    limits = sizes.width, sizes.budget_space, sizes.budget_time
    held = np.array([(v <= most).sum(axis=1) for v, most in zip(samples, limits, strict=True)])
    tried = np.array([(~np.isnan(values)).sum(axis=1) for values in samples])
    day = tried.any(axis=0)
    whole = (held == tried).all(axis=0) & day
    return np.array([np.vstack([held, whole]).T, np.vstack([tried, day]).T], dtype=float)
