"""How the errors go together, from one period to the next and between agents.

Each function takes errors [D, T, I] in standard deviations, with gaps. Like σ², a correlation
keeps their mean.
"""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.fitting.combination import LEAST_DAYS

_DECIMALS = 6  # rounding then moves an eigenvalue by less than a case's reader allows


def in_time(errors: Floats) -> Floats:
    """[I] Of an agent's errors in one period and the next."""
    both_known = ~np.isnan(errors[:, 1:] + errors[:, :-1])
    later = np.where(both_known, errors[:, 1:], 0.0)
    earlier = np.where(both_known, errors[:, :-1], 0.0)
    products = (later * earlier).sum(axis=(0, 1))
    squares = (later**2).sum(axis=(0, 1)) * (earlier**2).sum(axis=(0, 1))
    with np.errstate(invalid="ignore"):
        correlation: Floats = products / np.sqrt(squares)
    return correlation


def between_agents(errors: Floats) -> Floats:
    """[I, I] Of two agents' errors in one period, from the periods that both have; or NaN."""
    errors = errors.reshape(-1, errors.shape[-1])
    known = np.where(np.isnan(errors), 0.0, 1.0)
    errors = np.nan_to_num(errors)
    squares = (errors**2).T @ known  # of one agent's errors, where the other's are known
    with np.errstate(invalid="ignore"):
        correlation: Floats = errors.T @ errors / np.sqrt(squares * squares.T)
    return correlation


def of_each_pair(errors: Floats) -> Floats:
    """[I, I] The same, made positive semidefinite. A pair with too few days in common has 0.

    With gaps each pair is measured on other periods, so the figures may contradict one another.
    The negative eigenvalues are then set to 0, and the diagonal is scaled back to 1.
    """
    has_day = (~np.isnan(errors)).any(axis=1).astype(float)
    shown = has_day.T @ has_day >= LEAST_DAYS
    matrix = np.where(shown, np.nan_to_num(between_agents(errors)), 0.0)
    np.fill_diagonal(matrix, 1.0)
    values, vectors = np.linalg.eigh(matrix)
    matrix = (vectors * np.maximum(values, 0.0)) @ vectors.T
    scale = np.sqrt(np.diag(matrix))
    matrix /= np.outer(scale, scale)
    rounded: Floats = np.round((matrix + matrix.T) / 2, _DECIMALS) + 0.0  # never −0
    return rounded


def mean(correlations: Floats, weights: Floats) -> float:
    """Of those that are known, or 0 if none is."""
    weights = weights * ~np.isnan(correlations)
    if not weights.any():
        return 0.0
    weighted = (np.nan_to_num(correlations) * weights).sum() / weights.sum()
    return round(float(weighted), 3) + 0.0  # never −0
