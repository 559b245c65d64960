"""Affine functions of one period's φ, and their maxima over Φ_t at a price on Γ_T."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, first_of_each, largest_in_groups
from rgd_core.uncertainty import Budgets

SLOPE_DIGITS = 13  # slopes that agree to so many decimals differ by rounding alone
DOMINANCE_ROUNDING = 1e-13  # a piece may be higher by this much, and still count as dominated
RIVALS = 200  # a piece is compared with so many of its period's highest, to keep that work linear


@dataclass(frozen=True, eq=False)
class Price:
    """Multipliers on two inequalities that every φ in Φ keeps, for each agent.

    One is the temporal budget. With f its `remainder`, the other is its mixed-integer rounding:
    Σ_t (|φ| − f)⁺ ≤ (Γ_T − f) · (1 − f / reach). A mixture of days can keep the budget on average
    without being a mixture of days in Φ, and the second cuts off most such mixtures.
    """

    use: Floats  # [I] λ ≥ 0
    excess: Floats | None = None  # [I] μ ≥ 0

    def total(self, budgets: Budgets) -> float:
        """What no day in Φ is charged more than."""
        excess = 0.0 if self.excess is None else self.excess.sum()
        return float(budgets.time * self.use.sum() + excess_budget(budgets) * excess)


def excess_budget(budgets: Budgets) -> float:
    """The right side of the rounded inequality."""
    return (budgets.time - budgets.remainder) * (1 - budgets.remainder / (budgets.reach or 1.0))


@dataclass(frozen=True, eq=False)
class Pieces:
    """Pieces of a period's cost Q_t, or violations along rays."""

    period: Ints  # [K]
    intercept: Floats  # [K] at φ = 0
    slope: Floats  # [K, I] for one unit of |φ_i| on its worse side, signed as that side

    def __len__(self) -> int:
        return len(self.period)

    def __getitem__(self, which: Ints | Bools) -> "Pieces":
        return Pieces(self.period[which], self.intercept[which], self.slope[which])

    @staticmethod
    def joined(parts: Sequence["Pieces"]) -> "Pieces":
        """All of several sets."""
        return Pieces(
            np.concatenate([part.period for part in parts]),
            np.concatenate([part.intercept for part in parts]),
            np.concatenate([part.slope for part in parts]),
        )

    def distinct(self) -> Ints:
        """Of pieces with one period and slope, the highest."""
        order = np.argsort(-self.intercept, kind="stable")
        marks = np.column_stack([self.period, np.round(self.slope, SLOPE_DIGITS)])
        return order[first_of_each(marks[order])]

    def undominated(self) -> "Pieces":
        """Without each piece that another of its period matches in intercept and in every gain."""
        merit = np.column_stack([self.intercept, np.abs(self.slope)])
        kept: dict[int, list[int]] = {}
        for piece in np.argsort(-merit.sum(axis=1)).tolist():
            rivals = kept.setdefault(int(self.period[piece]), [])
            dominated = (merit[rivals[:RIVALS]] >= merit[piece] - DOMINANCE_ROUNDING).all(axis=1)
            if not dominated.any():
                rivals.append(piece)
        order: Ints = np.concatenate(list(kept.values()))
        return self[order]

    def peak(self, budgets: Budgets, price: Price | None = None) -> Floats:
        """[K] The maximum over Φ_t of each piece, less the price of |φ|."""
        gain = self._gain(price)
        if price is None or price.excess is None:
            return self.intercept + budgets.support(np.maximum(gain, 0))
        spent = _spend_budget(budgets, gain, price.excess)
        peak: Floats = self.intercept + (spent.rate * spent.length).sum(axis=1)
        return peak

    def maximiser(self, budgets: Budgets, price: Price | None = None) -> Floats:
        """[K, I] The φ at which `peak` is reached."""
        gain = self._gain(price)
        if price is None or price.excess is None:
            return budgets.maximiser(gain) * np.sign(self.slope) * (gain > 0)
        spent = _spend_budget(budgets, gain, price.excess)
        by_segment = np.empty_like(spent.length)
        np.put_along_axis(by_segment, spent.order, spent.length, axis=1)
        up_to_remainder, beyond = np.split(by_segment, 2, axis=1)
        phi: Floats = (up_to_remainder + beyond) * np.sign(self.slope)
        return phi

    def priced_bound(self, budgets: Budgets, price: Price) -> float:
        """What no day costs more than, if each period's cost is at most its highest piece."""
        peak = self.peak(budgets, price)
        return price.total(budgets) + float(peak[largest_in_groups(self.period, peak)].sum())

    def _gain(self, price: Price | None) -> Floats:
        """[K, I] For one unit of |φ_i|, net of λ."""
        return np.abs(self.slope) - (price.use if price else 0.0)


class _Spent(NamedTuple):
    """[K, 2 I] Segments of |φ|, the most gainful first."""

    rate: Floats
    length: Floats  # that is used
    order: Ints  # each agent's segment up to the remainder, then each one's beyond it


def _spend_budget(budgets: Budgets, gain: Floats, excess_price: Floats) -> _Spent:
    """The fractional knapsack that spends Γ_S, where |φ| beyond the remainder also pays μ."""
    rate = np.hstack([gain, gain - excess_price])
    order = np.argsort(-rate, axis=1, kind="stable")
    rate = np.take_along_axis(rate, order, axis=1)
    length = np.where(order < gain.shape[1], budgets.remainder, budgets.reach - budgets.remainder)
    length = np.clip(budgets.space - np.cumsum(length, axis=1) + length, 0.0, length)
    return _Spent(rate, length * (rate > 0), order)
