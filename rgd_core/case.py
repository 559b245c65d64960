"""A case: the grid, its generators, its agents and one day's series."""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.errors import InputError
from rgd_core.network import Network
from rgd_core.quantities import Price, Quantity, Series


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
    ramp_up: Annotated[Floats, Quantity("MW", signed=False, empty=np.inf)]  # 𝓡⁺, in a period
    ramp_down: Annotated[Floats, Quantity("MW", signed=False, empty=np.inf)]  # 𝓡⁻


@dataclass(frozen=True, eq=False)
class Agents:
    """The renewables and loads whose power is uncertain, and who sell predictions."""

    names: tuple[str, ...]
    bus: Ints  # [I] index into Network.buses
    renewable: Bools  # [I] else a load
    variance: Annotated[Floats, Quantity("MW²", signed=False, series=True)]  # [T, I] σ²
    forecast: Series  # [T, I] ū
    prediction: Series  # [T, I] u^pre
    actual: Annotated[Floats | None, Quantity("MW", series=True)]  # [T, I] what happened
    # [I] The agent's own m, or NaN for the case's; and an offset, in deviations of its error.
    prediction_cost: Annotated[Floats, Quantity("$·MW²", False, empty=np.nan, optional=True)]
    prediction_offset: Annotated[Floats, Quantity(empty=0.0, optional=True)]
    max_accuracy: Annotated[Floats, Quantity(signed=False, most=1, empty=1.0, optional=True)]
    min: Annotated[Floats, Quantity("MW", below="max", empty=-np.inf, optional=True)]  # [I]
    max: Annotated[Floats, Quantity("MW", empty=np.inf, optional=True)]
    original_max_accuracy: Floats | None = None  # [I] before `Case.with_max_accuracy` narrowed it

    @property
    def sign(self) -> Floats:
        """[I] What one MW of the agent injects: 1 for a renewable, −1 for a load."""
        return np.where(self.renewable, 1.0, -1.0)


@dataclass(frozen=True, eq=False)
class Case:
    """One instance of the problem. `load_case` reads and validates it."""

    name: str
    network: Network
    generators: Generators
    agents: Agents
    demand: Series  # [T, B] fixed demand; its positive entries can be shed
    injection: Series  # [T, B] fixed injection, never curtailed or shed; shunts are negative
    commitment: Bools  # [T, J] θ
    delta: float  # δ
    xi: float  # ξ
    prediction_cost: float  # m, $·MW² for one period
    curtailment_cost: float  # ρ^c, $/MWh
    budget_space: float | None = None  # Γ_S; None for Lemma 3's
    budget_time: float | None = None  # Γ_T; None for Lemma 3's
    shortfall_cost: float | None = None  # $/MWh, out of sample only; None for the default
    shedding_cost: float | None = None  # $/MWh; None forbids shedding
    notes: tuple[str, ...] = ()  # what the reader approximated or assumed

    @property
    def periods(self) -> int:
        """T."""
        return len(self.demand)

    @property
    def highest_price(self) -> float:
        """The highest price per MWh in the case."""
        units = self.generators
        prices = [*units.cost, *units.up_cost, *units.down_cost, self.curtailment_cost]
        return float(max(*np.abs(prices), self.shedding_cost or 0.0))

    def net_injection(self, power: Floats) -> Floats:
        """[T, B] What all but the generators inject, with the agents at a power [T, I], MW."""
        uncertain = summed(power * self.agents.sign, self.agents.bus, len(self.network.buses))
        return self.injection - self.demand + uncertain

    def first_agents(self, count: int) -> "Case":
        """Keep the first agents. The rest become fixed at their forecast."""
        agents = self.agents
        if not 0 <= count <= len(agents.names):
            raise InputError(
                f"{self.name}: agents: {count} asked for, but the case has {len(agents.names)}"
            )
        demand, injection = self.demand.copy(), self.injection.copy()
        for i in range(count, len(agents.names)):
            (injection if agents.renewable[i] else demand)[:, agents.bus[i]] += agents.forecast[
                :, i
            ]
        kept: dict[str, Any] = {
            field.name: value[..., :count] if isinstance(value, np.ndarray) else value[:count]
            for field in fields(agents)
            if (value := getattr(agents, field.name)) is not None
        }
        return replace(self, agents=replace(agents, **kept), demand=demand, injection=injection)

    def with_max_accuracy(self, limit: Floats | float) -> "Case":
        """The same case with accuracy held at or below a limit, one for all or one an agent.

        The same loads can be shed, so a decision costs the same in both cases.
        """
        agents, original = self.agents, self.agents.original_max_accuracy
        narrowed = replace(
            agents,
            max_accuracy=np.minimum(agents.max_accuracy, limit),
            original_max_accuracy=agents.max_accuracy if original is None else original,
        )
        return replace(self, agents=narrowed)
