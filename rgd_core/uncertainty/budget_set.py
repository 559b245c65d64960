"""The fixed set Φ of (7), and its budgets by Lemma 3."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case

_TINY = 1e-300  # in place of a divisor of 0, whose quotient is not used


def lemma3_budget(count: int, delta: float, xi: float) -> float:
    """The budget Γ = √(n (1 − δ)(1 + n − nξ) / (1 − ξ)) of Lemma 3, (8c) and (8d).

    Parameters
    ----------
    count : int
        n: the number of agents for Γ_S, or of periods for Γ_T.
    delta : float
        δ, the least chance that an agent's power lies in its interval.
    xi : float
        ξ, the least chance that the budget holds.

    Returns
    -------
    float

    Examples
    --------
    >>> from rgd_core.uncertainty import lemma3_budget
    >>> round(lemma3_budget(5, delta=0.95, xi=0.95), 3)
    2.5
    """
    return math.sqrt(count * (1 - delta) * (1 + count - count * xi) / (1 - xi))


@dataclass(frozen=True)
class Budgets:
    """The fixed set Φ of (7): abs(φ) ≤ 1, Σ_i abs(φ_it) ≤ Γ_S and Σ_t abs(φ_it) ≤ Γ_T.

    Φ_t is what one period's φ can be in it. A *size* below is abs(φ).

    Attributes
    ----------
    space : float
        Γ_S, the budget of each period.
    time : float
        Γ_T, the budget of each agent.

    Examples
    --------
    >>> import numpy as np
    >>> from rgd_core.uncertainty import Budgets
    >>> Budgets(space=1.5, time=4).maximiser(np.array([3.0, 1.0, 2.0]))
    array([1. , 0. , 0.5])
    """

    space: float
    time: float

    @property
    def reach(self) -> float:
        """The largest size that any φ_it has in Φ."""
        return min(1.0, self.space, self.time)

    @property
    def remainder(self) -> float:
        """What is left of Γ_T after as many periods at `reach` as it allows."""
        return self.time % self.reach if self.reach else 0.0

    def inside(self, size: Floats, day: bool = False) -> Floats:
        """Shrink sizes until they keep the budgets.

        Parameters
        ----------
        size : ndarray [..., I], or [..., T, I] for a day
            abs(φ).
        day : bool, default False
            Whether to shrink them into Φ, and not only into Φ_t.

        Returns
        -------
        ndarray
            In the same shape.
        """
        size = _within_budget(np.clip(size, 0.0, self.reach), self.space, axis=-1)
        return _within_budget(size, self.time, axis=-2) if day else size

    def shares(self, agents: int) -> Floats:
        """The sizes at a vertex of Φ_t that uses as much of Γ_S as it can.

        Parameters
        ----------
        agents : int
            I.

        Returns
        -------
        ndarray [I]
            From the smallest to the largest.
        """
        return _shares(self.space, self.reach, agents).copy()

    def support(self, gain: Floats) -> Floats:
        """The maximum of gain · size over Φ_t.

        Parameters
        ----------
        gain : ndarray [..., I]
            Not negative.

        Returns
        -------
        ndarray [...]
        """
        return np.sort(gain, axis=-1) @ _shares(self.space, self.reach, gain.shape[-1])

    def maximiser(self, gain: Floats) -> Floats:
        """The sizes that attain `support`.

        Parameters
        ----------
        gain : ndarray [..., I]
            Not negative.

        Returns
        -------
        ndarray [..., I]
        """
        size = np.empty_like(gain)
        shares = _shares(self.space, self.reach, gain.shape[-1])
        np.put_along_axis(size, gain.argsort(axis=-1), shares, axis=-1)
        return size


@lru_cache(maxsize=64)
def _shares(space: float, reach: float, agents: int) -> Floats:
    """Every support function needs these, and they take longer to make than a small sort."""
    return np.clip(space - reach * np.arange(agents), 0, reach)[::-1].copy()


def _within_budget(size: Floats, budget: float, axis: int) -> Floats:
    used = size.sum(axis=axis, keepdims=True)
    return size * np.where(used > budget, budget / np.maximum(used, _TINY), 1.0)


def budgets(case: Case) -> Budgets:
    """A case's set Φ.

    Parameters
    ----------
    case : Case
        Whose agents it is for.

    Returns
    -------
    Budgets
        Its own `budget_space` and `budget_time`, and where it has none, Lemma 3's.
    """
    space, time = case.budget_space, case.budget_time
    if space is None:
        space = lemma3_budget(len(case.agents.names), case.delta, case.xi)
    if time is None:
        time = lemma3_budget(case.periods, case.delta, case.xi)
    return Budgets(space, time)
