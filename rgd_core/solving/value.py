"""What predictions are worth: the rise in the optimum without each, and their Shapley values."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.solving.indispensable import search_for_groups, share_saving
from rgd_core.solving.players import Coalition, Players
from rgd_core.solving.shapley import ALL_ORDERS, NOBODY, Game, Optimum, ShapleyValue, Shares
from rgd_core.solving.solution import Solution


@dataclass(frozen=True)
class Value:
    """One player's predictions. The loss is net of the payment saved, in $, and None if unknown."""

    accuracy: float  # the mean over the periods
    payment: float
    status_without: Status  # `infeasible` if no robust decision does without it
    loss: float | None  # the difference of the two total costs, kept within its bounds
    loss_lower: float | None  # proven
    loss_upper: float | None  # proven


class _Solved(NamedTuple):
    """All that is kept of a coalition's solve."""

    status: Status
    optimum: Optimum
    bought_from: Coalition | None  # None if it has no decision

    def holds_for(self, smaller: Coalition) -> bool:
        """Whether its bounds are also those of a smaller coalition."""
        if self.bought_from is None:
            return self.optimum.infeasible
        return self.bought_from <= smaller


class Valuation:
    """Solves a case for coalitions of its players, each at most once.

    Parameters
    ----------
    base
        The solution of the players' whole case, which has a decision.
    """

    def __init__(self, base: Solution, players: Players, solve: Callable[[Case], Solution]) -> None:
        assert base.decision is not None
        self._decision = base.decision
        self._players = players
        self._solve = solve
        self._everyone = frozenset(players.selling)
        self._solved = {self._everyone: self._summary(base)}

    def values(self) -> Iterator[tuple[str, Value]]:
        """Each player's value, by at most one more solve each."""
        base = self._solved[self._everyone].optimum
        for name in self._players.names:
            status, without, _ = self._outcome(self._everyone - {name})
            loss_lower = None
            if not without.infeasible:
                loss_lower = _rise(base.upper, without.lower) or 0.0
            accuracy, payment = self._players.purchase(name, self._decision)
            value = Value(
                accuracy=accuracy,
                payment=payment,
                status_without=status,
                loss=_rise(base.upper, without.upper),
                loss_lower=loss_lower,
                loss_upper=_rise(base.lower, without.upper),
            )
            yield name, value

    def shares(self, game: Game) -> Shares:
        """The Shapley values of a game of those that sell, with 0 for the others."""
        with_nothing = self._optimum(NOBODY)
        if with_nothing.infeasible and game.orders != ALL_ORDERS:
            search_for_groups(game, self._optimum)
        elif with_nothing.infeasible or with_nothing.feasible:
            for coalition in game.coalitions:
                self._outcome(coalition)
        optima = {coalition: solved.optimum for coalition, solved in self._solved.items()}
        shares = share_saving(game, optima, sheds=self._players.case.shedding_cost is not None)
        if shares.saving is None:
            return shares
        nothing = ShapleyValue(0.0, 0.0, 0.0)
        values = {name: shares.values.get(name, nothing) for name in self._players.names}
        return replace(shares, values=values)

    def _optimum(self, coalition: Coalition) -> Optimum:
        return self._outcome(coalition).optimum

    def _outcome(self, coalition: Coalition) -> _Solved:
        """That of a coalition with one more player if it holds here too, and else a new solve."""
        if coalition not in self._solved:
            larger = (self._solved.get(coalition | {name}) for name in self._players.selling)
            known = next((each for each in larger if each and each.holds_for(coalition)), None)
            self._solved[coalition] = known or self._summary(
                self._solve(self._players.case_of(coalition))
            )
        return self._solved[coalition]

    def _summary(self, solution: Solution) -> _Solved:
        optimum = Optimum.of(solution.status, solution.lower_bound, solution.total_cost)
        bought_from = self._players.bought_from(solution.decision) if solution.decision else None
        return _Solved(solution.status, optimum, bought_from)


def _rise(before: float, after: float) -> float | None:
    """In a cost, if both are known. Fewer choices never lower the optimum."""
    return max(after - before, 0.0) if math.isfinite(after - before) else None
