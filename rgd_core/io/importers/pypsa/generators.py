"""PyPSA's generators, with their commitment, their modules and their state before period 1."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.io.importers.pypsa.components import Component, distinct, scaled
from rgd_core.io.importers.pypsa.fleet import (
    FleetTable,
    at_setpoint,
    marginal_costs,
    output_range,
    outside,
)
from rgd_core.io.importers.pypsa.initial_state import initial_hours, initial_output


class _Ramp(NamedTuple):
    """The limits on a rise, or on a fall: PyPSA's inputs, and the case's columns."""

    running_input: str
    switching_input: str  # at a start, or at a stop
    running_column: str
    switching_column: str


_RAMPS = (
    _Ramp("ramp_limit_up", "ramp_limit_start_up", "ramp_up", "ramp_start"),
    _Ramp("ramp_limit_down", "ramp_limit_shut_down", "ramp_down", "ramp_stop"),
)
_MODULE_ROUNDING = 1e-6  # by how much PyPSA lets a number of modules miss a whole one
_NEGLIGIBLE_OUTPUT = 1e-6  # of a plant's size; a least output that differs by less gets no warning
# The columns in MW that a plant's modules share equally.
_SHARED = ("size", "p_min", "p_max", "ramp_up", "ramp_down", "ramp_start", "ramp_stop")


def read_generators(plants: Component, buses: Component) -> FleetTable:
    """One generator for each plant, or for each module of a committable one."""
    sign = plants.constant("sign")  # such as 0.001, which gives it another unit of power
    plants.refuse(sign <= 0, "sign must be above 0; give a consumer a negative p_min_pu instead")
    committable = plants.constant("committable") > 0
    nominal = plants.size()
    size = sign * nominal
    least, most, setpoint = _ranges(plants, size, sign, committable)
    modules = _module_counts(plants, nominal, committable)
    hours_on = initial_hours(plants, modules, committable)
    running = np.array([(hours > 0).sum() for hours in hours_on])

    before = np.where(committable & (running == 0), np.nan, sign * initial_output(plants))
    # To lower `p_min` that far takes a constraint, which would also hold while the plant is off.
    unreachable = committable & (before < 0) & (least > 0).any(axis=0)
    plants.warn(unreachable, "a negative p_init is taken as 0, since p_min_pu is above 0")
    before = np.where(unreachable, 0.0, before)
    quadratic = plants.constant("marginal_cost_quadratic") / sign**2
    plants.warn(quadratic != 0, "marginal_cost_quadratic is approximated by straight segments")
    total_min = sign * plants.constant("e_sum_min", -np.inf, infinite=True)
    total_max = sign * plants.constant("e_sum_max", np.inf, infinite=True)
    empty = (total_min > total_max) | (total_min == np.inf) | (total_max == -np.inf)
    plants.refuse(empty, "no energy lies from e_sum_min to e_sum_max")
    mean_cost, cost = marginal_costs(plants, is_linear=quadratic == 0)
    columns = {
        "bus": plants.bus("bus", buses.names),
        "sign": sign,
        "size": size,
        "cost": mean_cost / sign,
        "quadratic": quadratic,
        "total_min": total_min,
        "total_max": total_max,
        "primary_energy": _primary_energy(plants) / sign,
        "operational_limit": 1 / sign,
        "initial_output": before,
        **_ramps(plants, size, np.vstack([least, most, before]), committable),
        **_commitment(plants, committable),
    }
    fleet = replace(
        FleetTable.of(plants, columns, least, most), setpoint=setpoint, cost=cost / sign
    )
    return _with_initial_state(_in_modules(fleet, modules, running), np.concatenate(hours_on))


def _with_initial_state(fleet: FleetTable, hours_on: Floats) -> FleetTable:
    """For the hours [J] that each generator has been on (above 0) or off before period 1."""
    table = fleet.table.copy()
    table["initial_hours"] = np.where(table["committable"] > 0, hours_on, np.nan)
    before = np.where(table["initial_hours"] < 0, np.nan, fleet.column("initial_output"))
    table["initial_output"] = before
    # The output before period 1 may lie outside today's range, which then holds by period.
    table["p_min"] = np.where(before < table["p_min"].clip(upper=0), before, table["p_min"])
    table["p_max"] = np.fmax(table[["p_min", "p_max"]].max(axis=1), before)
    return replace(fleet, table=table)


def _ranges(
    plants: Component, size: Floats, sign: Floats, committable: Bools
) -> tuple[Floats, Floats, Floats]:
    """[T, N] The least and the most output while on, and the `p_set` of committable plants."""
    least, most = output_range(plants, size)
    plants.refuse(~committable & (least > most).any(axis=0), "p_min_pu is above p_max_pu")
    # Only a limit that a generator also keeps while it is off can be a constraint.
    varies = (least != least[0]).any(axis=0) & (least > 0).any(axis=0)
    plants.refuse(committable & varies, "is committable, but its p_min_pu varies")
    setpoint = sign * plants.series("p_set")
    # With some of its modules off, a committable plant gives a share of its range.
    lowest = np.where(committable, np.minimum(least, 0), least)
    highest = np.where(committable, np.maximum(most, 0), most)
    wrong = outside(setpoint, lowest, highest).any(axis=0)
    plants.refuse(wrong, "p_set lies outside what p_nom, p_min_pu and p_max_pu allow")
    least, most = at_setpoint(np.where(committable, np.nan, setpoint), least, most)
    return least, most, np.where(committable, setpoint, np.nan)


def _primary_energy(plants: Component) -> Floats:
    """[N] What one MWh of output takes."""
    constraint_types = plants.network.components["GlobalConstraint"].static["type"]
    capped = bool((constraint_types == "primary_energy").any())
    efficiency = plants.constant("efficiency", matters=capped)
    with np.errstate(divide="ignore"):
        return 1 / efficiency


def _commitment(plants: Component, committable: Bools) -> dict[str, Floats]:
    keys = ("start_up_cost", "stand_by_cost", "min_up_time", "min_down_time")
    given = {
        key: np.where(committable, plants.constant(key, matters=committable), np.nan)
        for key in keys
    }
    plants.refuse(given["start_up_cost"] < 0, "start_up_cost must not be negative")
    return {
        "committable": np.where(committable, 1.0, np.nan),
        "start_cost": given["start_up_cost"],
        "no_load_cost": given["stand_by_cost"],
        "min_up": plants.horizon.hours * given["min_up_time"].clip(0),
        "min_down": plants.horizon.hours * given["min_down_time"].clip(0),
    }


def _ramps(
    plants: Component, size: Floats, outputs: Floats, committable: Bools
) -> dict[str, Floats]:
    """The four limits, for plants whose extreme outputs are `outputs` [any, N], with gaps."""
    lowest = np.nanmin(outputs, axis=0)
    highest = np.nanmax(outputs, axis=0)
    wide = np.maximum(highest, 0) - np.minimum(lowest, 0) > size
    columns = {}
    for ramp in _RAMPS:
        running = plants.constant(ramp.running_input, take="min", infinite=True)
        switching = plants.constant(ramp.switching_input, infinite=True)
        plants.refuse(running < 0, f"{ramp.running_input} must not be negative")
        plants.refuse(committable & (switching < 0), f"{ramp.switching_input} must not be negative")
        # Where one of the two is given, PyPSA takes the other as 1. Only a wide range meets that.
        given = ~np.isnan([running, switching])
        limited = given.any(axis=0)
        shares = np.where(given, [running, switching], 1.0)
        in_force = given | (limited & wide)
        running_mw, switching_mw = np.where(in_force, scaled(size, shares), np.nan)
        columns[ramp.running_column] = running_mw / plants.horizon.hours
        columns[ramp.switching_column] = np.where(committable, switching_mw, np.nan)
        # PyPSA's row for a start sets a least output at a stop, and conversely.
        running_share, switching_share = shares
        with np.errstate(invalid="ignore"):
            floor = scaled(size, switching_share - running_share)
        plants.warn(
            committable & limited & (floor > lowest + _NEGLIGIBLE_OUTPUT * size),
            f"{ramp.switching_input}, which is 1 if not given, exceeds p_min_pu plus "
            f"{ramp.running_input}. PyPSA then requires more output next to a start or a stop, "
            "and that is left out",
        )
    return columns


def _module_counts(plants: Component, nominal: Floats, committable: Bools) -> Ints:
    """[N] Into how many generators each plant is split."""
    module = plants.constant("p_nom_mod")
    modular = committable & (module > 0)
    count = np.where(modular, nominal / np.where(modular, module, 1.0), 1.0)
    if count.sum() > min(limits.GENERATORS, limits.CELLS // len(plants.horizon.snapshots)):
        plants.refuse(modular, "p_nom and p_nom_mod give more modules than a case may have")
    fractional = np.abs(count - count.round()) > _MODULE_ROUNDING
    fixed_size = plants.constant("p_nom_extendable") == 0
    plants.refuse(fractional & fixed_size, "p_nom is not a multiple of p_nom_mod")
    modules = np.maximum(np.ceil(count - _MODULE_ROUNDING), 1).astype(np.int64)

    plants.warn(count == 0, "p_nom holds no module of p_nom_mod, and is taken as one of no size")
    several = modules > 1
    plants.note(several, "each module of p_nom_mod is a generator, with its number after the name")
    text = "each module of p_nom_mod keeps min_down_time, where PyPSA lets only one run"
    plants.warn(several & (plants.constant("min_down_time") > 0), text)
    for ramp in _RAMPS:
        for key in (ramp.running_input, ramp.switching_input):
            given = ~np.isnan(plants.series(key, infinite=True)).all(axis=0)
            text = f"{key} is a share of p_nom_mod for each module, where PyPSA takes it of p_nom"
            plants.warn(several & given, text)
    return modules


def _in_modules(fleet: FleetTable, modules: Ints, running: Ints) -> FleetTable:
    """Split each plant, of whose modules some were `running` before period 1."""
    plant = np.repeat(np.arange(len(modules)), modules)
    count = modules[plant]
    split = fleet.with_rows(plant)
    table = split.table
    table[list(_SHARED)] = table[list(_SHARED)].div(count, axis=0)
    table["initial_output"] /= np.maximum(running, 1)[plant]
    table["quadratic"] *= count
    number = table.groupby("plant").cumcount() + 1
    numbered = (table["plant"] + " " + number.astype(str))[count > 1]
    names = table.index.to_numpy(copy=True)
    names[count > 1] = distinct(numbered, fleet.table.index, "module")
    least = split.least / count
    most = split.most / count
    return replace(split, table=table.set_axis(names), least=least, most=most)
