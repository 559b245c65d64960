"""`--set` and `--agents`: keys of case.toml, the variance multiple, and single cells of tables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rgd_core import limits
from rgd_core.data.case import Case
from rgd_core.data.quantities import quantities
from rgd_core.errors import InputError, suggestion
from rgd_core.first_stage.commitment import owed, was_on
from rgd_core.io.folders.settings import READING_KEYS, idle_probabilities, read_overrides
from rgd_core.io.folders.validation import parts, validate
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names, clean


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
    for part in (without := valid.pop("without", ())):
        case = _without(case, part)
    valid.pop("format", None)
    notes = valid.pop("notes", case.notes) or ()
    if valid.get("period_hours", 1.0) is None:
        valid["period_hours"] = 1.0
    dearer = valid.pop("prediction_cost_multiple", 1.0)
    given, case = case, replace(case, notes=notes, **valid)
    case = replace(case, notes=(*case.notes, *idle_probabilities(vars(given), vars(case))))
    if dearer != 1:
        agents_m = replace(case.agents, prediction_cost=dearer * case.agents.prediction_cost)
        own = float(f"{dearer * case.prediction_cost:.15g}")
        case = replace(case, prediction_cost=own, agents=agents_m)
    if (
        cells
        or without
        or multiple != 1
        or dearer > 1
        or valid.keys() & {"period_hours", "accuracy_hours"}
    ):
        validate(case)
    return case if agents is None else case.first_agents(agents)


def _without(case: Case, part: str) -> Case:
    """With committable generators on whenever they can be, the stores off, or no link.

    Without foresight, each prediction is what the operator expects of it: the forecast.
    """
    if part == "foresight":
        return case.with_predictions(case.agents.forecast)
    if part == "commitment":
        unable = (owed(case) & ~was_on(case)) | (case.p_max < case.generators.p_min)
        return case.with_commitment((case.commitment > 0) & ~(case.chosen & unable))
    if part == "storage" and (stores := case.storage):
        units, on = case.generators, case.commitment.copy()
        on[:, stores.generator] = False
        off, hours = ~on.any(axis=0) & case.commitment.any(axis=0), units.initial_hours
        # A store that the day does not start with cannot be held to a minimum time or a ramp.
        state = np.where(off, -limits.MAGNITUDE, hours), np.where(off, np.nan, units.initial_output)
        units = replace(units, initial_hours=state[0], initial_output=state[1])
        return replace(case, storage=None, commitment=on, generators=units)
    return replace(case, links=None) if part == "links" else case


def split_overrides(given: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The keys, and the cells, which are written TABLE.NAME.COLUMN."""
    cells = {key: value for key, value in given.items() if "." in str(key)}
    return {key: value for key, value in given.items() if key not in cells}, cells


def _with_cell(case: Case, key: str, value: object) -> Case:
    """A variance is set in every period, and a constraint's column in all of its rows."""
    table, _, rest = key.partition(".")
    (name, _, column), tables = rest.rpartition("."), parts(case)
    tables.pop("cost_curves", None)  # whose rows have no names of their own
    tables.pop("spill", None)  # which holds no figure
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
    if table == "generators":
        _check_effect(case, found, column)
    empty = columns[column].empty
    cleared = empty is not None and str(value).lower() in ("none", str(empty))
    values = getattr(part, column).astype(float)
    values[..., np.array(rows) == names.names[found]] = empty if cleared else finite_number(value)
    changed = replace(part, **{column: values})
    return replace(case, **{"network" if table == "lines" else table: changed})


def _check_effect(case: Case, j: int, column: str) -> None:
    """A generator's cell must not be set where another table takes its place."""
    if column == "cost" and case.cost_curves and j in case.cost_curves.generator:
        raise InputError("has no effect, since cost_curves gives the generator's cost")
    if column == "committable" and not case.commitment[:, j].all():
        raise InputError("has no effect, since commitment fixes the generator")
    given = case.availability
    if column == "p_max" and given is not None and np.isfinite(given[:, j]).all():
        raise InputError("has no effect, since availability gives it in every period")
