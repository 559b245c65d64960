"""`mapping-kkt` against known answers, the brute force and `mapping`."""

from functools import cache

import numpy as np
import pytest

from rgd_core import InputError, load_case, solve
from tests import oracle
from tests.agreement import (
    GUROBI,
    KNOWN,
    SOLVERS,
    assert_decision_holds,
    assert_optimal,
    feasible_case,
)
from tests.random_cases import FEATURES, random_case
from tests.support import DATA, LONG, long

NAMES = list(FEATURES)
# Every feature is in one of the first four.
SETTINGS = [
    *({"periods": 2, "meshed": k % 2 == 0} | dict.fromkeys(NAMES[k::4], True) for k in range(4)),
    {"periods": 1, "buses": 1, "tied_costs": True, "twin_agents": True},
    {"agents": 0},
]
SEEDS = range(len(SETTINGS))


def kkt(case, **settings):
    return solve(case, method="mapping-kkt", **settings)


@cache
def small():
    """A radial case on which a purchase pays, with its solution."""
    case = random_case(2, agents=1, periods=2, meshed=False)
    return case, kkt(case)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=str(row), marks=long if row.name == "tiny-budget" else ())
        for row in KNOWN
        if row.method == "mapping"
    ],
)
def test_known_answers(row):
    solution = kkt(load_case(DATA / row.name), gap=1e-4)
    assert solution.status == row.status == "optimal"
    assert solution.gap <= 1e-4
    assert solution.total_cost >= row.lower * (1 - 1e-4)
    assert solution.lower_bound <= row.upper * (1 + 1e-4)


def test_an_infeasible_case_is_explained():
    solution = kkt(load_case(DATA / "tiny-all").with_max_accuracy(0))
    assert (solution.status, solution.decision) == ("infeasible", None)
    assert solution.causes


@cache
def searched(seed):
    case = feasible_case(seed, **SETTINGS[seed])
    tuned = solve(case, gap=1e-6)
    return case, tuned, oracle.optimum_at(case, tuned.decision.accuracy)[0]


@pytest.mark.parametrize(
    ("seed", "solver"),
    [
        *((seed, "highs") for seed in SEEDS),
        *(pytest.param(seed, "gurobi", marks=GUROBI.marks) for seed in (SEEDS if LONG else (0, 4))),
    ],
)
def test_agrees_with_mapping_and_the_brute_force(seed, solver):
    case, tuned, cost = searched(seed)
    solution = kkt(case, solver=solver)
    assert_optimal(solution, 1e-3, cost)
    assert solution.total_cost >= tuned.lower_bound * (1 - 1e-6)


def test_a_purchase_is_proven_with_no_help_from_verify():
    _, solution = small()
    assert "verify" not in solution.phases
    assert_optimal(solution, 1e-3, oracle.optimum(solution.case, grid=4, polish=8)[0])


def test_resumes_from_its_scenarios():
    case, whole = small()
    saved = []
    kkt(case, on_step=lambda run: saved.append(run.save()))
    resumed = kkt(case, resume=saved[-1])
    assert resumed.status == "optimal"
    assert resumed.iterations < whole.iterations
    assert resumed.total_cost == pytest.approx(whole.total_cost, rel=1e-3)


def test_stops_with_what_it_has_when_time_is_up():
    case, whole = small()

    def run_out(run):
        if run.decision:
            run.time_limit = 0

    stopped = kkt(case, gap=1e-7, on_step=run_out)
    assert stopped.status == "time_limit"
    assert stopped.lower_bound <= whole.total_cost
    assert_decision_holds(stopped)
    assert kkt(case, time_limit=1e-9).to_dict()["total_cost"] is None


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("iota", [1e4, 1e-3])
def test_the_printed_penalty_is_uncertified_but_its_decision_is_real(iota, solver):
    case, exact = small()
    solution = kkt(case, solver=solver, options={"penalty": iota})
    assert (solution.status, solution.lower_bound) == ("uncertified", None)
    assert assert_decision_holds(solution) >= exact.lower_bound * (1 - 1e-6)
    assert solution.trace[0].master_value is not None
    if iota < 1:  # the centre is all but free, and leaves the real one
        assert "solved again" in solution.message
    else:
        assert solution.total_cost == pytest.approx(exact.total_cost, rel=0.01)


@pytest.mark.parametrize("iota", [0, -1, np.nan, np.inf])
def test_a_penalty_must_be_positive(iota):
    with pytest.raises(InputError, match="'penalty' must be above 0"):
        kkt(small()[0], options={"penalty": iota})
