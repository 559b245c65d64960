"""One day of RTS-GMLC as a case: real forecasts and actual values, and a set from earlier days."""

from dataclasses import replace
from datetime import date
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats
from rgd_core.data.case import Agents, Case
from rgd_core.data.constraints import Constraints
from rgd_core.data.fleet import Spill
from rgd_core.data.history import History
from rgd_core.data.network import Network
from rgd_core.data.quantities import joined
from rgd_core.errors import InputError
from rgd_core.fitting.fit import fit_history
from rgd_core.io.importers.rts_gmlc import fleet as rts_fleet
from rgd_core.io.importers.rts_gmlc import published as rts_published
from rgd_core.io.importers.rts_gmlc.data import RtsData, data_folder, read_rts
from rgd_core.synthetic.rounding import significant
from rgd_core.uncertainty import band, budgets, payment

HISTORY_DAYS, LEAST_HISTORY_DAYS = 28, 7
FLOOR = 0.01  # the least σ, as a share of a plant's rating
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
    "The loads have no variance, and their actual values are their forecasts: RTS-GMLC's real-time "
    "load is its day-ahead load times a constant for each area, and holds no forecast error.",
    "The predictions are GENERATED: the actual value plus seeded Gaussian noise, as large as an "
    f"accuracy of {MAX_ACCURACY} implies.",
)
_VARIANCE_NOTE = (
    f"A variance is that hour's mean squared error over up to {HISTORY_DAYS} earlier days. σ is at "
    f"least {FLOOR:.0%} of the rating, or 0 in an hour that never had power. An accuracy of up to "
    f"{MAX_ACCURACY} is sold."
)
_LEFT_OUT = "The DC line, the storage unit and the concentrating solar plant are left out."


def rts_gmlc_case(
    *,
    day: str | date,
    path: str | Path | None = None,
    seed: int = 0,
    published: bool = False,
    fitted: float | None = None,
    price: float | None = None,
) -> Case:
    """The case for a day such as 2020-07-06, from a clone at `path` or from the PyPI package.

    Its fleet is the `published` one, or a merged one with linear costs and a given commitment.
    `fitted` is a δ = ξ, at which the set is fitted on the earlier days. With a `price`, a plant's
    whole accuracy costs so many $ a day for each MW of its rating; without, m is the paper's.
    """
    try:
        start = pd.Timestamp(date.fromisoformat(str(day)))
    except ValueError:
        raise InputError(f"day: {day!r} is not a date such as 2020-07-06") from None
    if type(seed) is not int or seed < 0:
        raise InputError(f"seed: {seed!r} is not a whole number from 0")
    for key, value, most in (("fitted", fitted, 1), ("price", price, np.inf)):
        if value is not None and not (isinstance(value, int | float) and 0 < value < most):
            below = " and below 1" * (most == 1)
            raise InputError(f"{key}: {value!r} is not a number above 0{below}")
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
        case, earlier = _case(data, hours, seed, published)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"{data.folder / 'SourceData'}: a column, a bus or a plant is missing or is not as "
            f"RTS-GMLC has it: {error}"
        ) from None
    if fitted:
        notes = tuple(note for note in case.notes if note != _VARIANCE_NOTE)
        case = fit_history(replace(case, delta=fitted, xi=fitted, notes=notes), earlier).case
    name = f"rts-gmlc-{start:%Y-%m-%d}{'-published' * bool(published)}{'-fitted' * bool(fitted)}"
    case = replace(case, name=f"{name}-seed{seed}" if seed else name)
    return _priced(case, price) if price else case


def _priced(case: Case, price: float) -> Case:
    agents = case.agents
    paid = payment(replace(case, prediction_cost=1.0), np.full(len(agents.names), MAX_ACCURACY))
    own = np.where(paid > 0, agents.max, 0.0) * price / np.where(paid > 0, paid, 1.0)
    note = (
        f"The price of predictions is CHOSEN: each plant's m makes an accuracy of {MAX_ACCURACY} "
        f"cost ${price:g} a day for each MW of its rating."
    )
    priced = replace(agents, prediction_cost=significant(own, 6))
    return replace(case, agents=priced, notes=(*case.notes, note))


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
    data: RtsData, hours: pd.DatetimeIndex, seed: int, published: bool
) -> tuple[Case, History]:
    """`hours` are the earlier days', which make the history, and then the day's own."""
    buses = data.buses.set_index("Bus ID")
    plants = data.units[data.units["Unit Type"].isin(["WIND", "PV", "RTPV", "HYDRO", "ROR"])]
    sites = _sites(buses, plants)
    bus = np.array([buses.index.get_loc(number) for number in sites["bus"]])
    renewable, size = (sites["kind"] != "LOAD").to_numpy(), sites["size"].to_numpy(float)

    demand, injection, forecast = _split(data.day_ahead.loc[hours], buses, plants, sites)
    _, _, actual = _split(data.real_time.loc[hours], buses, plants, sites)

    forecast, actual = (series.reshape(-1, 24, len(sites)) for series in (forecast, actual))
    errors, days = (actual - forecast)[:-1], np.array([hour.toordinal() for hour in hours[::24]])
    variance = np.maximum((errors**2).mean(axis=0), (FLOOR * size) ** 2) * renewable
    variance[(forecast[-1] == 0) & ~errors.any(axis=0)] = 0.0
    # τ = σ² / (σ² + σ_ε²), by the paper's definition of accuracy.
    noise = [np.random.default_rng([seed, day]).standard_normal(variance.shape) for day in days]
    prediction = actual + np.sqrt(variance * (1 / MAX_ACCURACY - 1)) * noise
    low, high = np.zeros(len(sites)), np.where(renewable, size, np.inf)
    forecast, actual, prediction = np.clip([forecast, actual, prediction], low, high).round(3)
    earlier = History("RTS-GMLC", tuple(sites.index), days, forecast, actual, prediction)[:-1]
    agents = Agents(
        names=tuple(sites.index),
        bus=bus,
        renewable=renewable,
        variance=variance.round(3),
        forecast=forecast[-1],
        prediction=prediction[-1],
        actual=actual[-1],
        prediction_cost=np.full(len(sites), np.nan),
        prediction_offset=np.zeros(len(sites)),
        max_accuracy=np.where(renewable, MAX_ACCURACY, 0.0),
        min=low,
        max=high,
    )
    thermal = rts_fleet.thermal_table(data.units)
    spill, spillable = _sinks(data.day_ahead.loc[hours[-24:]], plants, sites)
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
        notes=(f"{_NOTES[0]} {_LEFT_OUT}", *_NOTES[1:], _VARIANCE_NOTE, *rts_fleet.NOTES),
    )
    if published:
        case = replace(case, notes=(*_NOTES, _VARIANCE_NOTE, *rts_published.NOTES))
        source = data.folder / "SourceData"
        case = rts_published.with_published_fleet(case, source, spill, buses.index)
        return _with_spill_limits(case, spill, spillable), earlier
    net = (case.demand - case.injection).sum(axis=1) - agents.forecast @ agents.sign
    original = band(case, np.zeros(len(sites)))
    rise = budgets(case).support(np.where(renewable, original.below, original.above))
    running = np.append(rts_fleet.committed(thermal, net, rise), np.ones(len(spill), dtype=bool))
    case = replace(case, commitment=np.tile(running, (24, 1)))
    return _with_spill_limits(case, spill, spillable), earlier


def _sinks(
    series: pd.DataFrame, plants: pd.DataFrame, sites: pd.DataFrame
) -> tuple[pd.DataFrame, Floats]:
    """A sink for the wind or the solar plants of each bus, and [hours, sinks] their power.

    The table has each one's `bus`, its `size` in MW, and the index of its `agent` or −1.
    """
    agent = {site: i for i, site in enumerate(zip(sites["bus"], sites["kind"], strict=True))}
    rows = {}
    power = []
    spilled = plants[plants["Unit Type"].isin(["WIND", "PV"])]
    for (bus, kind), members in spilled.groupby(["Bus ID", "Unit Type"]):
        name = f"spill-{bus}-{kind}" if f"spill-{bus}" in rows else f"spill-{bus}"
        rows[name] = (bus, members["PMax MW"].sum(), agent.get((bus, kind), -1))
        power.append(series[members["GEN UID"]].sum(axis=1))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["bus", "size", "agent"])
    return table, np.transpose(power).round(3)


def _with_spill_limits(case: Case, sinks: pd.DataFrame, power: Floats) -> Case:
    """Tie each sink to its agent, or else limit it by its plants' fixed power [hours, sinks]."""
    generator = len(case.generators.names) - len(sinks) + np.arange(len(sinks))
    agent = sinks["agent"].to_numpy()
    limits = [
        Constraints.least_output(f"least {sinks.index[k]}", generator[k], -power[:, k])
        for k in np.flatnonzero(agent < 0).tolist()
    ]
    spill = Spill(generator[agent >= 0], agent[agent >= 0])
    return replace(case, spill=spill, constraints=reduce(joined, limits) if limits else None)
