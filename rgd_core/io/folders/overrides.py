"""`--set` and `--agents`: keys of case.toml, the multiples, and single cells of tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.data.case import Case
from rgd_core.data.fleet import INITIAL_RESERVES
from rgd_core.data.quantities import LEFT_OUT, quantities
from rgd_core.errors import InputError, suggestion
from rgd_core.first_stage.commitment import owed, was_on
from rgd_core.io.folders.outages import with_every_outage, with_note_on_bridges
from rgd_core.io.folders.settings import (
    case_keys,
    idle_probabilities,
    read_overrides,
    refuse_reading_keys,
)
from rgd_core.io.folders.validation import parts, validate
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names, clean

# Keys that, as overrides, also take the place of each agent's or each pair's own value.
FOR_ALL_AGENTS = ("width", "agent_correlation")
_OF_OWN_PREDICTION = ("max_accuracy", "prediction_cost", "prediction_bias", "prediction_scale")


def adjust(
    case: Case, *, agents: int | None = None, overrides: Mapping[str, object] | None = None
) -> Case:
    """Change a case that is in memory, as `load_case` changes one that it reads.

    Parameters
    ----------
    case : Case
        It is left as it is.
    agents : int, optional
        Keep only the first so many agents. The others become fixed injections or demands at their
        forecast.
    overrides : mapping, optional
        As for `load_case`, but for the keys that are about files: `network`, `encoding` and
        `decimal`.

    Returns
    -------
    Case
        The changed case.

    Raises
    ------
    InputError
        With a line for each override that is at fault, or for each fault of the changed case.

    Examples
    --------
    >>> from rgd_core.io import adjust, load_case
    >>> case = load_case("bus5")
    >>> changed = adjust(case, overrides={"delta": 0.9, "generators.g2.cost": 28})
    >>> changed.delta, changed.generators.cost.tolist()
    (0.9, [35.0, 28.0, 25.0])
    >>> case.delta
    0.95
    """
    validate(case)
    findings = Findings()
    given, cells = split_overrides(overrides or {})
    for key, value in cells.items():
        try:
            case = _with_cell(case, key, value)
        except ValueError as error:
            findings.fault(f"{case.name}, as overridden", f"key {shown(key)}: {error}")
    keys = read_overrides(given, case.name, findings)
    refuse_reading_keys(keys, case.name, findings)
    if findings.faults:
        raise findings.failure()

    variance_multiple = keys.pop("variance_multiple", 1.0)
    cost_multiple = keys.pop("prediction_cost_multiple", 1.0)
    without = keys.pop("without", ())
    if variance_multiple != 1:
        variance = case.agents.variance * variance_multiple
        case = replace(case, agents=replace(case.agents, variance=variance))
    changes_outages = "outages" in keys
    if changes_outages:
        case = with_every_outage(case, keys.pop("outages"))
    for feature in without:
        case = _REMOVERS[feature](case)
    case = _with_keys(case, keys)
    if cost_multiple != 1:
        case = _with_prediction_costs_times(case, cost_multiple)

    # Any other key was checked alone, and has no bearing on the tables.
    changes_periods = "period_hours" in keys or "accuracy_hours" in keys
    changes_tables = cells or without or variance_multiple != 1 or cost_multiple > 1
    if changes_tables or changes_periods or changes_outages:
        validate(case)
        case = with_note_on_bridges(case)
    return case if agents is None else case.first_agents(agents)


def split_overrides(given: Mapping[str, object]) -> tuple[dict[str, object], dict[str, object]]:
    """The keys, and the cells, which are written TABLE.NAME.COLUMN."""
    cells = {key: value for key, value in given.items() if "." in str(key)}
    keys = {key: value for key, value in given.items() if key not in cells}
    return keys, cells


def _with_keys(case: Case, keys: Mapping[str, Any]) -> Case:
    """With valid keys of case.toml, of which None unsets one."""
    fields = {key: value for key, value in keys.items() if key != "format"}
    if "period_hours" in fields and fields["period_hours"] is None:
        fields["period_hours"] = 1.0
    notes = fields.pop("notes", case.notes) or ()
    if "width" in fields:
        fields["agents"] = replace(case.agents, width=LEFT_OUT)
    if "agent_correlation" in fields:
        fields["correlation"] = None
    changed = replace(case, **fields)
    warnings = idle_probabilities(case_keys(case), case_keys(changed))
    return replace(changed, notes=(*notes, *warnings))


def _with_prediction_costs_times(case: Case, multiple: float) -> Case:
    """With m scaled, for the case and for each agent that has its own, and so are the fees."""
    agents = replace(case.agents, prediction_cost=multiple * case.agents.prediction_cost)
    cost = float(f"{multiple * case.prediction_cost:.15g}")  # so that 3 times 0.1 shows as 0.3
    offers = case.offers and replace(case.offers, fee=multiple * case.offers.fee)
    return replace(case, prediction_cost=cost, agents=agents, offers=offers)


def _without_commitment(case: Case) -> Case:
    """With the committable generators on whenever they can be."""
    must_stay_off = owed(case) & ~was_on(case)
    unable = must_stay_off | (case.p_max < case.generators.p_min)
    return case.with_commitment((case.commitment > 0) & ~(case.chosen & unable))


def _without_storage(case: Case) -> Case:
    """With the stores off."""
    if not case.storage:
        return case
    on = case.commitment.copy()
    on[:, case.storage.generator] = False
    switched_off = case.commitment.any(axis=0) & ~on.any(axis=0)
    # A store that the day does not start with cannot be held to a minimum time or a ramp.
    generators = replace(
        case.generators,
        initial_hours=np.where(switched_off, -limits.MAGNITUDE, case.generators.initial_hours),
        initial_output=np.where(switched_off, np.nan, case.generators.initial_output),
        **{key: getattr(case.generators, key) * ~switched_off for key in INITIAL_RESERVES},
    )
    return replace(case, storage=None, commitment=on, generators=generators)


def _without_links(case: Case) -> Case:
    return replace(case, links=None)


def _without_foresight(case: Case) -> Case:
    """With each prediction as the operator expects it to be: the forecast."""
    return case.with_predictions(case.agents.forecast)


def _without_outages(case: Case) -> Case:
    return replace(case, outages=None)


def _without_offers(case: Case) -> Case:
    """With each agent's own prediction for sale, if it has one."""
    return replace(case, offers=None, bundles=None)


def _without_actual(case: Case) -> Case:
    return replace(case, agents=replace(case.agents, actual=None))


_REMOVERS = {
    "commitment": _without_commitment,
    "storage": _without_storage,
    "links": _without_links,
    "foresight": _without_foresight,
    "actual": _without_actual,
    "outages": _without_outages,
    "offers": _without_offers,
}


def _with_cell(case: Case, key: str, value: object) -> Case:
    """A variance is set in every period, and a constraint's or a seller's column in each row."""
    table, _, rest = key.partition(".")
    name, _, column = rest.rpartition(".")
    tables = parts(case)
    for unnamed in ("cost_curves", "start_costs", "bundles", "variance_by_level"):
        tables.pop(unnamed, None)  # whose rows have no names of their own
    tables.pop("spill", None)  # which holds no figure
    if table not in tables:
        raise InputError(f"the case has no such table of elements; {suggestion(table, tables)}")
    if not name:
        raise InputError(f"expected {table}.NAME.COLUMN")
    part, rows = tables[table]
    names = Names(table.removesuffix("s"), list(dict.fromkeys(rows)))
    index = names.find(clean(name))
    if index is None:
        raise InputError(names.unknown(name))
    columns = {k: q for k, q in quantities(type(part)).items() if k == "variance" or not q.series}
    if column not in columns:
        raise InputError(f"unknown column {shown(column)}; {suggestion(column, columns)}")
    if table == "generators":
        _check_effect(case, index, column)
    if table == "agents" and column in _OF_OWN_PREDICTION and case.has_offers[index]:
        raise InputError("has no effect, since the agent has offers")
    if table == "storage" and column.startswith("energy_initial") and part.cyclic[index]:
        raise InputError("has no effect, since the store is cyclic")

    empty = columns[column].empty
    cleared = empty is not None and str(value).lower() in ("none", str(empty))
    values = getattr(part, column).astype(float)
    values[..., np.array(rows) == names.names[index]] = empty if cleared else finite_number(value)
    field = "network" if table == "lines" else table
    return replace(case, **{field: replace(part, **{column: values})})


def _check_effect(case: Case, j: int, column: str) -> None:
    """A generator's cell must not be set where another table takes its place."""
    if column == "cost" and case.cost_curves and j in case.cost_curves.generator:
        raise InputError("has no effect, since cost_curves gives the generator's cost")
    if column == "cost" and case.cost is not None and np.isfinite(case.cost[:, j]).all():
        raise InputError("has no effect, since cost gives it in every period")
    if column == "start_cost" and case.start_costs and j in case.start_costs.generator:
        raise InputError("has no effect, since start_costs gives the generator's start costs")
    if column == "committable" and not case.commitment[:, j].all():
        raise InputError("has no effect, since commitment fixes the generator")
    available = case.availability
    if column == "p_max" and available is not None and np.isfinite(available[:, j]).all():
        raise InputError("has no effect, since availability gives it in every period")
