"""Blocks of columns and of rows over the first stage's vector x."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.decision import Decision


@dataclass(frozen=True)
class ColumnKind:
    """What a variable is, for those who treat some variables differently from others."""

    unit: str = "MW"
    integer: bool = False
    # Whether it is the decision's field of the same name, also where θ is fractional. A row in such
    # variables alone can be checked at any point of a master, and so be added once it is violated.
    primary: bool = False
    # What messages call its bounds, before the owner's name; empty for one that no user sets.
    lower_title: str = ""
    upper_title: str = ""
    # Whether its bounds are the same with its generator off. Else the commitment sets them.
    holds_when_off: bool = True
    # Whether it carries over between periods, so that its bound in one can hold back any other.
    accumulates: bool = False
    # Whether it is a sum of primary variables, and so can be worked out wherever they can.
    is_total: bool = False


@dataclass(frozen=True)
class PartOf:
    """A variable's value, as one of several that a function works out together."""

    whole: Callable[[Decision], object]
    name: str  # of the attribute

    def __call__(self, decision: Decision) -> ArrayLike:
        part: ArrayLike = getattr(self.whole(decision), self.name)
        return part


@dataclass(frozen=True, eq=False)
class Variable:
    """A block of columns: one for each period and each of n owners."""

    kind: ColumnKind
    owners: tuple[str, ...]  # [n]
    bus: Ints  # [n] each owner's, whose island sets the scale of a tolerance
    column: Ints  # [T, n] places in x
    lower: Floats  # [T, n]
    upper: Floats  # [T, n]
    cost: Floats  # [T, n] $ for one unit
    value: Callable[[Decision], ArrayLike]  # [T, n] what a decision with a whole θ implies

    def during(self, periods: slice, place: Ints, x: Floats) -> "Variable":
        """In some periods, with each entry of x at a new `place`. An integer is held at x."""
        column = self.column[periods]
        if self.kind.integer:
            lower = upper = x[column]
        else:
            lower, upper = self.lower[periods], self.upper[periods]
        return replace(
            self, column=place[column], lower=lower, upper=upper, cost=self.cost[periods]
        )


@dataclass(frozen=True)
class RowKind:
    """What a block's rows are, for those who treat some rows differently from others."""

    # What messages call a row, before its owner's name; empty if it only defines a variable.
    title: str = ""
    equation: str = ""  # the paper's number, such as "15c"
    unit: str = "MW"
    # Whether a row holds the variables of more than one generator, store or link.
    joins_units: bool = False
    # Whether it is a user's target that the other limits may rule out, so that the diagnosis of an
    # infeasible case gives it a slack.
    elastic: bool = False
    # Whether it also limits a generator that is off. Else the commitment is what is in the way.
    holds_when_off: bool = False
    # Whether an LP holds its rows from the start, since they are few and are sure to bind.
    initial: bool = False
    # Whether a row limits p + r⁺ + s or p − r⁻ alone, once all other periods are held fixed.
    tightens_output_limits: bool = False


@dataclass(frozen=True, eq=False)
class Sums:
    """A user's constraint as R sums, constant + Σ weight · x[column], in the user's own unit."""

    name: str
    each_period: bool  # else there is one sum, over all of its periods
    periods: Ints  # [R, 2] the first and the last that a sum holds
    column: Ints  # [R, W]
    weight: Floats  # [R, W]
    constant: Floats  # [R] from the flows that fixed demand, injections and phase shifters cause
    min: Floats  # [R]
    max: Floats  # [R]
    lines: Ints  # [n] whose flows count
    on_lines: Floats  # [T, n] with these coefficients
    size: float  # of the largest term, at its island's peak power

    def values(self, x: Floats) -> Floats:
        """[R] The sums at x."""
        values: Floats = self.constant + (self.weight * x[self.column]).sum(axis=1)
        return values


@dataclass(frozen=True, eq=False)
class Block:
    """R rows Σ weight · x[column] ≤ upper, of one kind of limit."""

    kind: RowKind
    owners: Sequence[str]
    sums: Sums | None  # of a user's constraint; they are the rows' owners
    equal: bool  # whether the rows are equations
    owner: Ints  # [R] index into `owners`
    periods: Ints  # [R, 2] the first and the last that a row joins
    column: Ints  # [R, W]
    weight: Floats  # [R, W]
    upper: Floats  # [R]
    needed: Bools  # [R] False where the other rows and the bounds imply it
    divisor: Floats  # [R] what the limit was divided by; negative for a lower one

    def label(self, row: int) -> str:
        """Such as `ramp_up of g1`."""
        return f"{self.kind.title} {self.owners[self.owner[row]]}"

    def excess(self, x: Floats) -> Floats:
        """[R] By how much each row is passed."""
        excess: Floats = (self.weight * x[self.column]).sum(axis=1) - self.upper
        return excess

    def __getitem__(self, rows: Bools | Ints) -> "Block":
        return Block(
            kind=self.kind,
            owners=self.owners,
            sums=self.sums,
            equal=self.equal,
            owner=self.owner[rows],
            periods=self.periods[rows],
            column=self.column[rows],
            weight=self.weight[rows],
            upper=self.upper[rows],
            needed=self.needed[rows],
            divisor=self.divisor[rows],
        )
