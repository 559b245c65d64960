"""Sparse, labelled rows over the first stage's vector x."""

from collections.abc import Sequence
from dataclasses import dataclass

from rgd_core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Sums:
    """A constraint's R sums, constant + Σ weight · x[column], in the user's own unit."""

    name: str
    each_period: bool
    periods: Ints  # [R, 2]
    column: Ints  # [R, W]
    weight: Floats  # [R, W]
    constant: Floats  # [R] from the flows that fixed demand, injections and phase shifters cause
    min: Floats  # [R]
    max: Floats  # [R]
    lines: Ints  # [n] whose flows count
    on_lines: Floats  # [T, n] with these coefficients
    size: float  # of the largest term, at its island's peak power

    def values(self, x: Floats) -> Floats:
        """[R] At a decision."""
        values: Floats = self.constant + (self.weight * x[self.column]).sum(axis=1)
        return values


@dataclass(frozen=True, eq=False)
class Block:
    """R rows Σ weight · x[column] ≤ upper, of one kind of limit."""

    name: str  # a row's label is this, then its owner's name; empty if it only defines a variable
    owners: Sequence[str]
    sums: Sums | None  # of a user's constraint; they are the rows' owners
    equal: bool  # whether the rows are equations
    owner: Ints  # [R]
    periods: Ints  # [R, 2] the first and the last that a row joins
    column: Ints  # [R, W]
    weight: Floats  # [R, W]
    upper: Floats  # [R]
    needed: Bools  # [R] False where the other rows and the bounds imply it
    unit: Floats  # [R] what the limit was divided by; negative for a lower one

    def label(self, row: int) -> str:
        """Such as `ramp_up of g1`."""
        return f"{self.name} {self.owners[self.owner[row]]}"

    def excess(self, x: Floats) -> Floats:
        """[R] By how much each row is passed."""
        excess: Floats = (self.weight * x[self.column]).sum(axis=1) - self.upper
        return excess

    def __getitem__(self, rows: Bools) -> "Block":
        name, owners, sums, equal, *arrays = vars(self).values()
        return Block(name, owners, sums, equal, *(array[rows] for array in arrays))
