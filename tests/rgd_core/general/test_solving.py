"""What a user of the general form sees: results, refusals, limits and the audit."""

import io
import json
import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import rgd
from rgd import InputError
from rgd_core.general import solve, verify
from tests import location as example
from tests.agreement import SOLVERS
from tests.location import OPTIMUM, location
from tests.support import REFERENCE, needs_reference


def printed(model):
    model.pprint(text := io.StringIO())
    return text.getvalue()


def newsvendor():
    """Order at 2, and buy the rest of a demand from 1 to 3 at 5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.y = pyo.Var(bounds=(0, None))
    m.d = pyo.Var(bounds=(1, 3))
    m.meet = pyo.Constraint(expr=m.x + m.y >= m.d)
    m.cost = pyo.Objective(expr=2 * m.x + 5 * m.y)
    return m


@pytest.mark.parametrize("solver", SOLVERS)
def test_zeng_and_zhao(solver):
    m, *roles = location()
    result = rgd.general.solve(m, *roles, gap=1e-6, solver=solver)
    assert (result.status, result.message) == ("optimal", None)
    assert result.lower_bound <= OPTIMUM + 1e-6 and result.gap <= 1e-6
    assert result.total_cost == pytest.approx(OPTIMUM, rel=1e-6)
    assert [m.open[i].value for i in m.open] == [1, 0, 1]
    assert result.decision["size[0]"] == m.size[0].value
    # The model holds the worst case and its second stage too, so it is feasible at that cost.
    assert result.worst_case == {g.name: g.value for g in m.g.values()}
    assert pyo.value(m.cost) == pytest.approx(OPTIMUM)
    assert min(row.slack() for row in m.component_data_objects(pyo.Constraint)) > -1e-6
    assert (result.trace[-1].lower_bound, result.trace[-1].upper_bound) == (
        result.lower_bound,
        result.total_cost,
    )


@needs_reference
def test_the_example_has_the_published_figures():
    given = json.loads((REFERENCE / "general" / "location.json").read_text())
    ours = example.FIXED, example.UNIT, example.DEMAND, example.TRANSPORT, OPTIMUM
    assert ours == tuple(given[key] for key in ("f", "a", "d", "c", "optimum"))
    assert (given["K"], given["dev"], given["h"]) == (800, [40] * 3, [1.8, 1.2])


def test_only_the_values_change():
    m, *roles = location()
    before = printed(m)
    solve(m, *roles)
    for variable in m.component_data_objects(pyo.Var):
        variable.value = None
    assert printed(m) == before


def added(name, make):
    return lambda m: m.add_component(name, make(m))


REFUSALS = {
    r"odd: the term .*x.* is not linear": added("odd", lambda m: pyo.Constraint(expr=m.x**2 <= 4)),
    r"odd: the term x \* y is not": added("odd", lambda m: pyo.Constraint(expr=m.x * m.y <= 4)),
    r"odd: the term d \* d is not": added("odd", lambda m: pyo.Constraint(expr=m.d**2 <= 4)),
    r"cost: the term exp\(y\) is not": lambda m: m.cost.set_value(pyo.exp(m.y)),
    r"cost: y \* d gives a second-stage variable an uncertain": lambda m: m.cost.set_value(
        m.d * m.y
    ),
    "y: is integer, but the second stage": lambda m: setattr(m.y, "domain", pyo.Integers),
    "set is empty: .* meets odd": added("odd", lambda m: pyo.Constraint(expr=m.d >= 4)),
    "d: no value lies between 5 and 3, so Φ is empty": lambda m: m.d.setlb(5),
    "set is unbounded: nothing bounds d from above": lambda m: m.d.setub(None),
    "second stage is unbounded: nothing limits y": lambda m: m.cost.set_value(m.x - m.y),
    "one active objective, and has none": lambda m: m.cost.deactivate(),
    "and has cost, odd": added("odd", lambda m: pyo.Objective(expr=m.x)),
    "odd: a Disjunction is not": added("odd", lambda m: Disjunction(expr=[[m.x <= 1], [m.x >= 2]])),
    "odd: it holds a coefficient that": added(
        "odd", lambda m: pyo.Constraint(expr=math.nan * m.x <= 1)
    ),
    "x: is fixed, but has no value": lambda m: m.x.fix(),
    "meet: z belongs to another model": lambda m: m.meet.set_value(m.x >= OTHER.z),
}
OTHER = pyo.ConcreteModel()
OTHER.z = pyo.Var()


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_component(message):
    REFUSALS[message](m := newsvendor())
    before = printed(m)
    with pytest.raises(InputError, match=message):
        solve(m, [m.y], [m.d])
    assert printed(m) == before


def test_wrong_arguments_are_refused():
    m = newsvendor()
    m.p = pyo.Param(mutable=True)
    for arguments, message in (
        ((m, [m.y, m.d], [m.d]), "d: is both in second_stage and in uncertain"),
        ((m, [m.y], [m.p]), "p: uncertain takes variables, and this is a Param"),
        ((m, ["y"], [m.d]), "y: second_stage takes variables"),
        ((m, [OTHER.z], [m.d]), "z: is in second_stage, but belongs to another model"),
        ((pyo.AbstractModel(), [], []), "create_instance"),
        ((rgd.load_case("bus5"), [], []), "must be a concrete Pyomo model, not a Case"),
    ):
        with pytest.raises(InputError, match=message):
            solve(*arguments)
    with pytest.raises(InputError, match="unknown solver 'cplex'"):
        solve(m, [m.y], [m.d], solver="cplex")
    m.meet.set_value(m.x + m.y >= m.p * m.d)
    with pytest.raises(InputError, match="meet: cannot be evaluated"):
        solve(m, [m.y], [m.d])


def test_a_block_or_a_slice_stands_for_its_variables():
    m, _, uncertain = location()
    assert solve(m, [m.ship[i, :] for i in range(3)], m.g).total_cost == pytest.approx(OPTIMUM)
    m.later = pyo.Block()
    m.del_component(ship := m.ship)
    m.later.ship = ship
    assert solve(m, m.later, uncertain).total_cost == pytest.approx(OPTIMUM)


def test_a_stage_may_be_empty():
    m = newsvendor()
    assert solve(m, [], [m.d]).total_cost == pytest.approx(6)  # y is decided before d is known
    assert solve(m, [m.y], []).total_cost == pytest.approx(2)  # d is chosen
    assert solve(m, [m.x, m.y], [m.d]).total_cost == pytest.approx(6)


@pytest.mark.parametrize("budget", [0, 1, 2.5])
def test_hundreds_of_uncertain_variables_under_one_budget(budget):
    m = pyo.ConcreteModel()
    many = range(520 if budget == 0 else 120)
    m.x = pyo.Var(bounds=(0, 1))
    m.y = pyo.Var(bounds=(0, None))
    m.g = pyo.Var(many, bounds=(0, 1))
    m.budget = pyo.Constraint(expr=sum(m.g.values()) <= budget)
    m.meet = pyo.Constraint(expr=m.x + m.y >= 1 + sum(k * m.g[k] for k in many))
    m.cost = pyo.Objective(expr=m.x + 2 * m.y)
    worst = {0: 0, 1: 119, 2.5: 119 + 118 + 117 / 2}[budget]
    assert solve(m, [m.y], [m.g], gap=1e-6).total_cost == pytest.approx(1 + 2 * worst, rel=1e-6)


def test_a_maximised_objective_is_negated_and_says_so():
    m = newsvendor()
    m.cost.set_value(10 - m.cost.expr)
    m.cost.sense = pyo.maximize
    result = solve(m, [m.y], [m.d])
    assert result.total_cost == pytest.approx(-4) and "maximised" in result.message


def test_integer_scenarios_are_taken_only_where_they_change_nothing():
    m, *roles = location(budget=2)
    m.pair.deactivate()
    continuous = solve(m, *roles).total_cost
    m.g.domain = pyo.Binary
    assert solve(m, *roles).total_cost == pytest.approx(continuous)
    m.pair.activate()
    with pytest.raises(InputError, match=r"g\[0\], g\[1\].*is integer"):
        solve(m, *roles)


def test_a_big_m_in_the_model_leaks_nothing():
    m, *roles = location()
    for i in m.built:
        m.built[i] = m.size[i] <= 1e9 * m.open[i]
    m.ship.setub(1e12)
    result = solve(m, *roles, gap=1e-6)
    assert result.status == "optimal" and result.total_cost == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("limited", ["d", "x"])
def test_a_big_m_hides_no_broken_row(limited, solver):
    m = newsvendor()
    m.covered = pyo.Var(within=pyo.Binary)
    m.cover = pyo.Constraint(expr=m.component(limited) - 2.5 <= 1e9 * m.covered)
    m.cost.expr += m.covered
    assert solve(m, [m.y], [m.d], solver=solver).total_cost == pytest.approx(7)
    m.covered.set_value(1e-7, skip_validation=True)
    assert "cover" in verify(m, [m.y], [m.d]).violations[0]


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers], ids=str)
def test_a_master_that_only_later_scenarios_bound_is_solved(domain):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=domain)
    m.d = pyo.Var(bounds=(-1, 2))
    m.cost = pyo.Objective(expr=m.d * (m.x - 1) + 3)
    result = solve(m, [], [m.d], gap=1e-6)
    assert (result.status, m.x.value) == ("optimal", pytest.approx(1))
    m.d.setlb(1)
    result = solve(m, [], [m.d])
    assert (result.status, result.lower_bound) == ("uncertified", None)
    assert result.message.endswith("for want of bounds on x")


def test_an_infeasible_model_keeps_its_values_and_names_its_rows():
    m, *roles = location(deviation=1000)
    m.size[0].value = 7
    result = solve(m, *roles)
    assert (result.status, result.lower_bound, m.size[0].value) == ("infeasible", None, 7)
    assert "built[0]" in result.message and "demand[0]" in result.message


def test_progress_limits_and_resumption():
    saved = []
    problem = location()
    whole = solve(*problem, gap=1e-6, on_step=lambda run: saved.append(run.save()))
    assert len(saved) == whole.iterations
    assert solve(*problem, gap=1e-6, resume=saved[-1]).iterations < whole.iterations
    with pytest.raises(InputError, match="a scenario of another model"):
        solve(*location(budget=0.5), resume=saved[-1])

    def run_out(run):
        if run.decision:
            run.time_limit = 0

    stopped = solve(*problem, gap=1e-6, on_step=run_out)
    assert stopped.status == "time_limit"
    assert stopped.lower_bound <= OPTIMUM < stopped.total_cost
    assert verify(*problem).total_cost <= stopped.total_cost * (1 + 1e-6)
    nothing = solve(*problem, time_limit=1e-9)
    assert (nothing.status, nothing.total_cost) == ("time_limit", None)


def test_the_audit_of_a_given_first_stage():
    m, *roles = location()
    with pytest.raises(InputError, match=r"no value for open\[0\]"):
        verify(m, *roles)
    m.open.set_values({0: 1, 1: 0, 2: 1})
    m.size.set_values({0: 255.2, 1: 0, 2: 516.8})  # as published
    before = printed(m)
    verdict = verify(m, *roles)
    assert verdict.robust and printed(m) == before
    assert [verdict.attained_cost, verdict.total_cost] == pytest.approx([OPTIMUM] * 2)
    m.size[2].value = 516.7
    verdict = verify(m, *roles)
    assert verdict.robust is False and "supply[2]" in verdict.violations[0]
    assert sum(verdict.worst_case.values()) == pytest.approx(1.8)
    m.size[1].value = 5
    assert verify(m, *roles).violations == ("built[1] is missed by 5",)
    assert verify(m, *roles, time_limit=1e-9).robust is None
