"""A solve's plain data, read from results.h5. docs/results.md describes the paths."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgd.analysis.data.groups import Group
from rgd.analysis.data.records import SolveRow
from rgd.analysis.plain import (
    AgentData,
    AgentIntervals,
    BoundTrace,
    CaseParameters,
    FleetSchedule,
    Horizon,
    LinkFlows,
    OfferData,
    OutageData,
    Purchase,
    RolledData,
    StoreLevels,
)
from rgd_core.data.outages import OutageLoading


@dataclass(frozen=True, eq=False)
class StoredSolve:
    """The `SolveArrays` of a row of an open file."""

    root: Group
    row: SolveRow

    @cached_property
    def _case(self) -> Group:
        return self.root.group(f"cases/{self.row.case_id}")

    @cached_property
    def _decision(self) -> Group:
        return self.root.group(f"solves/{self.row.id}/decision")

    def notes(self) -> list[str]:
        return list(self._case["notes"])

    def shortfall_price(self) -> float:
        # An older file has it only if the case set it.
        return self._case.number("shortfall_price", self._case.number("shortfall_cost", math.nan))

    def parameters(self) -> CaseParameters:
        case = self._case
        columns = case.group("generators").arrays()
        names = columns.pop("names")
        curves = case["cost_curves/generator"].tolist() if "cost_curves" in case else []
        starts = case["start_costs/generator"].tolist() if "start_costs" in case else []
        return CaseParameters(
            prediction_cost=case.number("prediction_cost"),
            delta=case.number("delta"),
            xi=case.number("xi"),
            budget_space=case.number("gamma_space"),
            budget_time=case.number("gamma_time"),
            curtailment_cost=case.number("curtailment_cost"),
            generators=list(names),
            generator_columns=columns,
            with_cost_curve=set(curves),
            with_start_costs=set(starts),
        )

    def agents(self) -> AgentData:
        agents = self._case.group("agents")
        forecast = agents["forecast"]
        accuracy_hours = self._case.number("accuracy_hours", math.nan)
        by_level = self._case.get("variance_in_force")
        return AgentData(
            horizon=self._horizon(len(forecast)),
            names=list(agents["names"]),
            renewable=agents["renewable"].astype(bool),
            variance=agents["variance"] if by_level is None else by_level,
            forecast=forecast,
            actual=agents.get("actual"),
            min=agents["min"],
            max=agents["max"],
            max_accuracy=agents["max_accuracy"],
            payment_scale=self._case["payment_scale"],
            original=_intervals(self._case.group("original")),
            accuracy_hours=None if math.isnan(accuracy_hours) else accuracy_hours,
        )

    def purchase(self) -> Purchase:
        decision = self._decision
        return Purchase(
            accuracy=decision["accuracy"],
            payment=decision["payment"],
            improved=_intervals(decision),
            worst_case=decision.get("worst_case"),
            offers=self._offers(),
        )

    def schedule(self) -> FleetSchedule:
        case = self._case
        decision = self._decision
        generators = list(case["generators/names"])
        output = decision["output"]
        chose_commitment = "commitment" in decision
        commitment = decision["commitment"] if chose_commitment else case["commitment"]
        links = None
        if "link_flow" in decision and "links" in case:
            links = LinkFlows(list(case["links/names"]), decision["link_flow"])
        return FleetSchedule(
            horizon=self._horizon(len(output)),
            generators=generators,
            p_max=case["generators/p_max"],
            output=output,
            reserve_up=decision["reserve_up"],
            reserve_down=decision["reserve_down"],
            on=commitment > 0,
            chose_commitment=chose_commitment,
            stores=self._stores(generators),
            links=links,
            spinning_reserve=decision.get("spinning_reserve"),
        )

    def has_outages(self) -> bool:
        return "outages" in self._case

    def outages(self) -> OutageData | None:
        if "outage_element" not in self._decision:
            return None
        loading = OutageLoading(*(self._decision[f"outage_{key}"] for key in OutageLoading._fields))
        return OutageData(
            horizon=self._horizon(len(loading.schedule)),
            lines=list(self._case["network/lines"]),
            generators=list(self._case["generators/names"]),
            loading=loading,
        )

    def trace(self) -> BoundTrace:
        trace = self.root.group(f"solves/{self.row.id}/trace")
        return BoundTrace(
            iteration=trace["iteration"],
            seconds=trace["seconds"],
            lower_bound=trace["lower_bound"],
            upper_bound=trace["upper_bound"],
            master_value=trace.get("master_value"),
        )

    def _horizon(self, periods: int) -> Horizon:
        return Horizon(periods, self._case.number("period_hours", 1.0))

    def _offers(self) -> OfferData | None:
        if "offers" not in self._case:
            return None
        offers = self._case.group("offers").arrays()
        rows = np.arange(len(offers["seller"]))
        bought = self._decision.get("offer")  # a method that buys none need not say so
        return OfferData(
            seller=list(offers["seller"]),
            agent=offers["agent"],
            fee=offers["fee"],
            accuracy=offers["accuracy"],
            withdrawn=offers.get("withdrawn", 0 * rows) > 0,
            bought=np.isin(rows, [] if bought is None else bought),
        )

    def _stores(self, generators: list[str]) -> StoreLevels | None:
        decision = self._decision
        if "state_of_charge" not in decision:
            return None
        storage = self._case.group("storage")
        initial = storage["energy_initial"]
        return StoreLevels(
            names=[generators[j] for j in storage["generator"]],
            capacity=storage["energy_max"],
            stated_initial=initial,
            cyclic=storage["cyclic"] if "cyclic" in storage else 0 * initial,
            scheduled=decision["state_of_charge"],
            lowest=decision["state_of_charge_lowest"],
            highest=decision["state_of_charge_highest"],
        )


def stored_chain(root: Group, row: SolveRow) -> RolledData:
    """A rolled solve that has ended. Its days have the same elements, so the first names them."""
    case = root.group(f"cases/{row.case_id}")
    day = case.group("days/1")
    solve = root.group(f"solves/{row.id}")
    generators = list(day["generators/names"])
    return RolledData(
        horizon=Horizon(row.periods, case.number("days/1/period_hours", 1.0)),
        generators=generators,
        p_max=day["generators/p_max"],
        agents=list(day["agents/names"]),
        stores=[generators[j] for j in day["storage/generator"]] if "storage" in day else [],
        tables=solve.group("decision").arrays() if "decision" in solve else {},
        windows=solve.group("windows").rows(),
    )


def _intervals(group: Group) -> AgentIntervals:
    return AgentIntervals(group["centre"], group["lower"], group["upper"], group["half_width"])
