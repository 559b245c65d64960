"""How many periods take a piece of some kind: whole numbers for SP to branch on.

Where periods are alike, a fraction of a piece that is ruled out in one moves to the next, and the
bound stays where it was. A count rules it out in all of them at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.ccg.subproblem.pieces import Pieces, Price
from rgd_core.uncertainty import Budgets

MOST_KINDS = 32  # the commonest; each is a row of the relaxation
GAIN_DIGITS = 6  # pieces whose gains agree to so many decimals are of one kind
LEAST_FRACTION = 1e-3  # a branch on a count that is nearer to whole gains next to nothing


def kinds_of(pieces: Pieces, budgets: Budgets, price: Price) -> Bools:
    """[K, G] Sets of pieces: those that use no budget at a price, and those with equal gains."""
    is_idle = ~pieces.maximiser(budgets, price).any(axis=1)
    gains = np.round(np.abs(pieces.slope), GAIN_DIGITS)
    _, kind, sizes = np.unique(gains, axis=0, return_inverse=True, return_counts=True)
    commonest = np.argsort(-sizes, kind="stable")[:MOST_KINDS]
    kinds = np.column_stack([is_idle, kind.reshape(-1, 1) == commonest])
    several: Bools = kinds[:, kinds.sum(axis=0) > 1]
    return several


@dataclass(frozen=True, eq=False)
class Counts:
    """Limits [G] on the number of periods that take each kind, and prices of either sign on it."""

    lower: Floats
    upper: Floats
    price: Floats

    @staticmethod
    def unlimited(kinds: int, periods: int) -> "Counts":
        """Those that every day keeps."""
        return Counts(np.zeros(kinds), np.full(kinds, float(periods)), np.zeros(kinds))

    @property
    def total(self) -> float:
        """What no day that keeps the limits is charged more than."""
        return float(np.maximum(self.price * self.lower, self.price * self.upper).sum())

    def divided(self, count: Floats) -> list["Counts"]:
        """The two sides of the most fractional of some counts [G], or none if all are whole."""
        fraction = np.abs(count - count.round()) * (self.lower < count) * (count < self.upper)
        if fraction.max(initial=0.0) < LEAST_FRACTION:
            return []
        is_chosen = np.arange(len(count)) == fraction.argmax()
        below = replace(self, upper=np.where(is_chosen, np.floor(count), self.upper))
        above = replace(self, lower=np.where(is_chosen, np.ceil(count), self.lower))
        return [below, above]
