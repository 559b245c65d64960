"""A store's energy, under any use of its reserves.

Its gain g(q) is the lesser of two lines. So a limit on a level from above takes a row for each. One
from below must follow one of the lines, and a binary, the mode, says which. The highest level needs
such a limit, and so does a scheduled level that must end low enough, as a cyclic store's. No
solution can therefore waste energy by charging and discharging at once.

Inflow may be spilled. It counts in the limits from above alone, and the levels must stay in order.
"""

from typing import Literal, NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.levels import ByUseOfReserve
from rgd_core.data.storage import Storage
from rgd_core.first_stage.blocks import ColumnKind, PartOf, RowKind
from rgd_core.first_stage.statement import Expression, Statement

# With all of r⁺ used, with no reserve used, and with all of r⁻ used.
Level = Literal["lowest", "scheduled", "highest"]
LEVEL_TABLES: dict[Level, str] = {
    "lowest": "state_of_charge_lowest",
    "scheduled": "state_of_charge",
    "highest": "state_of_charge_highest",
}


class Modes(NamedTuple):
    """[M] The binaries of one period, each of which is 1 where an output charges its store."""

    store: Ints
    uses_reserve: Bools  # whether that output is p − r⁻, and not p


def modes(case: Case) -> Modes:
    """Those of the stores that could waste energy."""
    stores = case.storage
    if stores is None:
        return Modes(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=bool))
    could_waste = stores.lossy & (case.generators.p_min[stores.generator] < 0)
    of_highest = np.flatnonzero(could_waste)
    store = np.append(of_highest, np.flatnonzero(could_waste & stores.ends_below_a_level))
    return Modes(store, uses_reserve=np.arange(len(store)) < len(of_highest))


def _implied(case: Case, decision: Decision) -> tuple[Floats, ByUseOfReserve]:
    """The level [N] before period 1, and the levels [T, N] at the end of each period, MWh."""
    stores = case.storage
    assert stores is not None
    output = decision.output
    outputs = output + decision.reserve_up, output, output - decision.reserve_down
    gain = ByUseOfReserve(*(stores.gain(each, case.period_hours) for each in outputs))
    return stores.balance(case.periods, case.period_hours).levels(gain)


def levels(case: Case, decision: Decision, which: Level) -> Floats:
    """[T, N] One of the levels at the end of each period, MWh."""
    _, implied = _implied(case, decision)
    level: Floats = getattr(implied, which)
    return level


def first_levels(case: Case, decision: Decision) -> Floats:
    """[N] The scheduled level before period 1, which a cyclic store chooses, MWh."""
    first, _ = _implied(case, decision)
    return first


def real_levels(case: Case, decision: Decision, output: Floats) -> Floats:
    """[n, N] The levels after the first n periods, at an output [n, J] after redispatch, MWh."""
    stores = case.storage
    assert stores is not None
    first, implied = _implied(case, decision)
    balance = stores.balance(case.periods, case.period_hours)
    return balance.real_levels(first, stores.gain(output, case.period_hours), implied.scheduled)


def most_at_end(case: Case, stores: Storage) -> Floats:
    """[N] The level after charging whenever it is on, if there were no `energy_max`."""
    balance = stores.balance(case.periods, case.period_hours)
    gain = stores.gain(case.generators.p_min * case.commitment, case.period_hours)
    first = np.where(balance.cyclic, stores.energy_max, stores.energy_initial)
    nothing_spilled = np.full(gain.shape, np.inf)
    level: Floats = np.maximum(balance.real_levels(first, gain, nothing_spilled)[-1], 0)
    return level


def states_of_charge(case: Case, decision: Decision) -> dict[str, Floats]:
    """The levels by the names of their tables, if the case has a store."""
    if case.storage is None:
        return {}
    _, implied = _implied(case, decision)
    return {table: getattr(implied, which) for which, table in LEVEL_TABLES.items()}


def inflow_spilled(case: Case, decision: Decision) -> Floats:
    """[T, N] In the schedule, MW."""
    stores = case.storage
    assert stores is not None
    balance = stores.balance(case.periods, case.period_hours)
    first, (_, scheduled, _) = _implied(case, decision)
    all_spilled = balance.kept * np.vstack([first, scheduled[:-1]]) - balance.outflow
    all_spilled += stores.gain(decision.output, case.period_hours)
    spilled: Floats = (all_spilled + balance.inflow - scheduled).clip(0, balance.inflow)
    return spilled / case.period_hours


def energy_excess(case: Case, decision: Decision) -> Floats:
    """[N] The most by which a store's levels pass one of their limits, MWh."""
    stores = case.storage
    assert stores is not None
    first, (lowest, scheduled, highest) = _implied(case, decision)
    excess = [
        -lowest.min(axis=0),
        highest.max(axis=0) - stores.energy_max,
        stores.energy_final - scheduled[-1],
        scheduled[-1] - stores.energy_final_max,
        np.abs(scheduled[-1] - first) * stores.cyclic,
    ]
    most: Floats = np.max(excess, axis=0)
    return most


def add_energy_limits(model: Statement) -> None:
    """The level stays from 0 to `energy_max`, and its schedule ends where it must."""
    if model.case.storage is None:
        return
    stores = _Stores(model, model.case.storage)
    lowest = stores.add_level("lowest", lower_title="the empty level of")
    scheduled = stores.add_level("scheduled")
    stores.limit_from_above("lowest", lowest, model.highest_output)
    stores.limit_from_above("scheduled", scheduled, model["output"])
    stores.limit_at_end("energy_final", "energy_final of", -scheduled + stores.balance.final)

    discharge = stores.add_modes()
    highest = stores.add_level("highest", upper_title="energy_max of")
    stores.limit_from_below("highest", highest, discharge)
    if (ends_below := model.case.storage.ends_below_a_level).any():
        stores.limit_from_below("scheduled", scheduled, discharge, where=ends_below)
    if (has_most := np.isfinite(stores.balance.final_max)).any():
        above = scheduled - np.where(has_most, stores.balance.final_max, 0.0)
        stores.limit_at_end("energy_final_max", "energy_final_max of", above, where=has_most)
    if (cyclic := stores.balance.cyclic).any():
        rise = scheduled - stores.first_level
        stores.limit_at_end("cyclic_rise", "the cyclic level of", rise, where=cyclic)
        stores.limit_at_end("cyclic_fall", "the cyclic level of", -rise, where=cyclic)
    may_spill = np.asarray(stores.balance.inflow.any(axis=0))
    if may_spill.any():
        # What the schedule spills is not there for r⁺, and what it keeps leaves less room for r⁻.
        owners = model.case.storage.generator
        model.add_rows("lowest_in_order", lowest - scheduled, generators=owners, where=may_spill)
        model.add_rows("highest_in_order", scheduled - highest, generators=owners, where=may_spill)


class _Stores:
    """Adds the variables and the rows of a case's N stores."""

    def __init__(self, model: Statement, stores: Storage) -> None:
        case = model.case
        self._model = model
        self._case = case
        self._stores = stores
        self._modes = modes(case)
        self._period = np.arange(case.periods)[:, None]
        self.balance = stores.balance(case.periods, case.period_hours)
        self.first_level: Expression = self._add_first_level()

    def _add_first_level(self) -> Expression:
        """[T, N] A cyclic store's, or 0. Each period has a copy, so no row joins the day's ends."""
        model = self._model
        cyclic = self.balance.cyclic
        none = np.zeros((self._case.periods, len(cyclic)))
        if not cyclic.any():
            return Expression(none)
        owners = self._stores.generator[cyclic]
        level = model.add_variable(
            "first_level",
            model.generators(owners),
            ColumnKind("MWh"),
            value=lambda decision: (none + first_levels(model.case, decision))[:, cyclic],
            upper=self._stores.energy_max[cyclic],
        )
        model.add_rows(
            "first_level_copy",
            level - level.earlier(),
            generators=owners,
            where=self._period > 0,
            looks_back=1,
            equal=True,
        )
        return level.replacing(none, cyclic)

    def _levels(self, decision: Decision) -> ByUseOfReserve:
        _, implied = _implied(self._case, decision)
        return implied

    def add_level(self, which: Level, lower_title: str = "", upper_title: str = "") -> Expression:
        """[T, N] At the end of each period."""
        return self._model.add_variable(
            which,
            self._model.generators(self._stores.generator),
            ColumnKind("MWh", lower_title=lower_title, upper_title=upper_title, accumulates=True),
            value=PartOf(self._levels, which),
            upper=self._stores.energy_max,
        )

    def _gain_needed(self, which: Level, level: Expression) -> Expression:
        """[T, N] What output and inflow together must add, for a level to be as it is."""
        balance = self.balance
        initial: Floats = getattr(balance.initial, which)
        before = level.earlier(1, initial * ~balance.cyclic)
        before += self.first_level * (self._period == 0)
        needed: Expression = level - before * balance.kept + balance.outflow
        return needed

    def limit_from_above(self, which: Level, level: Expression, output: Expression) -> None:
        """A level gains at most h · g(output) and the inflow, with a row for each of g's lines."""
        stores = self._stores
        needed = self._gain_needed(which, level) - self.balance.inflow
        for mode, slope in (("in", stores.efficiency_in), ("out", 1 / stores.efficiency_out)):
            excess = needed + output[stores.generator] * (self._case.period_hours * slope)
            name = f"{which}_gain_{mode}"
            self._model.add_rows(name, excess, generators=stores.generator, looks_back=1)

    def limit_from_below(
        self, which: Level, level: Expression, discharge: Expression, where: Bools | bool = True
    ) -> None:
        """A level gains at least h · g(output), by the `discharge` [T, M] of the modes."""
        model = self._model
        stores = self._stores
        uses_reserve = which == "highest"
        output = (model.lowest_output if uses_reserve else model["output"])[stores.generator]
        own = self._modes.uses_reserve == uses_reserve
        has_mode = np.isin(np.arange(len(stores.generator)), self._modes.store[own])
        discharge = discharge[own].replacing(np.zeros(output.constant.shape), has_mode)

        # −g(q) = q · efficiency_in + max(q, 0) · (1 / efficiency_out − efficiency_in).
        slope = np.where(has_mode, stores.efficiency_in, 1 / stores.efficiency_out)
        drain = output * slope + discharge * (1 / stores.efficiency_out - slope)
        excess = -(self._gain_needed(which, level) + drain * self._case.period_hours)
        name = f"{which}_gain"
        model.add_rows(name, excess, generators=stores.generator, where=where, looks_back=1)

    def limit_at_end(
        self, name: str, title: str, excess: Expression, where: Bools | bool = True
    ) -> None:
        """A target for the scheduled level after the last period."""
        self._model.add_rows(
            name,
            excess,
            RowKind(title, unit="MWh", elastic=True),
            generators=self._stores.generator,
            where=(self._period == self._case.periods - 1) & where,
        )

    def add_modes(self) -> Expression:
        """[T, M] At most the positive part of each mode's output, by the binary `charging`."""
        model = self._model
        case = self._case
        owners = self._stores.generator[self._modes.store]
        uses_reserve = self._modes.uses_reserve
        if not len(owners):
            return Expression(np.zeros((case.periods, 0)))
        most_out = np.maximum(case.p_max[:, owners], 0)
        most_in = -case.generators.p_min[owners]

        def output_of(decision: Decision) -> Floats:
            return decision.output[:, owners] - decision.reserve_down[:, owners] * uses_reserve

        discharge = model.add_variable(
            "discharge",
            model.generators(owners),
            value=lambda decision: np.maximum(output_of(decision), 0),
            upper=most_out,
        )
        charging = model.add_variable(
            "charging",
            model.generators(owners),
            ColumnKind(unit="", integer=True),
            value=lambda decision: output_of(decision) <= 0,
            upper=1,
        )
        excess = discharge + (charging - 1) * most_out
        model.add_rows("no_discharge_in_charge", excess, generators=owners)
        output = model["output"][owners] - model["reserve_down"][owners] * uses_reserve
        excess = discharge - output - charging * most_in
        model.add_rows("discharge_within_output", excess, generators=owners)
        return discharge
