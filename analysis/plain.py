"""The plain data of one solve, from which its figures and tables are made.

`data/stored.py` reads it from results.h5, and `data/in_memory.py` takes it from a `Case` or a
`Solution`. There are T periods, I agents, J generators, N stores, L lines and K links.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.outages import OutageLoading


@dataclass(frozen=True)
class Horizon:
    """The periods of a case."""

    periods: int  # T
    period_hours: float  # h


@dataclass(frozen=True, eq=False)
class GridMap:
    """What is connected to what. Numbers are places in `buses`."""

    buses: Sequence[str]
    lines: Sequence[str]
    line_ends: Ints  # [L, 2]
    link_ends: Ints  # [K, 2]
    generator_buses: Ints
    renewable_buses: Ints  # of the agents of each kind
    load_buses: Ints


@dataclass(frozen=True, eq=False)
class AgentIntervals:
    """The agents' uncertainty intervals at one accuracy. Every array is [T, I], in MW."""

    centre: Floats  # u^e
    lower: Floats
    upper: Floats
    half_width: Floats  # u^h, before the agents' limits cut it short


@dataclass(frozen=True, eq=False)
class AgentData:
    """What a case says of its agents, whatever is bought."""

    horizon: Horizon
    names: Sequence[str]
    renewable: Bools  # [I] else a load
    variance: Floats  # [T, I] σ², MW²
    forecast: Floats  # [T, I] ū, MW
    actual: Floats | None  # [T, I] what happened, MW
    min: Floats  # [I] MW
    max: Floats  # [I] MW
    max_accuracy: Floats  # [I]
    payment_scale: Floats  # [I] the payment at τ = 1/2, $
    original: AgentIntervals  # with nothing bought
    accuracy_hours: float | None  # of each block with its own τ; None for one in all


@dataclass(frozen=True, eq=False)
class OfferData:
    """The O offers of a case, and which of them a decision buys."""

    seller: Sequence[str]
    agent: Ints  # [O] the place in `AgentData.names`
    fee: Floats  # [O] $ an hour
    accuracy: Floats  # [O] τ
    withdrawn: Bools  # [O]
    bought: Bools  # [O]


@dataclass(frozen=True, eq=False)
class Purchase:
    """The predictions that a decision buys, and the uncertainty that they leave."""

    accuracy: Floats  # τ: [I], or [T, I] if it is bought by block
    payment: Floats  # [I] $
    improved: AgentIntervals
    worst_case: Floats | None  # [T, I] the costliest scenario found, MW
    offers: OfferData | None = None

    @property
    def by_block(self) -> bool:
        """Whether the accuracy changes with the period."""
        return self.accuracy.ndim > 1

    @property
    def mean_accuracy(self) -> Floats:
        """[I] τ over the periods."""
        mean: Floats = np.atleast_2d(self.accuracy).mean(axis=0)
        return mean


@dataclass(frozen=True, eq=False)
class StoreLevels:
    """The stores' energy in MWh: [N] at the start, and [T, N] at the end of each period."""

    names: Sequence[str]
    capacity: Floats  # [N]
    stated_initial: Floats
    cyclic: Floats  # [N] 1 where a store starts at its last level instead
    scheduled: Floats
    lowest: Floats  # under any use of the reserves
    highest: Floats

    @property
    def initial(self) -> Floats:
        """[N] The level before period 1."""
        return np.where(self.cyclic, self.scheduled[-1], self.stated_initial)


@dataclass(frozen=True, eq=False)
class LinkFlows:
    """The DC links' day-ahead flows."""

    names: Sequence[str]
    flow: Floats  # [T, K] MW from each link's first bus


@dataclass(frozen=True, eq=False)
class FleetSchedule:
    """What a decision schedules a day ahead."""

    horizon: Horizon
    generators: Sequence[str]
    p_max: Floats  # [J] MW
    output: Floats  # [T, J] p, MW
    reserve_up: Floats  # [T, J] r⁺, MW
    reserve_down: Floats  # [T, J] r⁻, MW
    on: Bools  # [T, J] θ
    chose_commitment: bool  # else the case gives θ
    stores: StoreLevels | None
    links: LinkFlows | None
    spinning_reserve: Floats | None  # [T, J] s, MW


@dataclass(frozen=True, eq=False)
class OutageData:
    """How near each outage takes a decision to its limits."""

    horizon: Horizon
    lines: Sequence[str]
    generators: Sequence[str]
    loading: OutageLoading

    def columns(self) -> dict[str, list[Any]]:
        """A table with a row for each outage."""
        return self.loading.columns(self.lines, self.generators)


@dataclass(frozen=True, eq=False)
class RolledData:
    """A rolling horizon: its windows, and the schedule that their kept periods make."""

    horizon: Horizon
    generators: Sequence[str]
    p_max: Floats  # [J] MW
    agents: Sequence[str]
    stores: Sequence[str]
    # Those of `RolledSchedule.to_frames` by period, up to a window that has no decision.
    tables: Mapping[str, Floats]
    windows: Sequence[Mapping[str, Any]]  # the rows of that table, with NaN for what is unknown

    @property
    def decided_windows(self) -> list[Mapping[str, Any]]:
        """Those that have a decision."""
        return [window for window in self.windows if np.isfinite(window["day_ahead_cost"])]

    @property
    def schedule(self) -> FleetSchedule:
        """The generators' part of a joined schedule whose commitment is chosen."""
        output = self.tables["output"]
        return FleetSchedule(
            horizon=Horizon(len(output), self.horizon.period_hours),
            generators=self.generators,
            p_max=self.p_max,
            output=output,
            reserve_up=self.tables["reserve_up"],
            reserve_down=self.tables["reserve_down"],
            on=self.tables["commitment"] > 0,
            chose_commitment=True,
            stores=None,
            links=None,
            spinning_reserve=None,
        )


@dataclass(frozen=True, eq=False)
class BoundTrace:
    """A solve's bounds. Every array has a value for each iteration, and NaN where unknown."""

    iteration: Ints
    seconds: Floats
    lower_bound: Floats
    upper_bound: Floats
    master_value: Floats | None  # of a master that proves no bound


@dataclass(frozen=True, eq=False)
class CaseParameters:
    """A case's settings, and its table of generators."""

    prediction_cost: float  # m, $·MW²
    delta: float
    xi: float
    budget_space: float  # Γ_S in force
    budget_time: float  # Γ_T in force
    curtailment_cost: float  # $/MWh
    generators: Sequence[str]
    generator_columns: dict[str, Floats]  # [J] each of generators.csv that the case uses
    with_cost_curve: set[int]  # the generators whose curve replaces their `cost`
    with_start_costs: set[int]  # and those whose costs by time off replace their `start_cost`


@dataclass(frozen=True, eq=False)
class StepCurve:
    """A figure that holds each of its values until the next step. Every array is [steps]."""

    steps: Floats  # rising
    values: Floats
    before: float  # its value up to the first step
    limits: tuple[Floats, Floats] | None = None  # of a range around the values
