"""The agents' intervals at an accuracy (Lemmas 1 to 3), and the mapping (23) onto them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.agents import Agents
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.uncertainty.purchase import Purchase, accuracy_of, predictions_bought

AT_CENTRE = 1e-9  # a power within this share of its centre differs from it by rounding alone


def best_linear_predictor(case: Case, accuracy: Purchase) -> Floats:
    """The centre u^e of Lemma 1, (8a).

    It is (1 − τ) · forecast + τ · prediction + offset · σ · √(τ (1 − τ)), with the calibrated
    prediction. The offset is 0 in the paper's equations.

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I], or Decision
        τ, from 0 to 1. A decision also says which offers are bought.

    Returns
    -------
    ndarray [T, I]
        In MW, before it is clipped to the agents' `min` and `max`.

    Examples
    --------
    >>> import numpy as np
    >>> import rgd
    >>> from rgd_core.uncertainty import best_linear_predictor
    >>> case = rgd.load_case("bus5")
    >>> np.allclose(best_linear_predictor(case, np.zeros(5)), case.agents.forecast)
    True
    """
    return centre_at(case, accuracy_of(accuracy), predictions_bought(case, accuracy))


def centre_at(case: Case, accuracy: Floats, prediction: Floats) -> Floats:
    """[T, I] The same for calibrated predictions [T, I]."""
    agents = case.agents
    learned = np.where(case.variance > 0, prediction - agents.forecast, 0.0)
    offset = agents.prediction_offset * np.sqrt(accuracy) * deviation(case, accuracy)
    centre: Floats = agents.forecast + accuracy * learned + offset
    return centre


def deviation(case: Case, accuracy: Floats) -> Floats:
    """The standard deviation σ · √(1 − τ) that is left after the purchase: Lemma 2, (5).

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I]
        τ, from 0 to 1.

    Returns
    -------
    ndarray [T, I]
        In MW.
    """
    return np.sqrt(case.variance * (1 - accuracy))


def lemma3_width(delta: float) -> float:
    """u^h in standard deviations, 1 / √(1 − δ) (Lemma 3)."""
    return 1 / math.sqrt(1 - delta)


def half_width(case: Case, accuracy: Floats) -> Floats:
    """The half-width u^h = σ · √((1 − τ) / (1 − δ)) of Lemma 3, (8b).

    An agent's own `width`, or else the case's, takes the place of 1 / √(1 − δ).

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I]
        τ, from 0 to 1.

    Returns
    -------
    ndarray [T, I]
        In MW, before the agents' `min` and `max` cut it short.

    Examples
    --------
    An accuracy of 3/4 halves every interval.

    >>> import numpy as np
    >>> import rgd
    >>> from rgd_core.uncertainty import half_width
    >>> case = rgd.load_case("bus5")
    >>> np.allclose(half_width(case, np.full(5, 0.75)), half_width(case, np.zeros(5)) / 2)
    True
    """
    spread = deviation(case, accuracy)
    common = spread / math.sqrt(1 - case.delta) if case.width is None else spread * case.width
    return np.where(np.isnan(case.agents.width), common, spread * case.agents.width)


@dataclass(frozen=True, eq=False)
class Band:
    """The agents' uncertainty intervals at one accuracy, onto which Φ is mapped.

    Attributes
    ----------
    centre : ndarray [T, I]
        u^e, in MW.
    above, below : ndarray [T, I]
        The half-width on each side, in MW. They differ where `min` or `max` cuts one short.
    """

    centre: Floats
    above: Floats
    below: Floats

    def at(self, phi: Floats) -> Floats:
        """The mapping (23): u = centre + half-width · φ.

        Parameters
        ----------
        phi : ndarray [..., T, I]
            φ, from −1 to 1.

        Returns
        -------
        ndarray [..., T, I]
            u, in MW.
        """
        return self.centre + np.where(phi > 0, self.above, self.below) * phi

    def size(self, power: Floats) -> Floats:
        """The reverse of `at`, without the sign.

        Parameters
        ----------
        power : ndarray [..., T, I]
            u, in MW.

        Returns
        -------
        ndarray [..., T, I]
            abs(φ). It is above 1 outside the interval, and inf on a side that has no width.
        """
        distance = power - self.centre
        room = np.where(distance > 0, self.above, self.below)
        moved = np.abs(distance) > AT_CENTRE * np.maximum(np.abs(power), 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(moved, np.abs(distance) / room, 0 * distance)  # NaN stays NaN


def band(case: Case, accuracy: Purchase) -> Band:
    """The intervals of the improved uncertainty set (8).

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I], or Decision
        τ, from 0 to 1. A decision also says which offers are bought.

    Returns
    -------
    Band
        With the centres clipped to the agents' `min` and `max`, and the half-widths cut short.
    """
    width = half_width(case, accuracy_of(accuracy))
    return cut_band(case.agents, best_linear_predictor(case, accuracy), width)


def offered_bands(case: Case) -> Band:
    """The interval that each offer would give its agent, as arrays [T, O]."""
    offers = case.offers
    assert offers is not None
    predictions = case.offered
    edges = np.zeros((3, *predictions.shape))
    # Each round takes one offer of every agent that has another.
    order = np.argsort(offers.agent, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(offers.agent[order], offers.agent[order])
    for turn in range(rank.max() + 1):
        rows = order[rank == turn]
        agent = offers.agent[rows]
        accuracy = np.zeros(len(case.agents.names))
        accuracy[agent] = offers.accuracy[rows]
        prediction = case.agents.forecast.astype(float)
        prediction[:, agent] = predictions[:, rows]
        centre = centre_at(case, accuracy, prediction)
        bought = cut_band(case.agents, centre, half_width(case, accuracy))
        edges[:, :, rows] = np.array([bought.centre, bought.above, bought.below])[:, :, agent]
    return Band(*edges)


def scheduled_injection(case: Case, decision: Decision) -> Floats:
    """[T, B] MW a day ahead, with the agents at the centres of their intervals."""
    return case.net_injection(band(case, decision).centre) + decision.injection(case)


def scheduled_flows(case: Case, decision: Decision) -> Floats:
    """[T, L] The lines' MW at that injection."""
    return case.network.flows(scheduled_injection(case, decision))


def cut_band(agents: Agents, centre: Floats, width: Floats) -> Band:
    """Intervals of a centre and a half-width [..., I], cut short by `min` and `max`."""
    centre = np.clip(centre, agents.min, agents.max)
    above = np.minimum(width, agents.max - centre)
    below = np.minimum(width, centre - agents.min)
    return Band(centre, above, below)


def contracted(case: Case, purchase: Purchase) -> Case:
    """The case that is left once an accuracy is paid for: its set, and nothing more for sale."""
    agents = case.agents
    centre = band(case, purchase).centre
    left = replace(
        agents,
        forecast=centre,
        variance=case.variance * (1 - accuracy_of(purchase)),
        max_accuracy=np.zeros(len(agents.names)),
        original_max_accuracy=None,
    )
    settled = replace(case, agents=left, offers=None, variance_by_level=None)
    return settled.with_predictions(centre, agents.actual)


def certain(case: Case) -> Case:
    """The case in which every forecast comes true."""
    left = contracted(case, np.zeros(len(case.agents.names)))
    return replace(left, agents=replace(left.agents, variance=0 * left.agents.variance))
