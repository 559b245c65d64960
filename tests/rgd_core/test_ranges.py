"""No false claim where prices, reactances or islands lie many orders of magnitude apart.

RGD_SWEEP=N adds N more cases. `python -m tests.ranges N` counts their outcomes.
"""

import os

import pytest

from tests.agreement import GUROBI
from tests.ranges import failures, judge, settings
from tests.support import LONG

SWEEP = range(1000, 1000 + int(os.environ.get("RGD_SWEEP", "0")))


@pytest.mark.parametrize(
    ("seed", "solver"),
    [
        *((seed, "highs") for seed in [*range(36 if LONG else 16), 120, 413, 699, 1439, *SWEEP]),
        *(pytest.param(seed, "gurobi", marks=GUROBI.marks) for seed in [*range(8), *SWEEP]),
    ],
)
def test_every_claim_holds(seed, solver):
    outcomes = judge(seed, solver)
    assert failures(seed, outcomes) == [], settings(seed)
    if any(outcome.result == "undecided" for outcome in outcomes):
        pytest.skip("the oracle cannot decide")
