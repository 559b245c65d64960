"""Generated agents: where they stand, how large they are, and their series."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Agents
from rgd_core.data.network import Network
from rgd_core.synthetic import profiles
from rgd_core.synthetic.draws import Stream
from rgd_core.synthetic.rounding import significant

# In turn, so that the first few agents of a case are already of both kinds.
_KINDS = ("wind", "load", "solar", "load")
_DEVIATIONS = {"wind": 0.08, "solar": 0.07, "load": 0.06}  # σ, as a share of the agent's size
_LEAST_FORECAST_SIGMAS = 5  # see `unit_series`
# The payment grows as 1/σ², so dawn and dusk count as known: they would price solar out.
_LEAST_UNCERTAIN_FORECAST = 0.2  # as a share of the agent's size
_AGENT_ERROR = 0.3  # the agent's own error, as a share of the operator's
_RENEWABLE_SHARE = 0.3  # of peak demand, at most, in ratings
_LARGEST_PLANT = 1.5  # times a load agent's expected size, so that the two kinds compare
_OUTLET_MARGIN = 3  # times a plant's rating, that the lines at its bus should carry together


@dataclass(frozen=True, eq=False)
class AgentSeries:
    """Every array is [T, I], in MW."""

    forecast: Floats
    deviation: Floats  # σ of the forecast's error
    prediction: Floats
    actual: Floats

    def scaled(self, factor: Floats) -> "AgentSeries":
        """With each agent larger by its factor [I]."""
        return AgentSeries(
            self.forecast * factor,
            self.deviation * factor,
            self.prediction * factor,
            self.actual * factor,
        )


def _kinds(count: int) -> NDArray[np.str_]:
    return np.resize(_KINDS, count)


def is_renewable(count: int) -> Bools:
    """[I] Which of so many agents are renewables."""
    renewable: Bools = _kinds(count) != "load"
    return renewable


def place_agents(
    rng: Stream, network: Network, peak: Floats, usable: Bools, count: int
) -> tuple[Ints, Floats]:
    """[I] Each agent's bus and size in MW. A load agent takes over its bus's `peak` [B] demand."""
    renewable = is_renewable(count)
    bus = np.zeros(count, dtype=np.int64)
    size = np.zeros(count)

    demand = np.where(usable, np.maximum(peak, 0), 0)
    load_bus = _draw(rng, demand**2, int((~renewable).sum()))
    agents_at_bus = np.bincount(load_bus, minlength=len(peak))
    bus[~renewable] = load_bus
    size[~renewable] = demand[load_bus] / agents_at_bus[load_bus]

    plants = int(renewable.sum())
    expected_load = (demand**3).sum() / (demand**2).sum()  # of a bus drawn by those weights
    rating = min(_RENEWABLE_SHARE * demand.sum() / max(plants, 1), _LARGEST_PLANT * expected_load)
    ends = np.concatenate([network.from_bus, network.to_bus])
    outlet = np.bincount(ends, np.tile(network.limit, 2), len(peak))
    # A plant goes where the lines can carry its power away, if there is such a bus.
    strong = usable & (outlet >= _OUTLET_MARGIN * rating)
    candidates = strong if strong.any() else usable
    bus[renewable] = _draw(rng, candidates.astype(float), plants)
    size[renewable] = rating * rng.uniform(0.7, 1.0, plants)
    return bus, size


def _draw(rng: Stream, weight: Floats, count: int) -> Ints:
    """Buses by weight, none twice until all are taken: the Gumbel-top-k method."""
    candidates = np.flatnonzero(weight > 0)
    keys = np.log(weight[candidates]) + rng.gumbel(size=len(candidates))
    return np.resize(candidates[np.argsort(-keys)], count)


def unit_series(rng: Stream, periods: int, count: int) -> AgentSeries:
    """The series of so many agents of 1 MW.

    A forecast is at least five standard deviations, and a prediction within three of it. At
    δ = 0.95 the interval then stays above zero at every accuracy, since 3τ + √(20 (1 − τ)) < 4.7.
    """
    kinds = _kinds(count)
    wind = profiles.wind(rng, periods, count)
    sun = profiles.sun(rng, periods, count)
    load = profiles.load(rng, periods, count)
    forecast = np.select([kinds == "wind", kinds == "solar"], [wind, sun], load)
    usual_deviation = np.array([_DEVIATIONS[kind] for kind in kinds])
    deviation = np.minimum(usual_deviation, forecast / _LEAST_FORECAST_SIGMAS)
    deviation[forecast < _LEAST_UNCERTAIN_FORECAST] = 0.0
    error = profiles.errors(rng, periods, count)
    predicted_error = error + _AGENT_ERROR * rng.standard_normal(error.shape)
    predicted_error = np.clip(predicted_error, -profiles.LARGEST_ERROR, profiles.LARGEST_ERROR)
    return AgentSeries(
        forecast=forecast,
        deviation=deviation,
        prediction=forecast + deviation * predicted_error,
        actual=forecast + deviation * error,
    )


def make_agents(bus: Ints, series: AgentSeries) -> Agents:
    """Agents at these buses, named wind1, load1, solar1, load2, and so on."""
    count = len(bus)
    so_far: Counter[str] = Counter()
    names = []
    for kind in _kinds(count):
        so_far[kind] += 1
        names.append(f"{kind}{so_far[kind]}")
    return Agents(
        names=tuple(names),
        bus=bus,
        renewable=is_renewable(count),
        variance=significant(series.deviation**2, 3),
        forecast=significant(series.forecast),
        prediction=significant(series.prediction),
        actual=significant(series.actual),
        prediction_cost=np.full(count, np.nan),
        prediction_offset=np.zeros(count),
        max_accuracy=np.ones(count),
        min=np.full(count, -np.inf),
        max=np.full(count, np.inf),
    )
