"""Prices against finite differences of the brute force, and against PyPSA.

RGD_SWEEP=N adds N more random cases.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rgd
from tests import oracle
from tests.agreement import SOLVERS, constrained_case, feasible_case
from tests.random_cases import FEATURES, random_features
from tests.support import DATA

CASES = {
    "meshed": lambda: feasible_case(1, meshed=True, scale=200.0),
    "large": lambda: feasible_case(2, meshed=True, scale=20000.0, phase_shifters=True),
    "islands": lambda: feasible_case(3, islands=True, commitment=True),
    "shedding": lambda: feasible_case(4, shedding=True, limits=True),
    "constraints": lambda: constrained_case(5, meshed=True),
    **{
        seed: lambda seed=seed: constrained_case(seed, **random_features(seed, FEATURES, 0.25))
        for seed in range(100, 100 + int(os.environ.get("RGD_SWEEP", "0")))
    },
}


def changes(case, frames):
    """Each price, and the brute force with a step in what it prices."""

    def program(changed, *gift):
        return oracle.Program(changed, *oracle.vertices(changed), *gift)

    def at(shape, place):
        mask = np.zeros(shape)
        mask[place] = 1
        return mask

    for place, price in np.ndenumerate(frames["price"].to_numpy()):
        mask = at(case.demand.shape, place)
        if case.demand[place] > 0:
            yield price, lambda h, m=mask: program(replace(case, demand=case.demand + h * m))
    reserve = np.array([frames["reserve_up_price"], frames["reserve_down_price"]])
    for place, price in np.ndenumerate(reserve):
        yield -price, lambda h, m=at(reserve.shape, place): program(case, h * m)  # noqa: B008
    own = case.constraints
    for name, row in frames["constraints"].iterrows() if own else ():
        mask = (np.array(own.names) == name) & (own.first_period <= row.last_period)
        mask &= row.first_period <= own.last_period

        def moved(h, m=mask):
            shifted = replace(own, min=own.min + h * m, max=own.max + h * m)
            return program(replace(case, constraints=shifted))

        yield row.price, moved


@pytest.mark.parametrize("name", CASES)
def test_prices_lie_between_the_differences_on_either_side(name):
    case = CASES[name]()
    solution = rgd.solve(case, gap=1e-7)
    if isinstance(name, int) and solution.status == "infeasible":
        assert oracle.optimum(case, grid=3, polish=8)[0] == np.inf
        pytest.skip("the brute force cannot meet the random constraints either")
    frames, accuracy = solution.to_frames(), solution.decision.accuracy
    cost, step = oracle.optimum_at(case, accuracy)[0], 1e-3 * case.generators.p_max.max()
    slack = frames["costs"].cost["price_tolerance"] + 1e-8 * abs(cost)
    assert slack <= 2e-7 * abs(cost)
    pinned = 0
    for price, changed in changes(case, frames):
        fall, rise = (changed(h).solve(accuracy)[0] - cost for h in (-step, step))
        assert -fall - slack <= price * step <= rise + slack
        pinned += price != 0 and rise + fall < 1e-3 * abs(price) * step
    assert pinned  # else the differences say little


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_tolerance_bounds_a_price_at_a_wide_gap(solver, monkeypatch):
    monkeypatch.setattr("rgd_core.ccg.prices.FINE_GAP", 1.0)
    case = feasible_case(1, meshed=True, scale=200.0)
    solution = rgd.solve(case, gap=0.05, solver=solver)
    frames, accuracy = solution.to_frames(), solution.decision.accuracy
    cost, tolerance = oracle.optimum_at(case, accuracy)[0], frames["costs"].cost["price_tolerance"]
    for share in np.random.default_rng(0).uniform(-0.3, 0.3, (6, *case.demand.shape)):
        more = case.demand * share
        rise = oracle.optimum_at(replace(case, demand=case.demand + more), accuracy)[0] - cost
        assert rise >= (frames["price"].to_numpy() * more).sum() - tolerance - 1e-8 * cost


def test_a_small_case_has_settled_prices_at_the_default_gap():
    solution = rgd.solve(rgd.load_case(DATA / "case-format-2"))
    assert solution.gap > 1e-4
    assert solution.to_frames()["costs"].cost["price_tolerance"] <= 1e-6 * solution.total_cost


@pytest.mark.filterwarnings("ignore")
def test_without_uncertainty_prices_flows_and_a_cap_equal_pypsa():
    from benchmarks.baselines.pypsa_model import as_network

    case = rgd.load_case(
        "bus5", agents=0, overrides={"generators.g2.ramp_up": 45.3, "lines.l6.limit": 150}
    )
    network, rates = as_network(case), pd.Series({"g1": 0.0, "g2": 0.4, "g3": 0.9})
    cap = 0.999 * (rgd.solve(case).to_frames(prices=False)["output"] @ rates).sum()
    network.add("Carrier", rates.index, co2_emissions=rates)
    network.generators["carrier"] = rates.index
    network.add("GlobalConstraint", "co2", sense="<=", constant=cap)
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    solution = rgd.solve(case.with_constraint("co2", scope="total", output=rates, max=cap), gap=0)
    frames, theirs = solution.to_frames(), network.buses_t.marginal_price
    assert solution.total_cost == pytest.approx(network.objective, rel=1e-7)
    assert np.ptp(theirs, axis=1).max() > 1  # a line binds
    np.testing.assert_allclose(frames["price"], theirs[frames["price"].columns], atol=1e-5)
    assert frames["constraints"].price["co2"] == pytest.approx(network.global_constraints.mu["co2"])
    assert frames["constraints"].price["co2"] < 0
    np.testing.assert_allclose(frames["flow"], network.lines_t.p0, atol=1e-5)
