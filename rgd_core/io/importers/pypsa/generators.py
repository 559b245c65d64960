"""PyPSA's generators, with their commitment, their modules and their state before period 1."""

from dataclasses import replace

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.io.importers.pypsa.components import Component, distinct, scaled
from rgd_core.io.importers.pypsa.fleet import Fleet, at_setpoint, output_range, outside

LONG = 1e6  # hours off, for a generator that has never run
WHOLE = 1e-6  # by how much PyPSA lets a number of modules miss a whole one
NOISE = 1e-6  # MW; a solver's result below this is 0
INTEGRALITY = 1e-4  # by how much a solver's status may miss a whole number
# For a rise and for a fall: PyPSA's limit while running, and at a switch; then our columns.
_RAMPS = (
    ("ramp_limit_up", "ramp_limit_start_up", "ramp_up", "ramp_start"),
    ("ramp_limit_down", "ramp_limit_shut_down", "ramp_down", "ramp_stop"),
)
# The columns in MW that a plant's modules share equally.
_SHARED = ("size", "p_min", "p_max", "ramp_up", "ramp_down", "ramp_start", "ramp_stop")


def read_generators(plants: Component, buses: Component) -> Fleet:
    """One generator for each plant, or for each module of a committable one."""
    sign = plants.constant("sign")  # such as 0.001, which gives it another unit of power
    plants.refuse(sign <= 0, "sign must be above 0; give a consumer a negative p_min_pu instead")
    committable = plants.constant("committable") > 0
    nominal = plants.size()
    size = sign * nominal
    least, most, setpoint = _ranges(plants, size, sign, committable)
    modules = _module_counts(plants, nominal, committable)
    hours_on = _initial_hours(plants, modules, committable)
    running = np.array([(hours > 0).sum() for hours in hours_on])

    before = np.where(committable & (running == 0), np.nan, sign * _initial_output(plants))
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
    columns = {
        "bus": plants.bus("bus", buses.names),
        "size": size,
        "cost": plants.constant("marginal_cost") / sign,
        "quadratic": quadratic,
        "total_min": total_min,
        "total_max": total_max,
        "primary_energy": _primary_energy(plants) / sign,
        "operational_limit": 1 / sign,
        "initial_output": before,
        **_ramps(plants, size, np.vstack([least, most, before]), committable),
        **_commitment(plants, committable),
    }
    fleet = replace(Fleet.of(plants, columns, least, most), setpoint=setpoint)
    fleet = _in_modules(fleet, modules, running)
    table = fleet.table
    table["initial_hours"] = np.where(table["committable"] > 0, np.concatenate(hours_on), np.nan)
    before = np.where(table["initial_hours"] < 0, np.nan, fleet.column("initial_output"))
    table["initial_output"] = before
    # The output before period 1 may lie outside today's range, which then holds by period.
    table["p_min"] = np.where(before < table["p_min"].clip(upper=0), before, table["p_min"])
    table["p_max"] = np.fmax(table[["p_min", "p_max"]].max(axis=1), before)
    return fleet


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


def _initial_output(plants: Component) -> Floats:
    """[N] PyPSA's result for the snapshot before period 1 if there is one, and else `p_init`."""
    given = plants.constant("p_init")
    if not (len(plants.horizon.solved) and plants.has_series("p").any()):
        return given
    solved: Floats = plants.results("p")[-1]
    return np.where(np.abs(solved) < NOISE, 0.0, solved)


def _primary_energy(plants: Component) -> Floats:
    """[N] What one MWh of output takes."""
    capped = (
        plants.network.components["GlobalConstraint"].static["type"] == "primary_energy"
    ).any()
    efficiency = plants.constant("efficiency", matters=bool(capped))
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
    for steady_key, switch_key, steady_column, switch_column in _RAMPS:
        steady = plants.constant(steady_key, take="min", infinite=True)
        switch = plants.constant(switch_key, infinite=True)
        plants.refuse(steady < 0, f"{steady_key} must not be negative")
        plants.refuse(committable & (switch < 0), f"{switch_key} must not be negative")
        # Where one of the two is given, PyPSA takes the other as 1. Only a wide range meets that.
        limited = ~(np.isnan(steady) & np.isnan(switch))
        shares = np.where(np.isnan([steady, switch]), 1.0, [steady, switch])
        in_force = ~np.isnan([steady, switch]) | (limited & wide)
        steady_mw, switch_mw = np.where(in_force, scaled(size, shares), np.nan)
        columns[steady_column] = steady_mw / plants.horizon.hours
        columns[switch_column] = np.where(committable, switch_mw, np.nan)
        # PyPSA's row for a start sets a least output at a stop, and conversely.
        with np.errstate(invalid="ignore"):
            floor = scaled(size, shares[1] - shares[0])
        plants.warn(
            committable & limited & (floor > lowest + WHOLE * size),
            f"{switch_key}, which is 1 if not given, exceeds p_min_pu plus {steady_key}. PyPSA "
            "then requires more output next to a start or a stop, and that is left out",
        )
    return columns


def _module_counts(plants: Component, nominal: Floats, committable: Bools) -> Ints:
    """[N] Into how many generators each plant is split."""
    module = plants.constant("p_nom_mod")
    modular = committable & (module > 0)
    count = np.where(modular, nominal / np.where(modular, module, 1.0), 1.0)
    if count.sum() > min(limits.GENERATORS, limits.CELLS // len(plants.horizon.snapshots)):
        plants.refuse(modular, "p_nom and p_nom_mod give more modules than a case may have")
    broken = (np.abs(count - count.round()) > WHOLE) & (plants.constant("p_nom_extendable") == 0)
    plants.refuse(broken, "p_nom is not a multiple of p_nom_mod")
    modules = np.maximum(np.ceil(count - WHOLE), 1).astype(np.int64)

    plants.warn(count == 0, "p_nom holds no module of p_nom_mod, and is taken as one of no size")
    several = modules > 1
    plants.note(several, "each module of p_nom_mod is a generator, with its number after the name")
    text = "each module of p_nom_mod keeps min_down_time, where PyPSA lets only one run"
    plants.warn(several & (plants.constant("min_down_time") > 0), text)
    for key in (key for keys in _RAMPS for key in keys[:2]):
        text = f"{key} is a share of p_nom_mod for each module, where PyPSA takes it of p_nom"
        plants.warn(several & ~np.isnan(plants.series(key, infinite=True)).all(axis=0), text)
    return modules


def _solved_status(plants: Component, committable: Bools) -> Floats:
    """[solved snapshots, N] How many modules of each committable plant were on."""
    status = np.nan_to_num(plants.results("status"))
    if len(status) and not plants.has_series("status").any():
        text = "with no status in the results, p replaces up_time_before and down_time_before"
        plants.warn(committable, text)
        status = np.where(np.abs(plants.results("p")) > NOISE, 1.0, 0.0)
    fractional = (np.abs(status - status.round()) > INTEGRALITY).any(axis=0)
    plants.warn(committable & fractional, "the solved status is not whole, and is rounded")
    return status.round() * committable


def _initial_hours(plants: Component, modules: Ints, committable: Bools) -> list[Floats]:
    """For each plant, how long each module has been on (above 0) or off before period 1.

    `up_time_before` and `down_time_before` speak of one module, and of the time before any solved
    snapshot. The module that has run longest stops first, and the one that rested longest starts.
    """
    up, down = plants.constant("up_time_before"), plants.constant("down_time_before")
    status = _solved_status(plants, committable)
    ago = np.arange(len(status), 0, -1)
    states = []
    for k, count in enumerate(modules.tolist()):
        was_on = int(down[k] <= 0 < up[k])
        running = np.append(was_on, status[:, k].clip(0, count)).astype(int)
        change = np.diff(running)
        starts = [up[k] + len(status)] * was_on + [*np.repeat(ago, change.clip(0))]
        stops = [down[k] + len(status)] * int(down[k] > 0) + [*np.repeat(ago, (-change).clip(0))]
        on = plants.horizon.hours * np.array(starts[::-1][: running[-1]])
        off = plants.horizon.hours * np.array(stops[::-1][: count - running[-1]])
        states.append(np.concatenate([on, -off, np.full(count - len(on) - len(off), -LONG)]))
    return states


def _in_modules(fleet: Fleet, modules: Ints, running: Ints) -> Fleet:
    """Split each plant, of whose modules some were `running` before period 1."""
    plant = np.repeat(np.arange(len(modules)), modules)
    count = modules[plant]
    table = fleet.table.iloc[plant].copy()
    table[list(_SHARED)] = table[list(_SHARED)].div(count, axis=0)
    table["initial_output"] /= np.maximum(running, 1)[plant]
    table["quadratic"] *= count
    number = table.groupby("plant").cumcount() + 1
    numbered = (table["plant"] + " " + number.astype(str))[count > 1]
    names = table.index.to_numpy(copy=True)
    names[count > 1] = distinct(numbered, fleet.table.index, "module")
    least, most = (side[:, plant] / count for side in (fleet.least, fleet.most))
    return Fleet(table.set_axis(names), least, most, fleet.setpoint[:, plant])
