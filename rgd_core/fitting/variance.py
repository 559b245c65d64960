"""σ² by time of day: the mean squared error, smoothed as far as cross-validation supports."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats

# Of a Gaussian kernel over the time of day, in hours: from no smoothing to one variance for all.
BANDWIDTHS = (0.0, 0.5, 1.0, 2.0, 4.0, np.inf)
FLOOR = 0.05  # the least σ above zero, as a share of the agent's largest


@dataclass(frozen=True, eq=False)
class Variance:
    """It is 0 at a time of day at which an agent never had an error."""

    fitted: Floats  # [T, I] MW²
    left_out: Floats  # [D, T, I] the same for each day, from the other days alone
    bandwidth: Floats  # [I] hours


def fit_variance(errors: Floats, hours: float) -> Variance:
    """From errors [D, T, I] with gaps, in periods of so many hours.

    Each agent takes the bandwidth with the highest Gaussian likelihood of the days left out.
    """
    per_day = round(24 / hours)
    slot = np.arange(errors.shape[1]) % per_day
    slots = np.arange(slot.max() + 1)

    def by_slot(values: Floats) -> Floats:
        return np.stack([values[:, k::per_day].sum(axis=1) for k in slots], axis=1)

    square = by_slot(np.nan_to_num(errors) ** 2)
    erring = (square > 0).sum(axis=0)  # days
    count = by_slot(1.0 * ~np.isnan(errors)) * (erring > 0)
    others_err = erring > (square > 0)
    apart = np.abs(slots[:, None] - slots)
    apart = hours * np.minimum(apart, per_day - apart)

    best, chosen = np.full(errors.shape[2], np.inf), np.zeros(errors.shape[2])
    fitted, left_out = np.zeros(square.shape[1:]), np.zeros(square.shape)
    for bandwidth in BANDWIDTHS:
        kernel = np.exp(-((apart / (bandwidth or 1e-9)) ** 2) / 2)
        top, bottom = kernel @ square, kernel @ count
        whole = _ratio(top.sum(axis=0), bottom.sum(axis=0)) * (erring > 0)
        floor = FLOOR**2 * whole.max(axis=0)
        rest = _ratio(top.sum(axis=0) - top, bottom.sum(axis=0) - bottom) * others_err
        rest = np.maximum(rest, floor) * (erring > 0)
        safe = np.where(rest > 0, rest, 1.0)
        loss = ((square / safe + count * np.log(safe)) * others_err).sum(axis=(0, 1))
        better = loss < best
        best[better], chosen[better] = loss[better], bandwidth
        fitted[:, better] = (np.maximum(whole, floor) * (erring > 0))[:, better]
        left_out[..., better] = rest[..., better]
    return Variance(fitted[slot], left_out[:, slot], chosen)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.maximum(top, 0.0) / np.maximum(bottom, 1e-9)
