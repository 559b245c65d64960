"""A MATPOWER file's `dcline`, as DC links."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.data.fleet import Links
from rgd_core.data.grid import Grid
from rgd_core.errors import WARNING
from rgd_core.io.matpower.case_matrix import LARGEST, MOST_FAULTS
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.values import Matrix

# The columns of `dcline`, counted from 0.
F_BUS = 0
T_BUS = 1
BR_STATUS = 2
PMIN = 9
PMAX = 10
LOSS0 = 15
LOSS1 = 16


def links_within(
    names: Iterable[str], from_bus: Ints, to_bus: Ints, least: Floats, most: Floats
) -> Links:
    """Links whose flows range from `least` to `most` MW. A side at the limit is left unstated."""
    limit = np.maximum(-least, most) + 0.0  # never −0
    return Links(
        names=tuple(names),
        from_bus=from_bus,
        to_bus=to_bus,
        limit=limit,
        min=np.where(least > -limit, least, -np.inf),
        max=np.where(most < limit, most, np.inf),
    )


def with_dc_lines(grid: Grid, fields: Mapping[str, Matrix | None], path: Path) -> Grid:
    """The grid with those of its DC lines that are in service, or with their faults."""
    table = fields.get("dcline", np.zeros((0, 0)))
    if table is not None and not table.size:
        return grid
    if table is None or table.shape[1] <= PMAX or len(table) > limits.LINKS:
        cause = f"must be up to {limits.LINKS:,} rows of numbers that reach PMAX ({PMAX + 1})"
        return replace(grid, link_faults=(f"{path}: dcline: {cause}",))
    buses = fields["bus"]
    assert buses is not None
    if faults := _faults(table, buses[:, NUMBER["BUS_I"] - 1]):
        return replace(grid, link_faults=tuple(f"{path}: {fault}" for fault in faults))

    bus_index = {float(name): k for k, name in enumerate(grid.network.buses)}
    connected = np.isin(table[:, [F_BUS, T_BUS]], list(bus_index)).all(axis=1)
    rows = np.flatnonzero((table[:, BR_STATUS] != 0) & connected)
    kept = table[rows]
    stand_in = 2 * float(np.abs([grid.demand, grid.shunt]).sum())  # more than can be asked for
    no_least = np.abs(kept[:, PMIN]) > LARGEST
    no_most = np.abs(kept[:, PMAX]) > LARGEST
    links = links_within(
        names=(f"dc{row + 1}" for row in rows),
        from_bus=np.array([bus_index[bus] for bus in kept[:, F_BUS]], dtype=np.int64),
        to_bus=np.array([bus_index[bus] for bus in kept[:, T_BUS]], dtype=np.int64),
        least=np.where(no_least, -stand_in, kept[:, PMIN]),
        most=np.where(no_most, stand_in, kept[:, PMAX]),
    )
    lossy = kept[:, LOSS0 : LOSS1 + 1].any(axis=1)
    counts = {
        "DC lines, taken as links": len(rows),
        "DC lines out of service or at an isolated bus, left out": len(table) - len(rows),
        f"{WARNING}DC lines whose losses are left out": lossy.sum(),
        f"{WARNING}DC lines whose costs are left out": len(rows) if "dclinecost" in fields else 0,
        f"DC lines whose infinite limit became {stand_in:g} MW": (no_least | no_most).sum(),
    }
    notes = tuple(f"{what}: {count}." for what, count in counts.items() if count)
    return replace(grid, links=links if len(rows) else None, link_notes=notes)


def _faults(table: Matrix, bus_numbers: Floats) -> list[str]:
    """Of the rows that are in service."""
    in_service = table[:, BR_STATUS] != 0
    least, most = table[:, PMIN], table[:, PMAX]
    has_range = (least <= most) & (least <= LARGEST) & (most >= -LARGEST)
    rules = [
        ("F_BUS", "is not a bus", ~np.isin(table[:, F_BUS], bus_numbers)),
        ("T_BUS", "is not a bus", ~np.isin(table[:, T_BUS], bus_numbers)),
        ("T_BUS", "is also F_BUS", table[:, F_BUS] == table[:, T_BUS]),
        ("BR_STATUS", "is not 0 or 1", table[:, BR_STATUS] != 1),
        ("PMIN", "gives no range up to PMAX", ~has_range),
    ]
    return [
        f"dcline row {row + 1}, {column}: {cause}"
        for column, cause, wrong in rules
        for row in np.flatnonzero(wrong & in_service)[:MOST_FAULTS]
    ]
