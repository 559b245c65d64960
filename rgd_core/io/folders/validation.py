"""Check a case in memory by the rules of its files, since anything may have made or changed it."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Ints
from rgd_core.data.case import Case
from rgd_core.data.constraints import FLOW, QUANTITIES
from rgd_core.data.quantities import out_of_range, quantities
from rgd_core.errors import InputError
from rgd_core.io.folders.consistency import CellFault, accuracy_hours_fault, fleet_faults
from rgd_core.io.folders.forecast_errors import correlation_fault, level_faults
from rgd_core.io.folders.offers import offer_faults
from rgd_core.io.folders.outages import line_outage_fault, malformed_outages
from rgd_core.io.folders.settings import check_keys
from rgd_core.io.tables.findings import Findings, shown

_LEAST_VARIANCE = 1e-100  # the payment divides by it
_BY_GENERATOR = ("commitment", "availability", "cost")  # of the case's own tables by period
_MAY_REPEAT_NAMES = (
    "constraints",
    "cost_curves",
    "start_costs",
    "offers",
    "bundles",
    "variance_by_level",
)
# Fields of a case's parts, by what they hold.
_NAME_FIELDS = ("names", "buses", "lines", "seller")
_BUS_FIELDS = ("bus", "from_bus", "to_bus")
_INDEX_FIELDS = (*_BUS_FIELDS, "quantity", "element", "generator", "agent", "bundle", "member")
_MAY_BE_NONE = ("actual", "original_max_accuracy", "inflow")


class ElementTable(NamedTuple):
    """The part of a case that holds a table of elements, and its rows' names."""

    part: Any
    names: Sequence[str]


def parts(case: Case) -> dict[str, ElementTable]:
    """Each table of elements that a case has, by name."""
    tables = {
        "lines": ElementTable(case.network, case.network.lines),
        "generators": ElementTable(case.generators, case.generators.names),
        "agents": ElementTable(case.agents, case.agents.names),
    }
    for key in ("links", "constraints"):
        if part := getattr(case, key):
            tables[key] = ElementTable(part, part.names)
    for key in ("cost_curves", "start_costs", "storage", "spill"):
        if part := getattr(case, key):
            tables[key] = ElementTable(part, _named(part.generator, case.generators.names))
    if levels := case.variance_by_level:
        tables["variance_by_level"] = ElementTable(levels, _named(levels.agent, case.agents.names))
    if offers := case.offers:
        tables["offers"] = ElementTable(offers, offers.seller)
    if bundles := case.bundles:
        sellers = case.offers.seller if case.offers else ()
        tables["bundles"] = ElementTable(bundles, _named(bundles.bundle, sellers))
    return tables


def _named(indices: Ints, names: Sequence[str]) -> list[str]:
    """An index that is out of range stands for itself."""
    known = dict(enumerate(names))
    return [known.get(k, str(k)) for k in np.ravel(indices).tolist()]


def cell_faults(case: Case) -> Iterator[CellFault]:
    """The faults against rules that join several cells, where each is in its own range."""
    yield from fleet_faults(case)
    yield from offer_faults(case)
    yield from level_faults(case)


def validate(case: Case) -> None:
    """Raise `InputError` with a line for each fault, which names its table, row and column."""
    if not isinstance(case, Case):
        raise InputError(f"expected a Case, as load_case returns, not {shown(case)}")
    findings = Findings()
    with findings.reading(case.name):
        check_keys(case, findings)
        for cause in list(_malformed(case)) or _wrong_values(case):
            findings.fault(case.name, cause)
        if not findings.faults:
            case.network.refresh()
            for cause in _contradictions(case):
                findings.fault(case.name, cause)
    if findings.faults:
        raise findings.failure()


def _malformed(case: Case) -> Iterator[str]:
    """Faults in names and shapes, without which no value has a place."""
    buses = case.network.buses
    tables = parts(case)
    if np.ndim(case.demand) != 2 or not (case.periods and buses and case.generators.names):
        yield "a case needs a bus, a generator, and demand with a row for each period"
        return
    yield from _wrong_names("buses", buses)
    for table, (_, names) in tables.items():
        yield from _wrong_names(table, names)

    by_bus = (case.periods, len(buses))
    by_generator = (case.periods, len(case.generators.names))
    yield from _wrong_array("demand", case.demand, by_bus)
    yield from _wrong_array("injection", case.injection, by_bus)
    yield from _wrong_array("commitment", case.commitment, by_generator)
    for key in ("availability", "cost"):
        if getattr(case, key) is not None:
            yield from _wrong_array(key, getattr(case, key), by_generator)
    if case.spinning_reserve is not None:
        yield from _wrong_array("spinning_reserve", case.spinning_reserve, (case.periods,))
    if case.correlation is not None:
        yield from _wrong_array("correlation", case.correlation, (len(case.agents.names),) * 2)
    for table, (part, names) in tables.items():
        declared = quantities(type(part))
        for key in (field.name for field in fields(part)):
            value = getattr(part, key)
            if key in _NAME_FIELDS or (value is None and key in _MAY_BE_NONE):
                continue
            if key in declared and declared[key].series:
                yield from _wrong_array(key, value, (case.periods, len(names)))
            else:
                place = f"{table}: column '{key}'"
                yield from _wrong_array(place, value, (len(names),), indices=key in _INDEX_FIELDS)


def _wrong_names(table: str, names: Sequence[str]) -> Iterator[str]:
    if not all(isinstance(name, str) and name for name in names):
        yield f"{table}: every name must be text"
    elif len(set(names)) < len(names) and table not in _MAY_REPEAT_NAMES:
        repeated = next(name for k, name in enumerate(names) if name in names[:k])
        yield f"{table}: row {shown(repeated)}, column 'name': is repeated"


def _wrong_array(
    place: str, value: object, shape: tuple[int, ...], indices: bool = False
) -> Iterator[str]:
    kinds = "iu" if indices else "biuf"  # NumPy's codes for Booleans, integers and floats
    if not (isinstance(value, np.ndarray) and value.dtype.kind in kinds):
        yield f"{place}: must be a NumPy array of {'indices' if indices else 'numbers'}"
    elif value.shape != shape:
        yield f"{place}: the case needs the shape {list(shape)}, not {list(value.shape)}"


def _wrong_values(case: Case) -> Iterator[str]:
    """Faults in single values, for a case with the right shapes."""
    # The case's own arrays are tables by period, most of them of the buses.
    tables = parts(case) | {"buses": ElementTable(case, case.network.buses)}
    for table, key, wrong, cause in _rules(case, tables):
        if not wrong.any():
            continue
        part, names = tables[table]
        if part is case and key in _BY_GENERATOR:
            names = case.generators.names
        for *period, k in np.argwhere(wrong).tolist():
            place = f"{table}: row {shown(names[k])}, column '{key}'"
            if period:
                place = f"{key}: row {period[0] + 1}, column {shown(names[k])}"
            yield f"{place}: {getattr(part, key)[*period, k]:.12g} {cause}"
    if (required := case.spinning_reserve) is not None:
        for t in np.flatnonzero(~((required >= 0) & (required <= limits.MAGNITUDE))).tolist():
            cause = f"{required[t]:.12g} is not a number from 0 to 1e15"
            yield f"spinning_reserve: row {t + 1}, column 'requirement': {cause}"
    if terms := case.constraints:
        for k, key, cause in terms.faults(case.periods):
            yield f"constraints: row {shown(terms.names[k])}, column '{key}': {cause}"


def _rules(case: Case, tables: dict[str, ElementTable]) -> Iterator[tuple[str, str, Bools, str]]:
    """For each rule on values: the table, the field, where the rule is broken, and the cause."""
    generators = len(case.generators.names)
    for table, (part, _) in tables.items():
        for key, wrong, cause in _out_of_declared_range(part):
            yield table, key, wrong, cause
        for key in _BUS_FIELDS:
            if hasattr(part, key):
                wrong = _outside(getattr(part, key), len(case.network.buses))
                yield table, key, wrong, "is not the index of a bus"
        if hasattr(part, "generator"):
            wrong = _outside(part.generator, generators)
            yield table, "generator", wrong, "is not the index of a generator"
        if hasattr(part, "agent"):
            wrong = _outside(part.agent, len(case.agents.names))
            yield table, "agent", wrong, "is not the index of an agent"
    for key in ("bundle", "member") if case.bundles else ():
        wrong = _outside(getattr(case.bundles, key), len(case.offers.seller) if case.offers else 0)
        yield "bundles", key, wrong, "is not the index of an offer"
    yield "buses", "commitment", (case.commitment != 0) & (case.commitment != 1), "must be 0 or 1"
    tiny = (case.agents.variance > 0) & (case.agents.variance < _LEAST_VARIANCE)
    yield "agents", "variance", tiny, f"is below {_LEAST_VARIANCE:g}; write 0 for none"
    if terms := case.constraints:
        elements = np.where(terms.quantity == FLOW, len(case.network.lines), generators)
        cause = "is not an index of one"
        yield "constraints", "quantity", _outside(terms.quantity, len(QUANTITIES)), cause
        yield "constraints", "element", _outside(terms.element, elements), cause


def _outside(indices: Ints, count: int | Ints) -> Bools:
    return (indices < 0) | (indices >= count)


def _out_of_declared_range(part: Any) -> Iterator[tuple[str, Bools, str]]:
    """The same for one part's fields. Only an empty cell's value may be NaN or infinite."""
    declared = quantities(type(part))
    arrays = {key: getattr(part, key) for key in declared if getattr(part, key) is not None}
    for key, values in arrays.items():
        wrong = ~(np.abs(values) <= limits.MAGNITUDE)
        if not wrong.any():
            continue
        cause = "is not a number within ±1e15"
        empty = declared[key].empty
        if empty is not None and np.isnan(empty):
            wrong &= ~np.isnan(values)
        elif empty is not None and np.isinf(empty):
            wrong &= values != empty
            cause += f"; {empty} means none"
        yield key, wrong, cause
    yield from out_of_range(type(part), arrays)


def _contradictions(case: Case) -> Iterator[str]:
    if cause := accuracy_hours_fault(case):
        yield f"settings: {cause}"
    if malformed := list(malformed_outages(case)):
        yield from malformed
    elif cause := line_outage_fault(case):
        yield f"outages: {cause}"
    if cause := correlation_fault(case):
        yield f"correlation: {cause}"
    for table, row, column, cause in cell_faults(case):
        if isinstance(column, int):
            yield f"{table}: row {row + 1}, column {shown(case.generators.names[column])}: {cause}"
        else:
            yield f"{table}: row {shown(parts(case)[table].names[row])}, column '{column}': {cause}"
