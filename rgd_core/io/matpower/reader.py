"""Check a MATPOWER case's matrices, and make a `Grid` of what is in service."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.grid import NO_DC_LINES, Grid, Units
from rgd_core.data.network import Network
from rgd_core.errors import InputError
from rgd_core.io.matpower import flow
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.costs import read_costs
from rgd_core.io.matpower.dc_lines import with_dc_lines
from rgd_core.io.matpower.source import read_fields
from rgd_core.io.matpower.table import LARGEST, Table
from rgd_core.io.matpower.unused import unused_columns
from rgd_core.io.matpower.values import Matrix

# Each matrix's last column that is read, and its most rows. Reactive costs double gencost's.
_SHAPES = {
    "bus": ("VA", limits.BUSES),
    "gen": ("PMIN", limits.GENERATORS),
    "branch": ("BR_STATUS", limits.LINES),
    "gencost": ("NCOST", 2 * limits.GENERATORS),
}


def read_matpower(path: str | Path) -> Grid:
    """Read a .m or .mat case, or a PSS/E .raw file.

    An `InputError` lists the faults by line, or by row and column.
    """
    return as_grid(Path(path), *read_fields(Path(path)))


def as_grid(path: str | Path, fields: Mapping[str, Matrix | None], notes: list[str]) -> Grid:
    """The grid in MATPOWER's matrices. Faults name their `path`."""
    try:
        with np.errstate(all="ignore"):
            return with_dc_lines(_grid(Path(path).stem, fields, notes), fields, Path(path))
    except InputError as error:
        raise InputError("\n".join(f"{path}: {f}" for f in str(error).splitlines())) from None


def _grid(name: str, fields: Mapping[str, Matrix | None], notes: list[str]) -> Grid:
    if not fields.keys() & _SHAPES.keys():
        raise InputError("is not a MATPOWER case: it has no bus, gen or branch matrix")
    faults: list[str] = []
    base = _base_power(fields, faults)
    bus, gen, branch, gencost = (_table(fields, key, faults) for key in _SHAPES)
    _stop_at(faults)

    live = bus["BUS_TYPE"] != NUMBER["NONE"]
    gen_bus, from_bus, to_bus = (
        _bus_rows(bus, table, column)
        for table, column in ((gen, "GEN_BUS"), (branch, "F_BUS"), (branch, "T_BUS"))
    )
    running = (gen["GEN_STATUS"] > 0) & live[gen_bus]
    closed = (branch["BR_STATUS"] != 0) & live[from_bus] & live[to_bus]
    _check_buses(bus, live)
    _check_generators(gen, running, gencost)
    _check_branches(branch, closed)
    _stop_at(faults)

    index = np.cumsum(live) - 1
    rating = np.where(branch["RATE_A"] <= LARGEST, branch["RATE_A"], 0)[closed]
    network = Network(
        buses=tuple(str(int(number)) for number in bus["BUS_I"][live]),
        lines=tuple(f"l{row + 1}" for row in np.flatnonzero(closed)),
        from_bus=index[from_bus[closed]],
        to_bus=index[to_bus[closed]],
        reactance=(branch["BR_X"] * np.where(branch["TAP"] == 0, 1, branch["TAP"]))[closed],
        limit=np.where(rating == 0, np.inf, rating),
        shift=np.radians(branch["SHIFT"][closed]) * base,
    )
    units, cost_notes = _units(gen, gencost, np.flatnonzero(running), index[gen_bus])
    _stop_at(faults)

    demand, shunt = bus["PD"][live], bus["GS"][live]
    output = np.bincount(units.bus, gen["PG"][running], len(demand))
    fitness = _slack_fitness(bus["BUS_TYPE"][live], units.bus)
    angle = np.radians(bus["VA"][live]) * base
    base_flow = flow.base_flow(network, output - demand - shunt, fitness, angle)
    if not np.isfinite(base_flow).all():
        raise InputError("branch: the reactances differ too much in size for a power flow")

    islands = int(network.island.max()) + 1
    dc_lines = fields.get("dcline")
    counted = {
        "Isolated buses (type 4) left out, with their demand": ~live,
        "Generators out of service, left out": ~running,
        "Branches out of service, left out": ~closed,
        "Lines with a rating of 0, taken to have no limit": rating == 0,
        "Transformers whose tap ratio scales their reactance": ~np.isin(
            branch["TAP"][closed], (0, 1)
        ),
        "Phase shifters, held at their angle": network.shift,
        "Lines with no reactance, whose ends share one angle": network.reactance == 0,
        "Shunts, taken as fixed demand at nominal voltage": shunt,
        NO_DC_LINES: 0 if dc_lines is None else dc_lines.any(1),
        "Islands, each of which balances alone": np.full(islands, islands > 1),
        "Islands with no generator at a reference bus, whose base flow uses another slack": (
            np.bincount(network.island, fitness == flow.REFERENCE) == 0
        ),
    }
    notes = [
        "The power flow is DC: no losses, voltages or angle limits, and rateA is read as MW.",
        *notes,
        *(f"{what}: {n}." for what, which in counted.items() if (n := np.count_nonzero(which))),
        *unused_columns(gen, running, branch, closed, network, base),
    ]
    isolated = int((~live).sum())
    return Grid(name, network, units, demand, shunt, base_flow, isolated, tuple(notes), cost_notes)


def _stop_at(faults: list[str]) -> None:
    if faults:
        raise InputError("\n".join(faults[:50]))


def _base_power(fields: Mapping[str, Matrix | None], faults: list[str]) -> float:
    base = fields.get("baseMVA")
    if base is None or base.size != 1 or not 0 < base.item() <= LARGEST:
        faults.append("baseMVA: is missing, or is not one positive number")
        return 1.0
    return float(base.item())


def _table(fields: Mapping[str, Matrix | None], name: str, faults: list[str]) -> Table:
    last, most = _SHAPES[name]
    values = fields.get(name, np.zeros((0, 0)) if name == "gencost" else None)
    if values is None:
        faults.append(f"{name}: {'is not a matrix of numbers' if name in fields else 'is missing'}")
    elif not values.size:
        if name == "bus":
            faults.append("bus: has no rows")
    elif len(values) > most:
        faults.append(f"{name}: has {len(values):,} rows, and the limit is {most:,}")
    elif values.shape[1] < NUMBER[last]:
        faults.append(
            f"{name}: has {values.shape[1]} columns, too few to reach {last} ({NUMBER[last]})"
        )
    else:
        return Table(name, values.astype(float, copy=False), faults)
    return Table(name, np.zeros((0, NUMBER[last])), faults)


def _bus_rows(bus: Table, table: Table, column: str) -> Ints:
    """The row of `bus` that each row of a table names."""
    order = np.argsort(bus["BUS_I"])
    rows: Ints = order[np.searchsorted(bus["BUS_I"][order], table[column]).clip(max=len(bus) - 1)]
    table.refuse(bus["BUS_I"][rows] != table[column], column, "is not a bus")
    return rows


def _check_buses(bus: Table, live: Bools) -> None:
    number = bus["BUS_I"]
    whole = (number == np.floor(number)) & (np.abs(number) <= LARGEST)
    repeated = ~np.isin(np.arange(len(bus)), np.unique(number, return_index=True)[1])
    bus.refuse(~whole, "BUS_I", "is not a whole number of up to 15 digits")
    bus.refuse(whole & repeated, "BUS_I", "is the number of an earlier bus")
    bus.refuse(~np.isin(bus["BUS_TYPE"], (1, 2, 3, 4)), "BUS_TYPE", "is not 1, 2, 3 or 4")
    bus.require_numbers("PD GS", live)
    bus.require_numbers("VA", bus["BUS_TYPE"] == NUMBER["REF"])
    if not live.any():
        bus.faults.append("bus: every bus is isolated (type 4)")


def _check_generators(gen: Table, running: Bools, gencost: Table) -> None:
    gen.require_numbers("GEN_STATUS")
    gen.require_numbers("PG", running)
    gen.require_numbers("PMAX", running, or_infinite=1)
    gen.require_numbers("PMIN", running, or_infinite=-1)
    gen.refuse(running & (gen["PMIN"] > gen["PMAX"]), "PMIN", "is above PMAX")
    if 0 < len(gencost) < len(gen):
        gen.faults.append(f"gencost: has {len(gencost)} rows, for {len(gen)} generators")


def _check_branches(branch: Table, closed: Bools) -> None:
    branch.refuse(~np.isin(branch["BR_STATUS"], (0, 1)), "BR_STATUS", "is not 0 or 1")
    branch.require_numbers("BR_X TAP SHIFT", closed)
    branch.refuse(closed & ~(branch["RATE_A"] >= 0), "RATE_A", "is not a rating (0 means none)")


def _units(gen: Table, gencost: Table, rows: Ints, bus: Ints) -> tuple[Units, tuple[str, ...]]:
    p_min = np.where(gen["PMIN"] >= -LARGEST, gen["PMIN"], -np.inf)[rows]
    p_max = np.where(gen["PMAX"] <= LARGEST, gen["PMAX"], np.inf)[rows]
    if len(gencost):
        functions, cost, notes = read_costs(gencost, rows, p_min, p_max)
    else:
        functions, cost = (), np.full(len(rows), np.nan)
        notes = ["The file has no generator costs."]
    names = tuple(f"g{row + 1}" for row in rows)
    return Units(names, bus[rows], p_min, p_max, cost, functions), tuple(notes)


def _slack_fitness(bus_type: Floats, generator_bus: Ints) -> Ints:
    """[B] As in MATPOWER, a reference or PV bus counts as one only if a generator runs there."""
    return np.select(
        [
            ~np.isin(np.arange(len(bus_type)), generator_bus),
            bus_type == NUMBER["REF"],
            bus_type == NUMBER["PV"],
        ],
        [flow.OTHER, flow.REFERENCE, flow.REGULATED],
        flow.GENERATING,
    )
