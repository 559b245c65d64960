"""The agents' intervals at an accuracy (Lemmas 1 to 3), and the mapping (23) onto them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.agents import Agents
from rgd_core.data.case import Case

AT_CENTRE = 1e-9  # a power within this share of its centre differs from it by rounding alone


def best_linear_predictor(case: Case, accuracy: Floats) -> Floats:
    """The centre u^e of Lemma 1, (8a).

    It is (1 − τ) · forecast + τ · prediction + offset · σ · √(τ (1 − τ)), with the calibrated
    prediction. The offset is 0 in the paper's equations.

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I]
        τ, from 0 to 1.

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
    agents = case.agents
    learned = np.where(agents.variance > 0, agents.calibrated - agents.forecast, 0.0)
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
    return np.sqrt(case.agents.variance * (1 - accuracy))


def lemma3_width(delta: float) -> float:
    """u^h in standard deviations, 1 / √(1 − δ) (Lemma 3)."""
    return 1 / math.sqrt(1 - delta)


def half_width(case: Case, accuracy: Floats) -> Floats:
    """The half-width u^h = σ · √((1 − τ) / (1 − δ)) of Lemma 3, (8b).

    A case's own `width` takes the place of 1 / √(1 − δ).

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
    return spread / math.sqrt(1 - case.delta) if case.width is None else spread * case.width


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


def band(case: Case, accuracy: Floats) -> Band:
    """The intervals of the improved uncertainty set (8).

    Parameters
    ----------
    case : Case
        Whose agents it is for.
    accuracy : ndarray [I] or [T, I]
        τ, from 0 to 1.

    Returns
    -------
    Band
        With the centres clipped to the agents' `min` and `max`, and the half-widths cut short.
    """
    return cut_band(case.agents, best_linear_predictor(case, accuracy), half_width(case, accuracy))


def cut_band(agents: Agents, centre: Floats, width: Floats) -> Band:
    """Intervals of a centre and a half-width [..., I], cut short by `min` and `max`."""
    centre = np.clip(centre, agents.min, agents.max)
    above = np.minimum(width, agents.max - centre)
    below = np.minimum(width, centre - agents.min)
    return Band(centre, above, below)


def contracted(case: Case, accuracy: Floats) -> Case:
    """The case that is left once an accuracy is paid for: its set, and nothing more for sale."""
    agents = case.agents
    centre = band(case, accuracy).centre
    left = replace(
        agents,
        forecast=centre,
        variance=agents.variance * (1 - accuracy),
        max_accuracy=np.zeros(len(agents.names)),
        original_max_accuracy=None,
    )
    return replace(case, agents=left).with_predictions(centre, agents.actual)


def certain(case: Case) -> Case:
    """The case in which every forecast comes true."""
    left = contracted(case, np.zeros(len(case.agents.names)))
    return replace(left, agents=replace(left.agents, variance=0 * left.agents.variance))
