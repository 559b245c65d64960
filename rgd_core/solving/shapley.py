"""Shapley values of predictions, from bounds on the optimum of each coalition. It solves nothing.

Let c(S) be the optimal worst-case cost, with its payments, when only the predictions of the players
S are for sale. A player's value is the fall c(S) − c(S + i) as it joins those before it, as a mean
over the orders in which the players can join. In every order those falls add up to the saving
c(nobody) − c(all), and none is negative, since more choice never raises an optimum.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import combinations
from numbers import Integral
from random import Random
from typing import Any, NamedTuple

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.errors import InputError
from rgd_core.solving.players import Coalition
from rgd_core.statistics import student_margin

MOST_EXACT_PLAYERS = 10  # whose 1,024 coalitions are about as many as a sample of 11 players has
DEFAULT_ORDERS = 100
FEWEST_ORDERS = 10  # below five pairs, a sample says too little of its own spread
ALL_ORDERS = 0
# Bounds hold to a few millionths of a cost. Two that cross by more contradict each other.
CROSSING_SHARE = 1e-5
CROSSING_DOLLARS = 0.01
NOBODY: Coalition = frozenset()


class Optimum(NamedTuple):
    """What a solve has proven of an optimal cost, in $. By default nothing."""

    lower: float = -math.inf  # +inf only if it is proven that no decision is robust
    upper: float = math.inf

    @classmethod
    def of(cls, status: str, lower_bound: float | None, total_cost: float | None) -> "Optimum":
        """From a solve's figures, of which an unknown one is None or NaN."""
        if status == "infeasible":
            return cls(lower=math.inf)
        lower = -math.inf if lower_bound is None or math.isnan(lower_bound) else lower_bound
        upper = math.inf if total_cost is None or math.isnan(total_cost) else total_cost
        return cls(lower, upper)

    @property
    def infeasible(self) -> bool:
        """Whether that is proven. A solve that ran out of time has proven no such thing."""
        return self.lower == math.inf

    @property
    def feasible(self) -> bool:
        """Whether a robust decision is known."""
        return self.upper < math.inf


@dataclass(frozen=True)
class Game:
    """The players, and the orders over which their values are a mean."""

    players: tuple[str, ...]
    orders: int = ALL_ORDERS  # or how many are drawn
    seed: int = 0

    @classmethod
    def of(cls, players: tuple[str, ...], orders: int | None, seed: int) -> "Game":
        """The game that a user asks for. By default few players take all their orders."""
        if orders is None:
            orders = ALL_ORDERS if len(players) <= MOST_EXACT_PLAYERS else DEFAULT_ORDERS
        is_even = isinstance(orders, Integral) and orders % 2 == 0
        if not (is_even and (orders == ALL_ORDERS or orders >= FEWEST_ORDERS)):
            raise InputError(
                f"orders must be an even number of {FEWEST_ORDERS} or more, or 0 for all, "
                f"not {orders!r}"
            )
        if not (isinstance(seed, Integral) and seed >= 0):
            raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
        solves = max(len(players), 1) * (orders + 2) if orders else 2 ** len(players)
        if solves > limits.TASKS:
            raise InputError(
                f"{orders or 'all'} orders of {len(players)} players may take more than "
                f"{limits.TASKS:,} solves; ask for fewer orders"
            )
        return cls(players, int(orders), int(seed))

    @property
    def everyone(self) -> Coalition:
        """The coalition of all."""
        return frozenset(self.players)

    @cached_property
    def before(self) -> dict[str, list[Coalition]]:
        """The coalitions that each player joins: every one, or one for each order that is drawn."""
        if self.orders == ALL_ORDERS:
            return {name: list(self._subsets_without(name)) for name in self.players}
        before: dict[str, list[Coalition]] = {name: [] for name in self.players}
        for order in self._drawn_orders():
            for place, name in enumerate(order):
                before[name].append(frozenset(order[:place]))
        return before

    def ends(self, name: str) -> list[Coalition]:
        """The coalitions that a player joins as the first, and as the last."""
        return [NOBODY, self.everyone - {name}]

    @cached_property
    def steps(self) -> list[tuple[Coalition, Coalition]]:
        """Each pair of a coalition and the same with one more player, the smallest first."""
        steps = dict.fromkeys(
            (coalition, coalition | {name})
            for name in self.players
            for coalition in (*self.before[name], *self.ends(name))
        )
        return sorted(steps, key=lambda step: len(step[0]))

    @cached_property
    def coalitions(self) -> list[Coalition]:
        """Those that have to be solved, the largest first."""
        needed = dict.fromkeys([NOBODY, *(coalition for step in self.steps for coalition in step)])
        return sorted(needed, key=len, reverse=True)

    def _subsets_without(self, name: str) -> Iterator[Coalition]:
        others = [other for other in self.players if other != name]
        for size in range(len(self.players)):
            yield from map(frozenset, combinations(others, size))

    def _drawn_orders(self) -> Iterator[list[str]]:
        """Each is followed by its reverse, since who joins early in one joins late in the other."""
        stream = Random(self.seed)  # whose `random` is the same in every version of Python
        for _ in range(self.orders // 2):
            order = sorted(self.players, key=lambda _: stream.random())
            yield order
            yield order[::-1]


@dataclass(frozen=True)
class ShapleyValue:
    """A player's share of the saving, or the whole saving, in $."""

    value: float | None  # by the costs of the best decisions; None if a coalition has none
    lower: float  # proven; or from drawn orders, with 95% confidence
    upper: float | None  # likewise; None if it takes a bound that no solve has proven
    gap_error: float | None = 0.0  # the most by which the solves' gaps can move the value
    sampling_error: float = 0.0  # the rest of the distance to the limits


@dataclass(frozen=True)
class Shares:
    """The Shapley values of a game, or why it has none."""

    game: Game
    values: Mapping[str, ShapleyValue] = field(default_factory=dict)
    saving: ShapleyValue | None = None  # whose limits are proven, also if orders are drawn
    indispensable: tuple[tuple[str, ...], ...] = ()  # at least one of each group is needed
    message: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """As JSON holds it."""
        return {
            "exact": self.game.orders == ALL_ORDERS,
            "orders": self.game.orders,
            "seed": self.game.seed,
            "saving": asdict(self.saving) if self.saving else None,
            "values": {name: asdict(value) for name, value in self.values.items()},
            "indispensable": [list(group) for group in self.indispensable],
            "message": self.message,
        }


def tightened(game: Game, optima: Mapping[Coalition, Optimum]) -> dict[Coalition, Optimum]:
    """The bounds of all of a game's coalitions, with what each proves of the others.

    A decision is open to every larger coalition, and a lower bound holds for every smaller one.
    """
    lower = {each: optima.get(each, Optimum()).lower for each in game.coalitions}
    upper = {each: optima.get(each, Optimum()).upper for each in game.coalitions}
    for smaller, larger in game.steps:
        upper[larger] = min(upper[larger], upper[smaller])
    for smaller, larger in reversed(game.steps):
        lower[smaller] = max(lower[smaller], lower[larger])
    return {each: Optimum(lower[each], upper[each]) for each in game.coalitions}


def contradicts(optimum: Optimum) -> bool:
    """Whether a lower bound lies above a decision's cost, by more than their precision."""
    return optimum.lower > optimum.upper + CROSSING_SHARE * abs(optimum.upper) + CROSSING_DOLLARS


def shapley_values(game: Game, optima: Mapping[Coalition, Optimum]) -> Shares:
    """The values, from bounds that do not contradict each other. `NOBODY` must have a decision."""
    bounds = {
        coalition: Optimum(min(optimum.lower, optimum.upper), optimum.upper)
        for coalition, optimum in tightened(game, optima).items()
    }
    undecided = sum(not optima.get(each, Optimum()).feasible for each in game.coalitions)
    message = None
    if undecided:
        message = (
            f"{undecided:,} of the {len(bounds):,} coalitions have no decision yet, so only the "
            "limits of the values are known."
        )
    values = {name: _value(game, name, bounds, not undecided) for name in game.players}
    saving = _with_errors(_fall(bounds[NOBODY], bounds[game.everyone]), 0.0, not undecided)
    return Shares(game, values, saving, message=message)


def _fall(before: Optimum, after: Optimum) -> Floats:
    """[3] The fall in an optimum: at least, by the best decisions, and at most."""
    least = max(before.lower - after.upper, 0.0)
    return np.array([least, before.upper - after.upper, before.upper - after.lower])


def _value(
    game: Game, name: str, bounds: Mapping[Coalition, Optimum], decided: bool
) -> ShapleyValue:
    def falls(coalitions: list[Coalition]) -> Floats:
        return np.array([_fall(bounds[each], bounds[each | {name}]) for each in coalitions])

    joined = game.before[name]
    if game.orders == ALL_ORDERS:
        count = len(game.players)
        # The share of the orders in which just this coalition comes before the player.
        weights = [1 / (count * math.comb(count - 1, len(each))) for each in joined]
        return _with_errors(np.average(falls(joined), axis=0, weights=weights), 0.0, decided)

    pairs = falls(joined).reshape(-1, 2, 3).mean(axis=1)
    # A player may matter only as the first or the last, which a sample can miss altogether. So
    # those two falls count in the spread, though not in the mean.
    spread = np.vstack([pairs, falls(game.ends(name))])
    margin = max(student_margin(column) for column in spread.T if np.isfinite(column).all())
    return _with_errors(pairs.mean(axis=0), margin * math.sqrt(len(spread) / len(pairs)), decided)


def _with_errors(fall: Floats, sampling_error: float, decided: bool) -> ShapleyValue:
    least, value, most = fall.tolist()
    is_bounded = math.isfinite(most)
    return ShapleyValue(
        value=value if decided else None,
        lower=max(least - sampling_error, 0.0),
        upper=most + sampling_error if is_bounded else None,
        gap_error=max(value - least, most - value) if is_bounded else None,
        sampling_error=sampling_error,
    )
