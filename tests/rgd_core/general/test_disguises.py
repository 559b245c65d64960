"""No false claim about a random model, however it is written.

RGD_SWEEP=N adds N more, which may also end `uncertified`. To count the outcomes of N seeds:

    python -m tests.rgd_core.general.test_disguises N [SOLVER]
"""

import os
import sys
from collections import Counter
from contextlib import contextmanager

import numpy as np
import pytest

from rgd_core.general import solve, verify
from rgd_core.general.subproblem import strategy
from tests.agreement import SOLVERS
from tests.disguises import DISGUISES, disguised
from tests.support import LONG

GAP = 1e-6
ROUNDING = 2e-6  # the brute force's own solver passes a row by up to 1e-7
MEANS = [(500, 20_000), (1, 20_000), (1, 1)]  # by vertices, by blocks, and by deviations
QUICK = range(72) if LONG else [*range(48), *range(58, 64)]  # from 48 on, by deviations


@contextmanager
def means_of(seed):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in zip(
            ("FEW_VERTICES", "MANY_VERTICES"), MEANS[seed // 24 % 3], strict=True
        ):
            patch.setattr(strategy, name, value)
        yield


def at_most(low, high):
    return low <= high + ROUNDING * (1 + min(abs(low), abs(high)))


def assert_verdict_holds(model):
    verdict = verify(*model.problem, time_limit=30)
    least, most = model.worst_cost()
    assert verdict.robust in (None, least < np.inf)
    if verdict.total_cost is not None:
        assert at_most(least, model.cost(verdict.total_cost))
    if verdict.attained_cost is not None:
        assert at_most(model.cost(verdict.attained_cost), most)
    if verdict.worst_case is not None:
        assert_in_set(model, verdict.worst_case)
    return verdict.robust


def assert_in_set(model, named):
    assert (model.arrays.G @ model.phi(named) <= model.arrays.h + ROUNDING).all()


def outcome(seed, solver="highs"):
    """The status of a solve and the verdict on another decision, once no claim is found false."""
    model = disguised(seed)
    with means_of(seed):
        result = solve(*model.problem, gap=GAP, time_limit=30, solver=solver)
        if result.status == "infeasible":
            assert model.optimum is None
        if result.lower_bound is not None and model.optimum is not None:
            assert at_most(model.cost(result.lower_bound), model.optimum)
        if result.decision is not None:
            assert at_most(model.worst_cost()[0], model.cost(result.total_cost))
            assert_in_set(model, result.worst_case)
            assert assert_verdict_holds(model) is not False
        if result.status == "optimal":
            apart = result.total_cost - result.lower_bound
            assert apart <= max(GAP * abs(result.total_cost), ROUNDING * model.money)
        other = np.random.default_rng(seed).random(len(model.x_unit)) * model.arrays.x_max
        other = np.where(model.arrays.integer, other.round(), other)
        model.problem[0].x.set_values(dict(enumerate((other * model.x_unit).tolist())))
        return result.status, assert_verdict_holds(model), result.message


@pytest.mark.parametrize("seed", QUICK)
def test_every_disguise_is_seen_through(seed):
    status, robust, message = outcome(seed)
    assert status in ("optimal", "infeasible"), message
    assert robust is not None


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(100, 104 + int(os.environ.get("RGD_SWEEP", "0"))))
def test_no_claim_is_false_on_either_solver(seed, solver):
    assert outcome(seed, solver)[0] != "time_limit"


def test_the_seeds_hold_every_disguise_of_models_with_and_without_an_optimum():
    drawn = [disguised(seed) for seed in QUICK]
    seen = {(kind, model.optimum is None) for model in drawn for kind in model.kinds}
    assert len(seen) == 2 * len(DISGUISES)


if __name__ == "__main__":
    counts = Counter()
    for seed in range(int(sys.argv[1])):
        status, robust, _ = outcome(seed, *sys.argv[2:])
        counts.update([status, f"robust: {robust}"])
    print(dict(counts))
