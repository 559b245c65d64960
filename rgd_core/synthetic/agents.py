"""Generated agents: where they stand, how large they are, and their series."""

import numpy as np
from numpy.random import Generator

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Agents
from rgd_core.data.network import Network
from rgd_core.synthetic import profiles
from rgd_core.synthetic.rounding import significant

# In turn, so that the first few agents of a case are already of both kinds.
_KINDS = ("wind", "load", "solar", "load")
_RENEWABLE_SHARE = 0.3  # of peak demand, at most, in ratings
_AGENT_ERROR = 0.3  # the agent's own error, as a share of the operator's


def place_agents(
    rng: Generator, network: Network, peak: Floats, usable: Bools, count: int
) -> tuple[Ints, Floats]:
    """[I] Each agent's bus and size in MW. A load agent takes over its bus's `peak` [B] demand."""
    renewable = is_renewable(count)
    bus, size = np.zeros(count, dtype=np.int64), np.zeros(count)
    demand = np.where(usable, np.maximum(peak, 0), 0)
    bus[~renewable] = loads = _draw(rng, demand**2, int((~renewable).sum()))
    size[~renewable] = demand[loads] / np.bincount(loads, minlength=len(peak))[loads]

    plants = int(renewable.sum())
    large_load = (demand**3).sum() / (demand**2).sum()
    rating = min(_RENEWABLE_SHARE * demand.sum() / max(plants, 1), 1.5 * large_load)
    ends = np.concatenate([network.from_bus, network.to_bus])
    outlet = np.bincount(ends, np.tile(network.limit, 2), len(peak))
    # A plant goes where the lines can carry its power away, if there is such a bus.
    strong = usable & (outlet >= 3 * rating)
    bus[renewable] = _draw(rng, (strong if strong.any() else usable).astype(float), plants)
    size[renewable] = rating * rng.uniform(0.7, 1.0, plants)
    return bus, size


def is_renewable(count: int) -> Bools:
    """[I] Which of so many agents are renewables."""
    return np.resize([kind != "load" for kind in _KINDS], count)


def _draw(rng: Generator, weight: Floats, count: int) -> Ints:
    """Buses by weight, none twice until all are taken."""
    candidates = np.flatnonzero(weight > 0)
    keys = np.log(weight[candidates]) + rng.gumbel(size=len(candidates))
    return np.resize(candidates[np.argsort(-keys)], count)


def unit_series(rng: Generator, periods: int, count: int) -> Floats:
    """[4, T, I] Forecast, its standard deviation, prediction and actual, for agents of 1 MW.

    A forecast is at least five standard deviations, and a prediction within three of it. At
    δ = 0.95 the interval then stays above zero at every accuracy, since 3τ + √(20 (1 − τ)) < 4.7.
    """
    kind = np.resize(_KINDS, count)
    wind, solar = kind == "wind", kind == "solar"
    shapes = [shape(rng, periods, count) for shape in (profiles.wind, profiles.sun, profiles.load)]
    forecast = np.select([wind, solar], shapes[:2], shapes[2])
    deviation = np.minimum(np.select([wind, solar], [0.08, 0.07], 0.06), forecast / 5)
    # The payment grows as 1/σ², so dawn and dusk count as known: they would price solar out.
    deviation[forecast < 0.2] = 0.0
    error = profiles.errors(rng, periods, count)
    seen = error + _AGENT_ERROR * rng.standard_normal(error.shape)
    seen = np.clip(seen, -profiles.LARGEST_ERROR, profiles.LARGEST_ERROR)
    return np.stack(
        [forecast, deviation, forecast + deviation * seen, forecast + deviation * error]
    )


def make_agents(bus: Ints, series: Floats) -> Agents:
    """Agents named wind1, load1, solar1, load2, ..., from series as `unit_series` orders them."""
    count = len(bus)
    kinds = [_KINDS[i % len(_KINDS)] for i in range(count)]
    forecast, deviation, prediction, actual = series
    return Agents(
        names=tuple(
            f"{kind}{i // (2 if kind == 'load' else 4) + 1}" for i, kind in enumerate(kinds)
        ),
        bus=bus,
        renewable=is_renewable(count),
        variance=significant(deviation**2, 3),
        forecast=significant(forecast),
        prediction=significant(prediction),
        actual=significant(actual),
        prediction_cost=np.full(count, np.nan),
        prediction_offset=np.zeros(count),
        max_accuracy=np.ones(count),
        min=np.full(count, -np.inf),
        max=np.full(count, np.inf),
    )
