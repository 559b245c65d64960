"""Random scenarios. Scenario k depends on the seed and on k, never on who draws it or when."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from numbers import Integral, Real

import numpy as np
from scipy.special import ndtr

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.errors import InputError, suggestion
from rgd_core.uncertainty import band, deviation

DISTRIBUTIONS = ("gaussian", "uniform", "history")
CENTRES = ("actual", "centre")
LARGEST_MULTIPLE = 1000  # a larger one is surely a slip, and would cost the LPs their precision

# Scenarios are drawn and solved in fixed blocks, so that not even rounding depends on how a
# range is cut. The first blocks are small, which keeps a small sample cheap.
BLOCK = 10_000
PILOT = 1000  # the scenarios whose regions every later block starts from
FIRST_EDGES = (0, 100, PILOT)


@dataclass(frozen=True)
class Sampling:
    """How scenarios are drawn.

    Attributes
    ----------
    distribution : {'gaussian', 'uniform', 'history'}
        Of the errors.
    multiple : float
        Of the standard deviation ``σ · sqrt(1 − τ)``, from 0 to 1000.
    around : {'actual', 'centre'} or None
        The mean of the draws. None is the actual values where the case has them and the
        distribution is not 'history', and else the centre of each uncertainty interval.
    seed : int
        Scenario k depends only on the seed and on k.
    errors : ndarray of shape (K, T, I), or None
        For the distribution 'history': the errors of its K whole days, in MW.
    """

    distribution: str = "gaussian"
    multiple: float = 1.0
    around: str | None = None
    seed: int = 0
    errors: Floats | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.distribution not in DISTRIBUTIONS:
            hint = suggestion(str(self.distribution), DISTRIBUTIONS)
            raise InputError(f"unknown distribution '{self.distribution}'; {hint}")
        if (self.distribution == "history") != (self.errors is not None):
            raise InputError("the distribution 'history' needs a history, and no other takes one")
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
        """`around`, with the default filled in.

        Parameters
        ----------
        case : Case
            The case to draw for.

        Returns
        -------
        {'actual', 'centre'}
            The mean of the draws.

        Raises
        ------
        InputError
            If that is to be the actual values, and the case has none.
        """
        if self.around == "actual" and case.agents.actual is None:
            raise InputError(
                f"{case.name}: cannot draw around the actual values, because the case has no "
                "actual.csv; draw around 'centre'"
            )
        if self.around:
            return self.around
        return "actual" if case.agents.actual is not None and self.errors is None else "centre"


def blocks(stop: int) -> Iterator[range]:
    """The fixed blocks that cover scenarios [0, stop)."""
    edges = [*FIRST_EDGES, *range(BLOCK, stop + BLOCK, BLOCK)]
    return (range(first, last) for first, last in pairwise(edges) if first < stop)


def overlap(block: range, wanted: range) -> Ints:
    """The scenarios that lie in both."""
    return np.arange(max(wanted.start, block.start), min(wanted.stop, block.stop))


def moments(case: Case, accuracy: Floats, sampling: Sampling) -> tuple[Floats, Floats]:
    """[T, I] The mean and the standard deviation of the draws before they are clipped, MW."""
    actual = case.agents.actual if sampling.centred_on(case) == "actual" else None
    mean = band(case, accuracy).centre if actual is None else actual
    if sampling.errors is None:
        return mean, sampling.multiple * deviation(case, accuracy)
    return mean, sampling.multiple * np.sqrt((sampling.errors**2).mean(axis=0) * (1 - accuracy))


def floors(case: Case) -> Floats:
    """[I] The least power of each agent: its `min`, and no less than zero for a renewable."""
    agents = case.agents
    return np.where(agents.renewable, np.maximum(agents.min, 0), agents.min)


def clipped(case: Case, power: Floats) -> Floats:
    """Cut powers [..., I] to `min` and `max` and a renewable's to zero, in place."""
    agents = case.agents
    floor = floors(case)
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
    standard = _standard(case, sampling, generator, len(block))
    for mean, spread, power in zip(*moments(case, accuracy, sampling), standard, strict=True):
        if sampling.distribution == "uniform":  # on mean ± sqrt(3) deviations
            mean = mean - math.sqrt(3) * spread
            spread = math.sqrt(12) * spread
        power *= spread[:, None]
        power += mean[:, None]
        yield clipped(case, power.T).T


def _standard(
    case: Case, sampling: Sampling, generator: np.random.Generator, count: int
) -> Iterator[Floats]:
    """[I, count] for each period: errors with a mean square of 1, or uniform ones from 0 to 1."""
    shape = len(case.agents.names), count
    uniform = sampling.distribution == "uniform"
    if (errors := sampling.errors) is not None:
        day = generator.integers(len(errors), size=count)
        size = np.sqrt((errors**2).mean(axis=0))
        for t in range(case.periods):
            yield (errors[:, t] / np.where(size[t] > 0, size[t], 1.0)).T[:, day]
    elif case.time_correlation or case.agent_correlation or case.correlation is not None:
        if case.correlation is None:
            new = partial(_with_common_factor, generator, shape, case.agent_correlation or 0.0)
        else:
            new = partial(_by_pairs, generator, shape, _square_root(case.error_correlation))
        for normal in _autoregressive(case, new):
            yield ndtr(normal) if uniform else normal.copy()  # a Gaussian copula
    else:
        for _ in range(case.periods):
            yield generator.random(shape) if uniform else generator.standard_normal(shape)


def _with_common_factor(
    generator: np.random.Generator, shape: tuple[int, ...], shared: float
) -> Floats:
    """Gaussian errors [I, ...] of which any two have the correlation `shared`."""
    errors = math.sqrt(1 - shared) * generator.standard_normal(shape)
    errors += math.sqrt(shared) * generator.standard_normal(shape[1:])
    return errors


def _by_pairs(generator: np.random.Generator, shape: tuple[int, ...], root: Floats) -> Floats:
    """Gaussian errors [I, count] whose correlation is the square of `root` [I, I]."""
    return root @ generator.standard_normal(shape)


def _square_root(correlation: Floats) -> Floats:
    """The symmetric one. Unlike Cholesky's factor, it is unique for a singular matrix too."""
    values, vectors = np.linalg.eigh(correlation)
    root: Floats = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return root


def _autoregressive(case: Case, new: Callable[[], Floats]) -> Iterator[Floats]:
    """Errors for each period, with the case's correlation in time, from `new` independent ones."""
    kept = case.time_correlation or 0.0
    errors = None
    for _ in range(case.periods):
        errors = new() if errors is None else kept * errors + math.sqrt(1 - kept**2) * new()
        yield errors


def draw(case: Case, accuracy: Floats, sampling: Sampling, count: int) -> Floats:
    """Draw the first scenarios that an evaluation meets.

    Parameters
    ----------
    case : Case
        The case to draw for.
    accuracy : ndarray of shape (I,) or (T, I)
        The accuracy τ, which sets the spread of the draws and the centre of each interval.
    sampling : Sampling
        How to draw.
    count : int
        How many scenarios.

    Returns
    -------
    ndarray of shape (count, T, I)
        The agents' power, in MW.
    """
    return draw_range(case, accuracy, sampling, range(count))


def draw_range(case: Case, accuracy: Floats, sampling: Sampling, wanted: range) -> Floats:
    """The same for any run of scenarios."""
    scenarios = np.empty((len(wanted), *case.agents.forecast.shape))
    for block in blocks(wanted.stop):
        kept = overlap(block, wanted)
        if not len(kept):
            continue
        for period, power in enumerate(draw_block(case, accuracy, sampling, block)):
            scenarios[kept - wanted.start, period] = power.T[kept - block.start]
    return scenarios


def draw_predictions(
    case: Case, accuracy: Floats, sampling: Sampling, wanted: range, outcomes: Floats
) -> Floats:
    """[len(wanted), T, I] Each outcome plus a Gaussian ε of the variance σ² (1 − τ) / τ, as in (6).

    By A1, ε is independent of the outcome and between agents. It has the case's correlation in
    time. A prediction of no accuracy is the forecast.
    """
    spread = moments(case, accuracy, sampling)[1] / np.sqrt(np.where(accuracy > 0, accuracy, 1.0))
    noise = np.empty(outcomes.shape)
    for day, k in zip(noise, wanted, strict=True):
        generator = np.random.default_rng(np.random.SeedSequence(sampling.seed, spawn_key=(k, 1)))
        new = partial(_with_common_factor, generator, day.shape[1:], 0.0)
        day[:] = list(_autoregressive(case, new))
    return np.where(accuracy > 0, outcomes + spread * noise, case.agents.forecast)
