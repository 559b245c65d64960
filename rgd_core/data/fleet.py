"""What the operator schedules: generators with their cost curves, stores, spill, and DC links."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.quantities import LEFT_OUT, Price, Quantity, complete, later_columns


def _optional(unit: str | None, empty: float, **rules: Any) -> Quantity:
    return Quantity(unit, empty=empty, optional=True, **rules)


@dataclass(frozen=True, eq=False)
class Generators:
    """The controllable generators. Every array is [J]."""

    names: tuple[str, ...]
    bus: Ints  # index into Network.buses
    p_min: Annotated[Floats, Quantity("MW", below="p_max")]  # P^min
    p_max: Annotated[Floats, Quantity("MW")]  # P^max
    cost: Price  # ρ
    up_cost: Price  # ρ⁺
    down_cost: Price  # ρ⁻
    reserve_up_cost: Price  # γ⁺
    reserve_down_cost: Price  # γ⁻
    reserve_up_max: Annotated[Floats, Quantity("MW", signed=False)]  # R⁺
    reserve_down_max: Annotated[Floats, Quantity("MW", signed=False)]  # R⁻
    ramp_up: Annotated[Floats, Quantity("MW/h", signed=False, empty=np.inf)]  # 𝓡⁺
    ramp_down: Annotated[Floats, Quantity("MW/h", signed=False, empty=np.inf)]  # 𝓡⁻
    committable: Annotated[Floats, _optional(None, 0.0, switch=True)] = LEFT_OUT
    start_cost: Annotated[Floats, _optional("$", 0.0, signed=False)] = LEFT_OUT
    no_load_cost: Annotated[Floats, _optional("$/h", 0.0)] = LEFT_OUT
    min_up: Annotated[Floats, _optional("h", 0.0, signed=False)] = LEFT_OUT
    min_down: Annotated[Floats, _optional("h", 0.0, signed=False)] = LEFT_OUT
    # For how long it has been on (above 0) or off (below 0) before period 1, and at what output.
    initial_hours: Annotated[Floats, _optional("h", np.inf)] = LEFT_OUT
    initial_output: Annotated[Floats, _optional("MW", np.nan, below="p_max")] = LEFT_OUT
    # The most p + r⁺ in the first and in the last period on.
    ramp_start: Annotated[Floats, _optional("MW", np.inf, signed=False)] = LEFT_OUT
    ramp_stop: Annotated[Floats, _optional("MW", np.inf, signed=False)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))


# The columns of generators.csv that format 2 adds.
UNIT_COLUMNS = later_columns(Generators)


@dataclass(frozen=True, eq=False)
class Segments:
    """The S straight parts of some cost curves, in order of generator and output."""

    generator: Ints
    rank: Ints  # 0 for a curve's first
    start: Floats  # MW
    length: Floats  # MW
    slope: Floats  # $/MWh
    point: Ints  # the point of `CostCurves` at which it ends


@dataclass(frozen=True, eq=False)
class CostCurves:
    """K points of convex curves, in any order. A generator's curve replaces its `cost`."""

    generator: Ints  # index into Generators.names
    output: Annotated[Floats, Quantity("MW")]
    cost: Annotated[Floats, Quantity("$/h")]

    @property
    def segments(self) -> Segments:
        """Between neighbouring points."""
        order = np.lexsort((self.output, self.generator))
        joined = np.diff(self.generator[order]) == 0
        left, right = order[:-1][joined], order[1:][joined]
        owner, length = self.generator[left], self.output[right] - self.output[left]
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        slope = (self.cost[right] - self.cost[left]) / np.where(length > 0, length, np.nan)
        return Segments(owner, rank, self.output[left], length, slope, right)


@dataclass(frozen=True, eq=False)
class Storage:
    """The generators that are stores. Every array is [N]."""

    generator: Ints  # index into Generators.names
    energy_max: Annotated[Floats, Quantity("MWh", signed=False)]
    energy_initial: Annotated[Floats, Quantity("MWh", signed=False, below="energy_max")]
    energy_final: Annotated[Floats, Quantity("MWh", False, below="energy_max", empty=0.0)]
    efficiency_in: Annotated[Floats, Quantity(least=0.01, most=1)]
    efficiency_out: Annotated[Floats, Quantity(least=0.01, most=1)]

    @property
    def lossy(self) -> Bools:
        """Those that could waste energy, if they could charge and discharge at once."""
        return self.efficiency_in * self.efficiency_out < 1

    def levels(self, output: Floats, hours: float) -> Floats:
        """[T, N] MWh at the end of each period, at the generators' net output [T, J]."""
        own = output[:, self.generator]
        gain = np.minimum(-own * self.efficiency_in, -own / self.efficiency_out)  # g(q)
        levels: Floats = self.energy_initial + hours * np.cumsum(gain, axis=0)
        return levels


@dataclass(frozen=True, eq=False)
class Spill:
    """The generators whose negative output is a renewable agent's spill. Every array is [F].

    The agent's net output, which is its power less this spill and less its curtailment, is never
    negative: neither a day ahead, nor after any regulation.
    """

    generator: Ints  # index into Generators.names
    agent: Ints  # index into Agents.names


@dataclass(frozen=True, eq=False)
class Links:
    """Lossless DC links, whose flows are scheduled a day ahead. Every array is [K]."""

    names: tuple[str, ...]
    from_bus: Ints  # index into Network.buses
    to_bus: Ints
    limit: Annotated[Floats, Quantity("MW", signed=False)]  # in either direction
    # A narrower range for the flow from `from_bus`.
    min: Annotated[Floats, _optional("MW", -np.inf, below="max")] = LEFT_OUT
    max: Annotated[Floats, _optional("MW", np.inf)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))

    @property
    def range(self) -> tuple[Floats, Floats]:
        """The least and the most flow, MW."""
        return np.maximum(self.min, -self.limit), np.minimum(self.max, self.limit)
