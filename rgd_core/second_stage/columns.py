"""The ways to redispatch: the columns y of the second stage, with their bounds (16a) and (16c)."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.second_stage.following import Following
from rgd_core.uncertainty import sheddable

# The capacity of a column that has none. The simplex multiplies by zero, so it cannot be infinite.
UNBOUNDED = 1e30

Entry = TypeVar("Entry", bound=np.generic)


class Element(Enum):
    """Whose power a column changes: an output, what an agent gives or takes, or an injection."""

    GENERATOR = "generator"
    AGENT = "agent"
    BUS = "bus"

    def names(self, case: Case) -> tuple[str, ...]:
        """Those of a case's elements of this kind."""
        if self is Element.BUS:
            return case.network.buses
        return case.generators.names if self is Element.GENERATOR else case.agents.names

    def buses(self, case: Case) -> Ints:
        """Where each of them is."""
        if self is Element.BUS:
            return np.arange(len(case.network.buses))
        return case.generators.bus if self is Element.GENERATOR else case.agents.bus


@dataclass(frozen=True, eq=False)
class ColumnBlock:
    """n columns of one kind. Their capacity is the sum of `fixed`, a `reserve` and their u."""

    name: str  # also of their variable in the Pyomo model
    acts_on: Element
    element: Ints  # [n] no two the same
    sign: float  # 1 if a column raises its element's power, and −1 if it lowers it
    cost: Floats  # [n] $ for one MW through a period
    actions: tuple[str, ...]  # [n] what a certificate calls each
    sheds: Bools  # [n] whether it drops load, which a proof first tries to do without
    fixed: Floats | None = None  # [T, n] MW
    reserve: str | None = None  # a field [T, J] of the decision
    follows: Bools | None = None  # [T, n] the periods in which its agent's u counts
    bound_name: str = ""  # of the Pyomo constraint, if the capacity is not just `fixed`

    def __len__(self) -> int:
        return len(self.element)

    def exists(self, periods: int) -> Bools:
        """[T, n] Where a column can have any capacity."""
        exists = np.full((periods, len(self)), self.reserve is not None)
        if self.fixed is not None:
            exists |= self.fixed > 0
        if self.follows is not None:
            exists |= self.follows
        return exists


def regulation_up(case: Case) -> ColumnBlock:
    """(16a): 0 ≤ p⁺ ≤ r⁺."""
    price = case.generators.up_cost
    return _regulation(case, "regulation_up", 1.0, price, "reserve_up", "up_limit")


def regulation_down(case: Case) -> ColumnBlock:
    """(16a): 0 ≤ p⁻ ≤ r⁻."""
    price = case.generators.down_cost
    return _regulation(case, "regulation_down", -1.0, price, "reserve_down", "down_limit")


def _regulation(
    case: Case, name: str, sign: float, price: Floats, reserve: str, bound_name: str
) -> ColumnBlock:
    return ColumnBlock(
        name,
        Element.GENERATOR,
        np.arange(len(price)),
        sign,
        cost=case.period_hours * price,
        actions=(name,) * len(price),
        sheds=np.zeros(len(price), dtype=bool),
        reserve=reserve,
        bound_name=bound_name,
    )


def curtailment(case: Case) -> ColumnBlock:
    """(16c): 0 ≤ p^c ≤ u. For a load this is its shedding, where the case allows that."""
    droppable = case.agents.renewable | sheddable(case)
    agents = np.flatnonzero(droppable.any(axis=0))
    renewable = case.agents.renewable[agents]
    price = np.where(renewable, case.curtailment_cost, case.shedding_cost or 0.0)
    return ColumnBlock(
        "curtailment",
        Element.AGENT,
        agents,
        sign=-1.0,
        cost=case.period_hours * price,
        actions=tuple("curtailment" if is_farm else "agent_shedding" for is_farm in renewable),
        sheds=~renewable,
        follows=droppable[:, agents],
        bound_name="curtailment_limit",
    )


def shedding(case: Case) -> ColumnBlock:
    """Shedding of the fixed demand, where the case gives it a price."""
    buses = np.flatnonzero((case.demand > 0).any(axis=0) & (case.shedding_cost is not None))
    return ColumnBlock(
        "shedding",
        Element.BUS,
        buses,
        sign=1.0,
        cost=np.full(len(buses), case.period_hours * (case.shedding_cost or 0.0)),
        actions=("bus_shedding",) * len(buses),
        sheds=np.ones(len(buses), dtype=bool),
        fixed=np.maximum(case.demand[:, buses], 0.0),
    )


# A new way to redispatch is one more entry here.
COLUMN_BLOCKS: tuple[Callable[[Case], ColumnBlock], ...] = (
    regulation_up,
    regulation_down,
    curtailment,
    shedding,
)


def slack_blocks(case: Case) -> Iterator[ColumnBlock]:
    """An injection of either sign at every bus, at the price of a shortfall.

    These are no part of Y. They give a cost to a scenario that has no redispatch.
    """
    count = len(case.network.buses)
    for name, sign in (("missing", 1.0), ("surplus", -1.0)):
        yield ColumnBlock(
            name,
            Element.BUS,
            np.arange(count),
            sign,
            cost=np.full(count, case.shortfall_price * case.period_hours),
            actions=(name,) * count,
            sheds=np.zeros(count, dtype=bool),
            fixed=np.full((case.periods, count), UNBOUNDED),
        )


@dataclass(frozen=True, eq=False)
class Columns:
    """All N columns, block after block."""

    blocks: tuple[ColumnBlock, ...]
    bus: Ints  # [N]
    island: Ints  # [N]
    injection: Floats  # [N] what one MW of a column gives its island: 1 or −1
    periods: int
    agents: int

    @staticmethod
    def of(case: Case, blocks: tuple[ColumnBlock, ...]) -> "Columns":
        """Number some blocks of a case."""
        bus = np.concatenate([block.acts_on.buses(case)[block.element] for block in blocks])
        injection = [
            block.sign * case.agents.sign[block.element]
            if block.acts_on is Element.AGENT
            else np.full(len(block), block.sign)
            for block in blocks
        ]
        periods, agents = case.agents.forecast.shape
        island = case.network.island[bus]
        return Columns(blocks, bus, island, np.concatenate(injection), periods, agents)

    def __len__(self) -> int:
        return len(self.island)

    @cached_property
    def spans(self) -> dict[str, slice]:
        """The columns of each block, by its name."""
        spans = {}
        first = 0
        for block in self.blocks:
            spans[block.name] = slice(first, first + len(block))
            first += len(block)
        return spans

    @cached_property
    def cost(self) -> Floats:
        """[N] $ for one MW through a period."""
        return np.concatenate([block.cost for block in self.blocks])

    @cached_property
    def shedding(self) -> Ints:
        """The columns that drop load."""
        return np.flatnonzero(np.concatenate([block.sheds for block in self.blocks]))

    @cached_property
    def fixed(self) -> Floats:
        """[T, N] The part of each capacity that no decision and no scenario changes, MW."""
        fixed = np.zeros((self.periods, len(self)))
        for block in self.blocks:
            if block.fixed is not None:
                fixed[:, self.spans[block.name]] = block.fixed
        return fixed

    @cached_property
    def unbounded(self) -> Bools:
        """[N] The columns with no upper bound."""
        return np.asarray((self.fixed >= UNBOUNDED).any(axis=0))

    @cached_property
    def reserved(self) -> Ints:
        """[R] The columns whose capacity is a reserve."""
        by_block = [np.full(len(block), block.reserve is not None) for block in self.blocks]
        return np.flatnonzero(np.concatenate(by_block))

    @property
    def fields(self) -> list[str]:
        """Those of the decision that are reserves."""
        return [block.reserve for block in self.blocks if block.reserve]

    def reserves(self, by_field: Mapping[str, NDArray[Entry]]) -> NDArray[Entry]:
        """[T, R] Of arrays [T, J] by the decision's fields, the entry of each `reserved` column."""
        parts = [
            by_field[block.reserve][:, block.element] for block in self.blocks if block.reserve
        ]
        return np.concatenate(parts, axis=1)

    @cached_property
    def agent(self) -> Ints:
        """[N] The agent whose u is a column's capacity, or −1."""
        agent = np.full(len(self), -1)
        for block in self.blocks:
            if block.follows is not None:
                agent[self.spans[block.name]] = block.element
        return agent

    @cached_property
    def droppable(self) -> Bools:
        """[T, I] Where an agent's u is the capacity of a column. No agent has two."""
        droppable = np.zeros((self.periods, self.agents), dtype=bool)
        for block in self.blocks:
            if block.follows is not None:
                droppable[:, block.element] = block.follows
        return droppable

    def follows(self, columns: Ints) -> Following:
        """How some columns' capacities follow u, wherever the agent is `droppable`."""
        return Following(self.agent[columns], self.agents)

    def capacity_without_reserves(self, power: Floats) -> Floats:
        """[T, N] What does not depend on the schedule, of the capacities at u [T, I], MW."""
        capacity = self.fixed.copy()
        following = np.flatnonzero(self.agent >= 0)
        capacity[:, following] += (power * self.droppable)[:, self.agent[following]]
        return capacity

    def capacity_with(self, by_field: Mapping[str, Floats], power: Floats) -> Floats:
        """[T, N] The upper bounds at reserves [T, J] by their `fields`, and at u [T, I], MW."""
        capacity = self.capacity_without_reserves(power)
        capacity[:, self.reserved] += self.reserves(by_field)
        return capacity

    def capacity(self, decision: Decision, power: Floats) -> Floats:
        """[T, N] The same at a decision."""
        return self.capacity_with({name: getattr(decision, name) for name in self.fields}, power)

    def bus_injections(self, case: Case, y: Floats) -> Floats:
        """[T, B] What a redispatch [T, N] adds to the net injections."""
        return summed(y * self.injection, self.bus, len(case.network.buses))

    def by_block(self, case: Case, y: Floats) -> dict[str, Floats]:
        """A redispatch [T, N] by the blocks' names, each with an entry for every element."""
        return {
            block.name: summed(
                y[:, self.spans[block.name]], block.element, len(block.acts_on.names(case))
            )
            for block in self.blocks
        }

    def names(self, case: Case) -> list[tuple[str, str]]:
        """[N] What each column does, and to which generator, agent or bus."""
        return [
            (action, block.acts_on.names(case)[element])
            for block in self.blocks
            for action, element in zip(block.actions, block.element, strict=True)
        ]

    def during(self, periods: slice) -> "Columns":
        """The same in some periods."""
        blocks = tuple(
            replace(
                block,
                fixed=None if block.fixed is None else block.fixed[periods],
                follows=None if block.follows is None else block.follows[periods],
            )
            for block in self.blocks
        )
        return replace(self, blocks=blocks, periods=len(range(self.periods)[periods]))

    def scaled(self, power: Floats, money: float) -> "Columns":
        """The same with `power` [islands] MW and `money` $ in one unit."""
        blocks = []
        for block in self.blocks:
            unit = power[self.island[self.spans[block.name]]]
            fixed = None if block.fixed is None else block.fixed / unit
            blocks.append(replace(block, cost=block.cost * unit / money, fixed=fixed))
        return replace(self, blocks=tuple(blocks))
