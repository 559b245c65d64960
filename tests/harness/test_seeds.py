"""A table's `seed` sets the method's stream, and nothing else."""

import numpy as np
import pytest

import rgd
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from tests.harness.helpers import index, run_here, write_job
from tests.support import DATA

DRAWS = """
import random
import numpy as np
import rgd

def method(case, run):
    run.message = f"{run.seed} {np.random.random()} {random.random()}"
    return "uncertified"

def case(seed, agents):
    return rgd.load_case("bus5", agents=agents, overrides={"variance_multiple": 1 + seed / 10})
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")
    (folder / "draws.py").write_text(DRAWS)
    sampled = 'method = "stochastic"\noptions = { scenarios = 5 }\n'
    job = write_job(
        folder,
        'method = "draws:method"\nseed = [1, 2]\nrepeats = 2',
        'method = "draws:method"',
        sampled + "seed = [1, 2]\nevaluate = { scenarios = 10 }",
        sampled,
        top="seed = 5",
    )
    assert run_here(job, folder / "out") == 0
    return folder / "out"


def test_seeds_give_other_streams_and_repeats_the_same(out):
    solves = index(out, "solves").query("method == 'draws:method'")
    assert solves.seed.tolist() == [1, 1, 2, 2, 5]
    assert solves.message.nunique() == 3 == solves.groupby("seed").message.nunique().sum()
    for row in solves.itertuples():
        assert row.message.startswith(f"{row.seed} {np.random.RandomState(row.seed).random()} ")


def test_stochastic_follows_the_tables_seed_and_not_the_jobs(out):
    case = rgd.load_case(DATA / "tiny-short")
    costs = [
        rgd.solve(case, method="stochastic", options={"scenarios": 5}, seed=seed).total_cost
        for seed in (1, 2, 0)
    ]
    assert len(set(costs)) == 3
    stored = index(out, "solves").query("method == 'stochastic'").total_cost
    assert stored.tolist() == pytest.approx(costs, rel=1e-9)


def test_all_seeds_meet_the_jobs_scenarios(out):
    tests = index(out, "evaluations")
    assert (tests.seed.tolist(), tests.pairing.nunique(), tests.solve.nunique()) == ([5, 5], 1, 2)


def test_generated_cases_that_differ_only_in_their_seed_share_a_group(tmp_path):
    (tmp_path / "draws.py").write_text(DRAWS)
    generated = 'case = { make = "draws:case", seed = [1, 2], agents = [1, 2] }\n'
    job = write_job(tmp_path, generated + "set = { delta = [0.8, 0.9] }", "")
    *rows, plain = make_plan(load_job(job)).plan.solves
    groups = {}
    for row in rows:
        groups.setdefault(row["case_group"], []).append(row)
    assert len(groups) == 4 and "case_group" not in plain
    for alike in groups.values():
        assert [row["case_seed"] for row in alike] == [1, 2]
        assert len({(row["agents"], row["overrides"]) for row in alike}) == 1


@pytest.mark.parametrize("seed", [-1, 1.5, "1"])
def test_a_seed_is_a_whole_number(seed):
    with pytest.raises(rgd.InputError, match="the seed must be a whole number"):
        rgd.solve(rgd.load_case("bus5"), seed=seed)
