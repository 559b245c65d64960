"""What a MATPOWER file says about a grid, in the terms of the DC model."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.network import Network


@dataclass(frozen=True, eq=False)
class Units:
    """The generators in service, named g1, g2, ... by their row. Every array is [J]."""

    names: tuple[str, ...]
    bus: Ints  # index into Network.buses
    p_min: Floats  # MW; may be −inf
    p_max: Floats  # MW; may be inf
    cost: Floats  # $/MWh, the cost curve's mean slope; NaN if the file has no costs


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
            "notes": [*self.notes, *self.cost_notes],
        }
