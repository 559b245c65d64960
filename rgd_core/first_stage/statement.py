"""The terms in which the first stage is written: variables, and linear expressions in them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import Block


@dataclass(frozen=True, eq=False)
class Expression:
    """[T, n] constant + Σ weight · x[column], over the terms. No two terms share a column."""

    constant: Floats
    terms: tuple[tuple[Ints, Floats], ...] = ()

    @staticmethod
    def of(column: Ints) -> "Expression":
        """Some entries of x."""
        return Expression(np.zeros(column.shape), ((column, np.ones(column.shape)),))

    def __add__(self, other: "Expression | ArrayLike") -> "Expression":
        if isinstance(other, Expression):
            return Expression(self.constant + other.constant, self.terms + other.terms)
        return Expression(self.constant + np.asarray(other), self.terms)

    def __sub__(self, other: "Expression | ArrayLike") -> "Expression":
        return self + (other * -1 if isinstance(other, Expression) else np.negative(other))

    def __mul__(self, factor: ArrayLike) -> "Expression":
        by = np.asarray(factor)
        return Expression(self.constant * by, tuple((c, w * by) for c, w in self.terms))

    def __getitem__(self, some: Ints | Bools) -> "Expression":
        terms = tuple((column[:, some], weight[:, some]) for column, weight in self.terms)
        return Expression(self.constant[:, some], terms)

    def earlier(self, periods: int = 1, outside: ArrayLike = 0.0) -> "Expression":
        """Its value so many periods before, or after if negative, with one for beyond the day."""
        source = np.arange(len(self.constant)) - periods
        inside = ((source >= 0) & (source < len(source)))[:, None]
        source %= len(source)
        terms = tuple((column[source], weight[source] * inside) for column, weight in self.terms)
        return Expression(np.where(inside, self.constant[source], outside), terms)

    def replacing(self, given: Floats, some: Bools) -> "Expression":
        """Given values [T, J], with this expression in place of some of them."""
        place = np.maximum(np.cumsum(some) - 1, 0)
        return self[place] * some + given * ~some if some.any() else Expression(given)


@dataclass(frozen=True, eq=False)
class Variable:
    """Further columns of x. Every array is [T, n]."""

    column: Ints
    lower: Floats
    upper: Floats
    cost: Floats
    value: Callable[[Decision], ArrayLike]  # what a whole decision implies
    owners: tuple[str, ...]
    limits: tuple[str, str] = ("", "")  # what its bounds are called, where a user sets them
    unit: str = "MW"
    integer: bool = False

    def during(self, periods: slice, first: int, x: Floats) -> "Variable":
        """In some periods, numbered from `first`. An integer is held at x."""
        held = x[self.column[periods]]
        lower, upper = (held, held) if self.integer else (self.lower[periods], self.upper[periods])
        column = first + np.arange(held.size).reshape(held.shape)
        return replace(self, column=column, lower=lower, upper=upper, cost=self.cost[periods])


class Statement:
    """The first stage of a case, while it is written."""

    def __init__(self, case: Case) -> None:
        schedule = np.arange(3 * case.commitment.size).reshape(3, *case.commitment.shape)
        self.case, self._size = case, schedule.size + case.agents.forecast.size
        self.output, self.up, self.down = map(Expression.of, schedule)
        self.high, self.low = self.output + self.up, self.output - self.down
        self.variables: dict[str, Variable] = {}

    def variable(
        self,
        name: str,
        owners: Ints | tuple[str, ...],
        value: Callable[[Decision], ArrayLike],
        bounds: tuple[ArrayLike, ArrayLike],
        cost: ArrayLike = 0.0,
        limits: tuple[str, str] = ("", ""),
        unit: str = "MW",
        integer: bool = False,
    ) -> Expression:
        """A column for each period and each owner, which is a name or a generator."""
        shape, first = (self.case.periods, len(owners)), self._size
        self._size += shape[0] * shape[1]
        column = np.arange(first, self._size).reshape(shape)
        if len(owners):
            if not isinstance(owners, tuple):
                owners = tuple(self.case.generators.names[j] for j in owners)
            lower, upper, costs = (np.full(shape, part, float) for part in (*bounds, cost))
            self.variables[name] = Variable(
                column, lower, upper, costs, value, owners, limits, unit, integer
            )
        return Expression.of(column)

    def limit(
        self,
        name: str,
        excess: Expression,
        generators: Ints | None = None,
        needed: Bools | bool = True,
        where: Bools | bool = True,
        joins: tuple[int, int] = (0, 0),
        equal: bool = False,
    ) -> Block:
        """Rows `excess ≤ 0`, or `= 0`, that join the periods from t + joins[0] to t + joins[1]."""
        names, shape = self.case.generators.names, excess.constant.shape
        kept = np.broadcast_to(where, shape)
        period, owner = kept.nonzero()
        column, weight = (
            np.stack([term[k][kept] for term in excess.terms], axis=1) for k in (0, 1)
        )
        return Block(
            name,
            names,
            None,
            equal,
            owner if generators is None else generators[owner],
            np.clip(period[:, None] + joins, 0, shape[0] - 1),
            column,
            weight,
            0.0 - excess.constant[kept],
            np.broadcast_to(needed, shape)[kept],
            np.ones(len(owner)),
        )
