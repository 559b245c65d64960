"""Gaps as a share of what the uncertainty costs, from solves with zero variance."""

import json
import math

import pytest

from rgd.analysis.statistics import gap_share
from tests.analysis.helpers import Contents, exported, read_index, write_index
from tests.support import DATA, rgd

JOB = """
[[solve]]
case = {case}
agents = [1, 2]
gap = 0.05
set = [{{}}, {{ variance_multiple = 0 }}]
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("references")
    (folder / "job.toml").write_text(JOB.format(case=json.dumps(str(DATA / "tiny-congested"))))
    done = rgd("run", folder / "job.toml", "--out", folder / "out")
    assert done.returncode == 0, done.stderr
    return folder / "out"


def test_the_share_needs_a_proof_that_the_uncertainty_costs_something():
    assert gap_share(104, 105, 100) == 0.25
    assert math.isnan(gap_share(99, 105, 100))
    assert math.isnan(gap_share(104, 105, math.nan))


def test_each_gap_is_set_against_its_own_case_with_zero_variance(out):
    solves = read_index(out / "results.h5")["solves"]
    rows = exported(out, "scalability")
    assert [row["agents"] for row in rows] == ["1", "2"]
    for row in rows:
        solve, certain = (s for s in solves if s["agents"] == int(row["agents"]))
        upper, lower = solve["total_cost"], solve["lower_bound"]
        assert float(row["gap_share"]) == (upper - lower) / (lower - certain["total_cost"])


def test_reference_solves_are_in_no_finding_but_the_count_of_outcomes(out):
    contents = Contents(out / "results.h5")
    assert "4 solves: 4 optimal" in contents.findings
    assert "2 of 2 cases" in contents.findings
    assert "sweeps" not in contents.tables
    assert [row["problems"] for row in contents.tables["geometric-means"].rows] == [2]


def test_zero_among_other_multiples_is_a_point_of_their_sweep(out, tmp_path):
    index = read_index(out / "results.h5")
    for row in index["solves"]:
        if row["overrides"] == "{}":
            row["overrides"] = '{"variance_multiple": 1}'
    contents = Contents(write_index(out / "results.h5", tmp_path / "swept", index))
    assert "sweeps" in contents.tables
    assert all(math.isnan(row["gap_share"]) for row in contents.tables["solves"].rows)
