"""A case: the grid, its generators, its agents and one day's series."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pkgutil import resolve_name
from typing import Annotated, Any, Literal

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.constraints import QUANTITIES, Constraints
from rgd_core.errors import InputError
from rgd_core.network import Network
from rgd_core.quantities import Price, Quantity, Series
from rgd_core.views import Viewable

_FRAMES = "rgd_core.io.folders.frames"  # found by name, as in `views.py`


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


@dataclass(frozen=True, eq=False, repr=False)
class Case(Viewable):
    """One instance of the problem. Every function that takes one checks it."""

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
    constraints: Constraints | None = None  # the user's own, on the first stage

    def __repr__(self) -> str:
        sizes = map(
            len, (self.network.buses, self.generators.names, self.agents.names, self.demand)
        )
        return "<Case {!r}: {} buses, {} generators, {} agents, {} periods>".format(
            self.name, *sizes
        )

    def to_frames(self) -> dict[str, Any]:
        """A DataFrame for each table, indexed by name or period, and the `settings` as a dict."""
        return dict(resolve_name(f"{_FRAMES}:to_frames")(self))

    @staticmethod
    def from_frames(*, settings: Mapping[str, object] | None = None, **frames: object) -> "Case":
        """The reverse of `to_frames`. Each table is checked as its file would be."""
        case: Case = resolve_name(f"{_FRAMES}:from_frames")(settings, frames)
        return case

    def with_constraint(
        self,
        name: str,
        *,
        scope: Literal["total", "period"],
        output: object = None,
        reserve_up: object = None,
        reserve_down: object = None,
        flow: object = None,
        min: object = None,
        max: object = None,
        periods: object = None,
    ) -> "Case":
        """The same case with one more linear limit on the day-ahead schedule.

        Each quantity takes coefficients by name, a list of names, or one coefficient for all
        generators. The sum is limited in each period, or in total. `periods` count from 1. With the
        scope `period`, `min` and `max` may have a value for each of them.
        """
        terms = dict(zip(QUANTITIES, (output, reserve_up, reserve_down, flow), strict=True))
        add = resolve_name(f"{_FRAMES}:with_constraint")
        case: Case = add(self, name, scope, terms, {"min": min, "max": max}, periods)
        return case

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
