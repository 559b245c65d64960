"""One day of RTS-GMLC as a case: real forecasts and actual values, variances from earlier days."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats
from rgd_core.case import Agents, Case
from rgd_core.errors import InputError
from rgd_core.io.importers import rts_fleet, rts_published
from rgd_core.io.importers.rts_data import RtsData, data_folder, read_rts
from rgd_core.network import Network
from rgd_core.uncertainty import band, budgets

HISTORY_DAYS, LEAST_HISTORY_DAYS = 28, 7
FLOOR = 0.01  # the least σ, as a share of a plant's rating or of a bus's peak load
MAX_ACCURACY = 0.8
# δ and ξ, which give intervals of ±2.2 σ. The commitment is made for this value, and stays as it is
# when a job or `--set` gives another, such as the paper's 0.95.
CONFIDENCE = 0.8
_SOLAR_AGENTS = 3
_CURTAILMENT_COST = 100.0
_NOTES = (
    "The network, the units, the day-ahead forecasts and the real-time values (as hourly means) "
    "are RTS-GMLC's, by DOE/NREL/Alliance, whom its terms ask you to credit.",
    f"The agents are the wind farms, the {_SOLAR_AGENTS} largest solar sites and each area's "
    "largest load. All other load, solar and hydro is fixed at its day-ahead forecast.",
    f"A variance is that hour's mean squared error over up to {HISTORY_DAYS} earlier days. σ is at "
    f"least {FLOOR:.0%} of the rating or peak load, or 0 in an hour that never had power.",
    "The predictions are GENERATED: the actual value plus seeded Gaussian noise, as large as an "
    f"accuracy of {MAX_ACCURACY} implies, and no more accuracy than that is sold.",
)
_LEFT_OUT = "The DC line, the storage unit and the concentrating solar plant are left out."


def rts_gmlc_case(
    *, day: str | date, path: str | Path | None = None, seed: int = 0, published: bool = False
) -> Case:
    """The case for a day such as 2020-07-06, from a clone at `path` or from the PyPI package.

    Its fleet is the `published` one, or a merged one with linear costs and a given commitment.
    """
    try:
        start = pd.Timestamp(date.fromisoformat(str(day)))
    except ValueError:
        raise InputError(f"day: {day!r} is not a date such as 2020-07-06") from None
    if type(seed) is not int or seed < 0:
        raise InputError(f"seed: {seed!r} is not a whole number from 0")
    data = read_rts(data_folder(path))
    known = data.day_ahead.dropna().index.intersection(data.real_time.dropna().index)
    if not len(known):
        raise InputError(f"{data.folder}: the series have no hour in common")
    first, last = known[0] + pd.Timedelta(days=LEAST_HISTORY_DAYS), known[-1]
    if not first <= start <= last:
        raise InputError(
            f"day: {day} is outside {first:%Y-%m-%d} to {last:%Y-%m-%d}, the days that have data "
            f"and {LEAST_HISTORY_DAYS} earlier days for their variances"
        )
    hours = pd.date_range(
        max(start - pd.Timedelta(days=HISTORY_DAYS), known[0]),
        start + pd.Timedelta(hours=23),
        freq="h",
    )
    if len(gaps := hours[~hours.isin(known)]):
        raise InputError(f"{data.folder}: the series lack {gaps[0]:%Y-%m-%d %H:%M}")
    try:
        case = _case(data, hours, np.random.default_rng([seed, start.toordinal()]), published)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{data.folder / 'SourceData'}: a column, a bus or a plant is missing or is not as "
            f"RTS-GMLC has it: {error}"
        ) from None
    name = f"rts-gmlc-{start:%Y-%m-%d}{'-published' * bool(published)}"
    return replace(case, name=f"{name}-seed{seed}" if seed else name)


def _network(buses: "pd.Index[int]", branches: pd.DataFrame) -> Network:
    tap = branches["Tr Ratio"].replace(0, 1)
    return Network(
        buses=tuple(map(str, buses)),
        lines=tuple(branches["UID"]),
        from_bus=np.array([buses.get_loc(bus) for bus in branches["From Bus"]]),
        to_bus=np.array([buses.get_loc(bus) for bus in branches["To Bus"]]),
        reactance=(branches["X"] * tap).round(8).to_numpy(float),
        limit=branches["Cont Rating"].to_numpy(float),
        shift=np.zeros(len(branches)),
    )


def _sites(buses: pd.DataFrame, plants: pd.DataFrame) -> pd.DataFrame:
    """The agents by name: bus, kind (WIND, PV or LOAD), and size in MW."""
    rating = plants.groupby(["Unit Type", "Bus ID"])["PMax MW"].sum().round(3)
    rows = {f"wind-{bus}": (bus, "WIND", mw) for bus, mw in rating["WIND"].items()}
    for _, members in buses.groupby("Area")["MW Load"]:
        rows[f"load-{members.idxmax()}"] = (members.idxmax(), "LOAD", members.max())
    for bus, mw in rating["PV"].nlargest(_SOLAR_AGENTS).items():
        rows[f"solar-{bus}"] = (bus, "PV", mw)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["bus", "kind", "size"])


def _split(
    series: pd.DataFrame, buses: pd.DataFrame, plants: pd.DataFrame, sites: pd.DataFrame
) -> tuple[Floats, Floats, Floats]:
    """[hours, B] Fixed demand and injection by bus, and [hours, I] the agents' power."""
    share = buses["MW Load"] / buses.groupby("Area")["MW Load"].transform("sum")
    load = series[buses["Area"].astype(str)].to_numpy() * share.to_numpy()
    power, at = series[plants["GEN UID"]].to_numpy(), plants["Bus ID"].to_numpy()[:, None]
    owned = (at == sites["bus"].to_numpy()) & (
        plants["Unit Type"].to_numpy()[:, None] == sites["kind"].to_numpy()
    )
    fixed = (at == buses.index.to_numpy()) & ~owned.any(axis=1, keepdims=True)
    taken = (buses.index.to_numpy()[:, None] == sites["bus"].to_numpy()) & (
        sites["kind"].to_numpy() == "LOAD"
    )
    return load * ~taken.any(axis=1), power @ fixed, power @ owned + load @ taken


def _case(
    data: RtsData, hours: pd.DatetimeIndex, rng: np.random.Generator, published: bool
) -> Case:
    """`hours` are the earlier days' and then the day's own."""
    buses = data.buses.set_index("Bus ID")
    plants = data.units[data.units["Unit Type"].isin(["WIND", "PV", "RTPV", "HYDRO", "ROR"])]
    sites = _sites(buses, plants)
    bus = np.array([buses.index.get_loc(number) for number in sites["bus"]])
    renewable, size = (sites["kind"] != "LOAD").to_numpy(), sites["size"].to_numpy(float)

    demand, injection, forecast = _split(data.day_ahead.loc[hours], buses, plants, sites)
    _, _, actual = _split(data.real_time.loc[hours], buses, plants, sites)

    earlier = (actual - forecast)[:-24].reshape(-1, 24, len(sites))
    variance = np.maximum((earlier**2).mean(axis=0), (FLOOR * size) ** 2)
    forecast, actual = forecast[-24:], actual[-24:]
    variance[(forecast == 0) & ~earlier.any(axis=0)] = 0.0
    # τ = σ² / (σ² + σ_ε²), by the paper's definition of accuracy.
    noise = np.sqrt(variance * (1 / MAX_ACCURACY - 1)) * rng.standard_normal(actual.shape)
    low, high = np.zeros(len(sites)), np.where(renewable, size, np.inf)
    agents = Agents(
        names=tuple(sites.index),
        bus=bus,
        renewable=renewable,
        variance=variance.round(3),
        forecast=forecast.clip(low, high).round(3),
        prediction=(actual + noise).clip(low, high).round(3),
        actual=actual.clip(low, high).round(3),
        prediction_cost=np.full(len(sites), np.nan),
        prediction_offset=np.zeros(len(sites)),
        max_accuracy=np.full(len(sites), MAX_ACCURACY),
        min=low,
        max=high,
    )
    thermal = rts_fleet.thermal_table(data.units)
    spill = plants[plants["Unit Type"].isin(["WIND", "PV"])].groupby("Bus ID")["PMax MW"].sum()
    generators = rts_fleet.generators(thermal, spill, buses.index, _CURTAILMENT_COST)
    case = Case(
        name="rts-gmlc",
        network=_network(buses.index, data.branches),
        generators=generators,
        agents=agents,
        demand=demand[-24:].round(3),
        injection=injection[-24:].round(3),
        commitment=np.ones((24, len(generators.names)), dtype=bool),
        delta=CONFIDENCE,
        xi=CONFIDENCE,
        prediction_cost=1e4,
        curtailment_cost=_CURTAILMENT_COST,
        notes=(f"{_NOTES[0]} {_LEFT_OUT}", *_NOTES[1:], *rts_fleet.NOTES),
    )
    if published:
        case = replace(case, notes=(*_NOTES, *rts_published.NOTES))
        return rts_published.with_published_fleet(
            case, data.folder / "SourceData", spill, buses.index
        )
    net = (case.demand - case.injection).sum(axis=1) - agents.forecast @ agents.sign
    original = band(case, np.zeros(len(sites)))
    rise = budgets(case).support(np.where(renewable, original.below, original.above))
    running = np.append(rts_fleet.committed(thermal, net, rise), np.ones(len(spill), dtype=bool))
    return replace(case, commitment=np.tile(running, (24, 1)))
