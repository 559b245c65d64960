"""The DC power flow: islands, line flows and shift factors (the paper's π)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Annotated, Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree
from scipy.sparse.linalg import SuperLU, splu

from rgd_core.arrays import Floats, Ints
from rgd_core.data.quantities import Quantity
from rgd_core.errors import InputError

ANGLE_RANGE = 1e7  # of the reactances. Flows from bus angles lose as many digits as it has


@dataclass(frozen=True, eq=False)
class Network:
    """Buses and lines, with reactance · flow = angle[from] − angle[to] − shift on each line."""

    buses: tuple[str, ...]
    lines: tuple[str, ...]
    from_bus: Ints  # [L] index into buses
    to_bus: Ints  # [L]
    reactance: Annotated[Floats, Quantity()]  # [L] in any one unit, tap ratio included
    limit: Annotated[Floats, Quantity("MW", signed=False, empty=np.inf)]  # [L] F
    # [L] The phase shift in reactance · MW: radians · baseMVA for a per-unit reactance.
    shift: Annotated[Floats, Quantity("MW", empty=0.0, optional=True)]

    @cached_property
    def island(self) -> Ints:
        """[B] The island of each bus, counted from 0. Each island balances alone."""
        size = len(self.buses)
        links = (np.ones(len(self.lines)), (self.from_bus, self.to_bus))
        graph = sparse.csr_array(links, shape=(size, size))
        return connected_components(graph, directed=False)[1].astype(np.int64)

    def without_self_loops(self) -> "Network":
        """A line from a bus to itself carries nothing to any other."""
        kept = self.from_bus != self.to_bus
        arrays = self.from_bus, self.to_bus, self.reactance, self.limit, self.shift
        return Network(self.buses, tuple(compress(self.lines, kept)), *(a[kept] for a in arrays))

    def flows(self, injection: Floats) -> Floats:
        """[..., L] MW from `from_bus` to `to_bus`, for net injections [..., B].

        The first bus of each island takes up that island's imbalance.
        """
        if not self.lines:
            return np.zeros((*injection.shape[:-1], 0))
        columns = injection.reshape(-1, len(self.buses)).T[self._free]
        _, signs, unit = self._voltage_law
        shift = np.repeat((-(signs @ self.shift) / unit)[:, None], columns.shape[1], axis=1)
        solved = self._factors.solve(np.vstack([shift, columns]))
        return solved[: len(self.lines)].T.reshape(*injection.shape[:-1], len(self.lines))

    def shift_factors(self, buses: Ints, least: float = 1e-10) -> Floats:
        """[L, len(buses)] π: each line's MW for one MW from a bus to its island's first."""
        distinct, back = np.unique(buses, return_inverse=True)
        injection = np.zeros((len(distinct) + 1, len(self.buses)))
        injection[np.arange(len(distinct)), distinct] = 1.0
        flows = self.flows(injection)
        factors: Floats = (flows[:-1] - flows[-1]).T[:, back]
        factors[np.abs(factors) < least] = 0.0
        return factors

    def line_factors(self, lines: Ints) -> Floats:
        """[len(lines), B] The same π for a few lines and every bus, at one solve a line."""
        factors = np.zeros((len(lines), len(self.buses)))
        if len(lines):
            picked = np.zeros((self._factors.shape[0], len(lines)))
            picked[lines, np.arange(len(lines))] = 1.0
            solved = self._factors.solve(picked, "T")  # type: ignore[call-overload]
            factors[:, self._free] = solved[len(solved) - len(self._free) :].T
        factors[np.abs(factors) < 1e-10] = 0.0
        return factors

    @cached_property
    def _free(self) -> Ints:
        """The buses that must balance: all but the first of each island."""
        first = np.unique(self.island, return_index=True)[1]
        return np.setdiff1d(np.arange(len(self.buses)), first)

    @cached_property
    def _voltage_law(self) -> tuple[bool, Any, Floats]:
        """Whether it is stated with angles; the lines in each of its rows; and each row's unit."""
        sizes = np.abs(self.reactance[self.reactance != 0] if self.reactance.any() else np.ones(1))
        if sizes.max() > ANGLE_RANGE * sizes.min():
            return False, *self._loops()
        count = len(self.lines)
        return True, sparse.eye_array(count, format="csr"), np.full(count, np.median(sizes))

    def _loops(self) -> tuple[Any, Floats]:
        """[loops, L] Each line's direction in a loop; and [loops] the largest reactance there.

        Each line outside a spanning tree of least reactance closes one loop, and has its largest.
        These rows are denser than those with angles, but keep every digit of the flows.
        """
        size, count = len(self.buses), len(self.lines)
        order = np.argsort(np.abs(self.reactance), kind="stable")
        pairs = np.sort([self.from_bus[order], self.to_bus[order]], axis=0)
        rank = np.unique(pairs[0] * size + pairs[1], return_index=True)[1]  # of parallel lines, one
        graph = sparse.csr_array((rank + 1.0, pairs[:, rank].astype(np.int32)), shape=(size, size))
        tree = minimum_spanning_tree(graph)
        roots, branches = (
            np.setdiff1d(np.arange(size), self._free),
            order[tree.data.astype(int) - 1],
        )
        depth = dijkstra(tree, directed=False, indices=roots, unweighted=True, min_only=True)
        ends = np.stack([self.from_bus, self.to_bus])
        lower = depth[ends].argmax(axis=0)  # [L] which end is further from the root
        upward = np.zeros(size, dtype=np.int64)
        upward[ends[lower[branches], branches]] = branches

        chords = np.setdiff1d(np.arange(count), branches)
        loop, at = np.arange(len(chords)), ends[:, chords]
        entries = [(np.ones(len(chords)), loop, chords)]
        while len(loop := loop[at[0, loop] != at[1, loop]]):  # both ends climb until they meet
            side = depth[at[:, loop]].argmax(axis=0)
            line = upward[at[side, loop]]
            entries.append((np.where(side == lower[line], -1.0, 1.0), loop, line))
            at[side, loop] = ends[1 - lower[line], line]
        sign, loop, line = map(np.concatenate, zip(*entries, strict=True))
        largest = np.where(self.reactance == 0, 1.0, np.abs(self.reactance))[chords]
        return sparse.csr_array((sign, (loop, line)), shape=(len(chords), count)), largest

    @cached_property
    def _factors(self) -> "SuperLU[np.float64]":
        """Kirchhoff's voltage law, then his current law. No reactance is ever divided by."""
        count, (angles, lines, unit) = len(self.lines), self._voltage_law
        ends = (np.tile(np.arange(count), 2), np.concatenate([self.from_bus, self.to_bus]))
        signs = np.repeat([1.0, -1.0], count)
        incidence = sparse.csc_array((signs, ends), shape=(count, len(self.buses)))[:, self._free]
        drop = sparse.coo_array(lines @ sparse.diags_array(self.reactance))
        drop.data = drop.data / unit[drop.row]
        blocks: Any = (
            [[drop, -incidence], [incidence.T, None]] if angles else [[drop], [incidence.T]]
        )
        system = sparse.block_array(blocks, format="csc")
        try:
            return splu(system)
        except RuntimeError:
            suspects = ", ".join(self.lines[k] for k in np.flatnonzero(self.reactance <= 0)[:10])
            raise InputError(
                "the line flows are not determined, because the reactances around a loop sum to "
                f"zero; look at these lines: {suspects}"
            ) from None

    def refresh(self) -> None:
        """Forget what was worked out from the lines, if they have since been changed in place."""
        lines = [array.tobytes() for array in (self.from_bus, self.to_bus, self.reactance)]
        if vars(self).get("_lines") != lines:
            for key in ("island", "_free", "_voltage_law", "_factors"):
                vars(self).pop(key, None)
            vars(self)["_lines"] = lines

    def __getstate__(self) -> dict[str, object]:
        """A factorisation cannot be sent to another process, which makes its own."""
        return {key: value for key, value in vars(self).items() if key != "_factors"}
