"""The limits on the lines after the loss of another, with the injections unchanged."""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.network import Network
from rgd_core.second_stage.lazy import LazyBlock
from rgd_core.second_stage.rows import LineFlows


class LineOutages(LazyBlock):
    """|flow_l + factor_lk · flow_k| ≤ E_l, for an outage k and another line l.

    The factors are the line outage distribution factors. There is a row for each pair, but for
    those that other limits imply. A line's rows lie together, with the largest factor first.
    """

    name = "emergency_flow"

    def __init__(self, case: Case) -> None:
        network = case.network
        limit = network.limit_in_outage
        outages = case.line_outages
        lines = np.flatnonzero(np.isfinite(limit))
        factors = network.outage_factors(outages, lines)
        needed = _needed(network, outages, lines, factors)
        measured = np.union1d(lines[needed.any(axis=0)], outages[needed.any(axis=1)])
        self.measured: LineFlows = LineFlows(case, measured)
        self._limit = limit[measured]
        counts = np.zeros(len(measured), dtype=np.int64)
        counts[np.isin(measured, lines)] = needed.sum(axis=0)[np.isin(lines, measured)]
        self._ends = np.append(0, np.cumsum(counts))  # of each measured line's rows
        # [R] Each row's factor, and the places of its two lines among those that are measured.
        self._factor = np.empty(counts.sum())
        self._lost = np.empty(counts.sum(), dtype=np.int32)
        self._line = np.repeat(np.arange(len(measured), dtype=np.int32), counts)
        lost = np.searchsorted(measured, outages)
        for n in np.flatnonzero(needed.any(axis=0)):
            first = self._ends[np.searchsorted(measured, lines[n])]
            own = np.flatnonzero(needed[:, n])
            own = own[np.argsort(-np.abs(factors[own, n]), kind="stable")]
            self._factor[first : first + len(own)] = factors[own, n]
            self._lost[first : first + len(own)] = lost[own]

    def __len__(self) -> int:
        return len(self._factor)

    def terms(self, rows: Ints) -> tuple[Ints, Floats]:
        factor = self._factor[rows]
        line = self._line[rows]
        # An outage in another island has no factor, and must not appear in the row.
        lost = np.where(factor != 0, self._lost[rows], line)
        terms = np.column_stack([line, lost]).astype(np.int64)
        return terms, np.column_stack([np.ones(len(rows)), factor])

    def limit(self, rows: Ints) -> Floats:
        return self._limit[self._line[rows]]

    def candidates(self, reach: Floats) -> Ints:
        """Each line's rows, down to the factor at which not even the largest flow overloads it."""
        first = self._ends[:-1]
        low = first.copy()
        high = self._ends[1:].copy()
        largest = reach.max()
        while len(lines := np.flatnonzero(low < high)):  # a bisection for each line
            middle = (low[lines] + high[lines]) // 2
            holds = reach[lines] + np.abs(self._factor[middle]) * largest <= self._limit[lines]
            high[lines[holds]] = middle[holds]
            low[lines[~holds]] = middle[~holds] + 1
        counts = low - first
        rows: Ints = np.arange(counts.sum()) + np.repeat(low - np.cumsum(counts), counts)
        return rows

    def outage(self, row: int) -> int:
        """The index of the line that is lost in a row."""
        return int(self.measured.lines[self._lost[row]])

    def _pair(self, row: int) -> tuple[str, str]:
        """The names of a row's outage and of its line."""
        return self.measured.owner(self._lost[row]), self.measured.owner(self._line[row])

    def owner(self, row: int) -> str:
        outage, line = self._pair(row)
        return f"{line} without {outage}"

    def label(self, row: int) -> str:
        outage, line = self._pair(row)
        return f"emergency limit of line {line} in the outage of line {outage}"


def _needed(network: Network, outages: Ints, lines: Ints, factors: Floats) -> Bools:
    """[K, n] The pairs of an outage and a line whose rows no other limit implies."""
    is_other = outages[:, None] != lines
    is_moved = is_other & (factors != 0)
    # Every state keeps |flow| ≤ F, so an outage adds at most |factor| · F_k to F_l.
    gain = np.abs(factors)
    np.multiply(gain, network.limit[outages, None], out=gain, where=is_moved)
    may_pass = network.limit[lines] + gain > network.limit_in_outage[lines]
    # All outages that leave a line's flow as it is give the same row. The first stands for them.
    is_unmoved = is_other & ~is_moved
    is_first = is_unmoved & (np.cumsum(is_unmoved, axis=0, dtype=np.int32) == 1)
    needed: Bools = may_pass & (is_moved | is_first)
    return needed
