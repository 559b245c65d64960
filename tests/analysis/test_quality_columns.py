"""The columns that rate a solve, against values worked out by hand."""

import math

import pytest

from rgd.analysis.data.quality import distance, primal_gap, primal_integral, set_against_each_other
from rgd_core.data.outcome import Progress


def row(method, decisions=(), bound=math.nan, **changes):
    seconds, cost = decisions[-1] if decisions else (1.0, math.nan)
    return {
        "case_id": "c",
        "method": method,
        "options": "{}",
        "seed": 0,
        "status": "uncertified",
        "audit": "passed",
        "total_cost": cost,
        "lower_bound": bound,
        "seconds": seconds,
        "time_limit": 10.0,
        "target_gap": 0.02,
        "progress": [Progress(at, None, each) for at, each in decisions],
    } | changes


def rated(*rows):
    set_against_each_other(list(rows))
    return rows


def test_a_heuristic_is_measured_against_the_bound_of_another_solve():
    exact, mine = rated(row("mapping", [(2, 200), (4, 100)], 99), row("mine", [(1, 125), (3, 110)]))
    assert (mine["best_cost"], mine["best_bound"]) == (100, 99)
    assert (exact["distance"], mine["distance"]) == pytest.approx((0.01, 0.1))
    assert (exact["first_decision_seconds"], exact["target_seconds"]) == (2, 4)
    assert mine["first_decision_seconds"] == 1 and math.isnan(mine["target_seconds"])
    assert exact["primal_integral"] == pytest.approx(2 + 2 * 0.5)
    assert mine["primal_integral"] == pytest.approx(1 + 2 * 0.2 + 7 / 11)


def test_without_a_time_limit_the_integral_runs_to_the_end_of_the_longest_solve():
    rows = [row("a", [(1, 200)]), row("b", [(5, 100)]), row("c")]
    rows = rated(*(each | {"time_limit": math.nan} for each in rows))
    assert [each["primal_integral"] for each in rows] == [1 + 4 * 0.5, 5, 5]
    assert all(math.isnan(each["distance"]) for each in rows)


def test_other_problems_lend_no_bound_but_buying_nothing_lends_its_cost():
    mine, plain, sampled = rated(
        row("mine", [(1, 130)]),
        row("no-purchase", [(1, 120)], 119),
        row("stochastic", [(1, 80)], 79, robust=False),
    )
    assert mine["best_cost"] == 120 and math.isnan(mine["best_bound"])
    assert (plain["best_bound"], sampled["best_bound"], sampled["best_cost"]) == (119, 79, 80)


def test_what_fails_its_audit_or_is_refuted_is_no_yardstick():
    honest, liar, refuted = rated(
        row("mapping", [(1, 100)], 90),
        row("liar", [(1, 50)], audit="failed"),
        row("bold", [(1, 120)], 110),
    )
    assert (honest["best_cost"], honest["best_bound"]) == (100, 90)
    assert refuted["audit"] == "failed"
    assert math.isnan(liar["distance"]) and math.isnan(refuted["primal_integral"])


@pytest.mark.parametrize(
    ("cost", "best", "gap"), [(None, 5, 1), (5, -5, 1), (0, 0, 0), (-4, -5, 0.2), (8, 6, 0.25)]
)
def test_the_primal_gap(cost, best, gap):
    assert primal_gap(cost, best) == pytest.approx(gap)


def test_a_distance_holds_for_negative_costs_and_a_bound_alone_is_no_decision():
    assert (distance(-100, -110), distance(100, 100)) == (0.1, 0)
    assert primal_integral([Progress(1, 90, None), Progress(3, 90, 100)], 100, 10) == 3
