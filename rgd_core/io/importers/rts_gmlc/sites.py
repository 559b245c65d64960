"""The sites of RTS-GMLC that are agents: which they are, their series, and their past days."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Agents, Case
from rgd_core.data.history import History
from rgd_core.fitting.levels import Variances
from rgd_core.io.importers.rts_gmlc.data import HOURS, MW_DECIMALS
from rgd_core.synthetic.draws import frozen_stream

SOLAR_AGENTS = 3
_EXACT_DECIMALS = 8  # of a variance in MW²; later ones differ between versions of NumPy and pandas
LEAST_DEVIATION = 0.01  # σ as a share of a plant's rating, as a few calm days may show none
MAX_ACCURACY = 0.8  # of the generated predictions
_PLANTS_WITH_SERIES = ("WIND", "PV", "RTPV", "HYDRO", "ROR")


class HourlyPower(NamedTuple):
    """A table of series in MW, divided between what is fixed and the agents."""

    demand: Floats  # [hours, B]
    injection: Floats  # [hours, B]
    agents: Floats  # [hours, I]


def plants_with_series(units: pd.DataFrame) -> pd.DataFrame:
    """The wind, solar and hydro plants."""
    return units[units["Unit Type"].isin(_PLANTS_WITH_SERIES)]


def agent_sites(buses: pd.DataFrame, plants: pd.DataFrame) -> pd.DataFrame:
    """The agents by name: `bus`, `kind` (WIND, PV or LOAD), and `size` in MW."""
    rating = plants.groupby(["Unit Type", "Bus ID"])["PMax MW"].sum().round(MW_DECIMALS)
    rows = {f"wind-{bus}": (bus, "WIND", mw) for bus, mw in rating["WIND"].items()}
    for _, loads in buses.groupby("Area")["MW Load"]:
        rows[f"load-{loads.idxmax()}"] = (loads.idxmax(), "LOAD", loads.max())
    for bus, mw in rating["PV"].nlargest(SOLAR_AGENTS).items():
        rows[f"solar-{bus}"] = (bus, "PV", mw)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["bus", "kind", "size"])


def split_series(
    series: pd.DataFrame, buses: pd.DataFrame, plants: pd.DataFrame, sites: pd.DataFrame
) -> HourlyPower:
    """An area's load goes to its buses in proportion to their `MW Load`."""
    share = buses["MW Load"] / buses.groupby("Area")["MW Load"].transform("sum")
    load = series[buses["Area"].astype(str)].to_numpy() * share.to_numpy()  # [hours, B]
    power = series[plants["GEN UID"]].to_numpy()  # [hours, plants]

    bus_number = buses.index.to_numpy()
    plant_bus = plants["Bus ID"].to_numpy()[:, None]
    plant_kind = plants["Unit Type"].to_numpy()[:, None]
    site_bus = sites["bus"].to_numpy()
    site_kind = sites["kind"].to_numpy()
    plant_of_agent = (plant_bus == site_bus) & (plant_kind == site_kind)  # [plants, I]
    load_of_agent = (bus_number[:, None] == site_bus) & (site_kind == "LOAD")  # [B, I]
    fixed_plant = (plant_bus == bus_number) & ~plant_of_agent.any(axis=1, keepdims=True)
    return HourlyPower(
        demand=load * ~load_of_agent.any(axis=1),
        injection=power @ fixed_plant,
        agents=power @ plant_of_agent + load @ load_of_agent,
    )


def _generated(actual: Floats, variance: Floats, days: Ints, seed: int, frozen: bool) -> Floats:
    """[D, T, I] Predictions, with τ = σ² / (σ² + σ_ε²) as the paper defines accuracy."""
    by_day = (frozen_stream(seed, d) if frozen else np.random.default_rng([seed, d]) for d in days)
    noise = [stream.standard_normal(actual.shape[1:]) for stream in by_day]
    prediction: Floats = actual + np.sqrt(variance * (1 / MAX_ACCURACY - 1)) * noise
    return prediction


def with_noise_by_level(
    case: Case, earlier: History, variances: Variances, seed: int, frozen: bool
) -> tuple[Case, History]:
    """With the predictions generated anew where σ follows the forecast's level.

    Noise of one size at all levels would make them worse than the forecast of a calm hour.
    """
    agents = case.agents
    assert agents.actual is not None
    assert earlier.prediction is not None
    forecast = np.concatenate([earlier.forecast, agents.forecast[None]])
    actual = np.concatenate([earlier.actual, agents.actual[None]])
    days = np.append(earlier.days, earlier.days[-1] + 1)
    anew = _generated(actual, variances.at(forecast), days, seed, frozen)
    anew = np.clip(anew, agents.min, agents.max).round(MW_DECIMALS)
    by_level = np.isin(np.arange(len(agents.names)), list(variances.by_level))
    agents = replace(agents, prediction=np.where(by_level, anew[-1], agents.prediction))
    earlier = replace(earlier, prediction=np.where(by_level, anew[:-1], earlier.prediction))
    return replace(case, agents=agents), earlier


def agents_and_history(
    sites: pd.DataFrame,
    buses: "pd.Index[int]",
    hours: pd.DatetimeIndex,
    forecast: Floats,
    actual: Floats,
    seed: int,
    frozen: bool,
) -> tuple[Agents, History]:
    """The agents on the last day of series [hours, I], and the days before it."""
    count = len(sites)
    renewable = (sites["kind"] != "LOAD").to_numpy()
    size = sites["size"].to_numpy(float)
    days = np.array([hour.toordinal() for hour in hours[::HOURS]])
    forecast = forecast.reshape(-1, HOURS, count)
    actual = actual.reshape(-1, HOURS, count)

    past_errors = (actual - forecast)[:-1]
    variance = np.maximum((past_errors**2).mean(axis=0), (LEAST_DEVIATION * size) ** 2) * renewable
    variance[(forecast[-1] == 0) & ~past_errors.any(axis=0)] = 0.0
    if frozen:  # a mean of short decimals may lie midway between two of `MW_DECIMALS`
        variance = variance.round(_EXACT_DECIMALS)
    prediction = _generated(actual, variance, days, seed, frozen)

    low = np.zeros(count)
    high = np.where(renewable, size, np.inf)
    within = np.clip([forecast, actual, prediction], low, high).round(MW_DECIMALS)
    forecast, actual, prediction = within
    agents = Agents(
        names=tuple(sites.index),
        bus=np.array([buses.get_loc(number) for number in sites["bus"]]),
        renewable=renewable,
        variance=variance.round(MW_DECIMALS),
        forecast=forecast[-1],
        prediction=prediction[-1],
        actual=actual[-1],
        prediction_cost=np.full(count, np.nan),
        prediction_offset=np.zeros(count),
        max_accuracy=np.where(renewable, MAX_ACCURACY, 0.0),
        min=low,
        max=high,
    )
    every_day = History("RTS-GMLC", agents.names, days, forecast, actual, prediction)
    return agents, every_day[:-1]
