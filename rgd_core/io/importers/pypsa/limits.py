"""What PyPSA limits and a case has no column for, as constraints."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.io.importers.pypsa.components import Component, distinct
from rgd_core.io.importers.pypsa.fleet import FleetTable

_MODELLED = ("primary_energy", "operational_limit")  # the types of global constraint
_SENSES = {"<=": ("max",), ">=": ("min",), "==": ("min", "max"), "=": ("min", "max")}


class PendingConstraint(NamedTuple):
    """A constraint for a case that is yet to be made."""

    name: str
    arguments: dict[str, Any]  # the keywords of `Case.with_constraint`


def read_limits(fleet: FleetTable, global_constraints: Component) -> list[PendingConstraint]:
    """Least outputs that vary, setpoints, and limits on energy and on emissions."""
    hours = global_constraints.horizon.hours
    return [*_by_period(fleet), *_by_plant(fleet, hours), *_by_carrier(fleet, global_constraints)]


def with_limits(case: Case, limits: list[PendingConstraint]) -> Case:
    """The case with a constraint for each."""
    names = distinct((limit.name for limit in limits), (), "GlobalConstraint")
    for name, limit in zip(names, limits, strict=True):
        case = case.with_constraint(name, **limit.arguments)
    return case


def _by_period(fleet: FleetTable) -> Iterator[PendingConstraint]:
    """Least outputs above `p_min`, and the setpoints of committable plants."""
    names = fleet.table.index
    plant = fleet.table["plant"]
    raised = (fleet.least != fleet.column("p_min")).any(axis=0)
    # The net output of a farm already keeps its spill within its power.
    may_spill_all = fleet.column("may_spill_all", 0.0) > 0
    for j in np.flatnonzero(raised & ~may_spill_all).tolist():
        arguments = {"scope": "period", "output": names[j], "min": fleet.least[:, j]}
        yield PendingConstraint(f"least {names[j]}", arguments)
    given = ~np.isnan(fleet.setpoint)
    for j in np.flatnonzero(given.any(axis=0) & ~plant.duplicated().to_numpy()).tolist():
        modules = list(names[plant == plant.iloc[j]])
        setpoint = fleet.setpoint[given[:, j], j]
        shared = {"scope": "period", "output": modules, "periods": np.flatnonzero(given[:, j]) + 1}
        # The plant gives its setpoint under any use of the reserves, so it holds none.
        up = {"reserve_up": modules, "max": setpoint}
        down = {"reserve_down": dict.fromkeys(modules, -1.0), "min": setpoint}
        yield PendingConstraint(f"at most p_set of {plant.iloc[j]}", shared | up)
        yield PendingConstraint(f"at least p_set of {plant.iloc[j]}", shared | down)


def _by_plant(fleet: FleetTable, hours: float) -> Iterator[PendingConstraint]:
    """Limits on a plant's energy over the horizon, which its modules share."""
    plant = fleet.table["plant"]
    sides = {"min": fleet.column("total_min", -np.inf), "max": fleet.column("total_max", np.inf)}
    first_module = ~plant.duplicated().to_numpy()
    limited = first_module & (np.isfinite(sides["min"]) | np.isfinite(sides["max"]))
    for j in np.flatnonzero(limited).tolist():
        bounds = {side: values[j] for side, values in sides.items() if np.isfinite(values[j])}
        weights = hours * (plant == plant.iloc[j]).to_numpy()
        yield _total(f"energy of {plant.iloc[j]}", fleet, weights, bounds)


def _by_carrier(fleet: FleetTable, constraints: Component) -> Iterator[PendingConstraint]:
    """The global constraints."""
    kinds = constraints.text("type")
    senses = constraints.text("sense")
    attributes = constraints.text("carrier_attribute")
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
        if kinds[k] == "primary_energy":
            rates = _rates(fleet, constraints, this, attributes[k])
        else:  # the attribute is the carrier itself
            rates = np.where(fleet.table["carrier"] == attributes[k], 1.0, 0.0)
        energy_per_output = np.where(rates != 0, fleet.column(kinds[k]), 0.0)
        weights = constraints.horizon.hours * rates * energy_per_output
        text = "counts a Generator whose efficiency is 0"
        constraints.refuse(this & np.isinf(weights).any(), text)
        text = (
            "a StorageUnit or a Store is left out, for its inflow, standing_loss, efficiency_store "
            "or efficiency_dispatch"
        )
        constraints.warn(this & np.isnan(weights).any(), text)
        bounds = dict.fromkeys(_SENSES[senses[k]], constants[k])
        weights = np.nan_to_num(weights)
        if weights.any():
            yield _total(constraints.names[k], fleet, weights, bounds)


def _rates(fleet: FleetTable, constraints: Component, which: Bools, attribute: str) -> Floats:
    """[J] An attribute of each generator's carrier, such as its emissions."""
    carriers = constraints.network.components["Carrier"].static
    if attribute not in carriers or not pd.api.types.is_numeric_dtype(carriers[attribute]):
        constraints.refuse(which, f"carrier_attribute '{attribute}' is no number of a Carrier")
    rates: Floats = fleet.table["carrier"].map(carriers[attribute]).fillna(0.0).to_numpy(float)
    constraints.refuse(which & np.isinf(rates).any(), f"the {attribute} of a Carrier is infinite")
    return rates


def _total(
    name: str, fleet: FleetTable, weights: Floats, bounds: dict[str, float]
) -> PendingConstraint:
    """A limit on Σ weights [J] · output, in which a farm counts as its forecast less its spill."""
    taken = weights @ fleet.column("taken", 0.0)
    output = pd.Series(weights, fleet.table.index)[weights != 0]
    sides = {side: bound - taken for side, bound in bounds.items()}
    return PendingConstraint(name, {"scope": "total", "output": output, **sides})
