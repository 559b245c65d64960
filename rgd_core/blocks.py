"""Sparse, labelled rows over the first stage's vector x, and those of a user's own constraints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.case import Case
from rgd_core.constraints import FLOW
from rgd_core.scales import island_scales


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

    name: str  # a row's label is this, then its owner's name
    owners: Sequence[str]
    sums: Sums | None  # of a user's constraint; they are the rows' owners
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
        name, owners, sums, *arrays = vars(self).values()
        return Block(name, owners, sums, *(array[rows] for array in arrays))


def constraint_blocks(case: Case) -> Iterator[Block]:
    """A block for each of the user's constraints, with its largest coefficient near 1."""
    for sums in _sums(case):
        bounds = np.array([sums.max, sums.min])
        side, row = np.isfinite(bounds).nonzero()
        largest = max(np.abs(part).max(initial=0.0) for part in (sums.weight, sums.on_lines))
        unit = (1 - 2 * side) * np.exp2(np.round(np.log2(largest or 1.0)))
        rows = sums.periods[row], sums.column[row], sums.weight[row] / unit[:, None]
        upper, owners = (bounds[side, row] - sums.constant[row]) / unit, [sums.name] * len(sums.min)
        yield Block("constraint", owners, sums, row, *rows, upper, np.isfinite(upper), unit)


def _sums(case: Case) -> Iterator[Sums]:
    if (own := case.constraints) is None:
        return
    network, units, agents, periods = case.network, case.generators, case.agents, case.periods
    schedule = np.arange(3 * periods * len(units.bus)).reshape(3, periods, -1)
    centre = schedule.size + np.arange(agents.forecast.size).reshape(agents.forecast.shape)
    columns, fixed = np.hstack([*schedule, centre]), network.flows(case.injection - case.demand)
    peak = island_scales(case)[network.island]
    for name, terms in own.by_name().items():
        given = own.counts(terms, periods) * own.coefficient[terms]
        element, flow = own.element[terms], own.quantity[terms] == FLOW
        lines, on_lines = element[flow], given[:, flow]
        weight, place = np.zeros(columns.shape), own.quantity[terms] * len(units.bus) + element
        np.add.at(weight.T, place[~flow], given[:, ~flow].T)
        by_bus = on_lines @ network.line_factors(lines)
        weight[:, : len(units.bus)] += by_bus[:, units.bus]
        weight[:, 3 * len(units.bus) :] += by_bus[:, agents.bus] * agents.sign
        constant, (_, least, most) = (
            (on_lines * fixed[:, lines]).sum(axis=1),
            own.sums(terms, periods),
        )
        if each := bool(own.each_period[terms[0]]):
            kept, used = np.isfinite([least, most]).any(axis=0), weight.any(axis=0)
            span = np.flatnonzero(kept)[:, None].repeat(2, axis=1)
            rows = columns[kept][:, used], weight[kept][:, used], constant[kept]
            least, most = least[kept], most[kept]
        else:
            span = np.flatnonzero(own.counts(terms, periods).any(axis=1))[None, [0, -1]]
            rows = columns[weight != 0][None], weight[weight != 0][None], constant.sum()[None]
        peaks = np.concatenate([peak[units.bus[element[~flow]]], peak[network.from_bus[lines]]])
        size = (np.abs(np.hstack([given[:, ~flow], on_lines])) * peaks).max()
        yield Sums(name, each, span, *rows, least, most, lines, on_lines, float(size))
