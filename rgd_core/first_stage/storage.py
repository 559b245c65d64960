"""A store's energy, under any use of its reserves.

Its gain g(q) is the lesser of two lines. So the lowest and the scheduled level take a row for each.
The highest level must follow one of the lines, and a binary says which: it is 1 where p − r⁻
charges. No solution can therefore waste energy by charging and discharging at once.
"""

from typing import Literal

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.fleet import Storage
from rgd_core.first_stage.blocks import ColumnKind, RowKind
from rgd_core.first_stage.statement import Expression, Statement

# With all of r⁺ used, with no reserve used, and with all of r⁻ used.
Level = Literal["lowest", "scheduled", "highest"]
LEVEL_TABLES: dict[Level, str] = {
    "lowest": "state_of_charge_lowest",
    "scheduled": "state_of_charge",
    "highest": "state_of_charge_highest",
}


def initial_levels(stores: Storage, which: Level) -> Floats:
    """[N] One of the levels before period 1, MWh."""
    if which == "scheduled":
        return stores.energy_initial
    given = stores.energy_initial_lowest if which == "lowest" else stores.energy_initial_highest
    return np.where(np.isnan(given), stores.energy_initial, given)


def levels(case: Case, decision: Decision, which: Level) -> Floats:
    """[T, N] One of the levels at the end of each period, MWh."""
    assert case.storage is not None
    output = decision.output
    if which == "lowest":
        output = output + decision.reserve_up
    elif which == "highest":
        output = output - decision.reserve_down
    return case.storage.levels(output, case.period_hours, initial_levels(case.storage, which))


def states_of_charge(case: Case, decision: Decision) -> dict[str, Floats]:
    """The levels by the names of their tables, if the case has a store."""
    if case.storage is None:
        return {}
    return {table: levels(case, decision, which) for which, table in LEVEL_TABLES.items()}


def add_energy_limits(model: Statement) -> None:
    """The level stays from 0 to `energy_max`, and its schedule reaches `energy_final`."""
    case = model.case
    stores = case.storage
    if stores is None:
        return
    lowest = _add_level(model, stores, "lowest", lower_title="the empty level of")
    scheduled = _add_level(model, stores, "scheduled")
    _add_gain_limits(model, stores, "lowest", lowest, model.highest_output)
    _add_gain_limits(model, stores, "scheduled", scheduled, model["output"])
    model.add_rows(
        "energy_final",
        -scheduled + stores.energy_final,
        RowKind("energy_final of", unit="MWh", elastic=True),
        generators=stores.generator,
        where=np.arange(case.periods)[:, None] == case.periods - 1,
    )

    # −g(q) = q · efficiency_in + max(q, 0) · (1 / efficiency_out − efficiency_in), at q = p − r⁻.
    output = model.lowest_output[stores.generator]
    discharge = _add_discharge(model, stores).replacing(
        np.zeros(output.constant.shape), stores.lossy
    )
    steeper = 1 / stores.efficiency_out - stores.efficiency_in
    drain = output * stores.efficiency_in + discharge * steeper
    highest = _add_level(model, stores, "highest", upper_title="energy_max of")
    gain = highest - highest.earlier(1, initial_levels(stores, "highest"))
    excess = -(gain + drain * case.period_hours)
    model.add_rows("highest_gain", excess, generators=stores.generator, looks_back=1)


def _add_level(
    model: Statement, stores: Storage, which: Level, lower_title: str = "", upper_title: str = ""
) -> Expression:
    return model.add_variable(
        which,
        model.generators(stores.generator),
        ColumnKind("MWh", lower_title=lower_title, upper_title=upper_title, accumulates=True),
        value=lambda decision: levels(model.case, decision, which),
        upper=stores.energy_max,
    )


def _add_gain_limits(
    model: Statement, stores: Storage, which: Level, level: Expression, output: Expression
) -> None:
    """A level rises by at most h · g(output), which takes a row for each of g's two lines."""
    gain = level - level.earlier(1, initial_levels(stores, which))
    for mode, slope in (("in", stores.efficiency_in), ("out", 1 / stores.efficiency_out)):
        excess = gain + output[stores.generator] * (model.case.period_hours * slope)
        model.add_rows(f"{which}_gain_{mode}", excess, generators=stores.generator, looks_back=1)


def _add_discharge(model: Statement, stores: Storage) -> Expression:
    """[T, lossy stores] At most max(p − r⁻, 0), by the binary `charging`."""
    case = model.case
    lossy = stores.generator[stores.lossy]
    if not len(lossy):
        return Expression(np.zeros((case.periods, 0)))
    most_out = np.maximum(case.p_max[:, lossy], 0)
    most_in = -case.generators.p_min[lossy]

    def lowest_output(decision: Decision) -> Floats:
        return (decision.output - decision.reserve_down)[:, lossy]

    discharge = model.add_variable(
        "discharge",
        model.generators(lossy),
        value=lambda decision: np.maximum(lowest_output(decision), 0),
        upper=most_out,
    )
    charging = model.add_variable(
        "charging",
        model.generators(lossy),
        ColumnKind(unit="", integer=True),
        value=lambda decision: lowest_output(decision) <= 0,
        upper=1,
    )
    model.add_rows(
        "no_discharge_in_charge", discharge + (charging - 1) * most_out, generators=lossy
    )
    excess = discharge - model.lowest_output[lossy] - charging * most_in
    model.add_rows("discharge_within_output", excess, generators=lossy)
    return discharge
