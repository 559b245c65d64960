"""What each agent that has offers may buy, as a list in order of accuracy, with its intervals.

A list takes the place of the agent's first curve. Its features are √(1 − τ), as a curve's, and in
each period how far the centre moves and, where `min` or `max` cuts some interval short, the two
half-widths.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.intervals import COS, SHARED, Intervals, Linear
from rgd_core.data.case import Case
from rgd_core.data.offers import NO_OFFER
from rgd_core.uncertainty import band, fees, half_width, offered_bands

UNCUT = 1 - 1e-15  # a half-width within this share of σ · √(1 − τ) differs by rounding alone


class OfferLists:
    """The K agents that have offers, with their lists filled up to one length N by repetition."""

    def __init__(self, case: Case, reach: float) -> None:
        offers = case.offers
        assert offers is not None
        self.agent: Ints = np.flatnonzero(case.has_offers)  # [K]
        lists = [offers.choices(i) for i in self.agent.tolist()]
        self.length: Ints = np.array([len(rows) for rows in lists])  # [K]
        filled = [np.pad(rows, (0, self.length.max() - len(rows)), "edge") for rows in lists]
        self.row: Ints = np.array(filled)  # [K, N] of the offers, or −1
        self.accuracy = np.where(self.row == NO_OFFER, 0.0, offers.accuracy[self.row])  # [K, N]
        self.fee = np.where(self.row == NO_OFFER, 0.0, fees(case)[self.row])

        nothing = np.zeros(len(case.agents.names))
        unbought = band(case, nothing)
        bought = offered_bands(case)
        centre, above, below = (  # [T, K, N]
            np.where(self.row == NO_OFFER, plain[:, self.agent, None], offered[:, self.row])
            for plain, offered in zip(vars(unbought).values(), vars(bought).values(), strict=True)
        )
        self.first_centre: Floats = centre[:, :, 0]  # [T, K]
        self.width = half_width(case, nothing)[:, self.agent]  # [T, K]
        widest = self.width[:, :, None] * np.sqrt(1 - self.accuracy)
        self.clips: Bools = np.asarray((np.minimum(above, below) < UNCUT * widest).any(axis=2))
        self.moves: Bools = np.ptp(centre, axis=2) > 0  # [T, K]
        self.reaches_below_zero: Bools = (centre - reach * below < 0).any(axis=2)  # [T, K]

        shared = np.zeros((SHARED, *self.row.shape))
        shared[COS] = np.sqrt(1 - self.accuracy)
        moved = centre - self.first_centre[:, :, None]
        # [K, N, F]
        self.features = np.moveaxis(np.concatenate([shared, moved, above, below]), 0, 2)


def with_lists(curves: Intervals, lists: OfferLists, renewable: Bools) -> Intervals:
    """The curves' intervals, with those of the agents that have offers in their place."""
    agent = lists.agent
    periods = len(lists.width)
    choices, of_curves = curves.used.shape
    count = lists.features.shape[2]
    first = count * agent  # [K] where each list's features begin
    period = SHARED + np.arange(periods)[:, None]

    def replaced(quantity: Linear, offset: Floats, feature: Ints, factor: Floats) -> Linear:
        choice, within = np.divmod(quantity.feature, of_curves)
        new = Linear(quantity.offset.copy(), count * choice + within, quantity.factor.copy())
        new.offset[:, agent] = offset
        new.feature[:, agent] = (first + feature)[:, :, None]
        new.factor[:, agent] = 0.0
        new.factor[:, agent, 0] = factor
        return new

    used = np.zeros((choices, count), dtype=bool)
    used[:, :of_curves] = curves.used
    used[curves.curve[:, agent]] = False
    used[agent, COS] = True
    used[agent, SHARED:] = np.vstack([lists.moves, lists.clips, lists.clips]).T
    curve = curves.curve.copy()
    curve[:, agent] = agent
    may_be_negative = curves.may_be_negative.copy()
    may_be_negative[:, agent] = renewable[agent] & lists.reaches_below_zero
    zero = np.zeros(lists.width.shape)
    width = np.where(lists.clips, 1.0, lists.width)
    centre = np.where(lists.moves, period, COS)
    return Intervals(
        centre=replaced(curves.centre, lists.first_centre, centre, lists.moves.astype(float)),
        above=replaced(curves.above, zero, np.where(lists.clips, period + periods, COS), width),
        below=replaced(curves.below, zero, np.where(lists.clips, period + 2 * periods, COS), width),
        used=used,
        curve=curve,
        may_be_negative=may_be_negative,
    )
