"""The DC power flow: islands, line flows and shift factors (the paper's π)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Annotated, Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.loops import fundamental_loops
from rgd_core.data.quantities import LEFT_OUT, Quantity, complete
from rgd_core.errors import InputError

ANGLE_RANGE = 1e7  # of the reactances. Flows from bus angles lose as many digits as it has
SMALLEST_FACTOR = 1e-10  # a smaller shift factor is rounding, and would only make rows dense
OUTAGES_AT_ONCE = 256  # in one solve for their factors, which bounds the memory on a large grid
LARGEST_OUTAGE_FACTOR = 1e8  # a larger one is a division by rounding error


class VoltageLaw(NamedTuple):
    """Kirchhoff's voltage law: a row for each line with the buses' angles, or for each loop.

    The rows of loops are denser, but keep every digit of the flows.
    """

    with_angles: bool
    lines: Any  # sparse [rows, L]: each line's direction in a row
    unit: Floats  # [rows] the reactance by which each is divided


@dataclass(frozen=True, eq=False)
class Network:
    """B buses and L lines, with reactance · flow = angle[from] − angle[to] − shift on each line.

    Attributes
    ----------
    buses, lines : tuple of str
        Their names.
    from_bus, to_bus : ndarray of int [L]
        Index into `buses`. A positive flow runs from the one to the other.
    reactance : ndarray [L]
        In any one unit, tap ratio included. It may be zero or negative.
    limit : ndarray [L]
        F in MW, in either direction, or inf for none.
    shift : ndarray [L]
        The phase shift in reactance · MW: radians · baseMVA for a per-unit reactance.
    emergency_limit : ndarray [L]
        E in MW, which holds after the outage of another line. By default NaN, for `limit`.
    """

    buses: tuple[str, ...]
    lines: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    reactance: Annotated[Floats, Quantity()]
    limit: Annotated[Floats, Quantity("MW", signed=False, empty=np.inf)]
    shift: Annotated[Floats, Quantity("MW", empty=0.0, optional=True)]
    emergency_limit: Annotated[
        Floats, Quantity("MW", signed=False, empty=np.nan, optional=True)
    ] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.lines))

    @property
    def limit_in_outage(self) -> Floats:
        """[L] `emergency_limit`, or `limit` where that is not given, in MW."""
        return np.where(np.isnan(self.emergency_limit), self.limit, self.emergency_limit)

    @cached_property
    def bridges(self) -> Bools:
        """[L] The lines that lie in no loop, so that the loss of one splits its island."""
        loops, _ = self._loops()
        in_no_loop: Bools = np.bincount(loops.indices, minlength=len(self.lines)) == 0
        return in_no_loop

    @cached_property
    def island(self) -> Ints:
        """[B] The island of each bus, counted from 0. Each island balances alone."""
        size = len(self.buses)
        edges = (np.ones(len(self.lines)), (self.from_bus, self.to_bus))
        graph = sparse.csr_array(edges, shape=(size, size))
        return connected_components(graph, directed=False)[1].astype(np.int64)

    def without_self_loops(self) -> "Network":
        """The network without any line from a bus to itself, which carries nothing to another.

        Returns
        -------
        Network
        """
        kept = self.from_bus != self.to_bus
        return Network(
            buses=self.buses,
            lines=tuple(compress(self.lines, kept)),
            from_bus=self.from_bus[kept],
            to_bus=self.to_bus[kept],
            reactance=self.reactance[kept],
            limit=self.limit[kept],
            shift=self.shift[kept],
            emergency_limit=self.emergency_limit[kept],
        )

    def flows(self, injection: Floats) -> Floats:
        """The DC power flow.

        Parameters
        ----------
        injection : ndarray [..., B]
            Net MW at each bus. The first bus of each island takes up that island's imbalance.

        Returns
        -------
        ndarray [..., L]
            MW from `from_bus` to `to_bus`.

        Raises
        ------
        InputError
            If the reactances around a loop sum to zero, so that the flows are not determined.
        """
        if not self.lines:
            return np.zeros((*injection.shape[:-1], 0))
        columns = injection.reshape(-1, len(self.buses)).T[self._balanced_buses]
        law = self._voltage_law
        shift = np.repeat((-(law.lines @ self.shift) / law.unit)[:, None], columns.shape[1], axis=1)
        solved = self._factors.solve(np.vstack([shift, columns]))
        return solved[: len(self.lines)].T.reshape(*injection.shape[:-1], len(self.lines))

    def shift_factors(self, buses: Ints, least: float = SMALLEST_FACTOR) -> Floats:
        """The paper's π, for every line and some buses.

        Parameters
        ----------
        buses : ndarray of int [n]
            Index into `Network.buses`.
        least : float, default 1e-10
            A smaller factor is set to 0.

        Returns
        -------
        ndarray [L, n]
            Each line's MW for one MW sent from a bus to the first of its island.
        """
        distinct, back = np.unique(buses, return_inverse=True)
        # The last row injects nothing, and so gives what the phase shifters cause.
        injection = np.zeros((len(distinct) + 1, len(self.buses)))
        injection[np.arange(len(distinct)), distinct] = 1.0
        flows = self.flows(injection)
        factors: Floats = (flows[:-1] - flows[-1]).T[:, back]
        factors[np.abs(factors) < least] = 0.0
        return factors

    def line_factors(self, lines: Ints) -> Floats:
        """The same π for some lines and every bus, at one solve a line.

        Parameters
        ----------
        lines : ndarray of int [n]
            Index into `Network.lines`.

        Returns
        -------
        ndarray [n, B]
        """
        factors = np.zeros((len(lines), len(self.buses)))
        if len(lines):
            picked = np.zeros((self._factors.shape[0], len(lines)))
            picked[lines, np.arange(len(lines))] = 1.0
            solved = self._factors.solve(picked, "T")  # type: ignore[call-overload]
            factors[:, self._balanced_buses] = solved[len(self._voltage_law.unit) :].T
        factors[np.abs(factors) < SMALLEST_FACTOR] = 0.0
        return factors

    def outage_factors(self, outages: Ints, lines: Ints) -> Floats:
        """The line outage distribution factors, at one solve an outage.

        To the other lines, an outage is the phase shift in the lost line that cancels its flow. So
        the factors are the loop flows of that shift, over its own. Unlike the usual formula in π,
        this holds for a reactance of zero too.

        Parameters
        ----------
        outages, lines : ndarray of int [K], [n]
            Index into `Network.lines`. No outage may be one of the `bridges`.

        Returns
        -------
        ndarray [K, n]
            The MW that a line gains for each MW that the lost one carried: −1 for that one itself.

        Raises
        ------
        InputError
            If the flows are not determined after one of the outages.
        """
        factors = np.empty((len(outages), len(lines)))
        for first in range(0, len(outages), OUTAGES_AT_ONCE):
            lost = outages[first : first + OUTAGES_AT_ONCE]
            law = self._voltage_law
            shifts = np.zeros((self._factors.shape[0], len(lost)))
            shifts[: len(law.unit)] = law.lines[:, lost].toarray() / law.unit[:, None]
            flows = self._factors.solve(shifts)[: len(self.lines)].T
            own = flows[np.arange(len(lost)), lost]
            undetermined = np.abs(flows).max(axis=1) >= LARGEST_OUTAGE_FACTOR * np.abs(own)
            if undetermined.any():
                raise InputError(
                    f"without line {self.lines[lost[undetermined.argmax()]]!r} the flows are not "
                    "determined, because the reactances around a loop sum to zero"
                )
            part = -flows[:, lines] / own[:, None]
            factors[first : first + len(lost)] = np.where(np.abs(part) < SMALLEST_FACTOR, 0.0, part)
        return factors

    def refresh(self) -> None:
        """Forget what was worked out from the lines, if they have since been changed in place."""
        cached = vars(self)  # where `cached_property` keeps its values
        lines = [array.tobytes() for array in (self.from_bus, self.to_bus, self.reactance)]
        if cached.get("_lines") != lines:
            for key in ("island", "bridges", "_balanced_buses", "_voltage_law", "_factors"):
                cached.pop(key, None)
            cached["_lines"] = lines

    @cached_property
    def _balanced_buses(self) -> Ints:
        """The buses that must balance: all but the first of each island."""
        first = np.unique(self.island, return_index=True)[1]
        return np.setdiff1d(np.arange(len(self.buses)), first)

    def _loops(self) -> tuple[sparse.csr_array, Floats]:
        ends = np.stack([self.from_bus, self.to_bus])
        roots = np.setdiff1d(np.arange(len(self.buses)), self._balanced_buses)
        return fundamental_loops(ends, self.reactance, len(self.buses), roots)

    @cached_property
    def _voltage_law(self) -> VoltageLaw:
        sizes = np.abs(self.reactance[self.reactance != 0]) if self.reactance.any() else np.ones(1)
        if sizes.max() > ANGLE_RANGE * sizes.min():
            loops, largest = self._loops()
            return VoltageLaw(with_angles=False, lines=loops, unit=largest)
        count = len(self.lines)
        each_line = sparse.eye_array(count, format="csr")
        return VoltageLaw(with_angles=True, lines=each_line, unit=np.full(count, np.median(sizes)))

    @cached_property
    def _factors(self) -> "SuperLU[np.float64]":
        """Kirchhoff's voltage law, then his current law. No reactance is ever divided by."""
        count = len(self.lines)
        law = self._voltage_law
        ends = (np.tile(np.arange(count), 2), np.concatenate([self.from_bus, self.to_bus]))
        signs = np.repeat([1.0, -1.0], count)
        every_bus = sparse.csc_array((signs, ends), shape=(count, len(self.buses)))
        incidence = every_bus[:, self._balanced_buses]
        drop = sparse.coo_array(law.lines @ sparse.diags_array(self.reactance))
        drop.data = drop.data / law.unit[drop.row]
        blocks: Any = [[drop], [incidence.T]]
        if law.with_angles:
            blocks = [[drop, -incidence], [incidence.T, None]]
        system = sparse.block_array(blocks, format="csc")
        try:
            return splu(system)
        except RuntimeError:
            suspects = ", ".join(self.lines[k] for k in np.flatnonzero(self.reactance <= 0)[:10])
            raise InputError(
                "the line flows are not determined, because the reactances around a loop sum to "
                f"zero; look at these lines: {suspects}"
            ) from None

    def __getstate__(self) -> dict[str, object]:
        """A factorisation cannot be sent to another process, which makes its own."""
        return {key: value for key, value in vars(self).items() if key != "_factors"}
