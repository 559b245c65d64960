"""The curves of a method's quality: its distance against time, and its profile."""

from collections.abc import Iterator

import numpy as np

from rgd.analysis.data.ratings import NO_DECISION, Rating, Sample, Yardstick
from rgd.analysis.plain import StepCurve
from rgd.analysis.text import LEAST_SHARE
from rgd_core.arrays import Floats

MOST_STEPS = 300  # of a curve; a panel is about that many points wide


def _steps(places: Floats) -> Floats:
    """Where a curve changes; or, if that is too often, places evenly spaced in the logarithm."""
    distinct: Floats = np.unique(places)
    if len(distinct) <= MOST_STEPS:
        return distinct
    positive = distinct[distinct > 0]
    return np.union1d(distinct[:1], np.geomspace(positive[0], positive[-1], MOST_STEPS))


def _distances_so_far(sample: Sample) -> Iterator[tuple[float, Floats]]:
    """Each time of a step, with every solve's distance by then. The array is used again."""
    seconds, places, distances = sample.improvements().T
    current = np.full(len(sample.weights), NO_DECISION)
    start = 0
    for step in _steps(seconds).tolist():
        end = int(np.searchsorted(seconds, step, side="right"))
        np.minimum.at(current, places[start:end].astype(int), distances[start:end])
        start = end
        yield step, current


def mean_by_time(rating: Rating) -> StepCurve:
    """The mean distance over the problems, against the seconds since each solve started."""
    sample = rating.timings
    rows = [
        (seconds, np.average(distances, weights=sample.weights))
        for seconds, distances in _distances_so_far(sample)
    ]
    seconds, means = np.reshape(rows, (-1, 2)).T
    return StepCurve(seconds, np.where(means < LEAST_SHARE, 0.0, means), before=NO_DECISION)


def median_by_time(rating: Rating) -> StepCurve:
    """The median distance over the solves of one problem, with their range."""
    rows = [
        (seconds, np.median(distances), distances.min(), distances.max())
        for seconds, distances in _distances_so_far(rating.timings)
    ]
    seconds, medians, least, most = np.reshape(rows, (-1, 4)).T
    return StepCurve(seconds, medians, before=NO_DECISION, limits=(least, most))


def share_by_distance(rating: Rating) -> StepCurve:
    """The share of the problems that end within each distance. A seed is a part of a problem."""
    sample = rating.results
    distances = sample.values(Yardstick.final_distance)
    order = np.argsort(distances)
    shares = np.cumsum(sample.weights[order]) / sample.weights.sum()
    steps = _steps(distances[distances < NO_DECISION])
    reached = np.searchsorted(distances[order], steps, side="right")
    return StepCurve(steps, shares[reached - 1], before=0.0)
