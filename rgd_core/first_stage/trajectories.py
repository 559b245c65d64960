"""The output that a generator cannot reach, so soon after a start or before a stop.

With θ whole, the ramps imply this. With θ relaxed, taking it off the output's limit and off each
segment of a cost curve gives a far higher bound (Knueven, Ostrowski and Watson, 2020).
"""

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.first_stage.commitment import Commitment
from rgd_core.first_stage.statement import Expression

LAGS = 4  # periods on either side. Few generators take longer, and each lag lengthens every row


def out_of_reach(
    case: Case,
    commitment: Commitment,
    generators: Ints,
    low: ArrayLike,
    high: Floats,
    ramps_down: Bools | bool = True,
) -> Expression:
    """[T, n] How much of a range of output is ruled out, for some generators.

    It counts no more starts and stops than the minimum up time has periods, so that at most one
    of them happens. Unless it `ramps_down`, only the last period before a stop is limited. Where
    θ is given it counts only the period of a start, as the minimum up time need not hold there.
    """
    units = case.generators
    min_up = np.maximum(case.periods_in(units.min_up) * case.chosen, 1)[generators]
    starts = commitment.start[generators]
    stops = commitment.stop[generators]
    highest_after_start = units.ramp_start[generators]
    highest_before_stop = units.ramp_stop[generators]
    lost = Expression(np.zeros(starts.constant.shape))
    for lag in range(LAGS):
        counts_start = min_up > 2 * lag
        counts_stop = (min_up > 2 * lag + 1) & (ramps_down | (lag == 0))
        for switch, highest, counts in (
            (starts.earlier(lag), highest_after_start, counts_start),
            (stops.earlier(-1 - lag), highest_before_stop, counts_stop),
        ):
            beyond = np.maximum(high - np.maximum(highest, low), 0.0) * counts
            if beyond.any():
                lost += switch * beyond
        highest_after_start = highest_after_start + case.period_hours * units.ramp_up[generators]
        highest_before_stop = highest_before_stop + case.period_hours * units.ramp_down[generators]
    return lost
