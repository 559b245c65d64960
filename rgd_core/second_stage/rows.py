"""The limits on a redispatch whose rows are few enough to be held: (16b), (16d) and net outputs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.scales import island_scales, typical_price
from rgd_core.uncertainty import half_width, prediction_range

# Shift factors are solved for so many buses at once, which bounds the memory on a large grid.
BUSES_AT_ONCE = 256
# A smaller shift factor than this range allows is taken for rounding error. Within it, the least
# that counts is the one that moves a cost by `NEGLIGIBLE_PRICE` of the typical price.
SHIFT_FACTOR_FLOOR = (1e-15, 1e-10)
NEGLIGIBLE_PRICE = 1e-8
# A net output may pass its agent's highest power by so many times its island's peak. Even a
# scenario far outside the set then meets the balance first, and the limit costs few digits.
HEADROOM = 8


class NamedRows(ABC):
    """What every block of rows says of itself in models and messages. Rows count from 0."""

    name: str  # also of their constraint in the Pyomo model
    symptom = "overload"  # what a diagnosis calls a violation
    has_ceiling = True  # else a row's upper limit is out of reach, and no model need state it

    @abstractmethod
    def owner(self, row: int) -> str:
        """The name that tells a row from the others of its block."""

    @abstractmethod
    def label(self, row: int) -> str:
        """Such as `limit of line l1`."""

    def obstacle(self, row: int) -> str:
        """What a diagnosis says is in the way."""
        return self.label(row)


class RowBlock(NamedRows):
    """Q rows −limit ≤ activity ≤ limit, in MW, where

    activity = constant + bus_factors · injection + by_output · output + by_agent · power.

    That is the net injection at each bus, each generator's output, and each agent's power less
    what is dropped. Outputs and agents are part of the injections, so most blocks need no more.
    """

    limit: Floats  # [Q] 0 for an equation; inf for a row that only a `LazyBlock` reads
    island: Ints  # [Q] no row joins two
    constant: Floats | float = 0.0  # [Q]
    by_output: Floats | None = None  # [Q, J]
    by_agent: Floats | None = None  # [Q, I]

    def __len__(self) -> int:
        return len(self.limit)

    @abstractmethod
    def bus_factors(self, rows: Ints) -> Floats:
        """[len(rows), B] The activity for one MW at each bus."""

    def fill(self, buses: Ints, factors: Floats) -> None:
        """Write the same for every row and a few buses into `factors` [Q, len(buses)]."""
        factors[:] = self.bus_factors(np.arange(len(self)))[:, buses]

    def activity(self, injection: Floats) -> Floats:
        """[T, Q] At net injections [T, B], before the terms in outputs and agents."""
        return injection @ self.bus_factors(np.arange(len(self))).T + self.constant


class Balances(RowBlock):
    """(16b), and (15a) a day ahead: each island's injections sum to zero."""

    name = "balance"

    def __init__(self, case: Case) -> None:
        self._network = case.network
        self.island, self._first_bus = np.unique(case.network.island, return_index=True)
        self.limit = np.zeros(len(self.island))

    def bus_factors(self, rows: Ints) -> Floats:
        members: Floats = (self._network.island == rows[:, None]).astype(float)
        return members

    def owner(self, row: int) -> str:
        return str(self._network.buses[self._first_bus[row]])

    def label(self, row: int) -> str:
        if len(self) == 1:
            return "power balance"
        return f"power balance of the island of bus {self.owner(row)}"


class LineFlows(RowBlock):
    """The flows on some lines, by their shift factors π, and with phase shifts."""

    name = "flow"

    def __init__(self, case: Case, lines: Ints, limit: Floats | float = np.inf) -> None:
        self._network = case.network
        self.lines = lines
        self.limit = np.full(len(lines), limit, dtype=float)
        self.island = case.network.island[case.network.from_bus[lines]]
        negligible = NEGLIGIBLE_PRICE * typical_price(case) / (case.highest_price or 1.0)
        self._least_factor = float(np.clip(negligible, *SHIFT_FACTOR_FLOOR))

    def bus_factors(self, rows: Ints) -> Floats:
        return self._network.line_factors(self.lines[rows])

    def fill(self, buses: Ints, factors: Floats) -> None:
        distinct, place = np.unique(buses, return_inverse=True)
        for first in range(0, len(distinct), BUSES_AT_ONCE):
            part = distinct[first : first + BUSES_AT_ONCE]
            every_line = self._network.shift_factors(part, self._least_factor)
            at_part = (place >= first) & (place < first + len(part))
            factors[:, at_part] = every_line[self.lines][:, place[at_part] - first]

    def activity(self, injection: Floats) -> Floats:
        return self._network.flows(injection)[:, self.lines]

    def owner(self, row: int) -> str:
        return str(self._network.lines[self.lines[row]])

    def label(self, row: int) -> str:
        return f"limit of line {self.owner(row)}"


def line_limits(case: Case) -> LineFlows:
    """(16d), and (15f) a day ahead: −F ≤ flow ≤ F on each line that has a limit."""
    lines = np.flatnonzero(np.isfinite(case.network.limit))
    return LineFlows(case, lines, case.network.limit[lines])


class NetOutputs(RowBlock):
    """A farm that has a spill never consumes: u − p^c + p + p⁺ − p⁻ ≥ 0, where p ≤ 0 spills.

    That sum lies from 0 to twice a limit which it never reaches. The row holds it less that limit,
    and so is two-sided like the others.
    """

    name = "net_output"
    symptom = "surplus"  # which a farm takes up if it spills more than it has
    has_ceiling = False

    def __init__(self, case: Case) -> None:
        agents = case.agents
        none = np.zeros(0, dtype=np.int64)
        farms = case.spill.agent if case.spill else none
        sinks = case.spill.generator if case.spill else none
        self._names: Sequence[str] = [agents.names[farm] for farm in farms]
        self._buses = len(case.network.buses)
        self.by_agent = (farms[:, None] == np.arange(len(agents.names))).astype(float)
        self.by_output = (sinks[:, None] == np.arange(len(case.generators.names))).astype(float)
        self.island = case.network.island[agents.bus[farms]]
        self.limit = np.zeros(0)
        if case.spill:
            headroom = HEADROOM * island_scales(case)[self.island]
            self.limit = (_highest_power(case)[farms] + headroom) / 2
        self.constant = -self.limit

    def bus_factors(self, rows: Ints) -> Floats:
        return np.zeros((len(rows), self._buses))

    def owner(self, row: int) -> str:
        return self._names[row]

    def label(self, row: int) -> str:
        return f"floor of 0 on the {self.obstacle(row)}"

    def obstacle(self, row: int) -> str:
        return f"net output of {self.owner(row)}"


def _highest_power(case: Case) -> Floats:
    """[I] What no interval of an agent passes, in any period and at any accuracy, MW."""
    agents = case.agents
    spread = half_width(case, np.zeros(len(agents.names)))
    spread += np.abs(agents.prediction_offset) * np.sqrt(case.variance)
    _, most_predicted = prediction_range(case)
    highest = (most_predicted + spread).max(axis=0)
    clipped: Floats = np.maximum(np.clip(highest, agents.min, agents.max), 0.0)
    return clipped
