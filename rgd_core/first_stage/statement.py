"""The terms in which the first stage is written: variables, and linear expressions in them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import Block, ColumnKind, RowKind, Variable

AUXILIARY = ColumnKind()  # a variable that no user sees
DEFINITION = RowKind()  # rows that only define a variable


class Term(NamedTuple):
    """[T, n] weight · x[column]."""

    column: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Expression:
    """[T, n] constant + Σ weight · x[column], over the terms. No two terms share a column."""

    constant: Floats
    terms: tuple[Term, ...] = ()

    @staticmethod
    def of(column: Ints) -> "Expression":
        """Some entries of x."""
        return Expression(np.zeros(column.shape), (Term(column, np.ones(column.shape)),))

    @property
    def is_nonzero(self) -> Bools:
        """[T, n] Where it has a constant or a term."""
        is_nonzero: Bools = np.any([self.constant, *(term.weight for term in self.terms)], axis=0)
        return is_nonzero

    def __add__(self, other: "Expression | ArrayLike") -> "Expression":
        if isinstance(other, Expression):
            return Expression(self.constant + other.constant, self.terms + other.terms)
        return Expression(self.constant + np.asarray(other), self.terms)

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: "Expression | ArrayLike") -> "Expression":
        return self + (-other if isinstance(other, Expression) else np.negative(other))

    def __mul__(self, factor: ArrayLike) -> "Expression":
        factor = np.asarray(factor)
        terms = tuple(Term(column, weight * factor) for column, weight in self.terms)
        return Expression(self.constant * factor, terms)

    def __getitem__(self, owners: Ints | Bools) -> "Expression":
        terms = tuple(Term(column[:, owners], weight[:, owners]) for column, weight in self.terms)
        return Expression(self.constant[:, owners], terms)

    def earlier(self, periods: int | Ints = 1, outside: ArrayLike = 0.0) -> "Expression":
        """Its value so many periods before, or after if negative, with one for beyond the day."""
        length, owners = self.constant.shape
        period = np.arange(length)[:, None] - periods
        inside = (period >= 0) & (period < length)
        source = period % length, np.arange(owners)
        terms = tuple(
            Term(column[source], weight[source] * inside) for column, weight in self.terms
        )
        return Expression(np.where(inside, self.constant[source], outside), terms)

    def summed(self, group: Ints) -> tuple[Ints, "Expression"]:
        """For owners that are sorted by `group` [n]: the distinct groups, and each one's sum."""
        groups, first, count = np.unique(group, return_index=True, return_counts=True)
        total = self[first]
        for k in range(1, count.max()):
            exists = k < count
            total += self[np.where(exists, first + k, first)] * exists
        return groups, total

    def replacing(self, given: Floats, owners: Bools) -> "Expression":
        """Given values [T, J], with this expression in place of those of some owners."""
        if not owners.any():
            return Expression(given)
        place = np.maximum(np.cumsum(owners) - 1, 0)
        return self[place] * owners + given * ~owners


class Owners(NamedTuple):
    """[n] The elements that a variable belongs to."""

    names: tuple[str, ...]
    bus: Ints


class Statement:
    """The first stage of a case, while it is written. Blocks reach a solver in the order added."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.columns: dict[str, Variable] = {}
        self.rows: dict[str, Block] = {}
        self._size = 0

    def __getitem__(self, name: str) -> Expression:
        return Expression.of(self.columns[name].column)

    @property
    def highest_output(self) -> Expression:
        """[T, J] p + r⁺."""
        return self["output"] + self["reserve_up"]

    @property
    def output_in_outage(self) -> Expression:
        """[T, J] p + r⁺ + s."""
        if "spinning_reserve" in self.columns:
            return self.highest_output + self["spinning_reserve"]
        return self.highest_output

    @property
    def lowest_output(self) -> Expression:
        """[T, J] p − r⁻."""
        return self["output"] - self["reserve_down"]

    def generators(self, which: Ints) -> Owners:
        """Some generators, as the owners of a variable."""
        units = self.case.generators
        return Owners(tuple(units.names[j] for j in which), units.bus[which])

    def allocate(self, count: int) -> Ints:
        """[T, count] New places in x."""
        first = self._size
        self._size += self.case.periods * count
        return np.arange(first, self._size).reshape(self.case.periods, count)

    def add_variable(
        self,
        name: str,
        owners: Owners,
        kind: ColumnKind = AUXILIARY,
        *,
        value: Callable[[Decision], ArrayLike],
        lower: ArrayLike = 0.0,
        upper: ArrayLike,
        cost: ArrayLike = 0.0,
    ) -> Expression:
        """Add a column for each period and owner. `value` is what a decision implies for them."""
        assert name not in self.columns
        column = self.allocate(len(owners.names))
        self.columns[name] = Variable(
            kind=kind,
            owners=owners.names,
            bus=owners.bus,
            column=column,
            lower=np.full(column.shape, lower, float),
            upper=np.full(column.shape, upper, float),
            cost=np.full(column.shape, cost, float),
            value=value,
        )
        return Expression.of(column)

    def add_rows(
        self,
        name: str,
        excess: Expression,
        kind: RowKind = DEFINITION,
        *,
        generators: Ints | None = None,
        needed: Bools | bool = True,
        where: Bools | bool = True,
        looks_back: int = 0,
        equal: bool = False,
    ) -> None:
        """Add the rows `excess ≤ 0`, one for each period and generator.

        Parameters
        ----------
        generators
            [n] Whose rows they are, if not every generator's.
        needed
            [T, n] False for a row that is checked, but that no solver needs.
        where
            [T, n] False where there is no row.
        looks_back
            How many earlier periods a row holds.
        equal
            Whether the rows are `excess = 0`.
        """
        shape = excess.constant.shape
        kept = np.broadcast_to(where, shape)
        period, owner = kept.nonzero()
        block = Block(
            kind=kind,
            owners=self.case.generators.names,
            sums=None,
            equal=equal,
            owner=owner if generators is None else generators[owner],
            periods=np.column_stack([np.maximum(period - looks_back, 0), period]),
            column=np.stack([term.column[kept] for term in excess.terms], axis=1),
            weight=np.stack([term.weight[kept] for term in excess.terms], axis=1),
            upper=0.0 - excess.constant[kept],  # which is never −0
            needed=np.broadcast_to(needed, shape)[kept],
            divisor=np.ones(len(owner)),
        )
        self.add_block(name, block)

    def add_block(self, name: str, block: Block) -> None:
        """Add rows that are written out already."""
        assert name not in self.rows
        self.rows[name] = block
