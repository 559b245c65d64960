"""The length of each row's period, in a table whose step may change partway. All in minutes."""

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY, HOUR
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.spacing import SHOWS_A_STEP, commonest, equal_runs, last_at_or_before
from rgd_core.io.tables.times.statement import Times

# Missing rows make longer steps too, but not so many with no shorter one between them.
_SHOWS_A_LONGER_STEP = 12


def row_lengths(times: Times, group: Ints, period: int) -> Ints:
    """[R] As the table states them, or from the steps of each `group` [R].

    `period` is the case's, which stands in where the table has at most one time a day.
    """
    # One length for all numbered periods is only their finest step, which some rows may skip.
    if times.lengths is not None and not (times.counted and np.ptp(times.lengths) == 0):
        return _without_clock_changes(times, times.lengths)
    usual = times.length or times.step or DAY
    if usual >= DAY and not times.length:
        return np.full(len(group), period)

    longest = HOUR if times.length else max(HOUR, period)
    # Ends are starts when time runs backwards.
    wall = -times.likeliest if times.ends else times.likeliest
    lengths = np.empty(len(group), np.int64)
    order = np.argsort(group, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        starts, place = np.unique(wall[rows], return_inverse=True)
        lengths[rows] = _from_steps(starts, usual, longest)[place]
    return lengths


def _without_clock_changes(times: Times, lengths: Ints) -> Ints:
    """An interval that spans a change of the clocks looks an hour longer or shorter than it is."""
    long = np.flatnonzero(lengths > HOUR)
    if commonest(lengths) > HOUR or not len(long):
        return lengths
    wall = times.likeliest[long]
    spanning = long[clocks.repeated(wall, None) | clocks.on_short_day(wall)]
    mended = lengths.copy()
    mended[spanning] = (lengths[spanning] - 1) % HOUR + 1
    return mended


def _from_steps(starts: Ints, usual: int, longest: int) -> Ints:
    """[N] For distinct starts in order. Any step but the `usual` one is at most the `longest`."""
    gaps = np.diff(starts)
    steps = _steps_shown(gaps, usual, longest)
    if len(steps) == 1:
        return np.full(len(starts), steps[0])
    on_a_grid = np.zeros(len(starts), dtype=bool)
    for step in steps:
        on_a_grid |= starts % step == commonest(starts[:-1][gaps == step] % step)
    regular = starts[on_a_grid]
    lengths = np.full(len(regular), steps[0])
    for step in steps[1:]:
        lengths[_in_stretch_of(regular, step)] = step
    return lengths[last_at_or_before(regular, starts)]  # a stray has that of the row before it


def _steps_shown(gaps: Ints, usual: int, longest: int) -> list[int]:
    """The steps that the gaps between starts show a table to have, the shortest first."""
    run_starts, run_counts = equal_runs(gaps)
    repeated = np.unique(gaps[run_starts[run_counts >= SHOWS_A_STEP]]).tolist()
    steps = [gap for gap in repeated if gap == usual or (gap <= longest and DAY % gap == 0)]
    if not steps or (usual < steps[0] and (gaps == usual).any()):
        steps.insert(0, usual)
    return steps


def _in_stretch_of(starts: Ints, step: int) -> Bools:
    """[N] The starts in a long stretch of whole steps, up to the one where a shorter follows."""
    gaps = np.append(np.diff(starts), step)
    whole = gaps % step == 0
    stretch = np.cumsum(~whole)
    steps_in_stretch = np.bincount(stretch, weights=gaps == step)
    within: Bools = whole & (steps_in_stretch[stretch] >= _SHOWS_A_LONGER_STEP)
    return within
