"""Simulated histories whose truth is known."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rgd_core import load_case
from rgd_core.data.history import History

HOURS = np.arange(24)
# [T, I] The true σ of bus5's five agents: flat, two daily waves, a step, and none at night.
SIGMA = np.column_stack(
    [
        np.full(24, 20.0),
        12 + 6 * np.sin(HOURS * np.pi / 12),
        15 + 5 * np.cos(HOURS * np.pi / 6),
        np.where((HOURS > 7) & (HOURS < 18), 30.0, 10.0),
        np.where((HOURS > 5) & (HOURS < 19), 8.0, 0.0),
    ]
)
ACCURACY = np.array([0.8, 0.5, 0.3, 0.9, 0.6])


def bus5(**keys):
    """With predictions that are taken as they are."""
    case = load_case("bus5", overrides=keys)
    return replace(case, agents=replace(case.agents, prediction_offset=np.zeros(5)))


def standard(rng, days, time=0.0, shared=0.0, tails=None):
    """[D, 24, 5] Errors of variance 1: autoregressive, and Student's with a scale for each day."""
    z = np.sqrt(1 - shared) * rng.normal(size=(days * 24, 5))
    z += np.sqrt(shared) * rng.normal(size=(days * 24, 1))
    for k in range(1, len(z)):
        z[k] = time * z[k - 1] + np.sqrt(1 - time**2) * z[k]
    z = z.reshape(days, 24, 5)
    return z if tails is None else z * np.sqrt((tails - 2) / rng.chisquare(tails, (days, 1, 5)))


def simulated(seed, days, **kind):
    """Under A1, with the accuracies `ACCURACY`."""
    rng, names = np.random.default_rng(seed), load_case("bus5").agents.names
    forecast = 300 + 60 * np.sin(HOURS[:, None] / 4 + rng.uniform(0, 6, (days, 1, 5)))
    actual = forecast + SIGMA * standard(rng, days, **kind)
    noise = SIGMA * np.sqrt(1 / ACCURACY - 1) * standard(rng, days, **(kind | {"shared": 0.0}))
    first = pd.Timestamp("2024-01-01").toordinal()
    return History("simulated", names, first + np.arange(days), forecast, actual, actual + noise)


def by_level(seed, days, **kind):
    """With forecasts that wander between about 70 and 600 MW, and a σ of a tenth of them."""
    rng = np.random.default_rng(seed)
    forecast = 200 * np.exp(0.5 * standard(rng, days, time=0.9))
    actual = forecast * (1 + 0.1 * standard(rng, days, **kind))
    return replace(simulated(seed, days), forecast=forecast, actual=actual, prediction=None)


def frames(history, start="2024-01-01", zone=None):
    """Its tables, with a row for each hour that passes."""
    times = pd.date_range(start, periods=24 * len(history.days), freq="h", tz=zone, name="time")
    series = {key: getattr(history, key) for key in ("forecast", "actual", "prediction")}
    series |= {f"offers/{seller}": values for seller, values in history.offers.items()}
    return {
        key: pd.DataFrame(values.reshape(len(times), -1).round(4), times, list(history.agents))
        for key, values in series.items()
        if values is not None
    }


def saved(folder, tables):
    folder.mkdir(exist_ok=True)
    for key, frame in tables.items():
        (folder / key).parent.mkdir(exist_ok=True)
        frame.to_csv(folder / f"{key}.csv")
    return folder


def made_up_export(path, days):
    """Quarter-hours in the layout of Elia's solar export, for two regions and in local time."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2023-01-01", periods=96 * days, freq="15min", tz="UTC")
    sun = 4000 * np.maximum(np.sin((times.hour.to_numpy() - 6) * np.pi / 12), 0)
    measured = sun * rng.uniform(0.4, 1, len(times))
    errors = {"weekahead": 0.3, "dayahead11h": 0.15, "dayahead": 0.13, "mostrecent": 0.1}
    columns = {
        f"{name}forecast": measured * rng.normal(1, error, len(times)).clip(0)
        for name, error in errors.items()
    }
    powers = pd.DataFrame({"measured": measured} | columns).round(3)
    local = [time.isoformat() for time in times.tz_convert("Europe/Brussels")]
    regions = {"Belgium": powers, "Namur": powers / 10}
    export = pd.concat(part.assign(datetime=local, region=name) for name, part in regions.items())
    export[::-1].to_json(path, orient="records")
    return export
