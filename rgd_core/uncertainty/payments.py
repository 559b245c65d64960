"""What an accuracy costs: (9) to (11)."""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case

# A paid prediction costs infinitely much at τ = 1, so the model stops just short of it.
HIGHEST_PAID_ACCURACY = 1 - 1e-10


def payment(case: Case, accuracy: Floats) -> Floats:
    """The prediction cost C = Σ_t h · m / σ² · τ / (1 − τ) of (9) to (11).

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I]
        τ, from 0 to 1.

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
    scale = payment_rates(case) if np.ndim(accuracy) > 1 else payment_scale(case)[None]
    with np.errstate(divide="ignore"):
        paid: Floats = (scale * accuracy / np.where(scale > 0, 1 - accuracy, 1.0)).sum(axis=0)
    return paid


def prediction_costs(case: Case) -> Floats:
    """[I] Each agent's m, in $·MW²: its own, else the case's."""
    by_agent = case.agents.prediction_cost
    return np.where(np.isnan(by_agent), case.prediction_cost, by_agent)


def payment_rates(case: Case) -> Floats:
    """[T, I] h · m / σ², in $: a period's payment at τ = 1/2. With no variance there is none."""
    variance = np.where(case.agents.variance > 0, case.agents.variance, np.inf)
    return case.period_hours * prediction_costs(case) / variance


def payment_scale(case: Case) -> Floats:
    """[I] The whole payment at τ = 1/2, in $."""
    scale: Floats = payment_rates(case).sum(axis=0)
    return scale


def highest_accuracy(case: Case) -> Floats:
    """[I] The largest τ that can be bought."""
    ceiling = np.where(payment_scale(case) > 0, HIGHEST_PAID_ACCURACY, 1.0)
    return np.minimum(case.agents.max_accuracy, ceiling)
