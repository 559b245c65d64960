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
        slope = np.diff(dollars) / np.diff(points)
        return dollars[k] + slope[k] * (power - points[k])


@dataclass(frozen=True, eq=False)
class Units:
    """A grid's J generators in service, named g1, g2, ... by their row.

    Attributes
    ----------
    names : tuple of str
        In the order of every array.
    bus : ndarray of int [J]
        Index into `Network.buses`.
    p_min, p_max : ndarray [J]
        In MW. They may be infinite.
    cost : ndarray [J]
        The cost curve's mean slope in $/MWh, or NaN if the file has no costs.
    functions : tuple of CostFunction
        Those curves.
    """

    names: tuple[str, ...]
    bus: Ints
    p_min: Floats
    p_max: Floats
    cost: Floats
    functions: tuple[CostFunction, ...] = ()


@dataclass(frozen=True, eq=False)
class Grid:
    """The part of a grid that is in service. Lines are named l1, l2, ... by their row.

    Attributes
    ----------
    name : str
        The grid's name.
    network : Network
        Its B buses and L lines.
    units : Units
        Its generators.
    demand : ndarray [B]
        Pd, in MW.
    shunt : ndarray [B]
        Gs, the MW that shunts draw at nominal voltage.
    base_flow : ndarray [L]
        MW at the file's own dispatch.
    isolated : int
        The number of buses of type 4, which the network leaves out.
    notes, cost_notes : tuple of str
        What was converted, approximated or left out: of the network, and of the generators' costs.
    links : Links or None
        The DC lines in service, named dc1, dc2, ... by their row.
    link_notes, link_faults : tuple of str
        What of them was approximated, and what is at fault. These count only where they are used.
    """

    name: str
    network: Network
    units: Units
    demand: Floats
    shunt: Floats
    base_flow: Floats
    isolated: int = 0
    notes: tuple[str, ...] = ()
    cost_notes: tuple[str, ...] = ()
    links: Links | None = None
    link_notes: tuple[str, ...] = ()
    link_faults: tuple[str, ...] = ()

    def notes_with_links(self) -> list[str]:
        """The notes for a case that takes the DC lines.

        Returns
        -------
        list of str
            `notes`, with `link_notes` in place of the one which says that they are left out.

        Raises
        ------
        InputError
            If the DC lines are at fault.
        """
        if self.link_faults:
            raise InputError("\n".join(self.link_faults))
        return [
            *(note for note in self.notes if not note.startswith(NO_DC_LINES)),
            *self.link_notes,
        ]

    def summary(self) -> dict[str, object]:
        """What `rgd check FILE --json` prints.

        Returns
        -------
        dict
            The counts `buses`, `lines`, `generators` and `islands`; `demand_mw`, `shunt_mw`,
            `p_max_mw` and each line's `base_flow`; and the `notes` and `warnings`.
        """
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
