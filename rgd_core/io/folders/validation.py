"""Check a case in memory by the rules of its files, since anything may have made or changed it."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools
from rgd_core.data.case import Case
from rgd_core.data.constraints import FLOW, QUANTITIES
from rgd_core.data.quantities import out_of_range, quantities
from rgd_core.errors import InputError
from rgd_core.io.folders.consistency import accuracy_hours_fault, fleet_faults
from rgd_core.io.folders.settings import check_keys
from rgd_core.io.tables.findings import Findings, shown

LEAST_VARIANCE = 1e-100  # the payment divides by it
BY_GENERATOR = ("commitment", "availability")  # tables by period


def parts(case: Case) -> dict[str, tuple[Any, Sequence[str]]]:
    """Each table of elements by name: the part of the case that holds it, and its rows' names."""
    found: dict[str, tuple[Any, Sequence[str]]] = {
        "lines": (case.network, case.network.lines),
        "generators": (case.generators, case.generators.names),
        "agents": (case.agents, case.agents.names),
    }
    for key in ("links", "constraints"):
        found |= {key: (part, part.names)} if (part := getattr(case, key)) else {}
    names = dict(enumerate(case.generators.names))
    for key in ("cost_curves", "storage", "spill"):
        if part := getattr(case, key):
            found[key] = part, [names.get(j, str(j)) for j in np.ravel(part.generator).tolist()]
    return found


def validate(case: Case) -> None:
    """Raise `InputError` with a line for each fault, which names its table, row and column."""
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, as load_case returns, not {shown(case)}")
    findings = Findings()
    with findings.reading(case.name):
        check_keys({**vars(case), "network": None}, f"{case.name}: settings", findings)
        for cause in list(_malformed(case)) or _wrong_values(case):
            findings.fault(case.name, cause)
        for cause in () if findings.faults else _contradictions(case):
            findings.fault(case.name, cause)
    if findings.faults:
        raise findings.failure()
    case.network.refresh()


def _malformed(case: Case) -> Iterator[str]:
    """Names and shapes, without which no value has a place."""
    buses, tables = case.network.buses, parts(case)
    if np.ndim(case.demand) != 2 or not (case.periods and buses and case.generators.names):
        yield "a case needs a bus, a generator, and demand with a row for each period"
        return
    for table, names in ({"buses": buses} | {k: names for k, (_, names) in tables.items()}).items():
        if not all(isinstance(name, str) and name for name in names):
            yield f"{table}: every name must be text"
        elif len(set(names)) < len(names) and table not in ("constraints", "cost_curves"):
            twice = next(name for k, name in enumerate(names) if name in names[:k])
            yield f"{table}: row {shown(twice)}, column 'name': is repeated"
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
        ("demand", "injection"), (case.periods, len(buses))
    )
    shapes["commitment"] = (case.periods, len(case.generators.names))
    if case.availability is not None:
        shapes["availability"] = shapes["commitment"]
    arrays = [(key, getattr(case, key), shape, False) for key, shape in shapes.items()]
    for table, (part, names) in tables.items():
        declared = quantities(type(part))
        for key in (field.name for field in fields(part)):
            value, series = getattr(part, key), key in declared and declared[key].series
            if key in ("names", "buses", "lines") or (value is None and key in _MAY_BE_NONE):
                continue
            place = key if series else f"{table}: column '{key}'"
            arrays.append((place, value, (case.periods,) * series + (len(names),), key in _INDICES))
    for place, value, shape, whole in arrays:
        if not (isinstance(value, np.ndarray) and value.dtype.kind in ("iu" if whole else "biuf")):
            yield f"{place}: must be a NumPy array of {'indices' if whole else 'numbers'}"
        elif value.shape != shape:
            yield f"{place}: the case needs the shape {list(shape)}, not {list(value.shape)}"


_MAY_BE_NONE = ("actual", "original_max_accuracy")
_INDICES = ("bus", "from_bus", "to_bus", "quantity", "element", "generator", "agent")


def _wrong_values(case: Case) -> Iterator[str]:
    buses, tables = case.network.buses, parts(case)

    def cells(table: str, key: str, wrong: Bools, cause: str) -> Iterator[str]:
        part, names = (case, case.generators.names) if key in BY_GENERATOR else owners[table]
        for *period, k in np.argwhere(wrong).tolist() if wrong.any() else ():
            place = f"{table}: row {shown(names[k])}, column '{key}'"
            if period:
                place = f"{key}: row {period[0] + 1}, column {shown(names[k])}"
            yield f"{place}: {getattr(part, key)[*period, k]:.12g} {cause}"

    owners = tables | {"buses": (case, buses)}
    for table, (part, _) in owners.items():
        declared = quantities(type(part))
        values = {key: given for key in declared if (given := getattr(part, key)) is not None}
        for key, given in values.items():
            if (wrong := ~(np.abs(given) <= limits.MAGNITUDE)).any():
                empty = declared[key].empty
                wrong &= ~np.isnan(given) if empty != empty else given != empty
                hint = f"; {empty} means none" if empty in (np.inf, -np.inf) else ""
                yield from cells(table, key, wrong, f"is not a number within ±1e15{hint}")
        for key, wrong, cause in out_of_range(type(part), values):
            yield from cells(table, key, wrong, cause)
        for key in vars(part).keys() & {"bus", "from_bus", "to_bus"}:
            outside = (getattr(part, key) < 0) | (getattr(part, key) >= len(buses))
            yield from cells(table, key, outside, "is not the index of a bus")
        if "generator" in vars(part):
            outside = ~np.isin(vars(part)["generator"], range(len(case.generators.names)))
            yield from cells(table, "generator", outside, "is not the index of a generator")
    if spill := case.spill:
        outside = ~np.isin(spill.agent, range(len(case.agents.names)))
        yield from cells("spill", "agent", outside, "is not the index of an agent")
    on, variance = case.commitment, case.agents.variance
    yield from cells("commitment", "commitment", (on != 0) & (on != 1), "must be 0 or 1")
    tiny = (variance > 0) & (variance < LEAST_VARIANCE)
    yield from cells("agents", "variance", tiny, f"is below {LEAST_VARIANCE:g}; write 0 for none")
    if own := case.constraints:
        sizes = np.where(own.quantity == FLOW, len(case.network.lines), len(case.generators.names))
        for key, size in (("quantity", len(QUANTITIES)), ("element", sizes)):
            outside = (getattr(own, key) < 0) | (getattr(own, key) >= size)
            yield from cells("constraints", key, outside, "is not an index of one")
        for k, key, cause in own.faults(case.periods):
            yield f"constraints: row {shown(own.names[k])}, column '{key}': {cause}"


def _contradictions(case: Case) -> Iterator[str]:
    if cause := accuracy_hours_fault(case):
        yield f"settings: {cause}"
    for table, row, column, cause in fleet_faults(case):
        if isinstance(column, int):
            yield f"{table}: row {row + 1}, column {shown(case.generators.names[column])}: {cause}"
        else:
            yield f"{table}: row {shown(parts(case)[table][1][row])}, column '{column}': {cause}"
