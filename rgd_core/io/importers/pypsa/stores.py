"""PyPSA's storage units and stores, as generators with a level."""

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.fleet import Storage
from rgd_core.data.quantities import quantities
from rgd_core.io.importers.pypsa.components import Component, scaled
from rgd_core.io.importers.pypsa.fleet import (
    LIMIT_ROUNDING,
    FleetTable,
    at_setpoint,
    output_range,
    outside,
)

_LEAST_EFFICIENCY = quantities(Storage)["efficiency_in"].least
# The inputs that give the range of each kind's level.
_RANGES = {"StorageUnit": "p_nom and max_hours", "Store": "e_nom, e_min_pu and e_max_pu"}


def read_storage_units(units: Component, buses: Component, waste_can_pay: bool) -> FleetTable:
    """One that cannot charge is a generator with a limit on its energy.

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
    initial = _initial_level(
        units, "state_of_charge_initial", "state_of_charge", np.zeros(len(size)), energy
    )
    text = "cyclic_state_of_charge: a cyclic one starts at its initial level, and ends there"
    units.warn(cyclic & charges, text)
    inflow = units.series("inflow")
    fed = inflow.any(axis=0)
    units.warn(fed & charges, "inflow is left out")
    units.warn(fed & ~charges, "only the total of its inflow limits one that cannot charge")
    supply = initial * ~cyclic + units.horizon.hours * inflow.sum(axis=0)  # MWh

    inward = _efficiency(units, "efficiency_store", charges)
    outward = _efficiency(units, "efficiency_dispatch", charges)
    lossy = charges & (inward * outward < 1)
    cost = units.constant("marginal_cost")
    units.warn(charges & (cost < 0), "a negative marginal_cost is approximated by a straight line")
    remark = units.warn if waste_can_pay else units.note
    text = "PyPSA may waste power through efficiency_store and efficiency_dispatch"
    remark(lossy, f"{text}, by charging and discharging at once, which these never do")

    store = {
        "energy_max": energy,
        "energy_initial": initial,
        "energy_final": initial * cyclic,
        "efficiency_in": inward,
        "efficiency_out": outward,
    }
    # A global constraint counts by how much the level falls.
    nonlinear = lossy | fed | (outward == 0)
    with np.errstate(divide="ignore"):
        drawn = np.select([cyclic, nonlinear], [0.0, np.nan], 1 / outward)
    columns = {
        "bus": units.bus("bus", buses.names),
        "p_min": p_min,
        "cost": cost,
        "discharge_only": np.ones(len(size)),
        "total_max": np.where(charges, np.inf, supply * outward),
        "primary_energy": drawn,
        "operational_limit": drawn,
        **{key: np.where(charges, value, np.nan) for key, value in store.items()},
    }
    return FleetTable.of(units, columns, *at_setpoint(setpoint, least, most))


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
    stores.warn(cyclic, "e_cyclic: a cyclic one starts at its initial level, and ends there")
    energy = high - low
    initial = _initial_level(stores, "e_initial", "e", low, high) - low

    power = energy / stores.horizon.hours
    most = np.tile(power, (len(stores.horizon.snapshots), 1))
    setpoint = stores.series("p_set")
    wrong = outside(setpoint, -most, most).any(axis=0)
    stores.refuse(wrong, "p_set moves more energy than e_nom, e_min_pu and e_max_pu allow")
    store = {
        "energy_max": energy,
        "energy_initial": initial,
        "energy_final": initial * cyclic,
        "efficiency_in": np.ones(len(size)),
        "efficiency_out": np.ones(len(size)),
    }
    drawn = np.where(cyclic, 0.0, 1.0)  # a global constraint counts by how much the level falls
    columns = {
        "bus": stores.bus("bus", buses.names),
        "p_min": np.fmin(-power, np.fmin.reduce(setpoint)),
        "cost": stores.constant("marginal_cost"),
        "primary_energy": drawn,
        "operational_limit": drawn,
        **{key: np.where(energy > 0, value, np.nan) for key, value in store.items()},
    }
    return FleetTable.of(stores, columns, *at_setpoint(setpoint, -most, most))


def _initial_level(stores: Component, key: str, result: str, low: Floats, high: Floats) -> Floats:
    """[N] MWh before period 1: PyPSA's `result` if that snapshot is solved, and else the input."""
    level = stores.constant(key)
    if len(stores.horizon.solved):
        solved = stores.results(result)[-1]
        differs = ~np.isnan(solved) & ~np.isclose(solved, level)
        stores.warn(differs, f"{key} gives way to the solved {result} of the snapshot before")
        level = np.where(np.isnan(solved), level, solved)
    inside: Floats = level.clip(low, high)
    moved = np.abs(inside - level) > LIMIT_ROUNDING * np.maximum(np.abs(level), 1.0)
    stores.warn(moved, f"{key} is moved into the range that {_RANGES[stores.kind]} give")
    return inside
