"""The worst day, and the scenarios behind a lower bound, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from rgd_core import Run, load_case, solve, verify
from rgd_core.ccg.accuracy.choice import only
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.accuracy.hull import Hull
from rgd_core.ccg.assembly import new_search
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.subproblem import relaxation, rounding
from rgd_core.ccg.subproblem.balancing import balanced
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.worst_case import StoppingRule, worst_case
from tests import oracle
from tests.agreement import feasible_case
from tests.random_cases import random_case


def problem_with(periods, agents, space, time):
    case = random_case(0, periods=periods, agents=agents)
    return scaled(replace(case, budget_space=space, budget_time=time), Run())


def alike_periods(rng, periods, agents):
    """An idle piece and two others, with the same slopes in every period. All nearly tie."""
    slopes = np.array([[0.0], [1.0], [2.0]]) * rng.uniform(0.9, 1.1, (3, agents))
    intercept = np.tile([0.0, -0.8, -2.3], periods) + rng.uniform(0, 0.02, 3 * periods)
    return Pieces(np.repeat(np.arange(periods), 3), intercept, np.tile(slopes, (periods, 1)))


def costliest_day(pieces, periods, space, time):
    """One LP for each choice of pieces."""
    agents = pieces.slope.shape[1]
    sums = np.vstack([np.repeat(np.eye(periods), agents, axis=1), np.tile(np.eye(agents), periods)])
    most = [space] * periods + [time] * agents
    days = (pieces[np.arange(periods) * 3 + kinds] for kinds in product(range(3), repeat=periods))
    return max(
        day.intercept.sum() - linprog(-day.slope.ravel(), sums, most, bounds=(0, 1)).fun
        for day in days
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_worst_day_is_the_costliest_choice_of_pieces(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    space, time = rng.uniform(1.2, 1.9), rng.uniform(0.7, 1.6)
    pieces = alike_periods(rng, 4, 3)
    expected = costliest_day(pieces, 4, space, time)
    for groups in (4, 2):
        monkeypatch.setattr(relaxation, "GROUPS", groups)
        worst = worst_case(problem_with(4, 3, space, time), pieces, StoppingRule(1e-8, 1.0))
        assert worst.cost[0] == pytest.approx(expected, abs=1e-6)
        assert expected - 1e-9 <= worst.bound <= expected + 1e-6


def test_a_fixed_accuracy_is_real_whatever_the_solvers_tolerance_leaves():
    problem = scaled(load_case("bus5"), Run())
    curves = Curves(problem.case, problem.budgets.reach)
    model = problem.model()
    hull = Hull(model, curves)
    hull.restrict(only(np.full(len(curves.domain), 0.7)))
    result = model.optimum()
    assert hull.mixture(replace(result, x=result.x + 1e-8)).is_real


def test_many_alike_periods_take_few_nodes():
    problem = problem_with(24, 3, 1.5, 4.3)
    pieces = alike_periods(np.random.default_rng(0), 24, 3)
    root = worst_case(problem, pieces, StoppingRule(1e-7, 1.0, nodes=0))
    worst = worst_case(problem, pieces, StoppingRule(1e-7, 1.0, nodes=60))
    assert root.bound > worst.cost[0] + 1e-3
    assert worst.bound <= worst.cost[0] + 1e-5


def mixture(periods, agents):
    """The period, weight and |φ| of three pieces in each period."""
    rng = np.random.default_rng(0)
    weight = rng.dirichlet(np.ones(3), periods).ravel()
    return np.repeat(np.arange(periods), 3), weight, rng.uniform(0, 1, (3 * periods, agents))


@pytest.mark.parametrize("periods", [5, 200])
def test_few_scenarios_in_the_set_draw_each_piece_with_its_weight(periods, monkeypatch):
    monkeypatch.setattr(rounding, "SCENARIO_ENTRIES", 0)
    period, weight, size = mixture(periods, 3)
    problem = problem_with(periods, 3, 1.5, periods / 3)
    days = rounding.round_mixture(problem, period, weight, size, np.ones(3))
    assert len(days.size) <= rounding.FEWEST_SCENARIOS
    assert days.size.sum(axis=2).max() <= 1.5 + 1e-12
    assert days.size.sum(axis=1).max() <= periods / 3 + 1e-12
    drawn = days.drawn.toarray().reshape(-1, periods, len(weight))
    assert drawn.sum(axis=(0, 1)) == pytest.approx(weight, abs=1e-11)
    assert np.ptp(drawn.sum(axis=2), axis=1).max() < 1e-11  # a scenario has one probability
    assert (drawn * (np.arange(periods)[:, None] != period)).max() < 1e-11


def test_balancing_keeps_the_weights_and_evens_out_the_use():
    period, weight, size = mixture(12, 3)
    problem = problem_with(12, 3, 3.0, 6.0)
    days = rounding.round_mixture(problem, period, weight, size, np.ones(3))

    def variance(probability, choice):
        return probability @ ((size[choice].sum(axis=1) - weight @ size) ** 2).sum(axis=1)

    probability, choice = balanced(problem, days.probability, days.choice, size)
    assert (period[choice] == np.arange(12)).all()
    assert np.bincount(choice.ravel(), np.repeat(probability, 12)) == pytest.approx(weight)
    assert variance(probability, choice) < variance(days.probability, days.choice) / 2


@pytest.mark.parametrize("seed", range(6))
def test_the_joint_bound_holds_at_every_accuracy_of_its_domain(seed):
    rng = np.random.default_rng(seed)
    case = feasible_case(seed, periods=3)
    case = replace(case, accuracy_hours=1.0, budget_time=rng.uniform(0.6, 1.9))
    search = new_search(case, Run())
    master, choices = search.master, search.choices
    middle = choices.domain[:, 1:] * rng.uniform(0.6, 0.8, (6, 1))
    for radius in (0.2, 0.0):
        domain = middle + np.array([-radius, radius])
        while master.refine(point := master.solve(domain), 1e-7):
            pass
        joint = master.joint_bound(point, (), domain, 1e-7)
        bound = joint.over(choices, domain, 1e-9) * search.problem.money
        positions = [point.mixture.position, *rng.uniform(*domain.T, (2, 6))]
        least = min(oracle.optimum_at(case, choices.accuracy(at))[0] for at in positions)
        assert 0.98 * least <= bound <= least * (1 + 1e-8)


def test_an_accuracy_for_each_hour_needs_no_tree_over_the_hours():
    case = load_case("bus5", overrides={"accuracy_hours": 1})
    solution = solve(case, time_limit=300)
    assert solution.status == "optimal"
    assert solution.iterations < 80
    assert verify(case, solution, gap=1e-3).total_cost <= solution.total_cost * (1 + 1e-6)
