"""Random scenarios. Scenario k depends on the seed and on k, never on who draws it or when."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.errors import InputError, suggestion
from rgd_core.uncertainty import band, deviation

DISTRIBUTIONS = ("gaussian", "uniform")
CENTRES = ("actual", "centre")
LARGEST_MULTIPLE = 1000

# Scenarios are drawn and solved in fixed blocks, so that not even rounding depends on how a
# range is cut. The first blocks are small, which keeps a small sample cheap.
BLOCK, PILOT = 10_000, 1000
FIRST_EDGES = (0, 100, PILOT)


@dataclass(frozen=True)
class Sampling:
    """How scenarios are drawn."""

    distribution: str = "gaussian"
    multiple: float = 1.0  # of the standard deviation σ · sqrt(1 − τ)
    around: str | None = None  # None for the actual values where the case has them, else centre
    seed: int = 0

    def __post_init__(self) -> None:
        if self.distribution not in DISTRIBUTIONS:
            hint = suggestion(str(self.distribution), DISTRIBUTIONS)
            raise InputError(f"unknown distribution '{self.distribution}'; {hint}")
        if self.around is not None and self.around not in CENTRES:
            hint = suggestion(str(self.around), CENTRES)
            raise InputError(f"cannot draw around '{self.around}'; {hint}")
        if not isinstance(self.multiple, Real) or not 0 <= self.multiple <= LARGEST_MULTIPLE:
            raise InputError(
                f"multiple must be a number from 0 to {LARGEST_MULTIPLE:g}, not {self.multiple}"
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed must be a whole number, 0 or more, not {self.seed}")

    def centred_on(self, case: Case) -> str:
        """`around`, with the default filled in for a case."""
        if self.around == "actual" and case.agents.actual is None:
            raise InputError(
                f"{case.name}: cannot draw around the actual values, because the case has no "
                "actual.csv; draw around 'centre'"
            )
        return self.around or ("centre" if case.agents.actual is None else "actual")


def blocks(stop: int) -> Iterator[range]:
    """The fixed blocks that cover scenarios [0, stop)."""
    edges = [*FIRST_EDGES, *range(BLOCK, stop + BLOCK, BLOCK)]
    return (range(first, last) for first, last in pairwise(edges) if first < stop)


def moments(case: Case, accuracy: Floats, sampling: Sampling) -> tuple[Floats, Floats]:
    """[T, I] The mean and the standard deviation of the draws before they are clipped, MW."""
    actual = case.agents.actual if sampling.centred_on(case) == "actual" else None
    mean = band(case, accuracy).centre if actual is None else actual
    return mean, sampling.multiple * deviation(case, accuracy)


def clipped(case: Case, power: Floats) -> Floats:
    """Cut powers [..., I] to `min` and `max` and a renewable's to zero, in place."""
    agents = case.agents
    floor = np.where(agents.renewable, np.maximum(agents.min, 0), agents.min)
    for i in np.flatnonzero(np.isfinite(floor) | np.isfinite(agents.max)):
        power[..., i].clip(floor[i], agents.max[i], out=power[..., i])
    return power


def draw_block(case: Case, accuracy: Floats, sampling: Sampling, block: range) -> Iterator[Floats]:
    """[I, len(block)] MW for each period in turn.

    The standard draws depend on the seed, the distribution and the block alone, so every
    decision and every multiple meets the same ones.
    """
    seed = np.random.SeedSequence(sampling.seed, spawn_key=(block.start,))
    generator = np.random.Generator(np.random.SFC64(seed))
    shape = (len(case.agents.names), len(block))
    for mean, spread in zip(*moments(case, accuracy, sampling), strict=True):
        if sampling.distribution == "gaussian":
            power = generator.standard_normal(shape)
        else:  # on mean ± sqrt(3) deviations
            power = generator.random(shape)
            mean, spread = mean - math.sqrt(3) * spread, math.sqrt(12) * spread
        power *= spread[:, None]
        power += mean[:, None]
        yield clipped(case, power.T).T


def draw(case: Case, accuracy: Floats, sampling: Sampling, count: int) -> Floats:
    """[count, T, I] The first scenarios that an evaluation at this accuracy meets, MW."""
    scenarios = np.empty((count, *case.agents.forecast.shape))
    for block in blocks(count):
        for period, power in enumerate(draw_block(case, accuracy, sampling, block)):
            scenarios[block.start : block.stop, period] = power.T[: count - block.start]
    return scenarios
