"""What a MATPOWER file says about a grid, in the terms of the DC model."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.fleet import Links
from rgd_core.data.network import Network
from rgd_core.errors import InputError, sorted_notes

NO_DC_LINES = "DC lines, left out as in MATPOWER's rundcpf"


@dataclass(frozen=True, eq=False)
class CostFunction:
    """A row of gencost: a polynomial's terms, the highest first, or points (MW, $ an hour)."""

    piecewise: bool
    terms: Floats
    start_cost: float

    @property
    def breaks(self) -> Floats:
        """The MW at which its slope jumps."""
        return self.terms[::2][1:-1] if self.piecewise else np.zeros(0)

    def __call__(self, power: Floats) -> Floats:
        """$ an hour. The first and the last segment extend without end."""
        if not self.piecewise:
            return np.polyval(self.terms, power) + np.zeros(len(power))
        points, dollars = self.terms[::2], self.terms[1::2]
        k = np.searchsorted(self.breaks, power)
        return dollars[k] + (np.diff(dollars) / np.diff(points))[k] * (power - points[k])


@dataclass(frozen=True, eq=False)
class Units:
    """The generators in service, named g1, g2, ... by their row. Every array is [J]."""

    names: tuple[str, ...]
    bus: Ints  # index into Network.buses
    p_min: Floats  # MW; may be −inf
    p_max: Floats  # MW; may be inf
    cost: Floats  # $/MWh, the cost curve's mean slope; NaN if the file has no costs
    functions: tuple[CostFunction, ...] = ()  # those curves


@dataclass(frozen=True, eq=False)
class Grid:
    """The part of a grid that is in service. Lines are named l1, l2, ... by their row."""

    name: str
    network: Network
    units: Units
    demand: Floats  # [B] Pd, MW
    shunt: Floats  # [B] Gs, the MW that shunts draw at nominal voltage
    base_flow: Floats  # [L] MW at the file's own dispatch
    isolated: int = 0  # buses of type 4, which the network leaves out
    notes: tuple[str, ...] = ()  # what was converted, approximated or left out of the network
    cost_notes: tuple[str, ...] = ()  # the same for the generators' costs
    links: Links | None = None  # the DC lines in service, named dc1, dc2, ... by their row
    link_notes: tuple[str, ...] = ()  # what of them was approximated
    link_faults: tuple[str, ...] = ()  # which count only where the DC lines are used

    def notes_with_links(self) -> list[str]:
        """`notes`, for a case that takes the DC lines. Raises `InputError` if they are at fault."""
        if self.link_faults:
            raise InputError("\n".join(self.link_faults))
        return [
            *(note for note in self.notes if not note.startswith(NO_DC_LINES)),
            *self.link_notes,
        ]

    def summary(self) -> dict[str, object]:
        """What `rgd check FILE --json` prints."""
        capacity = float(self.units.p_max.sum())
        return {
            "buses": len(self.network.buses) + self.isolated,
            "lines": len(self.network.lines),
            "generators": len(self.units.names),
            "demand_mw": float(self.demand.sum()),
            "shunt_mw": float(self.shunt.sum()),
            "p_max_mw": capacity if np.isfinite(capacity) else None,
            "islands": int(self.network.island.max()) + 1,
            "base_flow": self.base_flow.tolist(),
            **sorted_notes((*self.notes, *self.cost_notes)),
        }
