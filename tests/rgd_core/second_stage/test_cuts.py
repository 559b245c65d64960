"""Any prices give a cut, whoever proposes them."""

import numpy as np
import pytest
from scipy.optimize import linprog

from rgd_core.second_stage.cuts import Cuts
from rgd_core.second_stage.statement import redispatch, with_slack
from tests import oracle
from tests.agreement import feasible_case


@pytest.mark.parametrize("slack", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_no_cut_is_above_the_cost_and_the_optimal_prices_attain_it(seed, slack):
    case = feasible_case(seed, meshed=True, shedding=seed % 2, scale=200.0)
    decision = oracle.optimum_at(case, np.full(2, 0.7))[1]
    lp = with_slack(case, redispatch(case)) if slack else redispatch(case)
    lowest, centre, _ = oracle.band(case, decision.accuracy)
    power = centre + 0.2 * (lowest - centre)
    activity, capacity = lp.activity(decision, power), lp.columns.capacity(decision, power)
    best = linprog(
        lp.columns.cost,
        np.vstack([lp.matrix, -lp.matrix]),
        np.concatenate([lp.limit - activity[0], lp.limit + activity[0]]),
        bounds=np.column_stack([0 * capacity[0], capacity[0]]),
    )
    at_upper, at_lower = best.ineqlin.marginals.reshape(2, -1)
    drawn = np.random.default_rng(seed).normal(size=(200, len(lp.limit)))
    prices = np.vstack([at_upper - at_lower, drawn * np.logspace(-1, 5, 200)[:, None]])

    floors = Cuts.of(lp.held, prices, is_ray=False).table(activity, capacity)[:, 0]
    assert floors[0] == pytest.approx(best.fun, abs=1e-7)
    assert (floors <= best.fun + 1e-7).all()
    assert (floors > -1e12).all()  # a slack's endless capacity never enters
    assert (Cuts.of(lp.held, prices, is_ray=True).table(activity, capacity)[:, 0] <= 1e-7).all()
