"""What the operator schedules: generators with their cost curves, spill, and DC links."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.quantities import LEFT_OUT, Price, Quantity, complete, optional


@dataclass(frozen=True, eq=False)
class Generators:
    """The J controllable generators. Every array is [J].

    Attributes
    ----------
    names : tuple of str
        In the order of every array.
    bus : ndarray of int
        Index into `Network.buses`.
    p_min, p_max : ndarray
        P^min and P^max, in MW.
    cost : ndarray
        ρ, for day-ahead output, in $/MWh.
    up_cost, down_cost : ndarray
        ρ⁺ and ρ⁻, for regulation in real time, in $/MWh.
    reserve_up_cost, reserve_down_cost : ndarray
        γ⁺ and γ⁻, in $/MW for an hour.
    reserve_up_max, reserve_down_max : ndarray
        R⁺ and R⁻, in MW.
    ramp_up, ramp_down : ndarray
        𝓡⁺ and 𝓡⁻, in MW an hour, or inf for no limit.
    committable : ndarray
        1 where a solve may choose θ. By default 0.
    start_cost, no_load_cost : ndarray
        In $ a start, and in $ an hour on. By default 0.
    min_up, min_down : ndarray
        The least hours on after a start, and off after a stop. By default 0.
    initial_hours : ndarray
        For how long it has been on (above 0) or off (below 0) before period 1. By default inf.
    initial_output : ndarray
        Its MW before period 1. By default NaN, so that no ramp limits period 1.
    ramp_start, ramp_stop : ndarray
        The most p + r⁺ in the first and in the last period on, in MW. By default inf.
    spinning_cost : ndarray
        Of spinning reserve, in $/MW for an hour. By default 0.
    spinning_max : ndarray
        The most spinning reserve, in MW. By default inf.
    initial_reserve_up, initial_reserve_down, initial_spinning_reserve : ndarray
        r⁺, r⁻ and s beside `initial_output`, in MW, which the ramps allow for. By default 0.
    """

    names: tuple[str, ...]
    bus: Ints
    p_min: Annotated[Floats, Quantity("MW", below="p_max")]
    p_max: Annotated[Floats, Quantity("MW")]
    cost: Price
    up_cost: Price
    down_cost: Price
    reserve_up_cost: Price
    reserve_down_cost: Price
    reserve_up_max: Annotated[Floats, Quantity("MW", signed=False)]
    reserve_down_max: Annotated[Floats, Quantity("MW", signed=False)]
    ramp_up: Annotated[Floats, Quantity("MW/h", signed=False, empty=np.inf)]
    ramp_down: Annotated[Floats, Quantity("MW/h", signed=False, empty=np.inf)]
    committable: Annotated[Floats, optional(None, 0.0, switch=True)] = LEFT_OUT
    start_cost: Annotated[Floats, optional("$", 0.0, signed=False)] = LEFT_OUT
    no_load_cost: Annotated[Floats, optional("$/h", 0.0)] = LEFT_OUT
    min_up: Annotated[Floats, optional("h", 0.0, signed=False)] = LEFT_OUT
    min_down: Annotated[Floats, optional("h", 0.0, signed=False)] = LEFT_OUT
    initial_hours: Annotated[Floats, optional("h", np.inf)] = LEFT_OUT
    initial_output: Annotated[Floats, optional("MW", np.nan)] = LEFT_OUT
    ramp_start: Annotated[Floats, optional("MW", np.inf, signed=False)] = LEFT_OUT
    ramp_stop: Annotated[Floats, optional("MW", np.inf, signed=False)] = LEFT_OUT
    spinning_cost: Annotated[Floats, optional("$/MWh", 0.0)] = LEFT_OUT
    spinning_max: Annotated[Floats, optional("MW", np.inf, signed=False)] = LEFT_OUT
    initial_reserve_up: Annotated[Floats, optional("MW", 0.0, signed=False)] = LEFT_OUT
    initial_reserve_down: Annotated[Floats, optional("MW", 0.0, signed=False)] = LEFT_OUT
    initial_spinning_reserve: Annotated[Floats, optional("MW", 0.0, signed=False)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))


INITIAL_RESERVES = ("initial_reserve_up", "initial_reserve_down", "initial_spinning_reserve")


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
    """K points of convex curves, in any order. A generator's curve replaces its `cost`.

    Attributes
    ----------
    generator : ndarray of int [K]
        Index into `Generators.names`.
    output : ndarray [K]
        In MW.
    cost : ndarray [K]
        At that output, in $ an hour.
    """

    generator: Ints
    output: Annotated[Floats, Quantity("MW")]
    cost: Annotated[Floats, Quantity("$/h")]

    @property
    def segments(self) -> Segments:
        """The straight parts between neighbouring points."""
        order = np.lexsort((self.output, self.generator))
        joined = np.diff(self.generator[order]) == 0
        left, right = order[:-1][joined], order[1:][joined]
        owner = self.generator[left]
        length = self.output[right] - self.output[left]
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        slope = (self.cost[right] - self.cost[left]) / np.where(length > 0, length, np.nan)
        return Segments(owner, rank, self.output[left], length, slope, right)


@dataclass(frozen=True, eq=False)
class StartCosts:
    """K costs of a start, in any order. A generator's rows replace its `start_cost`.

    Attributes
    ----------
    generator : ndarray of int [K]
        Index into `Generators.names`.
    hours_off : ndarray [K]
        The least time off from which the row holds. An earlier start costs the first row.
    cost : ndarray [K]
        In $ a start. It must not fall as the hours rise.
    """

    generator: Ints
    hours_off: Annotated[Floats, Quantity("h", signed=False)]
    cost: Annotated[Floats, Quantity("$", signed=False)]


@dataclass(frozen=True, eq=False)
class Spill:
    """The generators whose negative output is a renewable agent's spill. Every array is [F].

    The agent's net output, which is its power less this spill and less its curtailment, is never
    negative: neither a day ahead, nor after any regulation.

    Attributes
    ----------
    generator : ndarray of int
        Index into `Generators.names`.
    agent : ndarray of int
        Index into `Agents.names`.
    """

    generator: Ints
    agent: Ints


@dataclass(frozen=True, eq=False)
class Links:
    """DC links, whose flows are scheduled a day ahead. Every array is [K].

    Attributes
    ----------
    names : tuple of str
        In the order of every array.
    from_bus, to_bus : ndarray of int
        Index into `Network.buses`. A positive flow runs from the one to the other.
    limit : ndarray
        In MW, in either direction.
    min, max : ndarray
        A narrower range for the flow, in MW. By default they are infinite.
    efficiency : ndarray
        The share of the flow that arrives, from 0.01 to 1. By default 1.
    cost : ndarray
        In $/MWh that is sent. By default 0. Only a link that runs one way has losses or a cost.
    """

    names: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    limit: Annotated[Floats, Quantity("MW", signed=False)]
    min: Annotated[Floats, optional("MW", -np.inf, below="max")] = LEFT_OUT
    max: Annotated[Floats, optional("MW", np.inf)] = LEFT_OUT
    efficiency: Annotated[Floats, optional(None, 1.0, least=0.01, most=1)] = LEFT_OUT
    cost: Annotated[Floats, optional("$/MWh", 0.0)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))

    @property
    def range(self) -> tuple[Floats, Floats]:
        """[K] The least and the most flow, in MW."""
        return np.maximum(self.min, -self.limit), np.minimum(self.max, self.limit)


# The columns of links.csv that format 3 adds.
LINK_COLUMNS = ("efficiency", "cost")
