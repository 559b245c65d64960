"""The statistics that the report and the comparison use. NaN stands for unknown.

A sample of draws is [S]. Where a method has a decision for each of K seeds it is [K, S]: a figure
is then the mean over the seeds, and its interval allows for both the draws and the seeds.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from rgd_core.arrays import Bools, Floats
from rgd_core.statistics import CONFIDENCE, CVAR_LEVEL, clopper_pearson, cvar_terms

Values = Sequence[float] | Floats

QUANTILE = (1 + CONFIDENCE) / 2
NORMAL = float(ndtri(QUANTILE))  # a margin in standard errors, for a large sample
POWER = 0.8  # the customary chance with which a planned sample is to show a difference
COST_ROUNDING = 1e-9  # of a cost, below which a difference is only the solvers' rounding
DRAWS_PER_TAIL_VALUE = round(1 / (1 - CVAR_LEVEL))
HIGHEST_AUTOCORRELATION = 0.95  # from day to day; 1 would leave no independent day
# A small sample's interval is wider than its standard error says, so at least this many times
# its draws are asked for to settle a difference.
LEAST_SAMPLE_GROWTH = 2.0


@dataclass(frozen=True)
class Estimate:
    """A figure from a sample, with half the width of its confidence interval."""

    mean: float
    margin: float  # NaN if the sample is too small to have one
    error: float  # the standard error, from the draws
    draws: int
    fewest_draws: int = 2  # that give an interval
    seed_margin: float = 0.0  # what would be left of the margin after any number of draws

    def __abs__(self) -> "Estimate":
        return replace(self, mean=abs(self.mean))

    def plus(self, amount: float) -> "Estimate":
        """The same figure with a known amount added."""
        return replace(self, mean=self.mean + amount)

    def times(self, factor: float) -> "Estimate":
        """The same figure times a known factor."""
        size = abs(factor)
        return replace(
            self,
            mean=self.mean * factor,
            margin=self.margin * size,
            error=self.error * size,
            seed_margin=self.seed_margin * size,
        )

    @property
    def has_interval(self) -> bool:
        """Whether the sample is large enough for one."""
        return not math.isnan(self.margin)

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the interval."""
        return self.mean - self.margin, self.mean + self.margin

    @property
    def ratio_interval(self) -> tuple[float, float]:
        """The interval of a ratio, of which this is the logarithm."""
        with np.errstate(over="ignore"):
            low, high = np.exp(self.limits).tolist()
        return low, high

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out zero."""
        return abs(self.mean) > self.margin

    @property
    def always_zero(self) -> bool:
        """Whether it is zero in every draw, so that more draws would settle nothing."""
        return self.mean == 0 and self.margin == 0

    @property
    def draws_needed(self) -> float:
        """The draws that would settle its sign with the chance `POWER`, if the mean is right."""
        errors = NORMAL + float(ndtri(POWER))
        allowed_variance = (self.mean / errors) ** 2 - (self.seed_margin / NORMAL) ** 2
        if allowed_variance <= 0:
            return math.inf
        growth = self.error**2 / allowed_variance
        return self.draws * max(growth, LEAST_SAMPLE_GROWTH)


ABSENT = Estimate(math.nan, math.nan, math.nan, 0)


@dataclass(frozen=True)
class Share:
    """The share of draws in which something happened, with Clopper and Pearson's interval."""

    observed: float
    low: float
    high: float


def share_of(happened: Bools) -> Share:
    """The share of the draws that are marked."""
    by_seed = np.atleast_2d(happened)
    seeds, draws = by_seed.shape
    hits = int(by_seed.sum()) / seeds
    low, _ = clopper_pearson(math.floor(hits), draws)
    _, high = clopper_pearson(math.ceil(hits), draws)
    observed = hits / draws
    if margin := _seed_margin(by_seed):
        low = max(observed - math.hypot(observed - low, margin), 0.0)
        high = min(observed + math.hypot(high - observed, margin), 1.0)
    return Share(observed, low, high)


@dataclass(frozen=True)
class Spread:
    """The mean of a figure over seeds, and its standard deviation."""

    mean: float
    deviation: float  # NaN from a single seed
    known: int  # the seeds that have the figure
    seeds: int


@dataclass(frozen=True)
class Distance(Spread):
    """How far decisions are from the best that is known, as a share of their cost."""

    to_bound: bool = True  # else no bound is known, and it is to the best cost


def spread_of(values: Sequence[float]) -> Spread:
    """Of a value for each seed, less the unknown ones."""
    known = [value for value in values if math.isfinite(value)]
    if len(known) < 2:
        return Spread(known[0] if known else math.nan, math.nan, len(known), len(values))
    if min(known) == max(known):  # their mean may be rounded, and would seem to have a spread
        return Spread(known[0], 0.0, len(known), len(values))
    mean = statistics.fmean(known)
    variance = math.fsum((value - mean) ** 2 for value in known) / (len(known) - 1)
    return Spread(mean, math.sqrt(variance), len(known), len(values))


def _pooled(sample: Values | Bools) -> Floats:
    """[S] Each draw's mean over the seeds."""
    pooled: Floats = np.atleast_2d(sample).mean(axis=0)
    return pooled


def _seed_margin(sample: Values | Bools) -> float:
    """Student's margin of the seeds' own means. One seed is taken as it is."""
    by_seed = np.atleast_2d(sample)
    if len(by_seed) < 2 or not by_seed.size:
        return 0.0
    means = by_seed.mean(axis=1)
    return estimate(excess(means, np.full_like(means, means[0]))).margin


def _with_seeds(over_draws: Estimate, *samples: Values | Bools) -> Estimate:
    """Widen an interval by the seeds of the samples that it is from.

    The margins add in squares, as in Banerjee's interval, which errs on the wide side.
    """
    seed_margin = math.hypot(*map(_seed_margin, samples))
    margin = math.hypot(over_draws.margin, seed_margin)
    return replace(over_draws, margin=margin, seed_margin=seed_margin)


def _student(mean: float, error: float, freedom: float, draws: int) -> Estimate:
    return Estimate(mean, float(stdtrit(freedom, QUANTILE)) * error, error, draws)


def estimate(sample: Values) -> Estimate:
    """A mean, with Student's interval."""
    if np.ndim(sample) > 1:
        return _with_seeds(estimate(_pooled(sample)), sample)
    draws = len(sample)
    if draws < 2:
        return Estimate(float(sample[0]) if draws else math.nan, math.nan, math.nan, draws)
    error = float(np.std(sample, ddof=1)) / math.sqrt(draws)
    return _student(float(np.mean(sample)), error, draws - 1, draws)


def excess(first: Values, second: Values) -> Floats:
    """One cost less another, draw by draw. A difference that is only rounding is 0."""
    apart: Floats = np.subtract(first, second)
    return np.where(np.abs(apart) <= COST_ROUNDING * np.abs(first), 0.0, apart)


def difference(first: Values, second: Values) -> Estimate:
    """One mean less another on the same draws, with the paired interval."""
    return _with_seeds(estimate(excess(_pooled(first), _pooled(second))), first, second)


def unpaired_difference(first: Values, second: Values) -> Estimate:
    """One mean less another of independent samples, with Welch's interval."""
    one = estimate(first)
    other = estimate(second)
    error = math.hypot(one.error, other.error)
    freedom = 1.0
    if error > 0:
        freedom = 1 / sum((side.error / error) ** 4 / (side.draws - 1) for side in (one, other))
    return _student(one.mean - other.mean, error, freedom, min(one.draws, other.draws))


def tail_mean(cost: Floats) -> Estimate:
    """The CVaR."""
    terms = _tail_terms(cost)
    return _with_seeds(_of_tail(_pooled(terms)), terms)


def tail_difference(first: Floats, second: Floats) -> Estimate:
    """One CVaR less another on the same draws, with the paired interval."""
    terms = _tail_terms(first), _tail_terms(second)
    return _with_seeds(_of_tail(excess(*map(_pooled, terms))), *terms)


def _tail_terms(cost: Floats) -> Floats:
    """[K, S] Each decision has a tail of its own."""
    return np.array([cvar_terms(of_seed) for of_seed in np.atleast_2d(cost)])


def _of_tail(terms: Floats) -> Estimate:
    """The mean of a CVaR's terms. Only the tail's values vary, so they count the freedom.

    The terms are strongly skewed, so the margin grows by the first term of the Edgeworth
    expansion of Student's statistic.
    """
    plain = replace(estimate(terms), fewest_draws=2 * DRAWS_PER_TAIL_VALUE)
    if plain.draws < plain.fewest_draws:
        return replace(plain, margin=math.nan)
    errors = float(stdtrit(plain.draws // DRAWS_PER_TAIL_VALUE - 1, QUANTILE))
    spread = terms.std()
    if spread > 0:
        skewness = abs(float(np.mean(((terms - plain.mean) / spread) ** 3)))
        errors += skewness * (2 * NORMAL**2 + 1) / (6 * math.sqrt(plain.draws))
    return replace(plain, margin=errors * plain.error)


def share_difference(first: Bools, second: Bools) -> Estimate:
    """One share less another on the same draws, with Bonett and Price's paired interval.

    That adds one draw of each kind in which the two differ, so it holds where few or none do. It
    is widened to lie evenly about the observed difference.
    """
    apart = _pooled(first) - _pooled(second)
    draws = len(apart)
    gained = float(apart[apart > 0].sum())
    lost = -float(apart[apart < 0].sum())
    observed = (gained - lost) / draws
    centre = (gained - lost) / (draws + 2)
    error = math.sqrt(((gained + lost + 2) / (draws + 2) - centre**2) / (draws + 2))
    over_draws = Estimate(observed, NORMAL * error + abs(observed - centre), error, draws)
    return _with_seeds(over_draws, first, second)


def over_days(sample: Values) -> Estimate:
    """A mean over days in order, which may resemble the day before.

    They count as fewer independent days, as in a first-order autoregression. The degrees of
    freedom are Satterthwaite's, for a variance and a correlation that are both estimated.
    """
    plain = estimate(sample)
    if not plain.error > 0:
        return plain
    residuals = np.asarray(sample) - plain.mean
    correlation = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
    correlation += (1 + 4 * correlation) / plain.draws  # a sample's is too low by about this
    correlation = min(max(correlation, 0.0), HIGHEST_AUTOCORRELATION)
    independent_days = max(plain.draws * (1 - correlation) / (1 + correlation), 2.0)
    error = plain.error * math.sqrt(plain.draws / independent_days)
    freedom = max(plain.draws * (1 - correlation) / (3 + correlation), 1.0)
    return _student(plain.mean, error, freedom, plain.draws)


def median(values: Values) -> float:
    """The median of the known values."""
    known = [value for value in values if not math.isnan(value)]
    return statistics.median(known) if known else math.nan


def shifted_geometric_mean(seconds: Values, shift: float, weights: Values | None = None) -> float:
    """exp(mean(log(t + shift))) − shift: neither the shortest nor the longest times rule it."""
    return float(np.exp(np.average(np.log(np.asarray(seconds) + shift), weights=weights)) - shift)


def performance_ratios(seconds: Floats) -> Floats:
    """[problems, methods] Time over the problem's best (Dolan and Moré); inf where unsolved."""
    best = seconds.min(axis=1, keepdims=True)
    ratios: Floats = seconds / np.where(np.isfinite(best), best, 1.0)
    return ratios


def growth_exponent(size: Values, amount: Values) -> Estimate:
    """The least-squares k in amount ∝ size^k, with Student's interval over independent cases."""
    x = np.log(size) - np.log(size).mean()
    y = np.log(amount) - np.log(amount).mean()
    slope = float(x @ y / (x @ x))
    freedom = len(x) - 2
    error = math.sqrt(((y - slope * x) ** 2).sum() / freedom / (x @ x))
    return _student(slope, error, freedom, len(x))


def gap_share(lower: float, upper: float, certain: float) -> float:
    """The gap as a share of what the uncertainty costs: the optimum less the `certain` cost.

    The lower bound stands for the optimum, so the share is never understated. It is unknown
    until that bound proves that the uncertainty costs something.
    """
    return (upper - lower) / (lower - certain) if lower > certain else math.nan
