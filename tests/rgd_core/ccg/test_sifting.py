"""Sifting, forced on: against one whole LP, and on small fleets against the brute force.

RGD_SWEEP=N adds N more of each.
"""

import gc
import math
import os
import weakref
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from rgd_core import solve
from rgd_core.ccg.heuristics import diving
from rgd_core.ccg.master import large_fleets
from rgd_core.ccg.prices import prices
from rgd_core.errors import SolverError
from rgd_core.lp import Model
from rgd_core.lp.copies import MilpSearch
from rgd_core.lp.sifting import model as sifting
from rgd_core.lp.sifting import units, working_set
from rgd_core.lp.stored import StoredLp
from rgd_core.runtime.run import Run
from tests import oracle
from tests.agreement import GUROBI, assert_optimal
from tests.random_fleets import many_generators, random_fleet

SWEPT = range(100, 100 + int(os.environ.get("RGD_SWEEP", "0")))
UNITS, SIZE, JOINING = 12, 5, 4
FINE_GAP = 1e-7


@pytest.fixture
def forced(monkeypatch):
    """Every fleet is large, and every working set is crowded. Counts the pricings."""
    monkeypatch.setattr(large_fleets, "MANY_GENERATORS", 0)
    monkeypatch.setattr(diving, "MANY_BINARIES", 1)
    monkeypatch.setattr(working_set, "FEW_COLUMNS", -10)
    monkeypatch.setattr(working_set, "COLUMNS_A_TURN", 8)
    monkeypatch.setattr(units, "BATCH", 10)
    monkeypatch.setattr(sifting, "MANY_PRICES", 2)
    monkeypatch.setattr(sifting, "SMALL", 0)
    pricings = []
    price = sifting.Units.solve

    def counted(*arguments, **settings):
        pricings.append(1)
        return price(*arguments, **settings)

    monkeypatch.setattr(sifting.Units, "solve", counted)
    return pricings


def twins(seed, solver="highs"):
    """The same random units and joining rows in a whole and in a sifted LP. `x` keeps all rows."""
    models = Model(solver), sifting.SiftedModel(partial(Model, solver, changing_costs=True), 0.1)
    for model in models:
        rng = np.random.default_rng(seed)
        x = rng.integers(0, 2, (UNITS, SIZE)).astype(float)
        upper = np.where(rng.random(x.shape) < 0.1, x, 1.0)
        lower = np.where(rng.random(x.shape) < 0.1, x, 0.0)
        columns = model.add_columns(
            x.shape, cost=rng.normal(size=x.shape), lower=lower, upper=upper
        )
        for _ in range(3):
            weight = rng.normal(size=x.shape) * (rng.random(x.shape) < 0.5)
            side = (weight * x).sum(axis=1) + rng.random(UNITS) / 2
            model.add_rows(UNITS, (columns, weight), upper=side)
        if model is models[1]:
            model.separate()
        weight = rng.normal(size=(JOINING, x.size))
        side = weight @ x.ravel()
        model.add_rows(JOINING, (columns.reshape(1, -1), weight), lower=side, upper=side)
    return models, columns.ravel(), x.ravel()


@pytest.mark.parametrize("seed", [*range(6), *SWEPT])
def test_a_sifted_lp_follows_the_whole_one_through_changes(seed, forced, monkeypatch):
    monkeypatch.setattr(units, "SMALL", SIZE * (seed % 2))
    (whole, sifted), columns, x = twins(seed)
    rng = np.random.default_rng([seed, 1])
    widest = whole.bounds(columns)
    added = []
    for _ in range(12):
        expected = whole.solve(proves=whole.refutes)
        result = sifted.solve(proves=sifted.refutes)
        assert (result is None) == (expected is None)
        if result:
            assert result.value == pytest.approx(expected.value, abs=1e-6)
            assert sifted.proven(result.duals).value == pytest.approx(expected.value, abs=1e-5)

        weight = rng.normal(size=(1, len(x))) * (rng.random(len(x)) < 0.3)
        side = weight @ x + rng.normal()
        cost = rng.normal(size=len(x))
        held = rng.random(len(x)) < rng.choice([0, 0.05, 0.3])
        value = np.clip(rng.integers(0, 2, len(x)), *widest)
        changes_costs = rng.random() < 0.3
        for model in (whole, sifted):
            outlet = model.add_columns(1, cost=2.0, upper=1.0)
            row = model.add_rows(1, (columns[None], weight), (outlet, -1.0), upper=side)
            model.set_bounds(columns, *np.where(held, value, widest))
            if changes_costs:
                model.set_costs(columns, cost)
            if len(added) > 2:
                model.drop(*added[-3])
        added.append((row, outlet))

        # With no pricing the solution is dearer, and its duals prove less, but nothing false.
        expected = whole.solve(proves=whole.refutes)
        if rough := sifted.solve_quickly(math.inf, gap=math.inf):
            assert rough.value >= expected.value - 1e-6
            assert sifted.proven(rough.duals).value <= expected.value + 1e-6


@pytest.mark.parametrize("solver", ["highs", GUROBI])
def test_a_search_for_whole_values_keeps_the_rows_and_improves_on_its_start(solver):
    (whole, sifted), columns, x = twins(0, solver)
    binaries = columns[::SIZE]
    sifted.solve()
    values = sifted.rounded(binaries, MilpSearch(0.0, 100, start=x[::SIZE]), math.inf)
    assert set(values) <= {0, 1}
    costs = []
    for held in (values, x[::SIZE]):
        whole.set_bounds(binaries, held, held)
        costs.append(whole.solve().value)
    assert costs[0] < costs[1]


@pytest.mark.parametrize("seed", [*range(2, 7), *SWEPT])
def test_random_fleets_agree_with_the_brute_force(seed, forced):
    case = random_fleet(seed, committable=True)
    least, _ = oracle.optimum_at(case, np.zeros(case.accuracy_shape))
    assert_optimal(solve(case, method="no-purchase", gap=1e-5), 1e-5, least)
    solution = solve(case, gap=1e-4)
    if solution.decision:
        least = min(least, oracle.optimum_at(case, solution.decision.accuracy)[0])
    assert_optimal(solution, 1e-4, least)
    assert forced


def test_a_solve_frees_its_lps_without_the_garbage_collector(forced, monkeypatch):
    models = []
    begin = StoredLp.__init__

    def noted(model):
        models.append(weakref.ref(model))
        begin(model)

    monkeypatch.setattr(StoredLp, "__init__", noted)
    gc.disable()
    try:
        solve(random_fleet(2, committable=True))
        assert models
        assert not any(model() for model in models)
    finally:
        gc.enable()


def optimum_above(case, solution):
    """A proven cost at a solution's accuracy and commitment, or inf if no schedule is robust."""
    run = Run(gap=FINE_GAP)
    too_high = 2 * solution.total_cost
    with suppress(SolverError):
        prices(case, solution.decision, too_high, run)
    return run.upper_bound if (run.upper_bound or math.inf) < too_high else math.inf


def costs_after_steps(case, solution, step):
    """[2, T, B] That cost with a step less demand, and with a step more. NaN with no demand."""
    costs = np.full((2, *case.demand.shape), np.nan)
    for period, bus in np.argwhere(case.demand > 0):
        for side, change in enumerate((-step, step)):
            demand = case.demand.copy()
            demand[period, bus] += change
            costs[side, period, bus] = optimum_above(replace(case, demand=demand), solution)
    return costs


# In 200 and in 160, period 1 can serve no more demand, so its prices are not unique.
@pytest.mark.parametrize("seed", [0, 200, *SWEPT[::10]])
def test_a_larger_fleet_has_the_bounds_and_the_slopes_of_the_whole_lp(seed, request):
    case = many_generators(seed, units=10, periods=4, committable=True)
    whole = solve(case, gap=1e-3)
    step = 1.0  # MW
    with_less, with_more = costs_after_steps(case, whole, step)
    forced = request.getfixturevalue("forced")
    sifted = solve(case, gap=1e-3)
    assert forced
    assert sifted.status == whole.status == "optimal"
    assert sifted.lower_bound <= whole.total_cost * (1 + 1e-9)
    assert whole.lower_bound <= sifted.total_cost * (1 + 1e-9)

    # A price is a slope of the proven bound, which no cost at another demand may undercut.
    run = Run(gap=FINE_GAP)
    priced = prices(case, whole.decision, whole.total_cost, run)
    assert priced.tolerance <= FINE_GAP * whole.total_cost
    has_demand = case.demand > 0
    price = priced.energy[has_demand]
    least = (run.lower_bound - with_less[has_demand]) / step
    most = (with_more[has_demand] - run.lower_bound) / step
    assert (least - 1e-6 <= price).all() and (price <= most + 1e-6).all()
    assert (most - least < 0.01 * np.abs(price)).any()  # else the differences say little
