"""What an accuracy costs: (9) to (11)."""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.offers import NO_OFFER
from rgd_core.uncertainty.purchase import Purchase, accuracy_of, offers_bought

# A paid prediction costs infinitely much at τ = 1, so the model stops just short of it.
HIGHEST_PAID_ACCURACY = 1 - 1e-10


def payment(case: Case, accuracy: Purchase) -> Floats:
    """The prediction cost C = Σ_t h · m / σ² · τ / (1 − τ) of (9) to (11).

    For an agent that has offers, it is the fee of the one that is bought, over the whole horizon.

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I], or Decision
        τ, from 0 to 1. A decision also says which offers are bought.

    Returns
    -------
    ndarray [I]
        In $. A period with no variance adds nothing, and a paid τ of 1 costs inf.

    Examples
    --------
    >>> import numpy as np
    >>> import rgd
    >>> from rgd_core.uncertainty import payment
    >>> case = rgd.load_case("bus5")
    >>> ratio = payment(case, np.full(5, 0.9)) / payment(case, np.full(5, 0.5))
    >>> ratio.round(6)
    array([9., 9., 9., 9., 9.])
    """
    tau = accuracy_of(accuracy)
    scale = payment_rates(case) if np.ndim(tau) > 1 else payment_scale(case)[None]
    with np.errstate(divide="ignore"):
        paid: Floats = (scale * tau / np.where(scale > 0, 1 - tau, 1.0)).sum(axis=0)
    if case.offers:
        rows = np.atleast_2d(offers_bought(case, accuracy))
        paid += np.where(rows == NO_OFFER, 0.0, fees(case)[rows]).mean(axis=0)
    return paid


def fees(case: Case) -> Floats:
    """[O] What each offer costs over the whole horizon, in $."""
    return case.offers.fee * (case.periods * case.period_hours) if case.offers else np.zeros(0)


def prediction_costs(case: Case) -> Floats:
    """[I] Each agent's m, in $·MW²: its own, else the case's."""
    by_agent = case.agents.prediction_cost
    return np.where(np.isnan(by_agent), case.prediction_cost, by_agent)


def payment_rates(case: Case) -> Floats:
    """[T, I] h · m / σ², in $: a period's payment at τ = 1/2.

    σ² is without any factor for the forecast's level, so that a price does not swing with the day.
    There is none with no variance, nor for an agent that has offers.
    """
    variance = np.where((case.agents.variance > 0) & ~case.has_offers, case.agents.variance, np.inf)
    return case.period_hours * prediction_costs(case) / variance


def payment_scale(case: Case) -> Floats:
    """[I] The whole payment at τ = 1/2, in $."""
    scale: Floats = payment_rates(case).sum(axis=0)
    return scale


def highest_accuracy(case: Case) -> Floats:
    """[I] The largest τ that can be bought."""
    ceiling = np.where(payment_scale(case) > 0, HIGHEST_PAID_ACCURACY, 1.0)
    highest = np.where(case.has_offers, 0.0, np.minimum(case.agents.max_accuracy, ceiling))
    if offers := case.offers:
        np.maximum.at(highest, offers.agent, offers.accuracy * (offers.withdrawn == 0))
    return highest
