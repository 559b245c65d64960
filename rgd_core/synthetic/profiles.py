"""Hourly shapes of demand, wind and sun, and forecast errors. Period 0 starts at midnight."""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.synthetic.draws import Stream

LARGEST_ERROR = 3.0  # standard deviations, so that what happens lies inside a generated case's set


def noise(rng: Stream, periods: int, count: int, memory: float) -> Floats:
    """[T, count] Standard normal series, whose successive hours have correlation `memory`."""
    series = rng.standard_normal((periods, count))
    for t in range(1, periods):
        series[t] = memory * series[t - 1] + np.sqrt(1 - memory**2) * series[t]
    return series


def errors(rng: Stream, periods: int, count: int) -> Floats:
    """[T, count] Forecast errors, in standard deviations."""
    return np.clip(noise(rng, periods, count, memory=0.4), -LARGEST_ERROR, LARGEST_ERROR)


def load(rng: Stream, periods: int, count: int) -> Floats:
    """[T, count] Demand as a share of its daily peak: each its own mix of homes and offices."""
    day = np.arange(24)[:, None] + 0.5

    def peak(hour: float, width: float) -> Floats:
        hours_away = (day - hour + 12) % 24 - 12  # the shorter way round the clock
        bell: Floats = np.exp(-0.5 * (hours_away / width) ** 2)
        return bell

    homes = 0.55 + 0.2 * peak(8, 1.8) + 0.14 * peak(13, 3) + 0.44 * peak(19.5, 2.6)
    offices = 0.55 + 0.33 * peak(10.5, 2.6) + 0.37 * peak(16, 3.2)
    mix = rng.uniform(0.25, 0.9, count)
    shape = mix * homes + (1 - mix) * offices
    weather = 1 - 0.03 * np.abs(noise(rng, periods, 1, memory=0.95))
    share: Floats = (shape / shape.max(axis=0))[np.arange(periods) % 24] * weather
    return share


def wind(rng: Stream, periods: int, count: int) -> Floats:
    """[T, count] Wind as a share of its rating, between 0.45 and 0.9: a steady, windy spell."""
    hours = np.arange(periods)[:, None]
    night = np.cos(2 * np.pi * (hours - rng.uniform(0, 6, count)) / 24)
    cycle = rng.uniform(9, 40, (3, 1, count))
    fronts = np.sin(2 * np.pi * (hours / cycle + rng.uniform(size=cycle.shape))).sum(axis=0)
    share: Floats = 0.675 + 0.225 * np.tanh(0.6 * night + 0.4 * fronts)
    return share


def sun(rng: Stream, periods: int, count: int) -> Floats:
    """[T, count] Solar power as a share of its rating, from 06:00 to 19:00, under thin cloud."""
    hours = np.arange(periods)[:, None] % 24 + 0.5
    clear = np.sin(np.pi * np.clip((hours - 6) / 13, 0, 1)) ** 1.3
    through_cloud = 0.85 + 0.1 * np.tanh(noise(rng, periods, count, memory=0.9))
    share: Floats = np.round(clear * through_cloud, 9)  # sin π is not quite 0
    return share
