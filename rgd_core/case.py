"""A case: the grid, its generators, its agents and one day's series."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import InputError
from rgd_core.network import Network


@dataclass(frozen=True, eq=False)
class Generators:
    """The controllable generators. Every array is [J]."""

    names: tuple[str, ...]
    bus: Ints  # index into Network.buses
    p_min: Floats  # P^min, MW
    p_max: Floats  # P^max, MW; finite, like every other figure here
    cost: Floats  # ρ, $/MWh
    up_cost: Floats  # ρ⁺, $/MWh
    down_cost: Floats  # ρ⁻, $/MWh
    reserve_up_cost: Floats  # γ⁺, $/MW
    reserve_down_cost: Floats  # γ⁻, $/MW
    reserve_up_max: Floats  # R⁺, MW
    reserve_down_max: Floats  # R⁻, MW
    ramp_up: Floats  # 𝓡⁺, MW a period
    ramp_down: Floats  # 𝓡⁻, MW a period


@dataclass(frozen=True, eq=False)
class Agents:
    """The renewables and loads whose power is uncertain, and who sell predictions."""

    names: tuple[str, ...]
    bus: Ints  # [I] index into Network.buses
    renewable: Bools  # [I] else a load
    variance: Floats  # [T, I] σ², MW²
    forecast: Floats  # [T, I] ū, MW
    prediction: Floats  # [T, I] u^pre, MW
    actual: Floats | None  # [T, I] what happened, MW
    prediction_cost: Floats  # [I] the agent's own m, $·MW²; NaN where the case's applies
    prediction_offset: Floats  # [I] in standard deviations of the agent's error
    max_accuracy: Floats  # [I] in [0, 1]
    min: Floats  # [I] MW; −inf for none
    max: Floats  # [I] MW; inf for none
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
    demand: Floats  # [T, B] fixed demand, MW; its positive entries can be shed
    injection: Floats  # [T, B] fixed injection, MW, never curtailed or shed; shunts are negative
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
