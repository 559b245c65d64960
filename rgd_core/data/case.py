"""A case: the grid, its generators, its agents and one day's series."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pkgutil import resolve_name
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.data.constraints import QUANTITIES, Constraints
from rgd_core.data.fleet import UNIT_COLUMNS, CostCurves, Links, Spill, Storage
from rgd_core.data.fleet import Generators as Generators
from rgd_core.data.network import Network
from rgd_core.data.quantities import (
    LEFT_OUT,
    Quantity,
    Series,
    complete,
    joined,
    later_columns,
    used,
)
from rgd_core.data.views import Viewable
from rgd_core.errors import InputError

_FRAMES = "rgd_core.io.folders.frames"  # found by name, as in `views.py`
FORMAT_2 = (
    *("period_hours", "accuracy_hours", "width"),
    *("start_hour", "time_correlation", "agent_correlation"),
    *("cost_curves", "availability", "links", "storage", "constraints"),
)
FORMAT_3 = ("spill",)
# Hours count as a whole number of periods within this share, so 0.0833 serves for five minutes.
HOURS_ROUNDING = 5e-4
SHORTFALL_FACTOR = 10  # times the highest price, by default


@dataclass(frozen=True, eq=False)
class Agents:
    """The renewables and loads whose power is uncertain, and who sell predictions."""

    names: tuple[str, ...]
    bus: Ints  # [I] index into Network.buses
    renewable: Bools  # [I] else a load
    variance: Annotated[Floats, Quantity("MW²", signed=False, series=True)]  # [T, I] σ²
    forecast: Series  # [T, I] ū
    prediction: Series  # [T, I] as the agent states it
    actual: Annotated[Floats | None, Quantity("MW", series=True)]  # [T, I] what happened
    # [I] The agent's own m, or NaN for the case's; and an offset, in deviations of its error.
    prediction_cost: Annotated[Floats, Quantity("$·MW²", False, empty=np.nan, optional=True)]
    prediction_offset: Annotated[Floats, Quantity(empty=0.0, optional=True)]
    max_accuracy: Annotated[Floats, Quantity(signed=False, most=1, empty=1.0, optional=True)]
    min: Annotated[Floats, Quantity("MW", below="max", empty=-np.inf, optional=True)]  # [I]
    max: Annotated[Floats, Quantity("MW", empty=np.inf, optional=True)]
    original_max_accuracy: Floats | None = None  # [I] before `Case.with_max_accuracy` narrowed it
    # [I] What turns the agent's own prediction into one that Lemma 1 may weigh by its accuracy.
    prediction_bias: Annotated[Floats, Quantity("MW", empty=0.0, optional=True)] = LEFT_OUT
    prediction_scale: Annotated[Floats, Quantity(empty=1.0, optional=True)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))

    @property
    def calibrated(self) -> Floats:
        """[T, I] u^pre: the prediction without its bias, and scaled about the forecast, MW."""
        unbiased = self.prediction - self.prediction_bias
        return unbiased + (self.prediction_scale - 1) * (unbiased - self.forecast)

    @property
    def sign(self) -> Floats:
        """[I] What one MW of the agent injects: 1 for a renewable, −1 for a load."""
        return np.where(self.renewable, 1.0, -1.0)


AGENT_COLUMNS = later_columns(Agents)


@dataclass(frozen=True, eq=False, repr=False)
class Case(Viewable):
    """One instance of the problem. Every function that takes one checks it."""

    name: str
    network: Network
    generators: Generators
    agents: Agents
    demand: Series  # [T, B] fixed demand; its positive entries can be shed
    injection: Series  # [T, B] fixed injection, never curtailed or shed; shunts are negative
    commitment: Bools  # [T, J] θ; all on for a generator whose θ is `chosen`
    delta: float  # δ
    xi: float  # ξ
    prediction_cost: float  # m, $·MW² for one hour
    curtailment_cost: float  # ρ^c, $/MWh
    budget_space: float | None = None  # Γ_S; None for Lemma 3's
    budget_time: float | None = None  # Γ_T; None for Lemma 3's
    shortfall_cost: float | None = None  # $/MWh, out of sample only; None for the default
    shedding_cost: float | None = None  # $/MWh; None forbids shedding
    notes: tuple[str, ...] = ()  # what the reader approximated or assumed
    constraints: Constraints | None = None  # the user's own, on the first stage
    period_hours: float = 1.0  # h
    accuracy_hours: float | None = None  # of each block with its own τ; None for one in all
    width: float | None = None  # u^h in standard deviations; None for Lemma 3's
    cost_curves: CostCurves | None = None
    # [T, J] P^max by period, or inf where `p_max` holds.
    availability: Annotated[Floats | None, Quantity("MW", empty=np.inf, series=True)] = None
    links: Links | None = None
    storage: Storage | None = None
    start_hour: float | None = None  # the time of day at which period 1 starts, for a history
    time_correlation: float | None = None  # of drawn errors, from one period to the next
    agent_correlation: float | None = None  # and between any two agents; None for 0
    spill: Spill | None = None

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
    def extensions(self) -> list[str]:
        """The keys, columns and tables of formats 2 and 3 that the case uses."""
        own = [name for name in (*FORMAT_2, *FORMAT_3) if getattr(self, name) is not None]
        if self.period_hours == 1:
            own.remove("period_hours")
        own += [name for name in AGENT_COLUMNS if used(self.agents, name)]
        return own + [name for name in UNIT_COLUMNS if used(self.generators, name)]

    def periods_in(self, hours: ArrayLike) -> Ints:
        """How many periods it takes to cover some hours, up to the horizon's T."""
        count = np.clip(np.divide(hours, self.period_hours), 0, self.periods)
        near = np.abs(count - np.round(count)) <= HOURS_ROUNDING * np.maximum(count, 1)
        return np.where(near, np.round(count), np.ceil(count)).astype(np.int64)

    def has_periods_of(self, hours: float) -> bool:
        """Whether h is so many hours, up to rounding."""
        return abs(self.period_hours - hours) <= HOURS_ROUNDING * hours

    @property
    def block(self) -> Ints:
        """[T] Each period's block of accuracy, counted from 0."""
        length = self.periods_in(self.accuracy_hours or np.inf)
        return np.arange(self.periods) // length

    @property
    def accuracy_shape(self) -> tuple[int, ...]:
        """That of τ in a decision: [I], or [T, I] with `accuracy_hours`."""
        return self.agents.forecast.shape[self.accuracy_hours is None :]

    @property
    def chosen(self) -> Bools:
        """[J] The generators whose θ a solve chooses."""
        chosen: Bools = (self.generators.committable > 0) & self.commitment.all(axis=0)
        return chosen

    @property
    def p_max(self) -> Floats:
        """[T, J] P^max in each period, MW."""
        rated = np.broadcast_to(self.generators.p_max, self.commitment.shape)
        return rated if self.availability is None else np.minimum(rated, self.availability)

    @property
    def mean_cost(self) -> Floats:
        """[J] Each generator's `cost`, or the mean slope of its curve, $/MWh."""
        if (curves := self.cost_curves) is None:
            return self.generators.cost
        part, cost = curves.segments, self.generators.cost.astype(float)
        cost[curves.generator] = 0.0
        share = part.length / np.bincount(part.generator, part.length)[part.generator]
        np.add.at(cost, part.generator, share * part.slope)
        return cost

    @property
    def highest_price(self) -> float:
        """The highest price per MWh in the case."""
        units = self.generators
        prices = [*self.mean_cost, *units.up_cost, *units.down_cost, self.curtailment_cost]
        prices += [*self.cost_curves.segments.slope] if self.cost_curves else []
        return float(max(*np.abs(prices), self.shedding_cost or 0.0))

    @property
    def shortfall_price(self) -> float:
        """`shortfall_cost`, or its default, $/MWh."""
        own = self.shortfall_cost
        return SHORTFALL_FACTOR * self.highest_price if own is None else own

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
        case = self._without_spill_from(count)
        return replace(case, agents=replace(agents, **kept), demand=demand, injection=injection)

    def _without_spill_from(self, count: int) -> "Case":
        """Limit the spill of each agent after the first `count` by its forecast, in X."""
        if (spill := self.spill) is None:
            return self
        constraints = self.constraints
        stays = spill.agent < count
        for j, i in zip(spill.generator[~stays], spill.agent[~stays], strict=True):
            name = f"forecast of {self.agents.names[i]}"
            while constraints and name in constraints.names:
                name += "'"
            limit = Constraints.least_output(name, j, -np.maximum(self.agents.forecast[:, i], 0))
            constraints = joined(constraints, limit) if constraints else limit
        left = Spill(spill.generator[stays], spill.agent[stays]) if stays.any() else None
        return replace(self, spill=left, constraints=constraints)

    def with_commitment(self, commitment: ArrayLike | None = None) -> "Case":
        """The same case with every θ [T, J] fixed: as given, or as `commitment` has it now."""
        on = self.commitment if commitment is None else np.asarray(commitment)
        return replace(
            self, commitment=on, generators=replace(self.generators, committable=LEFT_OUT)
        )

    def with_predictions(self, prediction: Floats, actual: Floats | None = None) -> "Case":
        """The same case with other predictions [T, I], which are taken as they are."""
        plain = replace(
            self.agents,
            prediction=prediction,
            actual=actual,
            prediction_offset=np.zeros(len(self.agents.names)),
            prediction_bias=LEFT_OUT,
            prediction_scale=LEFT_OUT,
        )
        return replace(self, agents=plain)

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
