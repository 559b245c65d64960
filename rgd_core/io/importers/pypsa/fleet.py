"""PyPSA's generators, storage units and stores as one table of generators, and its case."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.fleet import Generators
from rgd_core.data.grid import CostFunction, Grid, Units
from rgd_core.data.network import Network
from rgd_core.data.quantities import quantities
from rgd_core.data.storage import Storage
from rgd_core.io.importers.curves import with_cost_curves
from rgd_core.io.importers.pypsa.components import Component, distinct, scaled
from rgd_core.synthetic.unchanged import unchanged_case

LIMIT_ROUNDING = 1e-9  # the share by which a value may pass a limit that is itself a product
_SERIES = ("least", "most", "setpoint", "cost", "inflow")  # the fields [T, J] of a `FleetTable`


@dataclass(frozen=True)
class FleetTable:
    """J generators. Their table has the case's own columns, with NaN for an empty cell, and:

    - `kind` and `element`: its component and its name in PyPSA, and `sign`, the MW in one unit of
      its power there;
    - `plant`: a name in the case, which a plant's modules share;
    - `carrier`, and the MWh of it that one MWh of output counts for in a global constraint of
      the type `primary_energy` or `operational_limit`. That is NaN where it is not linear;
    - `quadratic` in $/MW²h, and `discharge_only` where the cost applies to that alone;
    - `total_min` and `total_max`: the plant's energy over the horizon, MWh;
    - `size`: the nominal power, MW;
    - `level_offset`: the MWh by which PyPSA's level is above the case's;
    - for a spill, `taken`: its agent's forecast summed over the periods, MW; and `may_spill_all`.
    """

    table: pd.DataFrame
    least: Floats  # [T, J] MW; `p_min` is at most this
    most: Floats  # and `p_max` at least this
    setpoint: Floats  # [T, J] the output that a committable plant must give, or NaN
    cost: Floats  # [T, J] $/MWh, or NaN where the table's holds
    inflow: Floats  # [T, J] MW

    @staticmethod
    def of(
        component: Component, columns: dict[str, Any], least: Floats, most: Floats
    ) -> "FleetTable":
        """One generator for each element."""
        defaults = {
            "kind": component.kind,
            "element": component.names,
            "plant": component.names,
            "carrier": component.text("carrier"),
            "p_min": least.min(axis=0),
            "p_max": most.max(axis=0),
        }
        table = pd.DataFrame(defaults | columns, pd.Index(component.names, dtype=object))
        none = np.full(least.shape, np.nan)
        return FleetTable(table, least, most, setpoint=none, cost=none, inflow=np.zeros(none.shape))

    def followed_by(self, other: "FleetTable", kind: str) -> "FleetTable":
        """Both fleets. A name that is taken already gets the other's `kind` before it."""
        if other.table.empty:
            return self
        names = distinct(other.table.index, [*self.table.index, *self.table["plant"]], kind)
        table = pd.concat([self.table, other.table.set_axis(names).assign(plant=names)])
        series = {key: np.hstack([getattr(self, key), getattr(other, key)]) for key in _SERIES}
        return FleetTable(table, **series)

    def with_rows(self, rows: Ints) -> "FleetTable":
        """Some of its generators, each of which may come several times."""
        series = {key: getattr(self, key)[:, rows] for key in _SERIES}
        return FleetTable(self.table.iloc[rows].copy(), **series)

    def column(self, key: str, empty: float = np.nan) -> Floats:
        """[J] A column of numbers, with a value for its empty cells."""
        given = self.table.get(key, pd.Series(np.nan, self.table.index)).to_numpy(float)
        return np.where(np.isnan(given), empty, given)


def output_range(component: Component, size: Floats) -> tuple[Floats, Floats]:
    """[T, N] The least and the most output, before any `p_set`."""
    least = scaled(size, component.series("p_min_pu", infinite=True))
    most = scaled(size, component.series("p_max_pu", infinite=True))
    infinite = ((least == np.inf) | (most == -np.inf)).any(axis=0)
    component.refuse(infinite, "p_nom, p_min_pu and p_max_pu require an infinite output")
    return least, most


def marginal_costs(component: Component, is_linear: Bools) -> tuple[Floats, Floats]:
    """[N] The mean; and [T, N] by period, or NaN where it is constant or is part of a curve."""
    by_period = component.series("marginal_cost")
    varies = (by_period != by_period[0]).any(axis=0)
    mean = component.constant("marginal_cost", matters=~is_linear)
    return mean, np.where(varies & is_linear, by_period, np.nan)


def outside(setpoint: Floats, least: Floats, most: Floats) -> Bools:
    """[T, N] Where a `p_set` is given, and passes a limit."""
    margin = LIMIT_ROUNDING * np.abs(setpoint)
    return (setpoint + margin < least) | (setpoint - margin > most)


def at_setpoint(setpoint: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """[T, N] A range that is closed to the `p_set`, wherever there is one."""
    free = np.isnan(setpoint)
    return np.where(free, least, setpoint), np.where(free, most, setpoint)


def fleet_case(
    network: Network, demand: Floats, fleet: FleetTable, notes: list[str], seed: int
) -> Case:
    """A case with no agents, whose prices of reserve and regulation are generated."""
    grid = Grid(
        name="pypsa",
        network=network,
        units=_units(fleet),
        demand=np.abs(demand).max(axis=0),
        shunt=np.zeros(len(network.buses)),
        base_flow=np.zeros(0),
        notes=tuple(dict.fromkeys(notes)),
    )
    case = with_cost_curves(unchanged_case(grid, len(demand), seed), grid)

    stated = [key for key in fleet.table if key in quantities(Generators)]
    columns: dict[str, Any] = {key: _field(fleet, Generators, key) for key in stated}
    # A least output above `p_min` limits only the schedule, so no reserve may go below that.
    reaches_p_min = (fleet.least == grid.units.p_min).all(axis=0)
    columns["reserve_down_max"] = case.generators.reserve_down_max * reaches_p_min
    varies = (fleet.most != grid.units.p_max).any(axis=0)
    return replace(
        case,
        generators=replace(case.generators, **columns),
        demand=demand,
        availability=np.where(varies, fleet.most, np.inf) if varies.any() else None,
        storage=_storage(fleet),
        cost=None if np.isnan(fleet.cost).all() else fleet.cost,
    )


def _field(fleet: FleetTable, kind: type, key: object) -> Floats:
    """[J] A column as the field of `Generators` or `Storage`, with its value for an empty cell."""
    return fleet.column(str(key), quantities(kind)[str(key)].empty or 0.0)


def _units(fleet: FleetTable) -> Units:
    cost = fleet.column("cost")
    quadratic = fleet.column("quadratic", 0.0)
    discharge_only = fleet.column("discharge_only", 0.0)
    return Units(
        names=tuple(fleet.table.index),
        bus=fleet.table["bus"].to_numpy(np.int64),
        p_min=fleet.column("p_min"),
        p_max=fleet.column("p_max"),
        cost=cost,
        functions=tuple(map(_cost_function, cost, quadratic, discharge_only)),
    )


def _storage(fleet: FleetTable) -> Storage | None:
    stores = np.flatnonzero(~np.isnan(fleet.column("energy_max")))
    if not len(stores):
        return None
    stated = [key for key in fleet.table if key in quantities(Storage)]
    columns = {str(key): _field(fleet, Storage, key)[stores] for key in stated}
    inflow = fleet.inflow[:, stores]
    return Storage(generator=stores, **columns, inflow=inflow if inflow.any() else None)


def _cost_function(cost: float, quadratic: float, discharge_only: float) -> CostFunction:
    if discharge_only and cost:
        points = np.array([(-1, 0), (0, 0), (1, cost)], float)  # (MW, $ an hour)
        return CostFunction(True, points.ravel(), 0.0)
    return CostFunction(False, np.array([quadratic, cost, 0], float), 0.0)
