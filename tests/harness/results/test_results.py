"""What a campaign stores, against the same calls made directly."""

import csv
import json
import re
import shutil

import h5py
import numpy as np
import pytest

import rgd_core
from rgd.harness.results.index import TABLES
from rgd.harness.results.status import describe
from rgd.harness.store.folder import Store
from rgd.harness.store.tasks import Shard
from rgd_core.evaluation import realised
from tests.harness.helpers import array, index, run_here, stamps, write_job
from tests.support import DATA, ROOT, rgd_here

NAME = "=1+1 <b>/é"
TABLE = f"""
case = "{DATA / "tiny-all"}"
method = ["mapping", "no-purchase"]
gap = 0.02
set = {{ name = "{NAME}" }}
evaluate = {{ distribution = "uniform", multiple = 2, scenarios = 90, chunk = 40 }}
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_JOB_ID", "41")
        patch.setenv("SLURM_JWT", "hunter2")
        assert run_here(write_job(folder, TABLE, top="seed = 3"), folder / "out") == 0
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    return tmp_path / "job.toml", tmp_path / "out"


def test_a_campaign_gives_what_the_library_gives(finished):
    out, case = finished / "out", rgd_core.load_case(DATA / "tiny-all")
    solution = rgd_core.solve(case, gap=0.02)
    row, infeasible = index(out, "solves").itertuples()
    assert (row.total_cost, row.lower_bound) == (solution.total_cost, solution.lower_bound)
    assert (row.status, row.audit, infeasible.status) == ("optimal", "passed", "infeasible")
    assert row.realised_cost == realised(case, solution.decision).cost[0]
    assert json.loads(row.phases).keys() == solution.phases.keys()
    with h5py.File(out / "results.h5") as file:
        group = file["solves"][row.id]
        assert (file.attrs["format"], file.attrs["complete"]) == (1, True)
        assert group["trace/upper_bound"][-1] == solution.total_cost
        assert group["trace/iteration"][:].tolist() == list(range(1, solution.iterations + 1))
        np.testing.assert_array_equal(group["decision/output"], solution.decision.output)
        assert group["decision/payment"][:].sum() == pytest.approx(row.payments)
        assert group["case"].attrs["name"] == NAME
        actual = group["case/agents/actual"][:]
        inside = (group["decision/lower"] <= actual) & (actual <= group["decision/upper"])
        assert row.in_band_share == inside.mean()
        narrowed = group["case/original/half_width"] * np.sqrt(1 - solution.decision.accuracy)
        np.testing.assert_allclose(group["decision/half_width"], narrowed)
    done, skipped = index(out, "evaluations").itertuples()
    draws = {"scenarios": 90, "distribution": "uniform", "multiple": 2, "seed": 3}
    direct = rgd_core.evaluate(case, solution, **draws)
    np.testing.assert_array_equal(array(out, f"evaluations/{done.id}/cost"), direct.cost)
    assert done.mean_cost == direct.cost.mean()
    assert (skipped.status, skipped.message) == ("skipped", "its solve gave no decision")


def test_the_csv_files_hold_no_formula(finished):
    for name in ("solves", "evaluations"):
        with open(finished / "out" / f"{name}.csv", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        assert [row["case"] for row in rows] == [f"'{NAME}"] * 2
        assert rows[1]["total_cost" if name == "solves" else "mean_cost"] == ""


def test_provenance_is_kept_and_secrets_are_not(finished):
    task = index(finished / "out", "tasks").iloc[0]
    assert json.loads(task.slurm)["job_id"] == "41"
    assert json.loads(task.versions)["numpy"] == np.__version__
    assert task.host and task.cpu and task.affinity and task.finished > task.started
    assert task.cpu_seconds > 0 and 20 < task.peak_memory_mb < 500
    files = [path for path in (finished / "out").rglob("*") if path.is_file()]
    assert not any(b"hunter2" in path.read_bytes() for path in files)


def test_every_column_is_documented():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "results.md").read_text(encoding="utf-8")))
    assert {column for columns in TABLES.values() for column in columns} <= named


def test_a_second_run_does_nothing_again(copy):
    job, out = copy
    before = stamps(out)
    assert run_here(job, out) == 0
    assert stamps(out) == before
    assert len(index(out, "runs")) == 1
    assert not (out / "earlier").exists()


def test_damaged_files_are_named_and_only_they_are_done_again(copy, capsys):
    job, out = copy
    before, solves, tests = stamps(out), index(out, "solves"), index(out, "evaluations")
    lost = out / "store" / "done" / solves.id[0]
    lost.write_bytes(lost.read_bytes()[:-9])
    assert any(f"{lost}: the file is damaged" in line for line in describe(out))
    for path in [out / "results.h5", out / "store" / "plan", *out.glob("store/[cr]*/*")]:
        path.write_bytes(path.read_bytes()[:100])
    assert run_here(job, out) == 0
    assert capsys.readouterr().err.count("is damaged") == 4
    assert "a run's ranks and times" in describe(out)[-1]
    assert [key for key, stamp in stamps(out).items() if stamp != before[key]] == [lost.name]
    assert index(out, "evaluations").mean_cost.equals(tests.mean_cost)


def test_costs_of_another_decision_are_not_kept(copy):
    job, out = copy
    store, key = Store(out), index(out, "solves").id[0]
    store.write("done", key, store.read("done", key).updated(decision="another"))
    assert describe(out)[0] == "job: 2 of 8 tasks done, 3 skipped, 3 missing"
    assert run_here(job, out) == 0
    assert index(out, "evaluations").status[0] == "done"


def test_a_solve_that_was_stopped_in_its_audit_is_only_audited_again(copy):
    job, out = copy
    store, before = Store(out), index(out, "solves").iloc[0]
    store.write("partial", before.id, store.read("done", before.id).updated(audit=None))
    store.discard("done", before.id)
    assert run_here(job, out) == 0
    after = index(out, "solves").iloc[0]
    assert (after.seconds, after.resumed, after.audit) == (before.seconds, False, "passed")
    assert not store.list("partial")


def test_an_edited_case_is_solved_again_and_the_old_results_stay(tmp_path):
    job, out = write_job(tmp_path, "gap = 0.02"), tmp_path / "out"
    run_here(job, out)
    (old,) = index(out, "solves").total_cost
    with open(tmp_path / "tiny" / "case.toml", "a") as file:
        file.write("\nshortfall_cost = 5000\n")
    before = stamps(out)
    run_here(job, out)
    assert len(index(out, "solves")) == 1
    assert len(stamps(out)) == 2 and before.items() < stamps(out).items()
    (earlier,) = (out / "earlier").iterdir()
    assert index(earlier, "solves").total_cost.tolist() == [old]


def test_results_without_their_store_are_not_overwritten(copy):
    job, out = copy
    shutil.rmtree(out / "store")
    before = (out / "results.h5").read_bytes()
    run_here(write_job(job.parent, 'method = "trial:nothing"'), out)
    assert [path.read_bytes() for path in out.glob("earlier/*/results.h5")] == [before]


def test_compare_sees_a_solve_that_failed_since_the_last_report(finished, copy):
    _, out = copy
    store, key = Store(out), index(out, "solves").id[0]
    store.write("failed", key, store.read("done", key).updated(cause="error", message="lost"))
    store.discard("done", key)
    done = rgd_here("compare", finished / "out", out)
    assert done.returncode == 1 and "failed" in done.stdout


def test_each_point_of_a_sweep_has_its_own_case(tmp_path):
    sweep = "set = { delta = [0.75, 0.96], prediction_cost = [1, 2], variance_multiple = [1, 4] }"
    run_here(write_job(tmp_path, f'method = "trial:nothing"\n{sweep}'), tmp_path / "out")
    variance = rgd_core.load_case(tmp_path / "tiny").agents.variance
    with h5py.File(tmp_path / "out" / "results.h5", locking=False) as file:
        assert len(file["cases"]) == 8
        for row in index(tmp_path / "out", "solves").itertuples():
            case, (delta, m, multiple) = (
                file[f"solves/{row.id}/case"],
                json.loads(row.overrides).values(),
            )
            np.testing.assert_allclose(case["agents/variance"], multiple * variance)
            np.testing.assert_allclose(case["payment_scale"], (m / (multiple * variance)).sum(0))
            width = np.sqrt(multiple * variance / (1 - delta))
            np.testing.assert_allclose(case["original/half_width"], width)


def test_shards_make_one_result(tmp_path):
    job, out = write_job(tmp_path, 'method = "trial:nothing"\nrepeats = 5'), tmp_path / "out"
    assert run_here(job, out, Shard(1, 2)) == 0
    assert index(out, "solves").status.value_counts().to_dict() == {"missing": 3, "uncertified": 2}
    assert run_here(job, out, Shard(0, 2)) == 0
    runs = index(out, "runs")
    assert (runs.shard.tolist(), runs.tasks.tolist()) == (["1/2", "0/2"], [2, 3])
