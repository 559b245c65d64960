"""`rgd compare`, on edited copies of a real campaign."""

import math

import pytest

from rgd.analysis.compare import beyond_noise, compare
from tests.analysis.helpers import base_solve, only, unfinished, write_index
from tests.support import rgd_here


@pytest.fixture
def verdict(results, index, tmp_path):
    """Compares two lists of solves, and gives the lines that report regressions."""

    def between(old, new):
        sides = {"old": old, "new": new}
        found = compare(
            *(write_index(results, tmp_path / k, only(index, v)) for k, v in sides.items())
        )
        lines = [
            line for line in found.lines if line.startswith(("contradiction", "lost", "slower"))
        ]
        assert found.failed == bool(lines)
        return "\n".join(lines)

    return between


@pytest.fixture
def row(index):
    return base_solve(index) | {"lower_bound": 100.0, "total_cost": 101.0}


def timed(row, *seconds):
    return [row | {"id": f"{row['id']}{k}", "seconds": s} for k, s in enumerate(seconds)]


def test_the_command_passes_a_run_against_itself_and_fails_a_loss(study, index, tmp_path):
    same = rgd_here("compare", study, study)
    assert same.returncode == 0 and "No regressions" in same.stdout
    index["evaluations"][0]["status"] = "failed"
    worse = rgd_here("compare", study, write_index(study / "results.h5", tmp_path / "new", index))
    assert worse.returncode == 1 and "the evaluation was done, is now failed" in worse.stdout


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"lower_bound": 100.5, "total_cost": 101.5}, ""),
        ({"lower_bound": 101.00001, "total_cost": 102.0}, ""),
        ({"lower_bound": 101.01, "total_cost": 102.0}, "the new solve has lower bound 101.01"),
        ({"lower_bound": 99.0, "total_cost": 99.9}, "the old solve has lower bound 100"),
        ({"status": "infeasible", "total_cost": math.nan}, "the new solve is infeasible"),
        ({"status": "time_limit", "time_limit": 1.0}, "was optimal, is now time limit"),
        ({"status": "failed"}, "was optimal, is now failed"),
        ({"status": "missing"}, "was optimal, is now not run"),
        ({"audit": "failed"}, "was optimal, is now failed audit"),
        ({"case_id": "edited"}, "the case's data has changed"),
        ({"solver": "gurobi"}, "it is not in the new results"),
        ({"target_gap": 1e-6, "seconds": 500.0}, ""),
    ],
)
def test_one_change(verdict, row, change, expected):
    found = verdict([row], [row | change])
    assert expected in found and bool(found) == bool(expected)


@pytest.mark.parametrize(("cost", "contradicts"), [(150.0, False), (90.0, True)])
def test_buying_nothing_may_cost_more_but_not_less(verdict, row, cost, contradicts):
    plain = row | {"id": "p", "method": "no-purchase", "lower_bound": cost, "total_cost": cost}
    assert ("contradiction" in verdict([row], [row, plain])) == contradicts


def test_a_mended_solve_is_no_regression(verdict, row):
    assert verdict([unfinished(row, "failed")], [row]) == ""


def test_one_failed_repeat_is_a_loss(verdict, row):
    new = [*timed(row, 1.0, 1.0), unfinished(row, "failed")]
    assert "2 optimal, 1 failed" in verdict(timed(row, 1.0, 1.0, 1.0), new)


@pytest.mark.parametrize(
    ("old", "new", "slower"),
    [
        ([1.0, 1.05, 1.1], [1.5, 1.6, 9.0], True),
        ([1.0, 1.05, 1.1], [1.0, 5.0, 5.0], False),
        ([1.0, 2.0, 3.0], [3.5, 4.0, 4.5], False),
        ([0.01, 0.01], [0.05, 0.05], False),
        ([5.0, 5.0], [1.0, 1.0], False),
        ([2.0], [3.5], False),
        ([2.0], [4.5], True),
    ],
)
def test_noise(old, new, slower):
    assert beyond_noise(old, new) == slower


@pytest.mark.parametrize("resumed", [False, True])
def test_a_slowdown_counts_unless_the_solve_was_resumed(verdict, row, resumed):
    found = verdict(timed(row, 1.0, 1.1), timed(row | {"resumed": resumed}, 2.0, 2.1))
    assert found.endswith("1.00 to 1.10 s before, 2.00 to 2.10 s now") != resumed


def test_many_small_slowdowns_add_up(verdict, row):
    cases = [row | {"id": f"s{k}-", "case_id": f"c{k}"} for k in range(50)]
    old, new = ([r for case in cases for r in timed(case, s, s)] for s in (0.02, 0.08))
    assert "all matched solves together" in verdict(old, new)


def seeds(row, *changes):
    return [row | {"id": f"s{k}", "seed": k} | change for k, change in enumerate(changes)]


def test_each_seed_is_set_against_itself(verdict, row):
    failed = {"status": "failed"}
    old = seeds(row, failed, {}, {"seconds": 1.0}, {"seconds": 50.0}, {})
    new = seeds(row, {}, failed, {"seconds": 40.0}, {"seconds": 50.0})
    lost, absent, slower = verdict(old, new).splitlines()
    assert lost.endswith("seed 1: was optimal, is now failed")
    assert absent.endswith("seed 4: was optimal; it is not in the new results")
    assert slower.endswith("seed 2: 1.00 s before, 40.0 s now")


@pytest.mark.parametrize(("status", "lost"), [("optimal", False), ("failed", True)])
def test_a_run_with_another_seed_is_still_compared(verdict, row, status, lost):
    assert ("lost" in verdict([row], [row | {"seed": 77, "status": status}])) == lost


@pytest.mark.parametrize(("cost", "contradicts"), [(50.0, False), (40.0, True)])
def test_each_seed_of_a_sampled_problem_has_its_own_bound(verdict, row, cost, contradicts):
    row |= {"method": "stochastic", "robust": False}
    old = seeds(row, {}, {"lower_bound": 50.0, "total_cost": 50.0})
    new = seeds(row, {}, {"lower_bound": cost, "total_cost": cost})
    assert ("contradiction" in verdict(old, new)) == contradicts
