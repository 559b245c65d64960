"""`--set` and `--agents`: keys of case.toml, the variance multiple, and single cells of tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rgd_core.case import Case
from rgd_core.errors import InputError, suggestion
from rgd_core.io.folders.settings import READING_KEYS, read_overrides
from rgd_core.io.folders.validation import parts, validate
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names, clean
from rgd_core.io.tables.numerals import finite_number
from rgd_core.quantities import quantities


def adjust(
    case: Case, *, agents: int | None = None, overrides: Mapping[str, object] | None = None
) -> Case:
    """As `load_case`, for a case that is already in memory."""
    validate(case)
    findings = Findings()
    keys, cells = split_overrides(overrides or {})
    for key, value in cells.items():
        try:
            case = _with_cell(case, key, value)
        except ValueError as error:
            findings.fault(f"{case.name}, as overridden", f"key {shown(key)}: {error}")
    valid = read_overrides(keys, case.name, findings)
    for key in valid.keys() & READING_KEYS:
        findings.fault(case.name, f"key '{key}': can only be set for a case folder")
    if findings.faults:
        raise findings.failure()
    if (multiple := valid.pop("variance_multiple", 1.0)) != 1:
        case = replace(case, agents=replace(case.agents, variance=case.agents.variance * multiple))
    valid.pop("format", None)
    notes = valid.pop("notes", case.notes) or ()
    case = replace(case, notes=notes, **valid)
    if cells or multiple != 1:
        validate(case)
    return case if agents is None else case.first_agents(agents)


def split_overrides(given: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The keys, and the cells, which are written TABLE.NAME.COLUMN."""
    cells = {key: value for key, value in given.items() if "." in str(key)}
    return {key: value for key, value in given.items() if key not in cells}, cells


def _with_cell(case: Case, key: str, value: object) -> Case:
    """A variance is set in every period, and a constraint's column in all of its rows."""
    table, _, rest = key.partition(".")
    (name, _, column), tables = rest.rpartition("."), parts(case)
    if table not in tables:
        raise InputError(f"the case has no such table of elements; {suggestion(table, tables)}")
    if not name:
        raise InputError(f"expected {table}.NAME.COLUMN")
    part, rows = tables[table]
    names = Names(table.removesuffix("s"), list(dict.fromkeys(rows)))
    if (found := names.find(clean(name))) is None:
        raise InputError(names.unknown(name))
    columns = {k: q for k, q in quantities(type(part)).items() if k == "variance" or not q.series}
    if column not in columns:
        raise InputError(f"unknown column {shown(column)}; {suggestion(column, columns)}")
    empty = columns[column].empty
    cleared = empty is not None and str(value).lower() in ("none", str(empty))
    values = getattr(part, column).astype(float)
    values[..., np.array(rows) == names.names[found]] = empty if cleared else finite_number(value)
    changed = replace(part, **{column: values})
    return replace(case, **{"network" if table == "lines" else table: changed})
