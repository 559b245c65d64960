"""The generators and loads of a PyPSA network that become agents."""

from collections.abc import Sequence

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Agents
from rgd_core.errors import InputError, suggestion
from rgd_core.io.importers.pypsa.components import Component, Mask, distinct
from rgd_core.io.importers.pypsa.fleet import Fleet

_RENEWABLES = (
    "(an active generator with a series of p_max_pu, which is not committable, and does not "
    "consume by its p_min_pu or p_set)"
)
_LEFT_OUT = {
    "ramp_up": "ramp_limit_up",
    "ramp_down": "ramp_limit_down",
    "quadratic": "marginal_cost_quadratic",
}


def choose_agents(
    wanted: Sequence[str], fleet: Fleet, generators: Component, loads: Component
) -> tuple[Bools, Bools]:
    """[J] and [loads] Those that become agents."""
    plant = fleet.table["plant"]

    def of_plants(rows: Mask) -> Bools:
        return np.isin(generators.names, plant.to_numpy()[rows])

    count = len(generators.names)
    carriers = np.array([*generators.text("carrier"), *loads.text("carrier")], object)
    names = np.array([*generators.names, *loads.names], object)
    unfit = of_plants((fleet.column("committable") > 0) | (fleet.least < 0).any(axis=0))
    varies = generators.has_series("p_max_pu")
    groups = {
        "renewables": np.pad(varies & ~unfit, (0, len(loads.names))),
        "loads": np.arange(len(names)) >= count,
    }
    chosen = np.zeros(len(names), dtype=bool)
    for word in wanted:
        if not (named := (names == word) | (carriers == word) | groups.get(word, False)).any():
            known = dict.fromkeys([*groups, *filter(None, carriers), *names])
            known.pop(word, None)
            meant = _RENEWABLES if word == "renewables" else "among the active generators and loads"
            raise InputError(f"agents: there is no '{word}' {meant}; {suggestion(word, known)}")
        chosen |= named
    farms = chosen[:count]
    text = "is committable, or consumes by its p_min_pu or p_set, so it can be no agent"
    generators.refuse(farms & unfit, text)
    endless = of_plants(np.isinf(fleet.most).any(axis=0))
    generators.refuse(farms & endless, "an agent needs a finite p_nom and p_max_pu")
    for column, key in _LEFT_OUT.items():
        values = fleet.column(column)
        given = values != 0 if column == "quadratic" else np.isfinite(values)
        generators.warn(farms & of_plants(given), f"an agent's {key} is left out")
    return plant.isin(names[:count][farms]).to_numpy(), chosen[count:]


def make_agents(
    fleet: Fleet, farms: Bools, loads: Sequence[str], load_bus: Ints, demand: Floats, error: float
) -> Agents:
    """Some generators, and then the loads with these buses and this demand [T, loads]."""
    table, available = fleet.table[farms], fleet.most[:, farms]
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


def with_spill(fleet: Fleet, farms: Bools) -> Fleet:
    """The schedule must take an agent's forecast, so its generator spills what is not wanted."""
    table = fleet.table.copy()
    taken = np.where(farms, fleet.most, 0.0)
    least = fleet.least - taken
    names = table.index.to_numpy(copy=True)
    others = [*table.index, *table["plant"]]
    names[farms] = distinct(table.index[farms], others, "spill")  # each gets the prefix
    table.loc[farms, ["ramp_up", "ramp_down", "initial_output", "quadratic"]] = np.nan
    table.loc[farms, "no_load_cost"] = (fleet.column("cost") * taken.mean(axis=0))[farms]
    table.loc[farms, "p_min"] = least.min(axis=0)[farms]
    table.loc[farms, "p_max"] = 0.0
    table.loc[farms, "plant"] = names[farms]
    table["taken"] = taken.sum(axis=0)
    table["may_spill_all"] = 1.0 * (farms & ~fleet.least.any(axis=0))
    return Fleet(table.set_axis(names), least, fleet.most - taken, fleet.setpoint)
