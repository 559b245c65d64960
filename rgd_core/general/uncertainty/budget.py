"""The vertices of a set with one budget, split into parts by deciding one weight at a time.

At a vertex, each group has at most one weight above 0. Of those, at most ⌊Γ⌋ are at 1, and one
more may be at what is left of Γ.
"""

from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.general.uncertainty.polytope import ON_FACET
from rgd_core.general.uncertainty.weights import Weights


@dataclass(frozen=True, eq=False)
class BudgetPart:
    """The vertices at which all but the `free` weights are as `decided`."""

    decided: Floats  # [N]
    free: Ints  # in the order of their groups
    group: Ints  # [N]
    whole: int  # weights that may still be 1
    fraction: float  # of the budget, if no weight has taken it yet
    spent: bool  # whether all of the budget is used

    @classmethod
    def of(cls, weights: Weights, harmful: bool) -> "BudgetPart":
        """All of a set that has one budget, or no row at all.

        If every weight is `harmful`, a vertex that leaves some budget is never the worst.
        """
        size = len(weights.group)
        groups = len(np.unique(weights.group))
        budget = groups if weights.budget is None else weights.budget
        if abs(budget - round(budget)) <= ON_FACET:
            budget = round(budget)
        spent = bool(weights.equal.any()) or (harmful and groups == size)
        whole, fraction = divmod(min(budget, groups), 1)
        return cls(np.zeros(size), np.arange(size), weights.group, int(whole), fraction, spent)

    @property
    def left(self) -> float:
        """What is left of the budget."""
        return self.whole + self.fraction

    @property
    def is_vertex(self) -> bool:
        """Whether it holds only the point that is `decided`."""
        return not (self.left and len(self.free))

    @property
    def group_starts(self) -> Ints:
        """Where each group begins among the free weights."""
        group = self.group[self.free]
        return np.flatnonzero(np.append(True, group[1:] != group[:-1])[: len(group)])

    def centre(self) -> Floats:
        """[N] Weights that share the budget evenly."""
        weights = self.decided.copy()
        weights[self.free] = min(self.left, len(self.group_starts)) / len(self.free)
        return weights

    def ranked(self, slopes: Floats) -> Floats:
        """[rows, groups + 1] What each free group can add to some rows, from the most, then 0."""
        best = slopes[:, self.free]
        starts = self.group_starts
        if len(starts) < len(self.free):
            best = np.maximum.reduceat(best, starts, axis=1)
        ranked = np.zeros((len(best), len(starts) + 1))
        ranked[:, :-1] = np.sort(best if self.spent else best.clip(0), axis=1)[:, ::-1]
        return ranked

    def highest(self, slopes: Floats, ranked: Floats) -> Floats:
        """[rows] The most of each row of slopes · λ, given what is `ranked`."""
        taken = (self.left - np.arange(ranked.shape[1])).clip(0, 1)
        most: Floats = slopes @ self.decided + ranked @ taken
        return most

    def split(self, weight: int) -> list["BudgetPart"]:
        """The parts that are not empty: with a free weight at 0, at 1, and at the fraction."""
        parts = [replace(self, free=self.free[self.free != weight])]
        others = replace(self, free=self.free[self.group[self.free] != self.group[weight]])
        is_weight = np.arange(len(self.group)) == weight
        if self.whole:
            parts.append(replace(others, decided=self.decided + is_weight, whole=self.whole - 1))
        if self.fraction:
            decided = self.decided + self.fraction * is_weight
            parts.append(replace(others, decided=decided, fraction=0.0))
        return [part for part in parts if not part.spent or part.left <= len(part.group_starts)]
