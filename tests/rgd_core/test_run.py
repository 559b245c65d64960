"""What a run does with the bounds that a method reports."""

import pytest

from rgd_core import InputError, Run, SolverError, load_case, solve
from tests.support import DATA


def test_missing_bounds_stay_missing():
    run = Run()
    run.bound(float("-inf"))
    run.step()
    assert (run.trace[0].lower_bound, run.trace[0].upper_bound, run.closed) == (None, None, False)


def test_the_best_bounds_are_kept():
    run = Run(gap=0.1)
    for lower, name, upper in [(80, "a", 120), (95, "b", 100), (90, "c", 110)]:
        run.bound(lower)
        run.offer(name, upper)
    assert (run.lower_bound, run.decision, run.upper_bound, run.closed) == (95, "b", 100, True)


def test_crossed_bounds_are_an_error():
    run = Run()
    run.offer(None, 100.0)
    with pytest.raises(SolverError, match="above the upper bound"):
        run.bound(100.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "maping"}, "did you mean 'mapping'"),
        ({"method": "no.such.module:f"}, "cannot be loaded"),
        ({"solver": "cplex"}, "highs, gurobi"),
        ({"gap": float("nan")}, "gap must be"),
        ({"time_limit": 0}, "time limit must be"),
        ({"options": {"penalty": 1.0}}, "no option 'penalty'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        solve(load_case(DATA / "tiny-short"), **settings)
