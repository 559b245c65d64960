"""A MATPOWER file's `dcline`, as DC links."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.data.fleet import Links
from rgd_core.data.grid import Grid
from rgd_core.errors import WARNING
from rgd_core.io.matpower.table import LARGEST
from rgd_core.io.matpower.values import Matrix

F_BUS, T_BUS, BR_STATUS, PMIN, PMAX, LOSS0 = 0, 1, 2, 9, 10, 15  # counted from 0


def with_dc_lines(grid: Grid, fields: Mapping[str, Matrix | None], path: Path) -> Grid:
    """The grid with those of its DC lines that are in service."""
    table, buses = fields.get("dcline", np.zeros((0, 0))), fields["bus"]
    assert buses is not None
    if table is not None and not table.size:
        return grid
    if table is None or table.shape[1] <= PMAX or len(table) > limits.LINKS:
        cause = f"must be up to {limits.LINKS:,} rows of numbers that reach PMAX ({PMAX + 1})"
        return replace(grid, link_faults=(f"{path}: dcline: {cause}",))
    ends, least, most = table[:, [F_BUS, T_BUS]], table[:, PMIN], table[:, PMAX]
    on, known = table[:, BR_STATUS] != 0, np.isin(ends, buses[:, 0])
    rules = {
        ("F_BUS", "is not a bus"): ~known[:, 0],
        ("T_BUS", "is not a bus"): ~known[:, 1],
        ("T_BUS", "is also F_BUS"): ends[:, 0] == ends[:, 1],
        ("BR_STATUS", "is not 0 or 1"): table[:, BR_STATUS] != 1,
        ("PMIN", "gives no range up to PMAX"): ~(
            (least <= most) & (least <= LARGEST) & (most >= -LARGEST)
        ),
    }
    if faults := [
        f"{path}: dcline row {row + 1}, {column}: {cause}"
        for (column, cause), wrong in rules.items()
        for row in np.flatnonzero(wrong & on)[:50]
    ]:
        return replace(grid, link_faults=tuple(faults))

    place = {float(name): k for k, name in enumerate(grid.network.buses)}
    rows = np.flatnonzero(on & np.isin(ends, list(place)).all(axis=1))
    endless = np.abs([least[rows], most[rows]]) > LARGEST
    ample = 2 * float(np.abs([grid.demand, grid.shunt]).sum())
    least, most = np.where(endless, [[-ample], [ample]], [least[rows], most[rows]])
    limit = np.maximum(-least, most)
    counted = {
        "DC lines, taken as links": len(rows),
        "DC lines out of service or at an isolated bus, left out": len(table) - len(rows),
        f"{WARNING}DC lines whose losses are left out": table[rows, LOSS0 : LOSS0 + 2]
        .any(axis=1)
        .sum(),
        f"{WARNING}DC lines whose costs are left out": len(rows) * ("dclinecost" in fields),
        f"DC lines whose infinite limit became {ample:g} MW": endless.any(axis=0).sum(),
    }
    start, end = (np.array([place[bus] for bus in side[rows]], dtype=np.int64) for side in ends.T)
    narrower = (np.where(least > -limit, least, -np.inf), np.where(most < limit, most, np.inf))
    links = Links(tuple(f"dc{row + 1}" for row in rows), start, end, limit, *narrower)
    notes = tuple(f"{what}: {count}." for what, count in counted.items() if count)
    return replace(grid, links=links if len(rows) else None, link_notes=notes)
