"""A MATPOWER case's matrices, checked, with the rows of each that are in service."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Ints
from rgd_core.errors import InputError
from rgd_core.io.matpower.case_matrix import LARGEST, CaseMatrix, raise_faults
from rgd_core.io.matpower.columns import BUS_TYPES, NUMBER
from rgd_core.io.matpower.values import Matrix

# Each matrix's last column that is read, and its most rows. Reactive costs double gencost's.
_SHAPES = {
    "bus": ("VA", limits.BUSES),
    "gen": ("PMIN", limits.GENERATORS),
    "branch": ("BR_STATUS", limits.LINES),
    "gencost": ("NCOST", 2 * limits.GENERATORS),
}


@dataclass(frozen=True, eq=False)
class CheckedMatrices:
    """Each array has an entry for every row of its matrix."""

    base_mva: float
    bus: CaseMatrix
    gen: CaseMatrix
    branch: CaseMatrix
    gencost: CaseMatrix  # with no rows if the file has no costs; its curves are not yet checked
    gen_bus: Ints  # the row of `bus` at which each generator stands
    from_bus: Ints  # the same for each branch's ends
    to_bus: Ints
    live: Bools  # the buses that are not isolated
    running: Bools  # the generators in service at such a bus
    closed: Bools  # the branches in service between such buses


def checked_matrices(fields: Mapping[str, Matrix | None]) -> CheckedMatrices:
    """Raises an `InputError` with all faults of shape, or else with all faults in the rows."""
    if not fields.keys() & _SHAPES.keys():
        raise InputError("is not a MATPOWER case: it has no bus, gen or branch matrix")
    faults: list[str] = []
    base_mva = _base_power(fields, faults)
    bus = _matrix(fields, "bus", faults)
    gen = _matrix(fields, "gen", faults)
    branch = _matrix(fields, "branch", faults)
    gencost = _matrix(fields, "gencost", faults)
    raise_faults(faults)

    gen_bus = _bus_rows(bus, gen, "GEN_BUS")
    from_bus = _bus_rows(bus, branch, "F_BUS")
    to_bus = _bus_rows(bus, branch, "T_BUS")
    live = bus["BUS_TYPE"] != NUMBER["NONE"]
    running = (gen["GEN_STATUS"] > 0) & live[gen_bus]
    closed = (branch["BR_STATUS"] != 0) & live[from_bus] & live[to_bus]
    _check_buses(bus, live)
    _check_generators(gen, running, gencost)
    _check_branches(branch, closed)
    raise_faults(faults)
    return CheckedMatrices(
        base_mva, bus, gen, branch, gencost, gen_bus, from_bus, to_bus, live, running, closed
    )


def _base_power(fields: Mapping[str, Matrix | None], faults: list[str]) -> float:
    base = fields.get("baseMVA")
    if base is None or base.size != 1 or not 0 < base.item() <= LARGEST:
        faults.append("baseMVA: is missing, or is not one positive number")
        return 1.0
    return float(base.item())


def _matrix(fields: Mapping[str, Matrix | None], name: str, faults: list[str]) -> CaseMatrix:
    """One that is missing, empty or faulty has no rows."""
    last, most = _SHAPES[name]
    values = fields.get(name)
    if name not in fields:
        if name != "gencost":
            faults.append(f"{name}: is missing")
    elif values is None:
        faults.append(f"{name}: is not a matrix of numbers")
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
        return CaseMatrix(name, values.astype(float, copy=False), faults)
    return CaseMatrix(name, np.zeros((0, NUMBER[last])), faults)


def _bus_rows(bus: CaseMatrix, matrix: CaseMatrix, column: str) -> Ints:
    """The row of `bus` that each row of a matrix names."""
    order = np.argsort(bus["BUS_I"])
    nearest = np.searchsorted(bus["BUS_I"][order], matrix[column]).clip(max=len(bus) - 1)
    rows: Ints = order[nearest]
    matrix.refuse(bus["BUS_I"][rows] != matrix[column], column, "is not a bus")
    return rows


def _check_buses(bus: CaseMatrix, live: Bools) -> None:
    number = bus["BUS_I"]
    whole = (number == np.floor(number)) & (np.abs(number) <= LARGEST)
    _, first_rows = np.unique(number, return_index=True)
    repeated = ~np.isin(np.arange(len(bus)), first_rows)
    bus.refuse(~whole, "BUS_I", "is not a whole number of up to 15 digits")
    bus.refuse(whole & repeated, "BUS_I", "is the number of an earlier bus")
    bus.refuse(~np.isin(bus["BUS_TYPE"], BUS_TYPES), "BUS_TYPE", "is not 1, 2, 3 or 4")
    bus.require_numbers("PD", live)
    bus.require_numbers("GS", live)
    bus.require_numbers("VA", bus["BUS_TYPE"] == NUMBER["REF"])
    if not live.any():
        bus.faults.append("bus: every bus is isolated (type 4)")


def _check_generators(gen: CaseMatrix, running: Bools, gencost: CaseMatrix) -> None:
    gen.require_numbers("GEN_STATUS")
    gen.require_numbers("PG", running)
    # A limit may be infinite on its own side.
    gen.require_numbers("PMAX", running & ~(gen["PMAX"] > LARGEST))
    gen.require_numbers("PMIN", running & ~(gen["PMIN"] < -LARGEST))
    gen.refuse(running & (gen["PMIN"] > gen["PMAX"]), "PMIN", "is above PMAX")
    if 0 < len(gencost) < len(gen):
        gen.faults.append(f"gencost: has {len(gencost)} rows, for {len(gen)} generators")


def _check_branches(branch: CaseMatrix, closed: Bools) -> None:
    branch.refuse(~np.isin(branch["BR_STATUS"], (0, 1)), "BR_STATUS", "is not 0 or 1")
    for column in ("BR_X", "TAP", "SHIFT"):
        branch.require_numbers(column, closed)
    branch.refuse(closed & ~(branch["RATE_A"] >= 0), "RATE_A", "is not a rating (0 means none)")
