"""Claims about one problem are set against each other, within a run and across joined runs."""

import math
import shutil
import sys

import h5py
import numpy as np
import pytest

import rgd
from rgd.analysis.data.claims import refutations
from rgd.analysis.render.export import as_csv, as_latex
from rgd.harness.results.status import describe
from rgd_core.method_table import METHODS as BUILT_IN
from tests.analysis.helpers import Contents, read_index, write_index
from tests.harness.helpers import index, model_job, run_here, write_job
from tests.support import DATA

METHODS = """
import numpy as np
import rgd

def gives_up(case, run):
    return "infeasible"

def false_bound(case, run):
    restricted = rgd.solve(case.with_max_accuracy(0.0))
    run.offer(restricted.decision, restricted.total_cost)
    run.bound(restricted.lower_bound)
    return "optimal"

def boasts(case, run):
    solution = rgd.solve(case)
    run.offer(solution.decision, 0.5 * solution.total_cost)
    return "uncertified"

def capped(case, run):
    solution = rgd.solve(case.with_max_accuracy(float(np.random.uniform(0.05, 0.3))))
    if solution.decision:
        run.offer(solution.decision, solution.total_cost)
    return "uncertified"
"""


@pytest.fixture(autouse=True)
def own_module(monkeypatch):
    """Each test imports its own `claimants`."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "claimants", raising=False)


def run(folder, name, *tables, top="", code=METHODS):
    """The exit code of a job, and its results file."""
    (folder / "claimants.py").write_text(code)
    tables = [f'case = "{DATA / "tiny-budget"}"\n{table}' for table in tables]
    exit_code = run_here(write_job(folder, *tables, top=top), folder / name)
    return exit_code, folder / name / "results.h5"


def test_false_claims_fail_everywhere_and_enter_no_finding(tmp_path, capsys):
    liars = [f"claimants:{name}" for name in ("false_bound", "gives_up", "boasts")]
    methods = f"method = {[*liars, 'mapping']}\n"
    tables = methods + "evaluate = { scenarios = 20 }", methods + "trials = { scenarios = 2 }"
    assert run(tmp_path, "out", *tables)[0] == 1
    out = tmp_path / "out"
    assert "gives_up: AUDIT FAILED: refuted: it claims infeasibility" in capsys.readouterr().err
    solves = index(out, "solves")
    assert set(solves.method[solves.audit == "failed"]) == set(liars)
    assert set(solves.method[solves.audit == "passed"]) == {"mapping", "no-purchase"}
    assert (out / "solves.csv").read_text().count("refuted: it claims a lower bound") == 2
    assert "6 failed audit" in describe(out)[1]
    with pytest.raises(rgd.InputError, match="refuted"):
        rgd.load_results(out).solution(solves.id[0])
    report = Contents(out / "results.h5")
    others = [section for section in report.sections if section.title != "Quality"]
    assert not [text for section in others for text in section.findings if "claimants" in text]
    assert "claimants:gives_up" in report.warnings
    decided = {row["method"]: row["decided_share"] for row in report.tables["quality"].rows}
    assert decided == {"mapping": 1} | dict.fromkeys(liars, 0)
    solved = {row["method"] for row in report.tables["geometric-means"].rows if row["solved"]}
    assert solved == {"mapping", "no-purchase"}


def test_a_false_claim_alone_fails_the_run_and_its_resumption(tmp_path):
    for _ in range(2):
        assert run(tmp_path, "out", 'method = ["mapping", "claimants:gives_up"]')[0] == 1


def test_no_honest_method_is_refuted(tmp_path):
    methods = [*BUILT_IN, BUILT_IN["no-purchase"].path, "claimants:capped"]
    methods.remove("mapping-kkt")
    table = f"method = {methods}\ngap = [1e-6, 0.05]\nset = {{ delta = [0.8, 0.999] }}"
    exit_code, _ = run(tmp_path, "out", table)
    solves = index(tmp_path / "out", "solves")
    assert exit_code == 0 and "failed" not in set(solves.audit)
    # Bounds and costs do cross here, between problems that differ.
    assert solves.lower_bound.max() > solves.total_cost[solves.robust].min()


def test_a_claim_is_refuted_by_another_run(tmp_path):
    exit_code, liar = run(tmp_path, "liar", 'method = "claimants:false_bound"')
    _, honest = run(tmp_path, "honest", "")
    assert exit_code == 0 and "failed the audit" not in Contents(liar).warnings
    for report in (Contents(liar, honest), Contents(honest, liar)):
        outcomes = {row["method"]: row["outcome"] for row in report.tables["solves"].rows}
        assert outcomes == {"claimants:false_bound": "failed audit", "mapping": "optimal"}


def test_a_false_bound_on_a_pyomo_model_is_refuted(tmp_path):
    assert run_here(model_job(tmp_path), tmp_path / "out") == 0
    honest = tmp_path / "out" / "results.h5"
    tables = read_index(honest)
    for key in ("lower_bound", "total_cost"):
        tables["solves"][0][key] *= 1.01
    report = Contents(write_index(honest, tmp_path / "liar", tables), honest)
    assert "6 solves: 5 optimal and 1 failed audit" in report.findings


SOLVE = {"case_id": "a", "method": "m", "status": "optimal", "audit": "passed", "absolute_gap": 0.0}


@pytest.mark.parametrize(
    ("claim", "evidence", "refuted"),
    [
        ({}, {}, True),
        ({"status": "time_limit", "audit": "", "total_cost": None}, {}, True),
        ({"audit": "undecided"}, {}, True),
        ({"status": "infeasible", "lower_bound": math.nan}, {}, True),
        ({"status": "uncertified", "lower_bound": math.nan}, {}, False),
        ({}, {"audit": "undecided"}, False),
        ({}, {"audit": "failed"}, False),
        ({}, {"case_id": "b"}, False),
        ({}, {"robust": False}, False),
        ({"robust": False}, {}, False),
        ({"method": "no-purchase"}, {}, False),
        ({"method": "no-purchase"}, {"method": "no-purchase"}, True),
        ({}, {"method": "no-purchase"}, True),
        ({"lower_bound": 100.0002}, {}, False),
        ({"lower_bound": 100.001}, {}, True),
        ({"absolute_gap": 5.0}, {}, False),
    ],
)
def test_what_refutes_what(claim, evidence, refuted):
    rows = [
        SOLVE | {"lower_bound": 110.0, "total_cost": 111.0} | claim,
        SOLVE | {"lower_bound": 99.0, "total_cost": 100.0} | evidence,
    ]
    assert list(refutations(rows)) == [0] * refuted


def test_joined_runs_have_no_order_and_edited_code_is_no_repeat(tmp_path):
    table = 'method = ["mapping", "claimants:capped"]\nevaluate = { scenarios = 10 }'
    edited = METHODS.replace("0.05, 0.3", "0.01, 0.02")
    files = [
        run(tmp_path, "one", table, top="seed = 1")[1],
        run(tmp_path, "edited", table, top="seed = 1", code=edited)[1],
        run(tmp_path, "three", table, top="seed = 3")[1],
    ]
    assert_joined_in_any_order(files, tmp_path / "twin")
    older = files[:2]
    for path in older:
        with h5py.File(path, "r+") as file:
            for name in ("seed", "code", "absolute_gap"):
                del file["index/solves"][name]
    shutil.rmtree(tmp_path / "twin")
    assert_joined_in_any_order(older, tmp_path / "twin")


def assert_joined_in_any_order(files, twin):
    copy = shutil.copytree(files[0].parent, twin) / "results.h5"
    forward, backward = Contents(*files, copy), Contents(copy, *files[::-1])
    assert forward.findings == backward.findings
    for name, table in forward.tables.items():
        other = backward.tables[name]
        assert (as_csv(table), as_latex(table)) == (as_csv(other), as_latex(other))
    assert forward.tables.keys() == backward.tables.keys()
    exact, original, edited = forward.tables["solves"].records
    # A third run has the first one's code and another seed.
    assert [row["repeats"] for row in (exact, original, edited)] == [len(files), len(files) - 1, 1]
    costs = [read_index(path)["solves"][1]["total_cost"] for path in files]
    assert original["mean_total_cost"].mean == pytest.approx(np.mean(costs[::2]))
    assert (edited["method"], edited["total_cost"]) == (
        "claimants:capped (code of edited)",
        costs[1],
    )
