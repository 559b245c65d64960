"""The report on what security costs, and on which outages bind."""

import html
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import rgd
from rgd.analysis.data.in_memory import SolutionArrays
from rgd.analysis.data.results import open_campaigns
from tests.analysis.test_plain_data import assert_same
from tests.rgd_core.io.helpers import edit
from tests.support import DATA, rgd_here

NAME = "<b>l4</b>"
JOB = """format = 1
name = "security"
seed = 1

[[solve]]
case = "lines"
method = ["mapping", "no-purchase"]
set = [{}, { without = "outages" }]

[[solve]]
case = "lines"
set = [{ "lines.l1.emergency_limit" = 1 }, { "lines.l1.emergency_limit" = 1, without = "outages" }]
"""


def table(folder, name):
    """The first table of a name in a report."""
    return pd.read_csv(folder / "tables" / f"{name}.csv")


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("security")
    shutil.copytree(DATA / "secure-lines", folder / "lines")
    for name in ("lines.csv", "outages.csv"):
        edit(folder / "lines" / name, "l4", NAME)
    return folder


def test_the_page_of_a_solution(folder):
    case = rgd.load_case(folder / "lines")
    solution = rgd.solve(case, gap=1e-5)
    rgd.write_solution(solution, folder / "solved")
    insecure = rgd.solve(replace(case, outages=None), gap=1e-5)
    (row,) = table(folder / "solved", "security").itertuples()
    assert row.security_cost == pytest.approx(solution.total_cost - insecure.total_cost)
    assert 0 < row.security_cost_lower <= row.security_cost <= row.security_cost_upper

    outages = pd.read_csv(folder / "solved" / "outages.csv", index_col="name")
    dearest = outages.price.idxmax()
    assert table(folder / "solved", "outages").name[0] == dearest
    assert f"the loss of line {html.escape(dearest)}" in page(folder / "solved")
    assert NAME not in page(folder / "solved") and html.escape(NAME) in page(folder / "solved")
    rgd.write_solution(insecure, folder / "solved")
    assert "Security of" not in page(folder / "solved")
    assert not (folder / "solved" / "outages.csv").exists()


def test_a_campaign(folder):
    (folder / "job.toml").write_text(JOB)
    rgd_here("run", "job.toml", "--out", "run", cwd=folder, check=True)
    costs = table(folder / "run", "security").set_index("method")
    assert costs.total_cost_with["no-purchase"] == pytest.approx(37256.4, rel=1e-3)
    assert (costs.security_cost_lower > 0).all() and len(costs) == 2
    assert "Security raises the worst-case cost by" in page(folder / "run")
    assert "No decision withstands the outages" in page(folder / "run")

    path = folder / "run" / "results.h5"
    with open_campaigns([path]) as [campaign]:
        solve = campaign.solves[0]
        solution = rgd.load_results(path).solution(solve.id)
        assert solution.case.line_outages.tolist() == [0, 1, 2, 3, 4]
        stored, in_memory = campaign.arrays(solve).outages(), SolutionArrays(solution).outages()
        assert_same(stored.loading._asdict(), in_memory.loading._asdict(), "outages")


def test_a_stored_sample_keeps_opening():
    """It has the table's line outages, and every generator's by the key."""
    path = DATA / "results-5-outages.h5"
    with open_campaigns([path]) as [campaign]:
        [solve] = campaign.solves
        stored = campaign.arrays(solve).outages()
    solution = rgd.load_results(path).solution(solve.id)
    assert solution.case.outages.key == "generators" and rgd.verify(solution.case, solution).robust
    assert stored.columns()["kind"] == ["line"] * 5 + ["generator"] * 5
    in_memory = SolutionArrays(solution).outages()
    assert stored.loading.schedule == pytest.approx(in_memory.loading.schedule)
