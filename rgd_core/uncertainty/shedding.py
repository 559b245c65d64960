"""Which loads can be shed: those whose power is never negative, at any accuracy."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.uncertainty.budget_set import budgets
from rgd_core.uncertainty.intervals import Band, band, half_width, offered_bands
from rgd_core.uncertainty.payments import highest_accuracy

# The offset leads a quartic, and so may not be 0. This share of the other terms in its place moves
# the least value only in the second order.
SMALLEST_OFFSET = 1e-9


def sheddable(case: Case) -> Bools:
    """[T, I] The loads that can be shed: those that no accuracy's interval takes below zero.

    A load that may turn into an injection would need the bound max(u, 0), which is not linear.
    The accuracies that `Case.with_max_accuracy` took away still count, as do withdrawn offers.
    """
    agents = case.agents
    if case.shedding_cost is None:
        return np.zeros(agents.forecast.shape, dtype=bool)
    if agents.original_max_accuracy is not None:
        widest = np.maximum(agents.original_max_accuracy, agents.max_accuracy)
        case = replace(case, agents=replace(agents, max_accuracy=widest))
    highest = highest_accuracy(case) * ~case.has_offers
    bands = band(replace(case, offers=None), np.minimum(_critical_accuracies(case), highest))
    never_negative: Bools = ~agents.renewable & ~reaches_below_zero(case, bands).any(axis=0)
    if offers := case.offers:
        negative = reaches_below_zero(case, offered_bands(case))
        np.logical_and.at(never_negative.T, offers.agent, ~negative.T)
    return never_negative


def reaches_below_zero(case: Case, intervals: Band) -> Bools:
    """Where some scenario of the set is negative."""
    return intervals.centre - budgets(case).reach * intervals.below < 0


def _critical_accuracies(case: Case) -> Floats:
    """[K, T, I] If an interval reaches below zero up to some τ, it does at one of these or at τ.

    With τ = sin² a, the predictor is b = forecast + learned · sin² a + offset · sin a · cos a.
    Where min < 0, it reaches below zero just if min(b, max) < min(drop · cos a, cap), with
    cap = −min · reach / (1 − reach). The difference is least at an end, where the two terms on the
    right meet, or where b or b − drop · cos a is stationary.
    """
    agents = case.agents
    reach = budgets(case).reach
    learned = agents.calibrated - agents.forecast
    sigma = np.sqrt(case.variance)
    offset = agents.prediction_offset * sigma
    drop = reach * half_width(case, np.zeros(len(agents.names)))
    floor = agents.forecast + np.minimum(learned, 0) + np.minimum(offset, 0) / 2 - drop
    at_risk = ~agents.renewable & (agents.min < 0) & (sigma > 0) & (floor < 0)
    if not at_risk.any():
        return np.zeros((1, *at_risk.shape))
    learned = learned[at_risk]
    offset = offset[at_risk]
    drop = drop[at_risk]

    depth = -reach * np.broadcast_to(agents.min, at_risk.shape)[at_risk] if reach else 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        terms_meet = np.arccos(np.fmin(depth / ((1 - reach) * drop), 1))
    edge_stationary = _stationary_angles(learned, offset, drop, sigma[at_risk])
    centre_stationary = np.arctan2(-offset, learned) / 2

    angles = np.vstack([edge_stationary, terms_meet, centre_stationary])
    inner = np.zeros((len(angles), *at_risk.shape))
    inner[:, at_risk] = np.sin(angles) ** 2
    return np.array([np.zeros(at_risk.shape), np.ones(at_risk.shape), *inner])


def _stationary_angles(learned: Floats, offset: Floats, drop: Floats, sigma: Floats) -> Floats:
    """[4, n] Where b − drop · cos a is stationary: at the roots of a quartic in tan(a / 2)."""
    smallest = SMALLEST_OFFSET * (np.abs(learned) + sigma + drop)
    lead = np.where(np.abs(offset) > smallest, offset, smallest)
    companion = np.tile(np.eye(4, k=-1), (len(lead), 1, 1))
    companion[:, 0, 0] = (4 * learned - 2 * drop) / lead
    companion[:, 0, 1] = 6
    companion[:, 0, 2] = -(4 * learned + 2 * drop) / lead
    companion[:, 0, 3] = -1
    angles: Floats = 2 * np.arctan(np.linalg.eigvals(companion).real.T)
    return angles
