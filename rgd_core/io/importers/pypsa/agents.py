"""The generators and loads of a PyPSA network that become agents."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Agents
from rgd_core.errors import InputError, suggestion
from rgd_core.io.importers.pypsa.components import Component, Mask, distinct
from rgd_core.io.importers.pypsa.fleet import FleetTable

_RENEWABLES = (
    "(an active generator with a series of p_max_pu, which is not committable, and does not "
    "consume by its p_min_pu or p_set)"
)


def choose_agents(
    wanted: Sequence[str], fleet: FleetTable, generators: Component, loads: Component
) -> tuple[Bools, Bools]:
    """Those that become agents: [J] of the fleet, and [N] of the loads."""
    plant = fleet.table["plant"]

    def of_plants(rows: Mask) -> Bools:
        """The Generators that these rows of the fleet stand for."""
        return np.isin(generators.names, plant.to_numpy()[rows])

    unfit = of_plants((fleet.column("committable") > 0) | (fleet.least < 0).any(axis=0))
    renewable = generators.has_series("p_max_pu") & ~unfit
    farms, uncertain_loads = _named(wanted, generators, loads, renewable)
    text = "is committable, or consumes by its p_min_pu or p_set, so it can be no agent"
    generators.refuse(farms & unfit, text)
    unlimited = of_plants(np.isinf(fleet.most).any(axis=0))
    generators.refuse(farms & unlimited, "an agent needs a finite p_nom and p_max_pu")
    left_out = {
        "ramp_limit_up": np.isfinite(fleet.column("ramp_up")),
        "ramp_limit_down": np.isfinite(fleet.column("ramp_down")),
        "marginal_cost_quadratic": fleet.column("quadratic") != 0,
    }
    for key, given in left_out.items():
        generators.warn(farms & of_plants(given), f"an agent's {key} is left out")
    farm_names = [generators.names[k] for k in np.flatnonzero(farms)]
    return plant.isin(farm_names).to_numpy(), uncertain_loads


def _named(
    wanted: Sequence[str], generators: Component, loads: Component, renewable: Bools
) -> tuple[Bools, Bools]:
    """The Generators and the Loads that the words name, each by its name, carrier or group."""
    count = len(generators.names)
    carriers = np.array([*generators.text("carrier"), *loads.text("carrier")], object)
    names = np.array([*generators.names, *loads.names], object)
    groups = {
        "renewables": np.pad(renewable, (0, len(loads.names))),
        "loads": np.arange(len(names)) >= count,
    }
    chosen = np.zeros(len(names), dtype=bool)
    for word in wanted:
        named = (names == word) | (carriers == word) | groups.get(word, False)
        if not named.any():
            known = dict.fromkeys([*groups, *filter(None, carriers), *names])
            known.pop(word, None)
            meant = _RENEWABLES if word == "renewables" else "among the active generators and loads"
            raise InputError(f"agents: there is no '{word}' {meant}; {suggestion(word, known)}")
        chosen |= named
    return chosen[:count], chosen[count:]


def make_agents(
    fleet: FleetTable,
    farms: Bools,
    loads: Sequence[str],
    load_bus: Ints,
    demand: Floats,
    error: float,
) -> Agents:
    """Some generators, and then the loads with these buses and this demand [T, loads]."""
    table = fleet.table[farms]
    available = fleet.most[:, farms]
    forecast = np.hstack([available, demand])
    count = forecast.shape[1]
    rating = np.maximum(available.max(axis=0), fleet.column("size")[farms])
    return Agents(
        names=(*table.index, *distinct(loads, table.index, "Load")),
        bus=np.append(table["bus"].to_numpy(np.int64), load_bus),
        renewable=np.arange(count) < len(table),
        variance=(error * forecast) ** 2,
        forecast=forecast,
        prediction=forecast,
        actual=None,
        prediction_cost=np.full(count, np.nan),
        prediction_offset=np.zeros(count),
        max_accuracy=np.zeros(count),
        min=np.where((forecast >= 0).all(axis=0), 0.0, -np.inf),
        max=np.append(rating, np.full(len(loads), np.inf)),
    )


def with_spill(fleet: FleetTable, farms: Bools) -> FleetTable:
    """The schedule must take an agent's forecast, so its generator spills what is not wanted."""
    table = fleet.table.copy()
    taken = np.where(farms, fleet.most, 0.0)
    least = fleet.least - taken
    names = table.index.to_numpy(copy=True)
    others = [*table.index, *table["plant"]]
    names[farms] = distinct(table.index[farms], others, "spill")  # each gets the prefix
    table.loc[farms, ["ramp_up", "ramp_down", "initial_output", "quadratic"]] = np.nan
    cost = np.where(np.isnan(fleet.cost), fleet.column("cost"), fleet.cost)
    table.loc[farms, "no_load_cost"] = (cost * taken).mean(axis=0)[farms]
    table.loc[farms, "p_min"] = least.min(axis=0)[farms]
    table.loc[farms, "p_max"] = 0.0
    table.loc[farms, "plant"] = names[farms]
    table["taken"] = taken.sum(axis=0)
    table["may_spill_all"] = (farms & ~fleet.least.any(axis=0)).astype(float)
    return replace(fleet, table=table.set_axis(names), least=least, most=fleet.most - taken)
