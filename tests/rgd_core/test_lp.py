"""The LP interface and the batched simplex, against SciPy and enumeration."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

from rgd_core import SolverError, load_case, solve
from rgd_core.lp import Model, copies, gurobi
from rgd_core.second_stage import simplex
from tests.support import DATA, rgd

both_solvers = pytest.mark.parametrize("solver", ["highs", "gurobi"])


@both_solvers
def test_a_changed_model_equals_a_fresh_one(solver):
    rng = np.random.default_rng(1)
    cost, upper = rng.normal(size=6), np.ones(6)
    model = Model(solver)
    x = model.add_columns(6, cost=cost, upper=upper)
    rows = {}
    for _ in range(12):
        matrix, side = rng.normal(size=(3, 6)), rng.uniform(0.1, 1, 3)
        added = model.add_rows(3, (x[None], matrix), upper=side)
        rows |= dict(zip(added, zip(matrix, side, strict=True), strict=True))
        cost, upper = rng.normal(size=6), rng.uniform(0.5, 2, 6)
        model.set_costs(x, cost)
        model.set_bounds(x, 0.0, upper)
        fresh = linprog(cost, *zip(*rows.values(), strict=True), bounds=[(0, u) for u in upper])
        result = model.solve()
        assert result.value == pytest.approx(fresh.fun)
        assert result.duals[list(rows)] == pytest.approx(fresh.ineqlin.marginals, abs=1e-7)


@both_solvers
def test_rows_keep_their_numbers_when_others_are_dropped(solver):
    rng, model = np.random.default_rng(3), Model(solver, largest=2.0)
    cost, matrix, side = rng.normal(size=6), 5 * rng.normal(size=(9, 6)), rng.uniform(0.1, 1, 9)
    x = model.add_columns(6, cost=cost, upper=1.0)
    rows = model.add_rows(9, (x[None], matrix), upper=side)
    model.solve()
    model.drop(rows[::2], x[:1])
    result, fresh = model.solve(), linprog(cost[1:], matrix[1::2, 1:], side[1::2], bounds=(0, 1))
    assert result.x == pytest.approx([0, *fresh.x], abs=1e-7)
    assert result.duals[1::2] == pytest.approx(fresh.ineqlin.marginals, abs=1e-7)
    assert not result.duals[::2].any()


@both_solvers
def test_any_multipliers_give_a_bound_and_the_duals_give_the_optimum(solver):
    rng, model = np.random.default_rng(4), Model(solver)
    x = model.add_columns(6, cost=rng.normal(size=6), lower=-1.0, upper=2.0)
    model.add_rows(4, (x[None], rng.normal(size=(4, 6))), upper=0.5)
    model.add_rows(2, (x[None], rng.normal(size=(2, 6))), lower=-0.5)
    result = model.solve()

    def bound(duals):
        return model.lagrangian(model.signed(duals), model.costs, x)[0]

    assert bound(result.duals) == pytest.approx(result.value, abs=1e-9)
    for size in np.repeat([1e-9, 1e-3, 1.0], 20):
        assert bound(result.duals + size * rng.normal(size=6)) <= result.value + 1e-12


@both_solvers
def test_a_milp_equals_enumeration(solver):
    rng = np.random.default_rng(2)
    points = np.array(list(itertools.product([0, 1], repeat=8)))
    for _ in range(5):
        cost, matrix = rng.normal(size=8), rng.uniform(size=(3, 8))
        model = Model(solver)
        x = model.add_columns(8, cost=cost, upper=1.0)
        model.add_rows(3, (x[None], matrix), upper=1.7)
        model.set_integer(x)
        best = (points @ cost)[(points @ matrix.T <= 1.7).all(axis=1)].min()
        result = model.solve()
        assert (result.value, result.bound) == pytest.approx((best, best))


@both_solvers
def test_only_infeasibility_is_called_infeasible(solver, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    model = Model(solver)
    x = model.add_columns(2, cost=[-1.0, 0.0])
    model.add_rows(1, (x[None], [1.0, -1.0]), upper=1.0)
    with pytest.raises(SolverError, match="also from cold"):  # unbounded
        model.solve()
    assert [path.stat().st_size > 0 for path in tmp_path.glob("*.mps")] == [True]
    model.add_rows(1, (x[None], [1.0, 1.0]), upper=-1.0)
    assert model.solve() is None


@both_solvers
def test_an_lp_with_no_columns_has_the_value_0_or_a_ray(solver):
    model = Model(solver)
    assert model.optimum().value == 0
    x = model.add_columns(1, cost=1.0, lower=2.0)
    model.add_rows(2, (x.repeat(2), 1.0), upper=[3.0, 0.0])
    model.drop(x[:0], x)
    optimum, bound = model.solve_and_prove(10)
    assert (optimum.value, bound.value) == (0, 0)
    assert (optimum.x.tolist(), optimum.duals.tolist()) == ([0], [0, 0])
    model.add_rows(1, lower=1.0)
    assert model.solve_and_prove(10) is None
    assert model.refutes(model.ray) and model.ray.tolist() == [0, 0, 1]


@both_solvers
def test_an_lp_with_no_rows_rests_at_its_bounds(solver):
    model = Model(solver)
    model.add_columns(2, cost=[1.0, -1.0], lower=1.0, upper=3.0)
    optimum, bound = model.solve_and_prove(10)
    assert (optimum.value, bound.value) == pytest.approx((-2, -2))


@both_solvers
@pytest.mark.parametrize("first", range(4))
@pytest.mark.parametrize("entry", [0.0, 1.0])
def test_an_infeasible_lp_has_a_ray_by_every_algorithm(solver, first, entry):
    model = Model(solver)
    x = model.add_columns(2, cost=1.0, upper=1.0)
    model.add_rows(1, (x[None], entry), lower=3.0)
    assert model.solve(proves=model.refutes, first=first) is None
    assert model.ray[0] > 0


@both_solvers
def test_our_own_ray_proves_infeasibility_and_nothing_else(solver):
    rng = np.random.default_rng(5)
    verdicts = set()
    for _ in range(20):
        matrix, side = rng.normal(size=(5, 3)), rng.normal(size=5)
        model = Model(solver)
        x = model.add_columns(3, lower=-1.0, upper=1.0)
        model.add_rows(5, (x[None], matrix), upper=side)
        ray = copies.farkas_ray(model._contents(), model._empty(), np.inf)
        feasible = linprog(np.zeros(3), matrix, side, bounds=(-1, 1)).success
        assert model.refutes(ray) != feasible
        verdicts.add(feasible)
    assert verdicts == {True, False}


@both_solvers
@pytest.mark.parametrize("rows", [0, 1])
def test_crossed_bounds_are_infeasible_until_they_are_mended(solver, rows):
    model = Model(solver)
    x = model.add_columns(2, cost=1.0, upper=1.0)
    model.add_rows(rows, (x[None], 1.0), upper=9.0)
    model.set_bounds(x[:1], 2.0, 1.0)
    assert model.solve() is None and model.solve_and_prove(10) is None
    with pytest.raises(SolverError, match="bounds that contradict"):
        model.optimum()
    model.set_bounds(x[:1], 2.0, 3.0)
    assert model.optimum().value == pytest.approx(2)


def test_gurobi_keeps_one_environment():
    for name in ("tiny-short", "tiny-nonconvex"):
        assert solve(load_case(DATA / name), solver="gurobi").status == "optimal"
    assert gurobi.environment.cache_info().misses == 1


def test_a_model_over_the_licence_says_so():
    done = rgd("solve", "bus123", "--solver", "gurobi", "--gap", "1e-6", "--json")
    if done.returncode == 0:
        pytest.skip("this machine has a full Gurobi licence")
    assert (done.returncode, done.stdout) == (2, "")
    assert "too large for this Gurobi licence" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_missing_licence_says_so(tmp_path, monkeypatch):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    done = rgd("solve", DATA / "tiny-short", "--solver", "gurobi", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "no usable licence" in done.stderr


def test_a_missing_package_says_so():
    code = "import sys; sys.modules['gurobipy'] = None; from rgd.harness.cli import main; main()"
    command = [sys.executable, "-c", code, "solve", "bus5", "--solver", "gurobi"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install gurobipy" in done.stderr


@pytest.mark.parametrize("seed", range(6))
def test_the_batched_simplex_gives_optima_duals_and_rays(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(4, 8)).round()  # whole numbers and tied costs make it degenerate
    matrix[0] = rng.choice([-1, 1], 8)
    limit, cost = np.r_[0, rng.uniform(1, 3, 3)], rng.integers(-1, 4, 8).astype(float)
    capacity = rng.uniform(0, 2, (25, 8)) * (rng.random((25, 8)) > 0.2)
    activity = rng.normal(size=(25, 4)) * 1.5
    solved = simplex.solve(simplex.Program(cost, matrix, limit, 1e-9), capacity, activity)
    assert 0 < solved.feasible.sum() < 25
    for k, (prices, feasible) in enumerate(zip(solved.prices, solved.feasible, strict=True)):
        sides = np.r_[limit - activity[k], limit + activity[k]]
        plain = linprog(cost, np.r_[matrix, -matrix], sides, bounds=[(0, c) for c in capacity[k]])
        relief = np.minimum(0, cost * feasible - prices @ matrix)
        cut = relief @ capacity[k] - prices @ activity[k] - np.abs(prices) @ limit
        assert feasible == plain.success
        if feasible:
            assert (cost @ solved.y[k], cut) == pytest.approx([plain.fun] * 2, abs=1e-6)
        else:
            assert cut > 0
