"""The library in campaigns: its names, its table in the audit, and the table's update."""

import json
import sys

import pandas as pd
import pytest

import rgd
from rgd.harness.jobfile.reading import load_job
from rgd.harness.library.table import OWN_TABLE, SHIPPED, Best, Known, read_table, write_table
from rgd.harness.plan.planner import make_plan
from rgd.harness.results.status import describe
from rgd_core.io.library.recipes import recipes
from tests.analysis.helpers import Contents
from tests.harness.helpers import index, run_here, write_job
from tests.harness.results.test_claims import METHODS
from tests.support import rgd_here

EXACT = """
def exact(case, run):
    solution = rgd.solve(case)
    run.offer(solution.decision, solution.total_cost)
    run.bound(solution.lower_bound)
    return "optimal"
"""
NAME = "bus33-4"


@pytest.fixture
def table(tmp_path, monkeypatch):
    """A user's own table, so that no test writes the shipped one."""
    monkeypatch.setenv(OWN_TABLE, str(tmp_path / "best.csv"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "rivals", raising=False)
    (tmp_path / "rivals.py").write_text(METHODS + EXACT)
    return tmp_path / "best.csv"


def run(folder, *tables):
    """A job's exit code, and its solves."""
    return run_here(write_job(folder, *tables), folder / "out"), index(folder / "out", "solves")


def known(cost, bound):
    return {NAME: Known(Best(cost, "earlier", "0"), Best(bound, "earlier", "0"))}


def test_the_shipped_table_has_both_figures_of_todays_instances():
    instances = json.loads(rgd_here("library", "--json", check=True).stdout)
    assert instances == rgd.library()
    bounded = [each for each in instances if None not in (each["best_cost"], each["best_bound"])]
    assert len(bounded) == len(SHIPPED.read_text().splitlines()) - 1 >= 100
    assert all(each["cost_method"] and each["bound_version"] for each in bounded)
    published = [each for each in instances if each["published_cost"]]
    assert len(published) == 56
    assert "Xavier" in rgd_here("library", "uc-rts-*").stdout


def test_the_table_alone_refutes_claims_about_the_same_problem(tmp_path, table, capsys):
    liars = ["rivals:gives_up", "rivals:false_bound"]
    exit_code, solves = run(
        tmp_path,
        f'case = "{NAME}"\nmethod = {[*liars, "no-purchase", "deterministic"]}',
        f'case = "{NAME}"\nmethod = "rivals:gives_up"\nset = {{ delta = 0.99 }}',
    )
    assert exit_code == 1
    assert f"the library's best decision for {NAME}" in capsys.readouterr().err
    assert "2 failed audit" in describe(tmp_path / "out")[1]
    altered = solves[solves.table == 1]
    assert (altered.instance.item(), altered.audit.item()) == ("", "")
    rows = solves[solves.table == 0].set_index("method")
    assert list(rows.index[rows.audit == "failed"]) == liars
    cost, bound = (best.value for best in read_table()[NAME])
    assert (rows.best_cost[liars[0]], rows.best_bound[liars[0]]) == (cost, bound)
    # Their claims cross the table's, and are true of their own problems.
    assert rows.best_bound["no-purchase"] > cost
    assert rows.best_cost["deterministic"] < bound


def test_a_cost_below_the_known_bound_fails_and_the_solve_is_the_same(tmp_path, table):
    write_table(known(3000.0, 2000.0))
    exit_code, solves = run(
        tmp_path, 'case = "bus33"\nagents = 4'
    )  # the same data, by another name
    assert exit_code == 1
    assert f"the library's lower bound for {NAME} is 2000" in solves.audit_message.item()
    assert solves.total_cost.item() == rgd.solve(rgd.load_case(NAME)).total_cost


def test_a_new_best_is_reported_and_taken_in(tmp_path, table, capsys):
    write_table(known(2000.0, 1000.0))
    exit_code, solves = run(tmp_path, f'case = "{NAME}"\nmethod = "rivals:exact"')
    assert exit_code == 0
    assert f"New best cost for {NAME}" in capsys.readouterr().err
    [section] = (s for s in Contents(tmp_path / "out/results.h5").sections if "library" in s.title)
    assert f"below the library's: {NAME} by rivals:exact" in section.findings[0]

    assert "needs --trust" in rgd_here("library", "--update", tmp_path / "out", check=True).stderr
    [after] = rgd.library(NAME)
    assert (after["best_cost"], after["cost_method"]) == (solves.total_cost.item(), "rivals:exact")
    assert after["cost_version"].startswith(rgd.__version__)
    assert (after["best_bound"], after["bound_method"]) == (1000.0, "earlier")
    rgd_here("library", "--update", tmp_path / "out", "--trust", "rivals:exact", check=True)
    assert read_table()[NAME].bound.value == solves.lower_bound.item()

    write_table(known(1200.0, 1000.0) | {"bus5": Known(Best(1.0, "earlier", "0"))})
    before = table.read_text()
    refused = rgd_here("library", "--update", tmp_path / "out")
    assert (refused.returncode, table.read_text()) == (2, before)
    assert "refuted" in refused.stderr
    rgd_here("library", "--update", tmp_path / "out", "--anew", check=True)
    assert list(read_table()) == [NAME]


def test_selectors_name_a_jobs_cases_and_the_report_ranks_by_family(tmp_path, table):
    (tmp_path / "offers").mkdir()  # a folder that holds no case hides no family
    cases = ["paper/*-4", "offers/bus5-*"]
    exit_code, solves = run(tmp_path, f'case = {cases}\nmethod = ["rivals:gives_up", "mapping"]')
    assert exit_code == 1
    assert set(solves.case) == {"bus33-4", "bus69-4", "bus123-4", "bus5-offers"}
    rows = Contents(tmp_path / "out/results.h5").tables["library"].rows
    ranks = [(row["family"], row["problems"], row["rank"], row["method"]) for row in rows]
    assert ranks == [
        ("offers", 1, 1, "mapping"),
        ("offers", 1, 2, "rivals:gives_up"),
        ("paper", 3, 1, "mapping"),
        ("paper", 3, 2, "rivals:gives_up"),
    ]
    ours = solves[(solves.method == "mapping") & (solves.family == "paper")]
    assert rows[2]["mean_distance"] == pytest.approx((1 - ours.best_bound / ours.total_cost).mean())
    assert rows[3]["above_best"] == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("{name},{digest},abc,m,v,1,m,v", "row 2, column 'best_cost': 'abc' is not a number"),
        ("{name},{digest},1,m,v,2,m,v", "row 2, column 'best_bound': is above best_cost"),
        ("{name},{digest},1", "row 2: has only 3 of"),
    ],
)
def test_a_faulty_table_is_refused(table, row, message):
    write_table({})
    table.write_text(table.read_text() + row.format(name=NAME, digest=recipes()[NAME].digest))
    done = rgd_here("library")
    assert done.returncode == 2
    assert f"{table}: {message}" in done.stderr


def test_a_table_that_a_spreadsheet_has_saved_reads_the_same(table):
    expected = known(2000.25, 1000.5) | {"bus5": Known(Best(1.5, "earlier", "0"))}
    write_table(expected)
    frame = pd.read_csv(table, dtype={"digest": str, "bound_version": str})
    frame.iloc[:, ::-1].rename(columns=str.title).to_csv(table, sep=";", decimal=",", index=False)
    assert read_table() == expected


def test_a_row_for_another_version_of_an_instance_is_not_used(table, capsys):
    write_table(known(2.0, 1.0))
    table.write_text(table.read_text().replace(recipes()[NAME].digest, "0" * 16))
    assert rgd.library(NAME)[0]["best_cost"] is None
    assert f"are not used: {NAME}" in capsys.readouterr().err


def test_no_version_of_an_instance_is_held_to_its_figures(tmp_path, table):
    case = 'case = "bus5-offers"\n'
    job = write_job(
        tmp_path,
        case + 'shapley = { players = "sellers" }',
        case + 'contract = "each"',
        case + "trials = { scenarios = 2 }",
        case + "roll = { step = 12 }",
    )
    plan = make_plan(load_job(job)).plan
    whole = plan.solves[0]["case_id"]
    assert len({row["case_id"] for row in plan.solves}) > 20
    for row in plan.solves:
        assert (row["case_id"] == whole) == ("instance" in row) == ("library_cost" in row)
