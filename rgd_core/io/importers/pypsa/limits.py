"""What PyPSA limits and a case has no column for, as constraints."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.io.importers.pypsa.components import Component, distinct
from rgd_core.io.importers.pypsa.fleet import Fleet

Limit = dict[str, Any]  # the arguments of `Case.with_constraint`
_MODELLED = ("primary_energy", "operational_limit")
_SENSES = {"<=": ("max",), ">=": ("min",), "==": ("min", "max"), "=": ("min", "max")}


def read_limits(fleet: Fleet, global_constraints: Component) -> list[Limit]:
    """Least outputs that vary, setpoints, and limits on energy and on emissions."""
    hours = global_constraints.horizon.hours
    return [*_by_period(fleet), *_by_plant(fleet, hours), *_by_carrier(fleet, global_constraints)]


def with_limits(case: Case, limits: list[Limit]) -> Case:
    """The case with a constraint for each."""
    names = distinct((limit["name"] for limit in limits), (), "GlobalConstraint")
    for name, limit in zip(names, limits, strict=True):
        case = case.with_constraint(name, **{key: limit[key] for key in limit if key != "name"})
    return case


def _by_period(fleet: Fleet) -> Iterator[Limit]:
    names, plant = fleet.table.index, fleet.table["plant"]
    raised = (fleet.least != fleet.column("p_min")).any(axis=0)
    # The net output of a farm already keeps its spill within its power.
    may_spill_all = fleet.column("may_spill_all", 0.0) > 0
    for j in np.flatnonzero(raised & ~may_spill_all).tolist():
        least = fleet.least[:, j]
        yield {"name": f"least {names[j]}", "scope": "period", "output": names[j], "min": least}
    given = ~np.isnan(fleet.setpoint)
    for j in np.flatnonzero(given.any(axis=0) & ~plant.duplicated().to_numpy()).tolist():
        modules = list(names[plant == plant.iloc[j]])
        setpoint = fleet.setpoint[given[:, j], j]
        shared = {"scope": "period", "output": modules, "periods": np.flatnonzero(given[:, j]) + 1}
        # The plant gives its setpoint under any use of the reserves, so it holds none.
        up = {"reserve_up": modules, "max": setpoint}
        down = {"reserve_down": dict.fromkeys(modules, -1.0), "min": setpoint}
        yield {"name": f"at most p_set of {plant.iloc[j]}", **shared, **up}
        yield {"name": f"at least p_set of {plant.iloc[j]}", **shared, **down}


def _by_plant(fleet: Fleet, hours: float) -> Iterator[Limit]:
    plant = fleet.table["plant"]
    sides = {"min": fleet.column("total_min", -np.inf), "max": fleet.column("total_max", np.inf)}
    limited = np.isfinite([*sides.values()]).any(axis=0) & ~plant.duplicated().to_numpy()
    for j in np.flatnonzero(limited).tolist():
        bounds = {side: values[j] for side, values in sides.items() if np.isfinite(values[j])}
        weights = hours * (plant == plant.iloc[j]).to_numpy()
        yield _total(f"energy of {plant.iloc[j]}", fleet, weights, bounds)


def _by_carrier(fleet: Fleet, constraints: Component) -> Iterator[Limit]:
    kinds, senses, attributes = map(constraints.text, ("type", "sense", "carrier_attribute"))
    constants = constraints.constant("constant", infinite=True)
    modelled = np.isin(kinds, _MODELLED)
    dated = ~np.isnan(constraints.constant("investment_period"))
    constraints.warn(modelled & dated, "those with an investment_period are left out")
    for k in np.flatnonzero(~(modelled & dated)).tolist():
        this: Bools = np.arange(len(kinds)) == k
        if not modelled[k]:
            constraints.warn(this, f"{constraints.names[k]} is left out, for its type {kinds[k]}")
            continue
        constraints.refuse(this & (senses[k] not in _SENSES), "sense must be <=, >= or ==")
        if (senses[k], constants[k]) in (("<=", np.inf), (">=", -np.inf)):
            continue
        constraints.refuse(this & np.isinf(constants), "constant cannot be met, as it is infinite")
        rates: Floats = np.where(fleet.table["carrier"] == attributes[k], 1.0, 0.0)
        if kinds[k] == "primary_energy":
            rates = _rates(fleet, constraints, this, attributes[k])
        weights = constraints.horizon.hours * rates * np.where(rates, fleet.column(kinds[k]), 0.0)
        constraints.refuse(
            this & np.isinf(weights).any(), "counts a Generator whose efficiency is 0"
        )
        text = "a StorageUnit is left out, for its inflow, efficiency_store or efficiency_dispatch"
        constraints.warn(this & np.isnan(weights).any(), text)
        bounds = dict.fromkeys(_SENSES[senses[k]], constants[k])
        if (weights := np.nan_to_num(weights)).any():
            yield _total(constraints.names[k], fleet, weights, bounds)


def _rates(fleet: Fleet, constraints: Component, which: Bools, attribute: str) -> Floats:
    """[J] An attribute of each generator's carrier, such as its emissions."""
    carriers = constraints.network.components["Carrier"].static
    if attribute not in carriers or not pd.api.types.is_numeric_dtype(carriers[attribute]):
        constraints.refuse(which, f"carrier_attribute '{attribute}' is no number of a Carrier")
    rates: Floats = fleet.table["carrier"].map(carriers[attribute]).fillna(0.0).to_numpy(float)
    constraints.refuse(which & np.isinf(rates).any(), f"the {attribute} of a Carrier is infinite")
    return rates


def _total(name: str, fleet: Fleet, weights: Floats, bounds: dict[str, float]) -> Limit:
    """A limit on Σ weights [J] · output, in which a farm counts as its forecast less its spill."""
    taken = weights @ fleet.column("taken", 0.0)
    output = pd.Series(weights, fleet.table.index)[weights != 0]
    sides = {side: bound - taken for side, bound in bounds.items()}
    return {"name": name, "scope": "total", "output": output, **sides}
