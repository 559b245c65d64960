"""PyPSA's generators, storage units and stores as one table of generators."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats
from rgd_core.io.importers.pypsa_data import Component


@dataclass(frozen=True)
class Fleet:
    """J generators. Their table has the case's own columns, and NaN for an empty cell."""

    table: pd.DataFrame  # also `carrier`, `efficiency`, `quadratic`, `total_min` and `total_max`
    least: Floats  # [T, J] MW
    most: Floats


def read_fleet(generators: Component, units: Component, stores: Component, hours: float) -> Fleet:
    """A name that two components share gets the second one's kind before it."""
    parts = _generators(generators, hours), _storage_units(units, hours), _stores(stores, hours)
    names = dict.fromkeys(generators.names)
    for own in (units, stores):
        names |= dict.fromkeys(f"{own.kind} {n}" if n in names else n for n in own.names)
    table = pd.concat([pd.DataFrame(columns) for columns, _, _ in parts if len(columns["bus"])])
    least, most = np.hstack([p[1] for p in parts]), np.hstack([p[2] for p in parts])
    return Fleet(table.set_axis(list(names)), least, most)


Part = tuple[dict[str, Floats | list[str]], Floats, Floats]


def _range(own: Component, size: Floats) -> tuple[Floats, Floats]:
    fixed = own.series("p_set")
    with np.errstate(invalid="ignore"):  # an infinite size times 0
        shares = [own.series(key) for key in ("p_min_pu", "p_max_pu")]
        least, most = (np.where(share == 0, 0.0, size * share) for share in shares)
    return np.where(np.isnan(fixed), least, fixed), np.where(np.isnan(fixed), most, fixed)


def _generators(own: Component, hours: float) -> Part:
    # A sign such as 0.001 gives a generator another unit of power.
    sign, chosen = own.constant("sign"), own.constant("committable") > 0
    own.refuse(sign <= 0, "sign must be above 0; give a consumer a negative p_min_pu instead")
    size = own.size()
    (least, most), size = (sign * side for side in _range(own, size)), sign * size
    up, down = own.constant("up_time_before"), own.constant("down_time_before")
    committed = {
        "committable": np.ones(len(size)),
        "start_cost": own.constant("start_up_cost"),
        "no_load_cost": own.constant("stand_by_cost"),
        "min_up": hours * own.constant("min_up_time"),
        "min_down": hours * own.constant("min_down_time"),
        "initial_hours": np.where(down > 0, -hours * down, np.where(up > 0, hours * up, -1e6)),
        "ramp_start": size * own.constant("ramp_limit_start_up"),
        "ramp_stop": size * own.constant("ramp_limit_shut_down"),
    }
    was_off = chosen & ((down > 0) | (up <= 0))
    own.refuse(chosen & (np.ptp(least, axis=0) > 0), "is committable, but its least output varies")
    columns: dict[str, Floats | list[str]] = {
        "bus": own.text("bus"),
        "carrier": own.text("carrier"),
        "size": size,
        "efficiency": own.constant("efficiency") * sign,
        "cost": own.constant("marginal_cost") / sign,
        "quadratic": own.constant("marginal_cost_quadratic") / sign**2,
        "total_min": own.constant("e_sum_min", -np.inf) * sign,
        "total_max": own.constant("e_sum_max", np.inf) * sign,
        "ramp_up": size * own.constant("ramp_limit_up", take="min") / hours,
        "ramp_down": size * own.constant("ramp_limit_down", take="min") / hours,
        "initial_output": np.where(was_off, np.nan, sign * own.constant("p_init")),
        **{key: np.where(chosen, value, np.nan) for key, value in committed.items()},
    }
    return columns, least, most


def _storage_units(own: Component, hours: float) -> Part:
    size, cyclic = own.size(), own.constant("cyclic_state_of_charge") > 0
    least, most = _range(own, size)
    energy, inflow = size * own.constant("max_hours"), hours * own.series("inflow").sum(axis=0)
    initial = np.minimum(own.constant("state_of_charge_initial"), energy)
    out, charges = own.constant("efficiency_dispatch"), least.min(axis=0) < 0
    own.warn(cyclic & charges, "a cyclic one starts at its state_of_charge_initial, and ends there")
    own.warn((inflow > 0) & charges, "inflow is left out")
    own.warn((inflow > 0) & ~charges, "only the total of its inflow limits one that cannot charge")
    store = {
        "energy_max": energy,
        "energy_initial": initial,
        "energy_final": initial * cyclic,
        "efficiency_in": own.constant("efficiency_store"),
        "efficiency_out": out,
    }
    columns: dict[str, Floats | list[str]] = {
        "bus": own.text("bus"),
        "carrier": own.text("carrier"),
        "cost": own.constant("marginal_cost"),
        "discharge_only": np.ones(len(size)),  # to which the cost applies
        "total_max": np.where(charges, np.inf, (initial * ~cyclic + inflow) * out),
        **{key: np.where(charges, value, np.nan) for key, value in store.items()},
    }
    return columns, least, most


def _stores(own: Component, hours: float) -> Part:
    size, cyclic = own.size(), own.constant("e_cyclic") > 0
    low, high = own.constant("e_min_pu", take="max"), own.constant("e_max_pu", take="min")
    own.refuse(~np.isfinite(size) | (low > high), "needs a finite e_nom, and a range of levels")
    own.warn(cyclic, "a cyclic one starts at its e_initial, and ends there")
    energy, given = size * (high - low), own.constant("e_initial") - size * low
    initial = given.clip(0, energy)
    own.warn((given != initial) & ~cyclic, "e_initial is moved into the range of its levels")
    store = {"energy_max": energy, "energy_initial": initial, "energy_final": initial * cyclic}
    store |= dict.fromkeys(("efficiency_in", "efficiency_out"), np.ones(len(size)))
    columns: dict[str, Floats | list[str]] = {
        "bus": own.text("bus"),
        "carrier": own.text("carrier"),
        "cost": own.constant("marginal_cost"),
        **{key: np.where(energy > 0, value, np.nan) for key, value in store.items()},
    }
    most = np.tile(energy / hours, (len(own.snapshots), 1))
    return columns, -most, most
