"""One warm-started HiGHS LP a scenario and period: the baseline and the check for `evaluate`.

The model has a balance at each bus and an angle difference on each line, so it shares neither
the shift factors nor the simplex with the code that it checks.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.evaluation import Evaluation
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.uncertainty import sheddable


class ColumnGroup(NamedTuple):
    """Columns of one kind."""

    in_buses: Any  # [B, n] in the balances
    in_lines: Any  # [L, n] in the angle differences, or None
    cost: ArrayLike
    lower: ArrayLike = 0.0
    upper: ArrayLike = 0.0


def evaluate_plainly(case: Case, decision: Decision, scenarios: Floats) -> Evaluation:
    """What `evaluate` must give for scenarios [S, T, I]."""
    agents = case.agents
    buses = len(case.network.buses)
    strict = _model(case, slack=False)
    with_slack = _model(case, slack=True)
    can_cut = agents.renewable | sheddable(case)
    can_shed = np.maximum(case.demand, 0)[:, _shedding_buses(case)]
    need = case.demand - case.injection - decision.output @ _at(case, case.generators.bus).T
    by_agent = _at(case, agents.bus).toarray() * agents.sign
    moving = np.unique(agents.bus).astype(np.int32)
    cut_columns = np.arange(len(agents.names), dtype=np.int32)
    zeros = np.zeros(len(cut_columns))

    cost = np.full(len(scenarios), first_stage_cost(case, decision))
    missing = np.zeros(len(scenarios))
    for t in range(case.periods):
        upper = np.concatenate([decision.reserve_up[t], decision.reserve_down[t], can_shed[t]])
        columns = len(cut_columns) + np.arange(len(upper), dtype=np.int32)
        for model in (strict, with_slack):
            model.changeColsBounds(len(upper), columns, 0 * upper, np.maximum(upper, 0))
            model.changeRowsBounds(buses, np.arange(buses, dtype=np.int32), need[t], need[t])
        cuts = np.maximum(scenarios[:, t], 0) * can_cut[t]
        needs = (need[t] - scenarios[:, t] @ by_agent.T)[:, moving].copy(order="C")
        for s, (cut, balance) in enumerate(zip(cuts, needs, strict=True)):
            for model in (strict, with_slack):
                model.changeColsBounds(len(cut), cut_columns, zeros, cut)
                model.changeRowsBounds(len(moving), moving, balance, balance)
                if _solved(model):
                    break
            else:
                raise RuntimeError(f"scenario {s} has no solution in period {t}, even with slack")
            cost[s] += model.getObjectiveValue()
            if model is with_slack:
                missing[s] += sum(model.getSolution().col_value[-2 * buses :])
    return Evaluation(cost, missing)


def _solved(model: highspy.Highs) -> bool:
    """Whether the LP has an optimum. Any other verdict than infeasibility is tried from cold."""
    for _ in ("warm", "cold"):
        model.run()
        status = model.getModelStatus()
        if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
            return bool(status == highspy.HighsModelStatus.kOptimal)
        model.clearSolver()
        model.resetGlobalScheduler(True)  # another model may have left a pool of another size
    raise RuntimeError(f"HiGHS stopped with {status}")


def _at(case: Case, buses: Ints) -> "sparse.csr_array[np.float64]":
    """[B, len(buses)] One MW into each of these buses."""
    places = (buses, np.arange(len(buses)))
    return sparse.csr_array((np.ones(len(buses)), places), (len(case.network.buses), len(buses)))


def _shedding_buses(case: Case) -> Ints:
    """Those at which demand may be shed: all, or none if shedding has no price."""
    return np.arange(0 if case.shedding_cost is None else len(case.network.buses))


def _column_groups(case: Case, slack: bool) -> list[ColumnGroup]:
    """Cuts by agent, p⁺, p⁻, shedding by bus, flows, angles, and slack of both signs.

    The upper bounds of the first four are set by period and scenario.
    """
    network = case.network
    units = case.generators
    agents = case.agents
    buses = np.arange(len(network.buses))
    shedding_cost = case.shedding_cost or 0.0
    cut_cost = np.where(agents.renewable, case.curtailment_cost, shedding_cost)
    arriving = _at(case, network.to_bus) - _at(case, network.from_bus)
    reactances = sparse.diags_array(network.reactance)
    most_angle = np.full(len(buses), np.inf)
    _, reference_buses = np.unique(network.island, return_index=True)
    most_angle[reference_buses] = 0.0
    groups = [
        ColumnGroup(_at(case, agents.bus) * -agents.sign, None, cut_cost),
        ColumnGroup(_at(case, units.bus), None, units.up_cost),
        ColumnGroup(-_at(case, units.bus), None, units.down_cost),
        ColumnGroup(_at(case, _shedding_buses(case)), None, shedding_cost),
        ColumnGroup(arriving, reactances, 0, -network.limit, network.limit),
        ColumnGroup(0 * _at(case, buses), arriving.T, 0, -most_angle, most_angle),
    ]
    if slack:
        price = 10 * case.highest_price if case.shortfall_cost is None else case.shortfall_cost
        groups.append(ColumnGroup(_at(case, buses), None, price, upper=np.inf))
        groups.append(ColumnGroup(-_at(case, buses), None, price, upper=np.inf))
    return groups


def _model(case: Case, slack: bool) -> Any:
    """One period's LP: a balance for each bus, and then an angle difference for each line."""
    groups = _column_groups(case, slack)
    in_buses = [group.in_buses for group in groups]
    in_lines = [group.in_lines for group in groups]
    matrix = sparse.block_array([in_buses, in_lines], format="csr")
    matrix.eliminate_zeros()

    def by_column(values: list[ArrayLike]) -> Floats:
        pairs = zip(in_buses, values, strict=True)
        return np.concatenate([np.full(part.shape[1], value, float) for part, value in pairs])

    cost = by_column([group.cost for group in groups])
    lower = by_column([group.lower for group in groups])
    upper = by_column([group.upper for group in groups])
    model: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in {"output_flag": False, "presolve": "off", "threads": 1}.items():
        model.setOptionValue(option, value)
    model.addVars(len(cost), lower, upper)
    model.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    sides = np.concatenate([np.zeros(len(case.network.buses)), -case.network.shift])
    model.addRows(len(sides), sides, sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    return model
