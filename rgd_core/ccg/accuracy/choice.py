"""An agent's choice of prediction, as the tree sees it.

There are C choices: one for each agent, or with `accuracy_hours` for each agent and block of
periods. A choice takes a *position* on a line of its own. That fixes its payment and its F
*features*, in which the agent's interval is linear. A master may mix several positions, and the
tree splits a choice's positions until the mixture is a real one.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.intervals import Intervals
from rgd_core.data.decision import Decision

Domain = Floats  # [C, 2] the lowest and highest position of each choice


def only(position: Floats) -> Domain:
    """The domain that holds one position for each choice."""
    return np.column_stack([position, position])


class Points(NamedTuple):
    """Some positions, each of one choice."""

    choice: Ints
    position: Floats


@dataclass(frozen=True, eq=False)
class Mixture:
    """What a master chose: for each choice, a convex combination of positions."""

    features: Floats  # [C, F]
    position: Floats  # [C] the real position that is most like it
    spread: Floats  # [C] the standard deviation of the mixed positions
    error: Floats  # [C] how far the interval is from that real position's, or 0 within tolerance
    saving: Floats  # [C] what that real position would cost more, at the master's prices

    @property
    def is_real(self) -> bool:
        """Whether the interval is that of one real accuracy."""
        return not self.error.any()

    @property
    def furthest(self) -> int:
        """The choice whose interval is furthest from a real one."""
        return int(self.error.argmax())

    @property
    def most_saving(self) -> int:
        """The choice that saves most by being mixed, or if none saves, the `furthest`."""
        return int(self.saving.argmax()) if self.saving.any() else self.furthest


@dataclass(frozen=True, eq=False)
class LeastCost:
    """For each choice, the minimum of payment + prices · features over a domain."""

    position: Floats  # [C] the best that was found
    cost: Floats  # [C] at that position
    floor: Floats  # [C] proven: no position in the domain costs less


class Choices(ABC):
    """The choices of all agents. `prices` [C, F] are on their features."""

    domain: Domain  # every position that can be bought
    intervals: Intervals

    @abstractmethod
    def features(self, choice: Ints, position: Floats) -> Floats:
        """[n, F] Those of n points."""

    @abstractmethod
    def payment(self, choice: Ints, position: Floats) -> Floats:
        """[n] That of n points."""

    @abstractmethod
    def first_points(self) -> Points:
        """Those with which a master begins."""

    @abstractmethod
    def points_near(self, position: Floats, domain: Domain) -> Points:
        """The points that a master should add for some positions [C], within a domain."""

    def nearest(self, position: Floats) -> Floats:
        """[C] Some numbers, each moved to a position if its choice has gaps between them."""
        return position

    @abstractmethod
    def mixed_position(self, points: Points, weight: Floats) -> Floats:
        """[C] The real position that is most like a mixture, whose weights sum to 1 by choice."""

    @abstractmethod
    def least_cost(
        self, prices: Floats, domain: Domain, within: float, payment_weight: float = 1.0
    ) -> LeastCost:
        """Minimise each choice's cost, until its floor is `within` its best cost."""

    @abstractmethod
    def narrow(self, prices: Floats, domain: Domain, ceiling: Floats) -> Domain:
        """A domain without the ends in which a choice's cost is proven above its `ceiling` [C]."""

    @abstractmethod
    def split(self, domain: Domain, mixture: Mixture) -> Sequence[Domain]:
        """Smaller domains that cover a domain, and in which the mixture cannot stay as it is."""

    @abstractmethod
    def real_positions(self, mixture: Mixture, choice: int) -> Sequence[float]:
        """Real positions to try in place of one choice's mixture, the likeliest first."""

    @abstractmethod
    def purchased(self, decision: Decision, position: Floats) -> Decision:
        """A decision with the accuracy and the offers of the positions [C]."""

    @abstractmethod
    def position(self, decision: Decision) -> Floats:
        """[C] The positions of what a decision buys."""
