"""What the operator schedules: generators with their cost curves, stores, spill, and DC links."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.levels import ByUseOfReserve, EnergyBalance
from rgd_core.data.quantities import LEFT_OUT, Price, Quantity, complete, later_columns

_LEAST_KEPT = 1e-100  # of a level over one period, so that it can be divided by


def _optional(unit: str | None, empty: float, **rules: Any) -> Quantity:
    return Quantity(unit, empty=empty, optional=True, **rules)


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
    committable: Annotated[Floats, _optional(None, 0.0, switch=True)] = LEFT_OUT
    start_cost: Annotated[Floats, _optional("$", 0.0, signed=False)] = LEFT_OUT
    no_load_cost: Annotated[Floats, _optional("$/h", 0.0)] = LEFT_OUT
    min_up: Annotated[Floats, _optional("h", 0.0, signed=False)] = LEFT_OUT
    min_down: Annotated[Floats, _optional("h", 0.0, signed=False)] = LEFT_OUT
    initial_hours: Annotated[Floats, _optional("h", np.inf)] = LEFT_OUT
    initial_output: Annotated[Floats, _optional("MW", np.nan)] = LEFT_OUT
    ramp_start: Annotated[Floats, _optional("MW", np.inf, signed=False)] = LEFT_OUT
    ramp_stop: Annotated[Floats, _optional("MW", np.inf, signed=False)] = LEFT_OUT
    spinning_cost: Annotated[Floats, _optional("$/MWh", 0.0)] = LEFT_OUT
    spinning_max: Annotated[Floats, _optional("MW", np.inf, signed=False)] = LEFT_OUT
    initial_reserve_up: Annotated[Floats, _optional("MW", 0.0, signed=False)] = LEFT_OUT
    initial_reserve_down: Annotated[Floats, _optional("MW", 0.0, signed=False)] = LEFT_OUT
    initial_spinning_reserve: Annotated[Floats, _optional("MW", 0.0, signed=False)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))


# The columns of generators.csv that formats 2 and 3 add, and those of format 3.
UNIT_COLUMNS = later_columns(Generators)
INITIAL_RESERVES = ("initial_reserve_up", "initial_reserve_down", "initial_spinning_reserve")
FORMAT_3_UNIT_COLUMNS = ("spinning_cost", "spinning_max", *INITIAL_RESERVES)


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
class Storage:
    """The N generators that are stores, whose negative output charges them. Every array is [N].

    Attributes
    ----------
    generator : ndarray of int
        Index into `Generators.names`.
    energy_max : ndarray
        The capacity, in MWh.
    energy_initial : ndarray
        The level before period 1, in MWh.
    energy_final : ndarray
        The least scheduled level after the last period, in MWh.
    efficiency_in, efficiency_out : ndarray
        Of charging and of discharging, from 0.01 to 1.
    energy_initial_lowest, energy_initial_highest : ndarray
        The range of the level before period 1, in MWh, where earlier reserves may have moved it.
        By default NaN, which stands for `energy_initial`.
    cyclic : ndarray
        1 where a solve chooses the level before period 1, and the schedule ends at it. The initial
        levels then have no effect. By default 0.
    standing_loss : ndarray
        The share of its level that a store loses in an hour. By default 0.
    inflow : ndarray [T, N], or None
        In MW. It may be spilled, but not where it is negative.
    energy_final_max : ndarray
        The most scheduled level after the last period, in MWh. By default inf.
    """

    generator: Ints
    energy_max: Annotated[Floats, Quantity("MWh", signed=False)]
    energy_initial: Annotated[Floats, Quantity("MWh", signed=False, below="energy_max")]
    energy_final: Annotated[Floats, Quantity("MWh", signed=False, below="energy_max", empty=0.0)]
    efficiency_in: Annotated[Floats, Quantity(least=0.01, most=1)]
    efficiency_out: Annotated[Floats, Quantity(least=0.01, most=1)]
    energy_initial_lowest: Annotated[
        Floats, _optional("MWh", np.nan, signed=False, below="energy_initial")
    ] = LEFT_OUT
    energy_initial_highest: Annotated[
        Floats, _optional("MWh", np.nan, signed=False, below="energy_max")
    ] = LEFT_OUT
    cyclic: Annotated[Floats, _optional(None, 0.0, switch=True)] = LEFT_OUT
    standing_loss: Annotated[Floats, _optional(None, 0.0, signed=False, most=1)] = LEFT_OUT
    inflow: Annotated[Floats | None, Quantity("MW", series=True)] = None
    energy_final_max: Annotated[Floats, _optional("MWh", np.inf, signed=False)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, np.size(self.generator))

    @property
    def lossy(self) -> Bools:
        """[N] Those that could waste energy, if they could charge and discharge at once."""
        return self.efficiency_in * self.efficiency_out < 1

    @property
    def ends_below_a_level(self) -> Bools:
        """[N] Those whose scheduled level has an upper limit at the end."""
        return (self.cyclic > 0) | np.isfinite(self.energy_final_max)

    def gain(self, output: Floats, hours: float) -> Floats:
        """What charging adds to the levels, and discharging takes.

        Parameters
        ----------
        output : ndarray [T, J]
            Every generator's net output, in MW.
        hours : float
            The length of a period.

        Returns
        -------
        ndarray [T, N]
            MWh in each period.
        """
        intake = -output[:, self.generator]
        return hours * np.minimum(intake * self.efficiency_in, intake / self.efficiency_out)

    def balance(self, periods: int, hours: float) -> EnergyBalance:
        """All else that moves or limits the levels.

        Parameters
        ----------
        periods : int
            T.
        hours : float
            The length of a period.

        Returns
        -------
        EnergyBalance
            In MWh for each period.
        """
        cyclic = self.cyclic > 0
        kept = np.tile(np.maximum((1 - self.standing_loss) ** hours, _LEAST_KEPT), (periods, 1))
        kept[0, ~cyclic] = 1.0  # as in PyPSA, an initial level has had its loss already
        inflow = np.zeros(kept.shape) if self.inflow is None else hours * self.inflow
        initial = ByUseOfReserve(
            lowest=np.fmin(self.energy_initial, self.energy_initial_lowest),
            scheduled=self.energy_initial,
            highest=np.fmax(self.energy_initial, self.energy_initial_highest),
        )
        return EnergyBalance(
            kept=kept,
            inflow=np.maximum(inflow, 0),
            outflow=np.maximum(-inflow, 0),
            capacity=self.energy_max,
            cyclic=cyclic,
            initial=initial,
            final=self.energy_final,
            final_max=self.energy_final_max,
        )

    def levels(self, output: Floats, hours: float) -> Floats:
        """The stores' levels under a schedule that holds no reserve.

        Parameters
        ----------
        output : ndarray [T, J]
            Every generator's net output, in MW.
        hours : float
            The length of a period.

        Returns
        -------
        ndarray [T, N]
            MWh at the end of each period.
        """
        gain = self.gain(output, hours)
        _, levels = self.balance(len(output), hours).levels(ByUseOfReserve(gain, gain, gain))
        return levels.scheduled


# The columns of storage.csv that format 3 adds.
STORAGE_COLUMNS = later_columns(Storage)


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
    min: Annotated[Floats, _optional("MW", -np.inf, below="max")] = LEFT_OUT
    max: Annotated[Floats, _optional("MW", np.inf)] = LEFT_OUT
    efficiency: Annotated[Floats, _optional(None, 1.0, least=0.01, most=1)] = LEFT_OUT
    cost: Annotated[Floats, _optional("$/MWh", 0.0)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))

    @property
    def range(self) -> tuple[Floats, Floats]:
        """[K] The least and the most flow, in MW."""
        return np.maximum(self.min, -self.limit), np.minimum(self.max, self.limit)


# The columns of links.csv that format 3 adds.
LINK_COLUMNS = ("efficiency", "cost")
