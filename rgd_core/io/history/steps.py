"""The length of each row's period, in a table whose step may change partway. All in minutes."""

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.statement import Times, commonest

# One stray stamp makes at most two equal steps, so three in a row show a step of the table's.
SHOWS_A_STEP = 3
# Missing rows make longer steps too, but not so many with no shorter one between them.
SHOWS_A_LONGER_STEP = 12


def row_lengths(times: Times, group: Ints, period: int) -> Ints:
    """[R] As the table states them, or from the steps of each `group` [R].

    `period` is the case's, which stands in where the table has at most one time a day.
    """
    if times.lengths is not None and not (times.counted and np.ptp(times.lengths) == 0):
        return _stated(times, times.lengths)
    usual = times.length or times.step or DAY
    if usual >= DAY and not times.length:
        return np.full(len(group), period)
    # Ends are starts when time runs backwards.
    wall = -times.likeliest if times.ends else times.likeliest
    lengths = np.empty(len(group), np.int64)
    order = np.argsort(group, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        starts, place = np.unique(wall[rows], return_inverse=True)
        longest = 60 if times.length else max(60, period)
        lengths[rows] = _from_steps(starts, usual, longest)[place]
    return lengths


def _stated(times: Times, lengths: Ints) -> Ints:
    """An interval that spans a change of the clocks looks an hour longer or shorter than it is."""
    if commonest(lengths) > 60 or not len(long := np.flatnonzero(lengths > 60)):
        return lengths
    wall = times.likeliest[long]
    changes = clocks.repeated(wall, None) | clocks.short_days(wall // DAY * DAY, None)
    mended = lengths.copy()
    mended[long[changes]] = (lengths[long[changes]] - 1) % 60 + 1
    return mended


def _from_steps(starts: Ints, usual: int, longest: int) -> Ints:
    """[N] For distinct starts in order. Any step but the `usual` one is at most the `longest`."""
    gaps = np.diff(starts)
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    runs = np.diff(firsts, append=len(gaps))
    shown = {int(gap) for gap in np.unique(gaps[firsts[runs >= SHOWS_A_STEP]])}
    steps = sorted(gap for gap in shown if gap == usual or (gap <= longest and DAY % gap == 0))
    if not steps or (usual < steps[0] and (gaps == usual).any()):
        steps.insert(0, usual)
    if len(steps) == 1:
        return np.full(len(starts), steps[0])
    on_a_grid = np.zeros(len(starts), dtype=bool)
    for step in steps:
        on_a_grid |= starts % step == commonest(starts[:-1][gaps == step] % step)
    regular = starts[on_a_grid]
    lengths = np.full(len(regular), steps[0])
    for step in steps[1:]:
        lengths[_in_stretch_of(regular, step)] = step
    stray_follows = np.maximum(np.searchsorted(regular, starts, side="right") - 1, 0)
    return lengths[stray_follows]


def _in_stretch_of(starts: Ints, step: int) -> Bools:
    """[N] The starts in a long stretch of whole steps, up to the one where a shorter follows."""
    gaps = np.append(np.diff(starts), step)
    whole = gaps % step == 0
    stretch = np.cumsum(~whole)
    steps_in_stretch = np.bincount(stretch, weights=gaps == step)
    within: Bools = whole & (steps_in_stretch[stretch] >= SHOWS_A_LONGER_STEP)
    return within
