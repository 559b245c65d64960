"""Models as people write them get the right answer, and a wrong scaling gets no false one."""

import sys
from dataclasses import replace
from functools import cache

import pyomo.environ as pyo
import pytest

from rgd import InputError
from rgd_core.general import solve, verify
from rgd_core.general.model import written
from rgd_core.general.subproblem import strategy
from rgd_core.synthetic.models import location as sites
from rgd_core.synthetic.models.disruptions import disruptions
from rgd_core.synthetic.models.newsvendor import newsvendor
from tests.agreement import SOLVERS
from tests.location import DEMAND, OPTIMUM, location


def assert_optimal(result, optimum):
    assert (result.status, result.message) == ("optimal", None)
    assert result.lower_bound <= optimum + 1e-9 * abs(optimum)
    assert result.gap <= 1e-6
    assert result.total_cost == pytest.approx(optimum, rel=1e-6)


def ahead_or_spot():
    """Buy ahead at 2, or later at 3, for a demand from 10 to 30."""
    m = pyo.ConcreteModel()
    m.ahead = pyo.Var(bounds=(0, 100))
    m.spot = pyo.Var(within=pyo.NonNegativeReals)
    m.demand = pyo.Var(bounds=(10, 30))
    m.cover = pyo.Constraint(expr=m.ahead + m.spot >= m.demand)
    m.cost = pyo.Objective(expr=2 * m.ahead + 3 * m.spot)
    return m


def with_demands():
    m, second, _ = location()
    m.d = pyo.Var(range(3))
    m.define = pyo.Constraint(range(3), rule=lambda m, j: m.d[j] == DEMAND[j] + 40 * m.g[j])
    for j in m.d:
        m.demand[j] = sum(m.ship[:, j]) >= m.d[j]
    return m, second, [m.g, m.d]


@pytest.mark.parametrize("known", [206, 208, 211, 244, 246])
def test_a_pinned_variable_is_as_good_as_a_number(known):
    m, *roles = location()
    m.g[0].bounds = ((known - DEMAND[0]) / 40,) * 2
    optimum = solve(m, *roles, gap=1e-7).total_cost
    assert known != 208 or optimum == pytest.approx(33_676)
    m, *roles = with_demands()
    m.known = pyo.Constraint(expr=m.d[0] == known)
    assert_optimal(solve(m, *roles, gap=1e-6), optimum)
    assert sum(g.value for g in m.g.values()) <= 1.8 + 1e-9


@pytest.mark.parametrize("limit", [1e9, 1e15, 1e19])
def test_a_huge_helper_leaves_the_set_whole(limit):
    m, second, _ = location()
    m.t = pyo.Var(range(3), bounds=(0, limit))
    m.above = pyo.Constraint(range(3), rule=lambda m, j: m.g[j] <= m.t[j])
    assert_optimal(solve(m, second, [m.g, m.t], gap=1e-6), OPTIMUM)
    assert all(m.g[j].value <= m.t[j].value for j in m.t)


@pytest.mark.parametrize("nominal", [1e6, 1e12, 1e15])
def test_a_narrow_range_far_from_zero_still_moves_its_row(nominal):
    m = ahead_or_spot()
    m.far = pyo.Var()
    m.define = pyo.Constraint(expr=m.far == nominal + m.demand)
    m.tie = pyo.Constraint(expr=m.far <= nominal + 25)
    assert_optimal(solve(m, [m.spot], [m.demand, m.far], gap=1e-6), 50)


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("nominal", [1e9, 1e13, 1e15])
def test_a_range_left_over_from_huge_figures_is_not_taken_for_rounding(nominal, bounded):
    m = ahead_or_spot()
    m.share = pyo.Var(bounds=(0, 1 if bounded else None))
    m.base = pyo.Var(bounds=(nominal, nominal))
    m.total = pyo.Constraint(expr=m.base + 40 * m.share <= nominal + 20)
    m.cover.set_value(m.ahead + m.spot >= 10 + 40 * m.share)
    result = solve(m, [m.spot], [m.share, m.base], gap=1e-6)
    assert result.lower_bound <= 60 <= result.total_cost * (1 + 1e-9)
    assert result.status == "optimal" or nominal > 1e9


def test_ranges_in_mixed_units_are_bounded():
    m = pyo.ConcreteModel()
    m.u = u = pyo.Var(range(4))
    m.rows = pyo.ConstraintList()
    for k, (low, high) in enumerate([(0, 300), (0, 0.001), (-0.01, 0.02), (-0.1, 0.2)]):
        m.rows.add((low, u[k], high))
    m.rows.add(0.1 * u[0] + 1e4 * u[1] + 1e3 * u[2] + 100 * u[3] <= 35)
    m.rows.add(-1e-4 * u[0] + 50 * u[1] + 3 * u[2] + 0.3 * u[3] == 0.026218847973522585)
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.y = pyo.Var(within=pyo.NonNegativeReals)
    m.serve = pyo.Constraint(expr=m.y >= 5 + u[0] / 100)
    m.have = pyo.Constraint(expr=m.y <= m.x)
    m.cost = pyo.Objective(expr=m.x)
    assert_optimal(solve(m, [m.y], [m.u], gap=1e-6), 7.469528800662)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("penalty", [1e7, 1e10, 1e14, sys.maxsize])
def test_a_huge_unused_cost_widens_no_gap(penalty, solver):
    m, *roles = location()
    m.cost.expr += penalty * (m.ship[1, 0] + m.open[1])
    assert_optimal(solve(m, *roles, gap=1e-6, solver=solver), OPTIMUM)
    verdict = verify(m, *roles, solver=solver)
    assert [verdict.attained_cost, verdict.total_cost] == pytest.approx([OPTIMUM] * 2)


@pytest.mark.parametrize("capacity", [100, 20])
def test_a_huge_cost_is_paid_only_where_nothing_else_serves(capacity):
    m = ahead_or_spot()
    m.ahead.setub(capacity)
    m.spot.setub(5)
    m.slack = pyo.Var()
    m.sign = pyo.Constraint(expr=m.slack >= 0)
    m.cover.set_value(m.ahead + m.spot + m.slack >= m.demand)
    m.cost.expr += 1e14 * m.slack
    roles = [m.spot, m.slack], [m.demand]
    optimum = 60 if capacity == 100 else 5e14
    assert_optimal(solve(m, *roles, gap=1e-6), optimum)
    assert verify(m, *roles).total_cost == pytest.approx(optimum)


def test_bounds_that_meet_only_absolutely_say_so():
    m = ahead_or_spot()
    m.cost.expr -= 60
    result = solve(m, [m.spot], [m.demand])
    assert result.status == "optimal" and "the cost is near 0" in result.message
    assert -1e-9 < result.lower_bound <= 0 <= result.total_cost < 1e-9


def test_uncertain_variables_fixed_as_for_pyros_are_refused():
    m = ahead_or_spot()
    m.demand.fix(20)
    m.helper = pyo.Var(bounds=(0, 1))
    for call in (solve, verify):
        with pytest.raises(
            InputError, match=r"demand: is uncertain but fixed.*unfix.*equal bounds"
        ):
            call(m, [m.spot], [m.demand, m.helper])
    m.demand.bounds = 20, 20
    assert_optimal(solve(m, [m.spot], [m.demand], gap=1e-6), 40)
    m.demand.bounds = 10, 30
    m.demand.unfix()
    assert_optimal(solve(m, [m.spot], [m.demand], gap=1e-6), 60)


def test_one_fixed_among_the_uncertain_is_known_with_a_warning(caplog):
    m, *roles = with_demands()
    m.d[0].fix(208)
    result = solve(m, *roles, gap=1e-6)
    assert result.total_cost == pytest.approx(33_676)
    for text in (result.message, verify(m, *roles).message, caplog.text):
        assert "d[0]: is uncertain but fixed, so it is taken as a constant" in text


ROWS = {
    "one side": lambda m: m.demand <= m.z,
    "a range": lambda m: pyo.inequality(0, m.demand, m.z),
    "a tuple": lambda m: (0, m.demand - m.z, None),
    "an equation": lambda m: m.demand == m.z,
    "a factor": lambda m: m.z * m.demand <= 400,
}


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("stage", ["first", "second"])
@pytest.mark.parametrize("row", ROWS)
def test_a_row_of_uncertain_and_fixed_variables_is_refused(row, stage, bounded):
    m = ahead_or_spot()
    m.demand.setub(30 if bounded else None)
    m.z = pyo.Var()
    m.z.fix(20)
    m.limit = pyo.Constraint(expr=ROWS[row](m))
    second = [m.spot, m.z] if stage == "second" else [m.spot]
    with pytest.raises(InputError, match=r"limit: names only .* a Param .* z.unfix\(\)"):
        solve(m, second, [m.demand])


def test_both_ways_out_work_and_a_row_that_always_holds_needs_neither():
    m = ahead_or_spot()
    roles = [m.spot], [m.demand]
    m.z = pyo.Var(bounds=(20, 20))
    m.limit = pyo.Constraint(expr=m.demand <= m.z)
    result = solve(m, *roles)
    assert result.status == "infeasible" and "limit" in result.message
    m.z.bounds = None, None
    m.z.fix(30)
    assert_optimal(solve(m, *roles, gap=1e-6), 60)
    m.p = pyo.Param(initialize=20, mutable=True)
    m.limit.set_value(m.demand <= m.p)
    assert_optimal(solve(m, *roles, gap=1e-6), 40)


def with_side(rows, change):
    return replace(rows, side=rows.side + change)


# Each makes the LPs solve another model than the user's.
SPOILED = {
    "a smaller set": lambda form: replace(form, Phi=with_side(form.Phi, -0.2)),
    "a larger set": lambda form: replace(form, Phi=with_side(form.Phi, 0.2)),
    "looser rows": lambda form: replace(form, Y=with_side(form.Y, 0.2)),
    "tighter rows": lambda form: replace(form, Y=with_side(form.Y, -0.2)),
    "a looser first stage": lambda form: replace(form, X=with_side(form.X, 100.0)),
    "no first stage at all": lambda form: replace(form, X=with_side(form.X, -1e3)),
    "lower costs": lambda form: replace(form, cost=0.9 * form.cost),
    "higher costs": lambda form: replace(form, cost=1.1 * form.cost),
}


MODELS = {
    "three sites": location,
    "five sites": lambda: sites.location(5, 2),
    "disruptions": lambda: disruptions(4, 6, 1),
    "newsvendor": lambda: newsvendor(4, 2),
}


@cache
def optimum_of(name):
    return solve(*MODELS[name](), gap=1e-7).total_cost


@pytest.mark.parametrize(
    ("name", "few", "many"),
    [
        ("three sites", 500, 500),
        ("three sites", 0, 0),
        ("five sites", 0, 0),
        ("disruptions", 500, 500),
        ("newsvendor", 0, 500),
    ],
)
@pytest.mark.parametrize("fault", SPOILED)
def test_a_fault_in_the_scaled_copy_gives_no_false_claim(fault, name, few, many, monkeypatch):
    optimum = optimum_of(name)
    scaled = written.scaled
    monkeypatch.setattr(written, "scaled", lambda *given: SPOILED[fault](scaled(*given)))
    monkeypatch.setattr(strategy, "FEW_VERTICES", few)
    monkeypatch.setattr(strategy, "MANY_VERTICES", many)
    problem = MODELS[name]()
    result = solve(*problem, gap=1e-6)
    monkeypatch.undo()
    assert result.status in ("uncertified", "optimal")
    assert result.lower_bound is None or result.lower_bound <= optimum * (1 + 1e-9)
    if result.decision:
        verdict = verify(*problem)
        assert verdict.robust and verdict.attained_cost <= result.total_cost * (1 + 1e-9)
