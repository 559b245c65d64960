"""PyPSA's storage units and stores, as generators with a level."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.quantities import quantities
from rgd_core.data.storage import Storage
from rgd_core.io.importers.pypsa.components import Component, scaled
from rgd_core.io.importers.pypsa.fleet import (
    LIMIT_ROUNDING,
    FleetTable,
    at_setpoint,
    marginal_costs,
    output_range,
    outside,
)

_LEAST_EFFICIENCY = quantities(Storage)["efficiency_in"].least
LEVELS = {"StorageUnit": "state_of_charge", "Store": "e"}  # PyPSA's name for each kind's level
# The inputs that give the range of each kind's level.
_RANGES = {"StorageUnit": "p_nom and max_hours", "Store": "e_nom, e_min_pu and e_max_pu"}


def read_storage_units(units: Component, buses: Component, waste_can_pay: bool) -> FleetTable:
    """One that cannot charge, and has no inflow or loss, is a generator with a limit on its energy.

    `waste_can_pay` says that a price may fall below zero, so that PyPSA might waste power.
    """
    size = units.size()
    least, most = output_range(units, size)
    one_sided = ((least > 0) | (most < 0)).any(axis=0)
    units.refuse(one_sided, "p_min_pu must not be above 0, nor p_max_pu below it")
    setpoint = units.series("p_set")
    wrong = outside(setpoint, least, most).any(axis=0)
    units.refuse(wrong, "p_set lies outside what p_nom, p_min_pu and p_max_pu allow")
    p_min = least.min(axis=0)
    charges = p_min < 0

    energy = scaled(size, units.constant("max_hours", infinite=True))
    units.refuse(energy < 0, "max_hours must not be negative")
    units.refuse(charges & np.isinf(energy), "needs a finite p_nom and max_hours")
    cyclic = units.constant("cyclic_state_of_charge") > 0
    initial = _initial_level(units, cyclic, np.zeros(len(size)), energy)
    inflow = units.series("inflow")
    loss = _standing_loss(units)
    drifts = inflow.any(axis=0) | (loss > 0)  # whether the level moves while it is idle

    inward = _efficiency(units, "efficiency_store", charges)
    outward = _efficiency(units, "efficiency_dispatch", charges)
    has_level = charges | (drifts & (outward >= _LEAST_EFFICIENCY) & (outward <= 1))
    text = (
        f"with an efficiency_dispatch outside {_LEAST_EFFICIENCY} to 1, standing_loss is left out, "
        "and only the total of the inflow counts"
    )
    units.warn(drifts & ~has_level, text)
    supply = initial * ~cyclic + units.horizon.hours * inflow.sum(axis=0)  # MWh
    most_needed = initial + units.horizon.hours * np.abs(inflow).sum(axis=0)
    lossy = charges & (inward * outward < 1)
    mean_cost, cost = marginal_costs(units, is_linear=~charges)
    text = "a negative marginal_cost is approximated by a straight line"
    units.warn(charges & (mean_cost < 0), text)
    remark = units.warn if waste_can_pay else units.note
    text = "PyPSA may waste power through efficiency_store and efficiency_dispatch"
    remark(lossy, f"{text}, by charging and discharging at once, which these never do")

    store = {
        "energy_max": np.where(np.isinf(energy), most_needed, energy),
        "energy_final": np.zeros(len(size)),
        "efficiency_in": np.where(charges, inward, 1.0),
        "cyclic": cyclic,
        "standing_loss": loss,
    }
    # A global constraint counts by how much the level falls.
    nonlinear = lossy | drifts | (outward == 0)
    with np.errstate(divide="ignore"):
        drawn = np.select([cyclic, nonlinear], [0.0, np.nan], 1 / outward)
    columns = {
        "bus": units.bus("bus", buses.names),
        "p_min": p_min,
        "cost": mean_cost,
        "discharge_only": charges.astype(float),
        "total_max": np.where(has_level, np.inf, supply * outward),
        "energy_initial": initial,
        "efficiency_out": outward,
        "primary_energy": drawn,
        "operational_limit": drawn,
        **{key: np.where(has_level, value, np.nan) for key, value in store.items()},
    }
    fleet = FleetTable.of(units, columns, *at_setpoint(setpoint, least, most))
    return replace(fleet, cost=cost, inflow=inflow)


def _standing_loss(stores: Component) -> Floats:
    loss = stores.constant("standing_loss")
    wrong = (loss < 0) | (loss > 1)
    stores.warn(wrong, "a standing_loss outside 0 to 1 is left out")
    return np.where(wrong, 0.0, loss)


def _efficiency(units: Component, key: str, charges: Bools) -> Floats:
    efficiency = units.constant(key)
    wrong = (efficiency < _LEAST_EFFICIENCY) | (efficiency > 1)
    units.refuse(wrong & (charges | (efficiency < 0)), f"{key} must be {_LEAST_EFFICIENCY} to 1")
    return efficiency


def read_stores(stores: Component, buses: Component) -> FleetTable:
    """A store has no limit on its power, so it may fill or empty in one period."""
    size = stores.size()
    stores.refuse(np.isinf(size), "needs a finite e_nom")
    low = size * stores.constant("e_min_pu", take="max")
    high = size * stores.constant("e_max_pu", take="min")
    stores.refuse(low > high, "the highest e_min_pu is above the lowest e_max_pu")
    cyclic = stores.constant("e_cyclic") > 0
    energy = high - low
    initial = _initial_level(stores, cyclic, low, high) - low

    # The case's level counts from the lowest. What the energy below that loses is an outflow.
    hours = stores.horizon.hours
    loss = _standing_loss(stores)
    stores.warn((loss > 0) & (low < 0), "with e_min_pu below 0, standing_loss is approximated")
    outflow = np.maximum(low, 0) * (1 - (1 - loss) ** hours) / hours
    inflow = np.tile(0.0 - outflow, (len(stores.horizon.snapshots), 1))
    inflow[0, ~cyclic] = 0.0  # an initial level has no loss

    power = energy / hours + outflow
    most = np.tile(power, (len(inflow), 1))
    setpoint = stores.series("p_set")
    wrong = outside(setpoint, -most, most).any(axis=0)
    stores.refuse(wrong, "p_set moves more energy than e_nom, e_min_pu and e_max_pu allow")
    store = {
        "energy_max": energy,
        "energy_initial": initial,
        "energy_final": np.zeros(len(size)),
        "efficiency_in": np.ones(len(size)),
        "efficiency_out": np.ones(len(size)),
        "cyclic": cyclic,
        "standing_loss": loss,
    }
    # A global constraint counts by how much the level falls.
    drawn = np.select([cyclic, loss > 0], [0.0, np.nan], 1.0)
    mean_cost, cost = marginal_costs(stores, is_linear=np.ones(len(size), dtype=bool))
    columns = {
        "bus": stores.bus("bus", buses.names),
        "p_min": np.fmin(-power, np.fmin.reduce(setpoint)),
        "cost": mean_cost,
        "level_offset": low,
        "primary_energy": drawn,
        "operational_limit": drawn,
        **{key: np.where(power > 0, value, np.nan) for key, value in store.items()},
    }
    fleet = FleetTable.of(stores, columns, *at_setpoint(setpoint, -most, most))
    return replace(fleet, cost=cost, inflow=inflow)


def _initial_level(stores: Component, cyclic: Bools, low: Floats, high: Floats) -> Floats:
    """[N] MWh before period 1: PyPSA's result if that snapshot is solved, and else the input.

    It has no effect on a cyclic one, so that gets no warning.
    """
    result = LEVELS[stores.kind]
    key = f"{result}_initial"
    level = stores.constant(key)
    if len(stores.horizon.solved):
        solved = stores.results(result)[-1]
        differs = ~cyclic & ~np.isnan(solved) & ~np.isclose(solved, level)
        stores.warn(differs, f"{key} gives way to the solved {result} of the snapshot before")
        level = np.where(np.isnan(solved), level, solved)
    inside: Floats = level.clip(low, high)
    moved = np.abs(inside - level) > LIMIT_ROUNDING * np.maximum(np.abs(level), 1.0)
    text = f"{key} is moved into the range that {_RANGES[stores.kind]} give"
    stores.warn(moved & ~cyclic, text)
    return inside
