"""The output that a generator cannot reach, so near its initial state, a start or a stop.

With θ whole, the ramps imply this. With θ relaxed, taking it off the output's limit and off each
segment of a cost curve gives a far higher bound (Knueven, Ostrowski and Watson, 2020).
"""

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.first_stage.commitment import Commitment, was_on
from rgd_core.first_stage.statement import Expression

LAGS = 4  # periods on either side. Few generators take longer, and each lag lengthens every row


def highest_from_initial(case: Case) -> Floats:
    """[T, J] The most p + r⁺ + s by ramping up from the initial output, or inf if that is unknown.

    It is also inf where θ is given. Otherwise it allows for a stop and the earliest restart.
    """
    units = case.generators
    is_limited = case.chosen & was_on(case) & np.isfinite(units.initial_output + units.ramp_up)
    rise = case.period_hours * np.where(is_limited, units.ramp_up, 0.0)
    period = np.arange(case.periods)[:, None]
    staying_on = units.initial_output - units.initial_reserve_down + (period + 1) * rise
    since_restart = period - np.maximum(case.periods_in(units.min_down), 1)
    restarting = np.where(since_restart >= 0, units.ramp_start + since_restart * rise, -np.inf)
    return np.where(is_limited, np.maximum(staying_on, restarting), np.inf)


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
    of them happens. Unless it `ramps_down`, only the last period before a stop is limited.
    """
    units = case.generators
    min_up = _shortest_run(case)[generators]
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


def out_of_reach_at_stop(
    case: Case, commitment: Commitment, generators: Ints, low: ArrayLike, high: Floats
) -> Expression:
    """[T, n] What `out_of_reach` leaves to a second row: the stop after a run of one period."""
    highest = case.generators.ramp_stop[generators]
    beyond = np.maximum(high - np.maximum(highest, low), 0.0)
    is_left_out = _shortest_run(case)[generators] == 1
    stops_next = commitment.stop[generators].earlier(-1)
    return stops_next * np.where(is_left_out, beyond, 0.0)


def _shortest_run(case: Case) -> Ints:
    """[J] In periods. Where θ is given, the minimum up time need not hold."""
    return np.maximum(case.periods_in(case.generators.min_up) * case.chosen, 1)
