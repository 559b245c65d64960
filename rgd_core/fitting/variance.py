"""σ² by time of day: the mean squared error, smoothed as far as cross-validation supports."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints

# Of a Gaussian kernel over the time of day, in hours: from no smoothing to one variance for all.
_BANDWIDTHS = (0.0, 0.5, 1.0, 2.0, 4.0, np.inf)
# The least σ above zero, as a share of the agent's largest. Under it, one ordinary error at dawn
# would count as so many σ that it set the width.
_LEAST_DEVIATION = 0.05
_TINY = 1e-9  # in place of a bandwidth or a count of 0, which are divided by


@dataclass(frozen=True, eq=False)
class Variance:
    """It is 0 at a time of day at which an agent never had an error."""

    fitted: Floats  # [T, I] MW²
    left_out: Floats  # [D, T, I] the same for each day, from the other days alone
    bandwidth: Floats  # [I] hours


def fit_variance(errors: Floats, hours: float) -> Variance:
    """From errors [D, T, I] with gaps, in periods of so many hours.

    Each agent takes the bandwidth with the highest Gaussian likelihood of the days left out. A
    slot is a time of day, which the periods of a horizon of several days share.
    """
    _, periods, agents = errors.shape
    per_day = round(24 / hours)
    slot = np.arange(periods) % per_day
    slots = np.arange(slot.max() + 1)

    def by_slot(values: Floats) -> Floats:
        """[D, slots, I] The sums."""
        return np.stack([values[:, k::per_day].sum(axis=1) for k in slots], axis=1)

    squares = by_slot(np.nan_to_num(errors) ** 2)
    days_with_error = (squares > 0).sum(axis=0)
    uncertain = days_with_error > 0  # [slots, I]
    uncertain_on_other_days = days_with_error - (squares > 0) > 0  # [D, slots, I]
    counts = by_slot(np.where(np.isnan(errors), 0.0, 1.0)) * uncertain

    least_loss = np.full(agents, np.inf)
    chosen = np.zeros(agents)
    fitted = np.zeros(squares.shape[1:])
    left_out = np.zeros(squares.shape)
    for bandwidth in _BANDWIDTHS:
        kernel = time_kernel(slots, hours, bandwidth)
        smoothed_squares = kernel @ squares
        smoothed_counts = kernel @ counts
        all_squares = smoothed_squares.sum(axis=0)
        all_counts = smoothed_counts.sum(axis=0)
        of_all = _mean(all_squares, all_counts) * uncertain
        of_others = _mean(all_squares - smoothed_squares, all_counts - smoothed_counts)
        floor = _LEAST_DEVIATION**2 * of_all.max(axis=0)
        of_all = np.maximum(of_all, floor) * uncertain
        of_others = np.maximum(of_others * uncertain_on_other_days, floor) * uncertain

        # Twice the negative log-likelihood, but for a constant.
        positive = np.where(of_others > 0, of_others, 1.0)
        losses = squares / positive + counts * np.log(positive)
        loss = (losses * uncertain_on_other_days).sum(axis=(0, 1))
        better = loss < least_loss
        least_loss[better] = loss[better]
        chosen[better] = bandwidth
        fitted[:, better] = of_all[:, better]
        left_out[..., better] = of_others[..., better]
    return Variance(fitted[slot], left_out[:, slot], chosen)


def time_kernel(periods: Ints, hours: float, bandwidth: float) -> Floats:
    """[N, N] Gaussian weights by how far apart periods of so many hours are in the time of day."""
    per_day = round(24 / hours)
    apart = np.abs(periods[:, None] - periods) % per_day
    hours_apart = hours * np.minimum(apart, per_day - apart)
    kernel: Floats = np.exp(-((hours_apart / max(bandwidth, _TINY)) ** 2) / 2)
    return kernel


def _mean(total: Floats, count: Floats) -> Floats:
    """Both may be differences, which rounding can take below 0."""
    return np.maximum(total, 0.0) / np.maximum(count, _TINY)
