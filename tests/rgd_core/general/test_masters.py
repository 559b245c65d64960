"""MP as cuts and as one separable LP, and the textbook's C&CG, against the brute force."""

import os
from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.linalg import block_diag

from rgd import InputError
from rgd_core import Run
from rgd_core.general import solve
from rgd_core.general.master import cuts, problem
from rgd_core.general.model.switches import Switches
from rgd_core.general.preparation import checked
from rgd_core.general.reading.problem import Problem
from rgd_core.general.reading.reader import ModelReading
from rgd_core.general.solving import solve_form
from rgd_core.general.subproblem import strategy
from rgd_core.general.uncertainty import weights
from rgd_core.method_table import TEXTBOOK
from rgd_core.synthetic.models.disruptions import disruptions
from rgd_core.synthetic.models.newsvendor import newsvendor
from tests import random_models as models
from tests.agreement import GUROBI

SEEDS = range(24 + int(os.environ.get("RGD_SWEEP", "0")))
ON_SOLVERS = [
    *((seed, "highs") for seed in SEEDS),
    *(pytest.param(seed, "gurobi", marks=GUROBI.marks) for seed in SEEDS[::4]),
]


@pytest.fixture
def stages(monkeypatch):
    """The names of the ways in which the masters hold their second stages."""
    names = []
    new_stages = problem.ScenarioMaster._new_stages

    def noted(*arguments):
        made = new_stages(*arguments)
        names.append(type(made).__name__)
        return made

    monkeypatch.setattr(problem.ScenarioMaster, "_new_stages", noted)
    return names


def assert_agrees(arrays, seed, solver):
    optimum = models.optimum(arrays)
    given, money = models.in_other_units(arrays, seed, orders=3 * (seed % 2))
    built = models.pyomo_model(given)
    built[0].zero.domain = pyo.Binary
    result = solve(*built, gap=1e-6, solver=solver)
    if optimum is None:
        assert result.status == "infeasible"
        return
    cost = models.worst_cost(arrays, np.array([v.value for v in built[0].x.values()]))
    assert result.status == "optimal"
    if arrays.integer.all() and result.lower_bound / money > optimum + 1e-8:
        # The MILP may gain 1e-6 from its own tolerance, so every decision is tried instead.
        decisions = product([0.0, 1.0], repeat=len(arrays.f))
        optimum = min(models.worst_cost(arrays, np.array(x)) for x in decisions)
    assert result.lower_bound / money - 1e-8 <= optimum <= cost + 1e-8
    assert cost <= result.total_cost / money + 1e-8


def with_binaries(seed):
    """A random model whose x are binary, with a row by which the first switches some y off."""
    a = models.random_arrays(seed)
    count = len(a.f)
    switched = (a.y_bounds[0] == 0) & (np.arange(len(a.c)) % 2 == 0)
    return replace(
        a,
        integer=np.ones(count, bool),
        x_max=np.ones(count),
        A=np.vstack([a.A * a.x_max, -20 * np.eye(count)[0]]),
        B=np.vstack([a.B, switched]),
        D=np.vstack([a.D, 0 * a.g]),
        E=np.concatenate([a.E, 0 * a.E[:1]]),
        q=np.append(a.q, 0),
        equal=np.append(a.equal, False),
    )


@pytest.mark.parametrize(("seed", "solver"), ON_SOLVERS)
def test_cuts_meet_the_brute_force(seed, solver, stages, monkeypatch):
    monkeypatch.setattr(cuts, "Y_PER_BINARY", 0.1)
    monkeypatch.setattr(cuts, "MOST_IN_LP", 2)
    assert_agrees(with_binaries(seed), seed, solver)
    assert stages == ["Cuts"]


@pytest.mark.parametrize("seed", range(2))
def test_cuts_and_copies_agree_on_disruptions(seed, stages, monkeypatch):
    by_cuts = solve(*disruptions(8, 12, 2, seed), gap=1e-7)
    monkeypatch.setattr(cuts, "MOST_BINARIES", 0)
    by_copies = solve(*disruptions(8, 12, 2, seed), gap=1e-7)
    assert stages == ["Cuts", "Copies"]
    assert by_cuts.status == by_copies.status == "optimal"
    assert by_cuts.total_cost == pytest.approx(by_copies.total_cost, rel=2e-7)


def switches_of(m, second_stage, uncertain):
    form = ModelReading(Problem(m, second_stage, uncertain)).form
    switches = Switches.of(checked(form, Run()))
    rows = zip(switches.y, switches.x, switches.most, strict=True)
    return {form.y.names[y]: (form.x.names[x], round(most, 6)) for y, x, most in rows}


def test_a_switch_allows_what_a_least_costly_second_stage_may_need():
    m = pyo.ConcreteModel()
    m.open = pyo.Var(within=pyo.Binary)
    m.y = pyo.Var(["plain", "paid", "with_loss", "balanced"], within=pyo.NonNegativeReals)
    m.loss = pyo.Var(bounds=(0, 7))
    m.demand = pyo.Var(bounds=(10, 30))
    m.supply = pyo.Constraint(expr=sum(m.y.values()) <= 500 * m.open)
    m.plain = pyo.Constraint(expr=2 * m.y["plain"] + m.y["paid"] >= m.demand)
    m.with_loss = pyo.Constraint(expr=m.y["with_loss"] - m.loss >= m.demand)
    m.balanced = pyo.Constraint(expr=m.y["balanced"] == m.demand + m.loss + 1)
    m.cost = pyo.Objective(expr=m.open + sum(m.y.values()) - 2 * m.y["paid"])
    roles = [m.y, m.loss], [m.demand]
    found = switches_of(m, *roles)
    assert found.pop("y[paid]")[1] > 400  # it is worth all that the capacity leaves
    most = {"y[plain]": 15, "y[with_loss]": 37, "y[balanced]": 38}
    assert found == {name: ("open", value) for name, value in most.items()}

    # None of these rows holds the y at 0 while the site is closed.
    for side in (500 * m.open + 1, 500 * m.open + m.demand, 500 * m.open + m.loss):
        m.supply.set_value(sum(m.y.values()) <= side)
        assert switches_of(m, *roles) == {}


def separable(seed):
    """A random model in which each φ moves two rows and three y of its own."""
    random = np.random.default_rng(seed)
    kind = ("budget", "fractional", "lifted", "two budgets")[seed % 4]
    G, h, used = models.random_set(kind, random, more=2 * (kind == "two budgets") or 1)
    if kind == "two budgets":
        h = np.floor(h)
    size, rows = G.shape[1], 2 * used
    own = np.arange(rows)[:, None] // 2 == np.arange(size)

    def drawn(low, high, *shape):
        return random.uniform(low, high, shape).round(1)

    is_used = np.arange(size) < used
    return models.Arrays(
        f=drawn(0, 8, 3),
        x_max=np.array([1.0, 3.0, 4.0]),
        integer=np.array([True, True, False]),
        c=drawn(0.5, 10, 3 * used),
        y_bounds=np.array([np.zeros(3 * used), random.choice([2, np.inf], 3 * used)]),
        g=drawn(-3, 3, size) * is_used,
        H=drawn(-1, 1, 3, size) * is_used,
        A=drawn(-2, 0.5, rows, 3),
        B=block_diag(*(drawn(-3, 1, 2, 3) for _ in range(used))),
        D=drawn(-4, 8, rows, size) * own,
        E=drawn(-1, 1, rows, size, 3) * own[:, :, None],
        q=drawn(-3, 5, rows),
        equal=random.random(rows) < 0.1,
        G=G,
        h=h,
    )


@pytest.mark.parametrize(("seed", "solver"), ON_SOLVERS)
def test_a_separable_master_meets_the_brute_force(seed, solver, stages, monkeypatch):
    monkeypatch.setattr(strategy, "FEW_VERTICES", 0)
    monkeypatch.setattr(weights, "SHORT_ROW", 2)  # so that a budget of three is no group
    assert_agrees(separable(seed), seed, solver)
    assert stages == ["SeparableStages"]


@pytest.mark.parametrize("budget", [6, 6.5, 0.5])
def test_a_newsvendor_takes_one_iteration(budget, stages, monkeypatch):
    monkeypatch.setattr(strategy, "FEW_VERTICES", 0)
    at_once = solve(*newsvendor(12, budget), gap=1e-5)
    monkeypatch.setattr(problem.Separation, "of", lambda *_: None)
    by_scenarios = solve(*newsvendor(12, budget), gap=1e-5)
    assert stages == ["SeparableStages", "Copies"]
    assert at_once.iterations == 1 < by_scenarios.iterations
    assert at_once.total_cost == pytest.approx(by_scenarios.total_cost, rel=1e-5)


def test_a_separable_master_says_that_it_held_every_scenario():
    m, *roles = newsvendor(30, 3)
    m.short.setub(0)
    result = solve(m, *roles)
    assert result.status == "infeasible"
    assert "serves every scenario" in result.message and "spending" in result.message


def by_the_textbook(built, time_limit=None):
    settings = {"threads": 1, "resume": None, "on_step": None, "memory_limit": None}
    form = ModelReading(Problem(*built)).form
    return solve_form(form, TEXTBOOK, solver="highs", gap=1e-5, time_limit=time_limit, **settings)


@pytest.mark.parametrize("seed", [seed for seed in range(24) if seed % len(models.SETS) < 3])
def test_the_textbook_meets_the_brute_force_and_claims_no_proof(seed):
    arrays = models.random_arrays(seed)
    optimum = models.optimum(arrays)
    result = by_the_textbook(models.pyomo_model(arrays))
    assert not result.robust and "proves nothing" in result.message
    assert (result.status, result.lower_bound) == ("uncertified", None)
    assert ("has no solution" if optimum is None else "subproblem met") in result.message
    reached = [step.master_value for step in result.trace if step.master_value is not None]
    assert optimum is None or reached[-1] == pytest.approx(optimum, rel=2e-5)
    assert result.total_cost == (optimum and pytest.approx(optimum, rel=2e-5))


def test_the_textbook_refuses_a_set_whose_deviations_are_not_binary():
    with pytest.raises(InputError, match="needs binary deviations"):
        by_the_textbook(models.pyomo_model(models.random_arrays(models.SETS.index("dense"))))
