"""One warm-started HiGHS LP a scenario and period."""

import highspy
import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.decision import Decision
from rgd_core.uncertainty import sheddable


class Recourse:
    def __init__(self, case: Case, decision: Decision, solver: str) -> None:
        self.case, self.decision = case, decision
        network, units, agents = case.network, case.generators, case.agents
        buses = np.arange(len(network.buses))
        limited = np.isfinite(network.limit)
        islands = np.arange(network.island.max() + 1)
        self.rows = np.vstack(
            [islands[:, None] == network.island, network.shift_factors(buses)[limited]]
        )
        self.offset = np.concatenate([0 * islands, network.flows(0.0 * buses)[limited]])
        self.limit = np.concatenate([0 * islands, network.limit[limited]])
        self.shed = buses[: 0 if case.shedding_cost is None else None]
        at = [units.bus, units.bus, agents.bus, self.shed]
        sign = [1 + 0 * units.bus, 0 * units.bus - 1, -agents.sign, 1 + 0 * self.shed]
        shedding = case.shedding_cost or 0.0
        cost = [
            units.up_cost,
            units.down_cost,
            np.where(agents.renewable, case.curtailment_cost, shedding),
            shedding + 0 * self.shed,
        ]
        price = 10 * case.highest_price if case.shortfall_cost is None else case.shortfall_cost
        matrix = self.rows[:, np.concatenate(at)] * np.concatenate(sign)
        self.size = matrix.shape[1]
        self.hard = self._model(matrix, np.concatenate(cost))
        self.soft = self._model(
            np.hstack([matrix, self.rows, -self.rows]),
            np.concatenate([*cost, np.full(2 * len(buses), price)]),
        )

    def _model(self, matrix, cost):
        model = highspy.Highs()
        model.setOptionValue("output_flag", False)
        model.setOptionValue("presolve", "off")
        model.addVars(len(cost), 0 * cost, np.full(len(cost), np.inf))
        model.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        m = sparse.csr_array(matrix)
        model.addRows(len(matrix), -self.limit, self.limit, m.nnz, m.indptr, m.indices, m.data)
        return model

    def solve(self, period: int, power: Floats) -> Floats:
        case, decision, agents = self.case, self.decision, self.case.agents
        base = self.offset + self.rows @ (case.injection[period] - case.demand[period])
        base += self.rows[:, case.generators.bus] @ decision.output[period]
        moved = self.rows[:, agents.bus] * agents.sign
        cuttable = agents.renewable | sheddable(case)[period]
        result = np.zeros((2, power.shape[1]))
        columns, rows = np.arange(self.size, dtype=np.int32), np.arange(len(base), dtype=np.int32)
        for k, u in enumerate(power.T):
            upper = np.maximum(
                np.concatenate(
                    [
                        decision.reserve_up[period],
                        decision.reserve_down[period],
                        u * cuttable,
                        case.demand[period, self.shed],
                    ]
                ),
                0,
            )
            level = base + moved @ u
            for model in (self.hard, self.soft):
                model.changeColsBounds(self.size, columns, 0 * upper, upper)
                model.changeRowsBounds(len(rows), rows, -self.limit - level, self.limit - level)
                model.run()
                if model.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                    result[0, k] = model.getObjectiveValue()
                    if model is self.soft:
                        result[1, k] = sum(model.getSolution().col_value[self.size :])
                    break
            else:
                raise RuntimeError(model.getModelStatus())
        return result
