"""A solution's tables add up, and agree with the brute force."""

import numpy as np
import pytest

import rgd
from tests import oracle
from tests.agreement import feasible_case
from tests.support import DATA

SETTINGS = [
    {"meshed": True, "phase_shifters": True, "injections": True},
    {"shedding": True, "limits": True},
    {"islands": True, "negative_down_cost": True},
    {"agents": 0},
    {"buses": 1},
]


@pytest.fixture(scope="module", params=range(len(SETTINGS)))
def solution(request):
    return rgd.solve(feasible_case(request.param, **SETTINGS[request.param]), gap=1e-6)


def at_buses(case, table, bus):
    return table.to_numpy() @ np.eye(len(case.network.buses))[bus]


def imbalance(case, output, power, flow):
    """[T, B] Kirchhoff's current law."""
    grid = case.network
    supplied = at_buses(case, output, case.generators.bus) + case.injection - case.demand
    supplied += at_buses(case, power * np.where(case.agents.renewable, 1, -1), case.agents.bus)
    return supplied - at_buses(case, flow, grid.from_bus) + at_buses(case, flow, grid.to_bus)


def test_the_day_ahead_flows_balance_within_their_limits(solution):
    case, frames = solution.case, solution.to_frames(prices=False)
    left = imbalance(case, frames["output"], frames["interval_centre"], frames["flow"])
    np.testing.assert_allclose(left, 0, atol=1e-6 * case.demand.max())
    np.testing.assert_allclose(frames["loading"], frames["flow"].abs() / case.network.limit)
    assert (frames["loading"] <= 1 + 1e-6).all(axis=None)


def test_intervals_and_payments_are_the_papers(solution):
    case, frames = solution.case, solution.to_frames(prices=False)
    accuracy = frames["agents"]["accuracy"].to_numpy()
    edges = [frames[f"interval_{side}"] for side in ("lower", "centre", "upper")]
    np.testing.assert_allclose(edges, oracle.band(case, accuracy))
    np.testing.assert_allclose(frames["agents"]["payment"], oracle.payments(case, accuracy))
    costs = frames["costs"]["cost"]
    assert costs["energy":"redispatch"].sum() == pytest.approx(solution.total_cost)


@pytest.mark.parametrize("name", ["worst_case", "actual"])
def test_a_redispatch_balances_and_costs_the_least(solution, name):
    case, frames = solution.case, solution.to_frames(prices=False)
    moved, dropped, shed, short, flow = (
        frames[f"{name}_{part}"]
        for part in ("regulation", "curtailment", "shedding", "shortfall", "flow")
    )
    left = imbalance(case, frames["output"] + moved, frames[name] - dropped, flow) + shed + short
    np.testing.assert_allclose(left, 0, atol=1e-6 * case.demand.max())
    least = oracle.scenario_cost(case, solution.decision, frames[name].to_numpy())
    assert (least == np.inf) == (short.abs().to_numpy().sum() > 1e-6)
    if least < np.inf and (case.generators.down_cost >= 0).all():
        units, price = case.generators, case.shedding_cost or 0
        cost = moved.clip(lower=0) @ units.up_cost - moved.clip(upper=0) @ units.down_cost
        cost += dropped @ np.where(case.agents.renewable, case.curtailment_cost, price)
        first = frames["costs"]["cost"]["energy":"payments"].sum()
        assert first + cost.sum() + price * shed.to_numpy().sum() == pytest.approx(least, rel=1e-6)


def test_tables_are_a_decision_that_verify_takes(solution):
    frames = solution.to_frames()
    assert list(frames["price"].columns) == list(solution.case.network.buses)
    assert frames["price"].index.tolist() == list(range(1, solution.case.periods + 1))
    assert rgd.verify(solution.case, frames).total_cost == pytest.approx(solution.total_cost, 2e-6)
    frames["output"].iloc[0, 0] += solution.case.demand.max()
    assert rgd.verify(solution.case, frames).robust is False


def test_there_are_no_tables_without_a_decision():
    with pytest.raises(rgd.InputError, match="ended 'infeasible', with no decision"):
        rgd.solve(rgd.load_case(DATA / "tiny-all"), method="no-purchase").to_frames()
