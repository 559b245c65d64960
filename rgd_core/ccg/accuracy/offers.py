"""Offers beside the continuous accuracies: choices whose positions are the entries of a list."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.choice import Choices, Domain, LeastCost, Mixture, Points
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.accuracy.lists import OfferLists, with_lists
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.offers import NO_OFFER


def choices_of(case: Case, reach: float) -> Choices:
    """What a case's agents may sell."""
    return CurvesAndOffers(case, reach) if case.offers else Curves(case, reach)


class CurvesAndOffers(Choices):
    """A list is searched whole, so its least cost is exact."""

    def __init__(self, case: Case, reach: float) -> None:
        # To the curves, an agent that has offers sells nothing.
        continuous = case.with_max_accuracy(np.where(case.has_offers, 0.0, 1.0))
        self._curves = Curves(replace(continuous, offers=None), reach)
        self._lists = lists = OfferLists(case, reach)
        self._listed = lists.agent  # [K] the choices that are lists
        self._curve_features = self._curves.intervals.used.shape[1]
        self.intervals = with_lists(self._curves.intervals, lists, case.agents.renewable)
        self.domain = self._curves.domain.copy()
        self.domain[self._listed, 1] = lists.length - 1
        self._list_of = np.full(len(self.domain), -1)  # [C] each choice's list, if it is one
        self._list_of[self._listed] = np.arange(len(self._listed))

    def features(self, choice: Ints, position: Floats) -> Floats:
        features = np.zeros((len(choice), self.intervals.used.shape[1]))
        is_list, entries = self._entries(choice, position)
        of_curves = self._curves.features(choice[~is_list], position[~is_list])
        features[~is_list, : self._curve_features] = of_curves
        features[is_list] = self._lists.features[entries]
        return features

    def payment(self, choice: Ints, position: Floats) -> Floats:
        is_list, entries = self._entries(choice, position)
        payment = self._curves.payment(choice, position * ~is_list)
        payment[is_list] = self._lists.fee[entries]
        return payment

    def first_points(self) -> Points:
        """Those of the curves, and every entry of the lists."""
        curve, angle = self._curves.first_points()
        which, entry = self._within(self.domain).nonzero()
        return Points(np.append(curve, self._listed[which]), np.append(angle, entry))

    def points_near(self, position: Floats, domain: Domain) -> Points:
        return self._curves.points_near(self._for_curves(position), self._for_curves(domain))

    def nearest(self, position: Floats) -> Floats:
        entry = np.rint(position).clip(*self.domain.T)
        return np.where(self._list_of >= 0, entry, position)

    def mixed_position(self, points: Points, weight: Floats) -> Floats:
        """Of a list, the entry with the most weight."""
        is_list, entries = self._entries(*points)
        of_curves = Points(points.choice, points.position * ~is_list)
        position = self._curves.mixed_position(of_curves, weight)
        by_entry = np.zeros(self._lists.row.shape)
        by_entry[entries] = weight[is_list]
        position[self._listed] = by_entry.argmax(axis=1)
        return position

    def least_cost(
        self, prices: Floats, domain: Domain, within: float, payment_weight: float = 1.0
    ) -> LeastCost:
        least = self._curves.least_cost(
            prices[:, : self._curve_features], self._for_curves(domain), within, payment_weight
        )
        costs = self._costs(prices, domain, payment_weight)
        least.position[self._listed] = costs.argmin(axis=1)
        least.cost[self._listed] = least.floor[self._listed] = costs.min(axis=1)
        return least

    def narrow(self, prices: Floats, domain: Domain, ceiling: Floats) -> Domain:
        narrowed = self._curves.narrow(
            prices[:, : self._curve_features], self._for_curves(domain), ceiling
        )
        costs = self._costs(prices, domain, 1.0)
        # The cheapest entry always stays, so that no domain is empty.
        stays = costs <= np.maximum(ceiling[self._listed], costs.min(axis=1))[:, None]
        stays &= self._within(domain)
        narrowed[self._listed, 0] = stays.argmax(axis=1)
        narrowed[self._listed, 1] = stays.shape[1] - 1 - stays[:, ::-1].argmax(axis=1)
        return narrowed

    def split(self, domain: Domain, mixture: Mixture) -> list[Domain]:
        """A list falls into the mixture's own entry, those before it and those after it.

        All entries of a mixture cost the same at the master's prices, so its saving is no guide.
        """
        choice = mixture.furthest
        if self._list_of[choice] < 0:
            of_curves = replace(mixture, saving=self._for_curves(mixture.saving))
            return list(self._curves.split(domain, of_curves))
        low, high = domain[choice]
        entry = np.clip(mixture.position[choice], low, high)
        parts = []
        for first, last in ((low, entry - 1), (entry + 1, high), (entry, entry)):
            if first <= last:
                parts.append(domain.copy())
                parts[-1][choice] = first, last
        return parts

    def real_positions(self, mixture: Mixture, choice: int) -> list[float]:
        """Of a list: the mixture's own entry, then those with narrower intervals, then the rest."""
        if self._list_of[choice] < 0:
            return self._curves.real_positions(mixture, choice)
        entry = int(mixture.position[choice])
        length = self._lists.length[self._list_of[choice]]
        return [float(k) for k in (*range(entry, length), *reversed(range(entry)))]

    def purchased(self, decision: Decision, position: Floats) -> Decision:
        accuracy = self._curves.accuracy(self._for_curves(position))
        _, entries = self._entries(self._listed, position[self._listed])
        accuracy[..., self._listed] = self._lists.accuracy[entries]
        offer = np.full(accuracy.shape, NO_OFFER)
        offer[..., self._listed] = self._lists.row[entries]
        return replace(decision, accuracy=accuracy, offer=offer)

    def position(self, decision: Decision) -> Floats:
        position = self._curves.position(decision)
        if decision.offer is not None:
            bought = np.atleast_2d(decision.offer)[0, self._listed]
            position[self._listed] = (self._lists.row == bought[:, None]).argmax(axis=1)
        return position

    def _entries(self, choice: Ints, position: Floats) -> tuple[Bools, tuple[Ints, Ints]]:
        """Which of some points are on lists, and their places in the lists' arrays."""
        is_list = self._list_of[choice] >= 0
        return is_list, (
            self._list_of[choice[is_list]],
            np.rint(position[is_list]).astype(np.int64),
        )

    def _for_curves(self, positions: Floats) -> Floats:
        """Positions [C] or a domain, with 0 for the lists."""
        positions = positions.copy()
        positions[self._listed] = 0.0
        return positions

    def _within(self, domain: Domain) -> Bools:
        """[K, N] The entries that a domain holds."""
        entry = np.arange(self._lists.row.shape[1])
        return (domain[self._listed, :1] <= entry) & (entry <= domain[self._listed, 1:])

    def _costs(self, prices: Floats, domain: Domain, payment_weight: float) -> Floats:
        """[K, N] Each entry's, or inf outside a domain."""
        priced = (self._lists.features @ prices[self._listed, :, None])[:, :, 0]
        return np.where(self._within(domain), priced + payment_weight * self._lists.fee, np.inf)
