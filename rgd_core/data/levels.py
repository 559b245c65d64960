"""The levels of N stores over T periods, in MWh, as a schedule and its reserves imply them.

A period takes a level E to kept · E + gain + inflow − spill, with the spill from 0 to the inflow.
A decision states neither the spill nor a cyclic store's first level. Both are chosen here so as to
keep the most energy that later periods have room for. If any choice keeps the limits, that does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats

# Of the capacity. Working backwards divides by the share that is kept, and so would magnify a
# rounding error over the periods, but for this much room.
ROOM = 1e-11


class ByUseOfReserve(NamedTuple):
    """A figure with all of r⁺ used, with no reserve used, and with all of r⁻ used."""

    lowest: Floats
    scheduled: Floats
    highest: Floats


@dataclass(frozen=True, eq=False)
class EnergyBalance:
    """What moves and limits the levels, besides the stores' output."""

    kept: Floats  # [T, N] the share of the level before a period that its standing loss leaves
    inflow: Floats  # [T, N] which may be spilled
    outflow: Floats  # [T, N] a negative inflow, which may not
    capacity: Floats  # [N]
    cyclic: Bools  # [N]
    initial: ByUseOfReserve  # [N] each; of no use where the store is cyclic
    final: Floats  # [N] the least scheduled level at the end
    final_max: Floats  # [N] and the most, or inf

    def levels(self, gain: ByUseOfReserve) -> tuple[Floats, ByUseOfReserve]:
        """The scheduled level [N] before period 1, and the levels [T, N] after each period.

        `gain` [T, N] is what charging adds and discharging takes. Real time spills what brings the
        level nearest to the scheduled one.
        """
        gain = ByUseOfReserve(*(part - self.outflow for part in gain))
        first = self.initial.scheduled
        aim = np.zeros(self.kept.shape)  # with no inflow there is nothing to choose
        if self.inflow.any() or self.cyclic.any():
            first, aim = self._first_level_and_aim(gain)
        scheduled = self._path(first, gain.scheduled, aim)
        lowest = self._path(
            np.where(self.cyclic, first, self.initial.lowest), gain.lowest, scheduled
        )
        highest = self._path(
            np.where(self.cyclic, first, self.initial.highest), gain.highest, scheduled
        )
        return first, ByUseOfReserve(lowest, scheduled, highest)

    def real_levels(self, first: Floats, gain: Floats, scheduled: Floats) -> Floats:
        """[n, N] After each of the first n periods, at the `gain` [n, N] that redispatch left."""
        return self._path(first, gain - self.outflow[: len(gain)], scheduled)

    def _first_level_and_aim(self, gain: ByUseOfReserve) -> tuple[Floats, Floats]:
        """[N] and [T, N]: the highest levels from which the limits can still be kept."""
        room = ROOM * self.capacity
        full = np.tile(self.capacity + room, (len(self.kept) + 1, 1))
        ceiling = self._backwards(full, gain.highest, np.minimum)
        first = self.initial.scheduled
        if self.cyclic.any():
            first = np.where(self.cyclic, self._cyclic_level(gain, ceiling), first)
        last = np.where(self.cyclic, first, self.final_max)
        if np.isfinite(last).any():
            ceiling[-1] = np.minimum(last + room, ceiling[-1])
            ceiling = self._backwards(ceiling, gain.scheduled, np.minimum)
        return first, np.minimum(ceiling[1:], self.capacity)

    def _cyclic_level(self, gain: ByUseOfReserve, ceiling: Floats) -> Floats:
        """[N] The highest first level to which the schedule can return, below a ceiling."""
        highest = np.minimum(ceiling[0], self._path(ceiling[0], gain.scheduled, ceiling[1:])[-1])

        # With nothing spilled, one level is made up for exactly what it loses by standing.
        unspilled = np.full(self.kept.shape, np.inf)
        from_empty = self._path(np.zeros(len(highest)), gain.scheduled, unspilled)[-1]
        lost = 1 - self.kept.prod(axis=0)
        balanced = np.divide(from_empty, lost, out=np.full(len(lost), np.inf), where=lost > 0)

        # A small loss magnifies an error in that level, which must not make the store run empty.
        empty = np.tile(-ROOM * self.capacity, (len(ceiling), 1))
        floor = self._backwards(empty, gain.lowest + self.inflow, np.maximum)
        at_end = self._path(floor[0], gain.scheduled, floor[1:])[-1]
        needed = np.max([floor[0], at_end, self.final], axis=0)
        level: Floats = np.minimum(highest, np.maximum(balanced, needed)).clip(0, self.capacity)
        return level

    def _backwards(self, limit: Floats, gain: Floats, tighter: np.ufunc) -> Floats:
        """[T + 1, N] A limit on the level at each moment, tightened by those that follow."""
        limit = limit.copy()
        for t in reversed(range(len(gain))):
            implied = (limit[t + 1] - gain[t]) / self.kept[t]
            # Beyond this range it is broken anyway, and it could grow without end.
            limit[t] = tighter(limit[t], implied).clip(-self.capacity, 2 * self.capacity)
        return limit

    def _path(self, first: Floats, gain: Floats, aim: Floats) -> Floats:
        """[T, N] The levels, with the spill in each period that comes nearest to an aim."""
        if not self.inflow.any() and (self.kept == 1).all():
            summed: Floats = first + np.cumsum(gain, axis=0)
            return summed
        levels = np.empty(gain.shape)
        level = first
        for t in range(len(gain)):
            all_spilled = self.kept[t] * level + gain[t]
            level = np.minimum(np.maximum(aim[t], all_spilled), all_spilled + self.inflow[t])
            levels[t] = level
        return levels
