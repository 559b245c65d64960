"""The DC power flow: islands, line flows and shift factors (the paper's π)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import InputError
from rgd_core.quantities import Quantity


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

    def flows(self, injection: Floats) -> Floats:
        """[..., L] MW from `from_bus` to `to_bus`, for net injections [..., B].

        The first bus of each island takes up that island's imbalance.
        """
        if not self.lines:
            return np.zeros((*injection.shape[:-1], 0))
        columns = injection.reshape(-1, len(self.buses)).T[self._free]
        shift = np.repeat(-self.shift[:, None] / self._unit, columns.shape[1], axis=1)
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
            picked = np.zeros((len(self.lines) + len(self._free), len(lines)))
            picked[lines, np.arange(len(lines))] = 1.0
            solved = self._factors.solve(picked, "T")  # type: ignore[call-overload]
            factors[:, self._free] = solved[len(self.lines) :].T
        factors[np.abs(factors) < 1e-10] = 0.0
        return factors

    @cached_property
    def _free(self) -> Ints:
        """The buses whose angle is unknown: all but the first of each island."""
        first = np.unique(self.island, return_index=True)[1]
        return np.setdiff1d(np.arange(len(self.buses)), first)

    @cached_property
    def _unit(self) -> float:
        nonzero = np.abs(self.reactance[self.reactance != 0])
        return float(np.median(nonzero)) if len(nonzero) else 1.0

    @cached_property
    def _factors(self) -> "SuperLU[np.float64]":
        """Flows and angles are solved together, so that no reactance is ever divided by."""
        count = len(self.lines)
        ends = (np.tile(np.arange(count), 2), np.concatenate([self.from_bus, self.to_bus]))
        signs = np.repeat([1.0, -1.0], count)
        incidence = sparse.csc_array((signs, ends), shape=(count, len(self.buses)))[:, self._free]
        drop = sparse.diags_array(self.reactance / self._unit)
        system = sparse.block_array([[drop, -incidence], [incidence.T, None]], format="csc")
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
