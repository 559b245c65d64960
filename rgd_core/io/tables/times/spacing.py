"""The steps between times, and the lengths of intervals. All are in minutes."""

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY

MARKET_GRAIN = 5  # every market's periods start at a multiple of it
# One stray stamp makes at most two equal steps, so three in a row show a step of the table's.
SHOWS_A_STEP = 3


def commonest(values: Ints) -> int:
    """The least of the values that occur most often."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def common_steps(minutes: Ints) -> list[int]:
    """The distinct steps from one period to the next, the commonest first."""
    steps, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    return [int(step) for step in steps[np.argsort(-counts, kind="stable")]]


def equal_runs(steps: Ints) -> tuple[Ints, Ints]:
    """Where each run of equal, positive steps starts, and how many it has."""
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    return starts, np.diff(starts, append=len(steps))


def is_last_minute(minutes: Ints) -> Bools:
    """Whether each is a minute short of a market's time, as an end written 00:59 is."""
    is_short: Bools = minutes % MARKET_GRAIN == MARKET_GRAIN - 1
    return is_short


def lengths_between(start: Ints, end: Ints) -> Ints:
    """[R] From two times of day. An interval may end at the last minute that it includes."""
    lengths = (end - start - 1) % DAY + 1
    whole: Ints = lengths + is_last_minute(lengths)
    return whole


def last_at_or_before(ordered: Ints, times: Ints) -> Ints:
    """For each of the `times`, the index of the last of the `ordered` up to it, or else 0."""
    index: Ints = np.maximum(np.searchsorted(ordered, times, side="right") - 1, 0)
    return index
