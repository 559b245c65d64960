"""A solve's plain data, taken straight from a `Case` or a `Solution`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rgd.analysis.data.campaign import Campaign, SolveArrays
from rgd.analysis.data.records import EvaluationRow, SolveRow
from rgd.analysis.plain import (
    AgentData,
    AgentIntervals,
    BoundTrace,
    CaseParameters,
    FleetSchedule,
    GridMap,
    Horizon,
    LinkFlows,
    OfferData,
    OutageData,
    Purchase,
    StoreLevels,
)
from rgd_core import Case, Decision, Solution
from rgd_core.arrays import Floats
from rgd_core.data.quantities import later_columns, used
from rgd_core.evaluation.outages import outage_loading
from rgd_core.first_stage.storage import states_of_charge
from rgd_core.solving.players import offers_of
from rgd_core.uncertainty import accuracy_of, band, budgets, half_width, payment, payment_scale

# What the index holds for a value that is unknown, by the type of its column.
_UNKNOWN: dict[object, object] = {str: "", int: -1, float: math.nan, bool: False}


def horizon_of(case: Case) -> Horizon:
    """A case's periods."""
    return Horizon(case.periods, case.period_hours)


def grid_of(case: Case) -> GridMap:
    """A case's network, and where its generators and agents are."""
    network = case.network
    renewable = case.agents.renewable.astype(bool)
    link_ends = np.empty((0, 2), dtype=np.int64)
    if case.links:
        link_ends = np.column_stack([case.links.from_bus, case.links.to_bus])
    return GridMap(
        buses=network.buses,
        lines=network.lines,
        line_ends=np.column_stack([network.from_bus, network.to_bus]),
        link_ends=link_ends,
        generator_buses=case.generators.bus,
        renewable_buses=case.agents.bus[renewable],
        load_buses=case.agents.bus[~renewable],
    )


def intervals_of(case: Case, bought: Floats | Decision) -> AgentIntervals:
    """A case's intervals at an accuracy [I] or [T, I], or at a decision's."""
    edges = band(case, bought)
    return AgentIntervals(
        centre=edges.centre,
        lower=edges.centre - edges.below,
        upper=edges.centre + edges.above,
        half_width=half_width(case, accuracy_of(bought)),
    )


def agents_of(case: Case) -> AgentData:
    """A case's agents."""
    agents = case.agents
    return AgentData(
        horizon=horizon_of(case),
        names=agents.names,
        renewable=agents.renewable.astype(bool),
        variance=case.variance,
        forecast=agents.forecast,
        actual=agents.actual,
        min=agents.min,
        max=agents.max,
        max_accuracy=agents.max_accuracy,
        payment_scale=payment_scale(case),
        original=intervals_of(case, np.zeros(len(agents.names))),
        accuracy_hours=case.accuracy_hours,
    )


@dataclass(frozen=True, eq=False)
class SolutionArrays:
    """The `SolveArrays` of a solution."""

    solution: Solution

    @property
    def _decision(self) -> Decision:
        assert self.solution.decision is not None
        return self.solution.decision

    def notes(self) -> list[str]:
        return list(self.solution.case.notes)

    def shortfall_price(self) -> float:
        return self.solution.case.shortfall_price

    def parameters(self) -> CaseParameters:
        case = self.solution.case
        generators = case.generators
        budget = budgets(case)
        unused = {name for name in later_columns(type(generators)) if not used(generators, name)}
        names = {column.name for column in fields(generators)} - unused - {"names"}
        curves = case.cost_curves.generator.tolist() if case.cost_curves else []
        starts = case.start_costs.generator.tolist() if case.start_costs else []
        return CaseParameters(
            prediction_cost=case.prediction_cost,
            delta=case.delta,
            xi=case.xi,
            budget_space=budget.space,
            budget_time=budget.time,
            curtailment_cost=case.curtailment_cost,
            generators=generators.names,
            generator_columns={name: getattr(generators, name) for name in names},
            with_cost_curve=set(curves),
            with_start_costs=set(starts),
        )

    def agents(self) -> AgentData:
        return agents_of(self.solution.case)

    def purchase(self) -> Purchase:
        case = self.solution.case
        accuracy = np.asarray(self._decision.accuracy, dtype=float)
        worst_case = self.solution.worst_case
        return Purchase(
            accuracy=accuracy,
            payment=payment(case, self._decision),
            improved=intervals_of(case, self._decision),
            worst_case=None if worst_case is None else np.asarray(worst_case, dtype=float),
            offers=self._offers(),
        )

    def schedule(self) -> FleetSchedule:
        case = self.solution.case
        decision = self._decision
        links = None
        if case.links and decision.link_flow is not None:
            links = LinkFlows(case.links.names, decision.link_flow)
        return FleetSchedule(
            horizon=horizon_of(case),
            generators=case.generators.names,
            p_max=case.generators.p_max,
            output=decision.output,
            reserve_up=decision.reserve_up,
            reserve_down=decision.reserve_down,
            on=decision.on(case),
            chose_commitment=decision.commitment is not None,
            stores=self._stores(),
            links=links,
            spinning_reserve=decision.spinning_reserve,
        )

    def has_outages(self) -> bool:
        return bool(self.solution.case.outages)

    def outages(self) -> OutageData | None:
        case = self.solution.case
        loading = outage_loading(case, self._decision, self.solution.worst_case)
        if loading is None:
            return None
        return OutageData(horizon_of(case), case.network.lines, case.generators.names, loading)

    def trace(self) -> BoundTrace:
        steps = self.solution.trace
        # As a float, None becomes NaN.
        master_value = np.array([step.master_value for step in steps], dtype=float)
        return BoundTrace(
            iteration=np.array([step.iteration for step in steps], dtype=np.int64),
            seconds=np.array([step.seconds for step in steps], dtype=float),
            lower_bound=np.array([step.lower_bound for step in steps], dtype=float),
            upper_bound=np.array([step.upper_bound for step in steps], dtype=float),
            master_value=None if np.isnan(master_value).all() else master_value,
        )

    def _offers(self) -> OfferData | None:
        offers = self.solution.case.offers
        if offers is None:
            return None
        return OfferData(
            seller=offers.seller,
            agent=offers.agent,
            fee=offers.fee,
            accuracy=offers.accuracy,
            withdrawn=offers.withdrawn > 0,
            bought=np.isin(np.arange(len(offers.seller)), offers_of(self._decision)),
        )

    def _stores(self) -> StoreLevels | None:
        case = self.solution.case
        if case.storage is None:
            return None
        levels = states_of_charge(case, self._decision)
        return StoreLevels(
            names=[case.generators.names[j] for j in case.storage.generator],
            capacity=case.storage.energy_max,
            stated_initial=case.storage.energy_initial,
            cyclic=case.storage.cyclic,
            scheduled=levels["state_of_charge"],
            lowest=levels["state_of_charge_lowest"],
            highest=levels["state_of_charge_highest"],
        )


@dataclass(frozen=True, eq=False)
class _OneSolution(Campaign):
    solution: Solution

    def arrays(self, solve: SolveRow) -> SolveArrays:
        return SolutionArrays(self.solution)

    def by_scenario(self, evaluation: EvaluationRow, name: str) -> Floats:
        raise KeyError(evaluation.id)


def row_of(columns: Mapping[str, Any]) -> SolveRow:
    """A row of the index, in which what is left out or None is unknown."""
    values: dict[str, Any] = {}
    for column in fields(SolveRow):
        value = columns.get(column.name)
        values[column.name] = _UNKNOWN[column.type] if value is None else value
    return SolveRow(**values)


def campaign_of(solution: Solution, measures: Mapping[str, Any], label: str) -> Campaign:
    """A campaign of one solve, which is not audited.

    Parameters
    ----------
    measures
        The columns of its row that take work to find: its costs by part, and how it fares at the
        actual values. Those that are left out are unknown.
    """
    case = solution.case
    columns = {
        **measures,
        "case": case.name,
        "buses": len(case.network.buses),
        "lines": len(case.network.lines),
        "generators": len(case.generators.names),
        "agents": len(case.agents.names),
        "periods": case.periods,
        "method": solution.method,
        "solver": solution.solver,
        "target_gap": solution.target_gap,
        "status": solution.status,
        "message": solution.message,
        "total_cost": solution.total_cost,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "iterations": solution.iterations,
        "seconds": solution.seconds,
        "robust": solution.robust,
        "progress": solution.progress,
    }
    row = row_of(columns)
    return _OneSolution(
        label, case.name, solves=[row], evaluations=[], tasks=[], runs=[], solution=solution
    )
