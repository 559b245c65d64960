"""The fleet's features against PyPSA, against identities, and on cases worked out by hand.

RGD_SWEEP=N adds N more random cases beside PyPSA.
"""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rgd
from rgd_core.io import adjust
from rgd_core.uncertainty import budgets
from tests import oracle
from tests.agreement import SOLVERS, feasible_case
from tests.random_cases import random_features
from tests.random_fleets import many_generators, random_fleet
from tests.support import DATA, LONG

SHARED = ("committable", "cost_curves", "availability", "links", "storage")
BESIDE_PYPSA = {
    "commitment": (0, {"committable": True}),
    "storage": (1, {"storage": True}),
    "links": (2, {"links": True}),
    **({"quarter-hours": (3, {"hours": 0.25})} if LONG else {}),
    "all": (4, {"hours": 0.25, **dict.fromkeys(SHARED, True)}),
    **{
        seed: (seed, {"hours": 0.5 ** (seed % 3), **random_features(seed, SHARED, 0.7)})
        for seed in range(100, 100 + int(os.environ.get("RGD_SWEEP", "0")))
    },
}


@pytest.mark.parametrize("name", BESIDE_PYPSA)
def test_without_uncertainty_the_cost_is_pypsas(name):
    from benchmarks.baselines.pypsa_model import solve_in_pypsa

    seed, features = BESIDE_PYPSA[name]
    case = many_generators(seed, **features).first_agents(0)
    ours, theirs = rgd.solve(case, gap=1e-7), solve_in_pypsa(case)
    if theirs.cost is None and isinstance(name, int):
        assert ours.status == "infeasible"
        return
    assert ours.status == "optimal"
    assert ours.total_cost == pytest.approx(theirs.cost, rel=1e-6)
    for feature in {"commitment", "storage", "links"} & {name}:  # or the test would not show it
        without = rgd.solve(adjust(case, overrides={"without": feature}), gap=1e-7)
        assert without.status == "infeasible" or without.lower_bound > theirs.cost


def during(case, periods):
    """The case in some periods, which may repeat."""
    keys = ("variance", "forecast", "prediction")
    agents = replace(
        case.agents, actual=None, **{k: getattr(case.agents, k)[periods] for k in keys}
    )
    series = {key: getattr(case, key) for key in ("demand", "injection", "commitment")}
    series["availability"] = case.availability
    return replace(
        case, agents=agents, **{k: v[periods] for k, v in series.items() if v is not None}
    )


def without_ramps(case):
    none = np.full(len(case.generators.names), np.inf)
    return replace(case, generators=replace(case.generators, ramp_up=none, ramp_down=none))


def in_quarters(case):
    quarters = during(case, np.arange(case.periods).repeat(4))
    return replace(quarters, period_hours=0.25, budget_time=4 * budgets(case).time)


@pytest.mark.parametrize("method", ["mapping", "no-purchase"])
@pytest.mark.parametrize("name", ["tiny-congested", "fleet-storage", "fleet-link"])
def test_an_hourly_case_split_into_quarters_costs_the_same(name, method):
    case = without_ramps(rgd.load_case(DATA / name))
    case = replace(case, budget_space=1.0, budget_time=2.0)
    hourly, split = (rgd.solve(c, method=method, gap=1e-6) for c in (case, in_quarters(case)))
    assert split.total_cost == pytest.approx(hourly.total_cost, rel=2e-6)
    assert split.costs["payments"] == pytest.approx(hourly.costs["payments"], rel=0.02)
    # The same schedule, in the same scenarios, costs as much and lacks as much energy.
    periods = np.arange(case.periods).repeat(4)
    scenarios = case.agents.forecast * np.random.default_rng(0).uniform(0, 2, (20, 1, 1))
    before = rgd.evaluate(case, hourly, scenarios=scenarios)
    same = hourly.decision.during(periods)
    after = rgd.evaluate(split.case, same, scenarios=scenarios[:, periods])
    assert after.cost == pytest.approx(before.cost)
    assert after.shortfall_mwh == pytest.approx(before.shortfall_mwh)
    assert before.shortfall_mwh.any()


def test_quarters_cost_more_where_an_hours_share_of_the_time_budget_can_be_split():
    """Half of an hour at the full deviation costs more than all of it at half the deviation."""
    case = replace(without_ramps(rgd.load_case(DATA / "tiny-budget")), budget_time=1.5)
    hourly, split = (rgd.solve(c, gap=1e-3) for c in (case, in_quarters(case)))
    assert hourly.total_cost < split.lower_bound < 1.03 * hourly.total_cost


@pytest.mark.parametrize("seed", range(3 if LONG else 1))
def test_an_accuracy_for_each_period_costs_the_sum_of_the_periods_alone(seed):
    case = without_ramps(feasible_case(seed, periods=3))
    variance = case.agents.variance * np.array([[0.4], [1.0], [0.7]])
    case = replace(case, agents=replace(case.agents, variance=variance), budget_time=3.0)
    together = rgd.solve(replace(case, accuracy_hours=1.0), gap=1e-6)
    alone = [rgd.solve(during(case, [t]), gap=1e-6) for t in range(3)]
    assert together.total_cost == pytest.approx(sum(s.total_cost for s in alone), rel=2e-6)
    each = np.array([s.decision.accuracy for s in alone])
    assert together.to_frames(prices=False)["accuracy"].to_numpy() == pytest.approx(each, abs=0.01)
    assert together.total_cost < rgd.solve(case, gap=1e-6).lower_bound


def test_a_solar_prediction_is_bought_for_midday_alone():
    case = rgd.load_case("bus5", overrides={"accuracy_hours": 4})
    variance = case.agents.variance.copy()
    variance[np.r_[0:8, 16:24], 0] = 1.0
    solution = rgd.solve(replace(case, agents=replace(case.agents, variance=variance)))
    bought = solution.decision.accuracy[:, 0].reshape(6, 4)
    assert (bought == bought[:, :1]).all()
    assert (bought[:, 0] > 0.1).tolist() == [False, False, True, True, False, False]


@pytest.mark.parametrize("name", ["fleet-all", "fleet-commit"])
def test_prices_are_slopes_at_the_decisions_commitment_and_modes(name):
    case = rgd.load_case(DATA / name)
    case = replace(during(case, [0, 1, 2]), budget_time=1.0)
    solution = rgd.solve(case, gap=1e-7)
    decision, frames, step = solution.decision, solution.to_frames(), 0.05
    fixed = case.with_commitment(decision.on(case))
    low = decision.output - decision.reserve_down
    charging = low[:, case.storage.generator] <= 0 if case.storage else None

    def cost(more):
        changed = replace(fixed, demand=fixed.demand + more)
        program = oracle.Program(changed, *oracle.vertices(changed), charging=charging)
        return program.solve(decision.accuracy)[0]

    base, slack, pinned = cost(0), frames["costs"].cost["price_tolerance"] + 1e-4, 0
    for place, price in np.ndenumerate(frames["price"].to_numpy()):
        more = np.zeros(case.demand.shape)
        more[place] = step
        fall, rise = cost(-more) - base, cost(more) - base
        assert -fall - slack <= price * step * case.period_hours <= rise + slack
        pinned += rise + fall < 1e-3 * abs(rise)
    assert pinned


def test_the_tables_follow_from_the_decision():
    solution = rgd.solve(case := rgd.load_case(DATA / "fleet-all"))
    frames = solution.to_frames(prices=False)
    out, down = frames["output"]["battery"], frames["reserve_down"]["battery"]
    for name, q in (("state_of_charge", out), ("state_of_charge_highest", out - down)):
        level = 16 + 0.5 * np.where(q < 0, -0.85 * q, -q / 0.9).cumsum()
        assert frames[name]["battery"].to_numpy() == pytest.approx(level)
    assert (frames["output"][frames["commitment"] == 0].fillna(0) == 0).all(axis=None)
    on = frames["commitment"]
    starts = (on["mid"].diff().fillna(on["mid"]) > 0).sum(), (on["peak"].diff() > 0).sum()
    fixed = 500 * starts[0] + 100 * starts[1] + 50 * on["mid"].sum() + 90 * on["peak"].sum()
    assert solution.costs["commitment"] == pytest.approx(fixed)
    # Bus 1 has the generator `base`, no demand, two lines and the link.
    sent = frames["flow"][["l1", "l4"]].sum(axis=1) + frames["link_flow"]["dc"]
    assert sent.to_numpy() == pytest.approx(frames["output"]["base"].to_numpy())
    assert sum(solution.costs.values()) == pytest.approx(solution.total_cost)
    assert rgd.verify(case, solution.to_dict()).total_cost <= solution.total_cost * (1 + 1e-9)


def test_the_value_of_a_prediction_counts_the_commitment_that_it_saves():
    case = rgd.load_case(DATA / "fleet-commit", overrides={"accuracy_hours": 2})
    table = rgd.value(case, gap=1e-5)
    without = rgd.solve(case.with_max_accuracy([0, 1]), gap=1e-5).total_cost
    assert table.loss.iloc[0] == pytest.approx(without - table.attrs["total_cost"])
    assert table.loss_lower.iloc[0] > 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_resumed_solve_starts_from_its_commitment(solver):
    case, saved = rgd.load_case(DATA / "fleet-all"), []
    settings = {"solver": solver, "gap": 1e-4}
    first = rgd.solve(case, on_step=lambda run: saved.append(run.save()), **settings)
    again = rgd.solve(case, resume=saved[-1], **settings)
    costs = [step.upper_bound for step in again.trace if step.upper_bound]
    assert costs[0] == pytest.approx(first.total_cost, rel=1e-3)
    assert again.status == "optimal"


def test_threads_change_nothing():
    one, two = (rgd.solve(random_fleet(4), threads=threads) for threads in (1, 2))
    assert (one.total_cost, one.lower_bound) == (two.total_cost, two.lower_bound)


def one_bus(demand, storage=None, **generator):
    unit = {"bus": "a", "p_min": 0, "p_max": 100, "cost": 10, "ramp_up": 999, "ramp_down": 999}
    unit |= dict.fromkeys(("up_cost", "down_cost", "reserve_up_cost", "reserve_down_cost"), 1)
    unit |= {"reserve_up_max": 0, "reserve_down_max": 0}
    units, tables = [unit | generator], {}
    if storage:
        units.append(unit | {"p_min": -50, "p_max": 50, "cost": 0})
        level = {"energy_max": 100, "energy_initial": 0, "efficiency_in": 0.5, "efficiency_out": 1}
        tables["storage"] = pd.DataFrame([level | {"energy_final": 0} | storage], index=["s"])
    return rgd.Case.from_frames(
        settings={"delta": 0.9, "xi": 0.9, "prediction_cost": 1, "curtailment_cost": 1},
        generators=pd.DataFrame(units, index=["g", "s"][: len(units)]),
        agents=pd.DataFrame(columns=["bus", "kind", "variance"]),
        demand=pd.DataFrame({"a": demand}, index=range(1, len(demand) + 1)),
        **tables,
    )


@pytest.mark.parametrize(
    ("case", "missing", "limit"),
    [
        (lambda: one_bus([0, 30, 30], committable=1, initial_hours=-1, min_down=3), 30, "commit"),
        (
            lambda: one_bus([0, 70], committable=1, initial_hours=-1, ramp_start=45, p_min=5),
            5,
            "p_",
        ),
        (lambda: one_bus([60, 0, 60], committable=1, p_min=20, min_down=2), 20, "p_min of g"),
        (lambda: one_bus([80, 125], {"energy_max": 100}), 15, "the empty level of s"),
        (lambda: one_bus([0, 0], {"energy_max": 10}, p_min=15), 10, "energy_max of s"),
        (lambda: one_bus([90, 90], {"energy_final": 30}), 40, "energy_final of s"),
    ],
)
def test_the_diagnosis_names_what_is_in_the_way(case, missing, limit):
    solution = rgd.solve(case())
    assert solution.status == "infeasible"
    assert sum(cause.missing_mw for cause in solution.causes) == pytest.approx(missing)
    assert any(name.startswith(limit) for cause in solution.causes for name in cause.limits)
