"""Jobs whose cases are Pyomo models."""

import csv
from dataclasses import replace

import h5py
import pytest

import rgd
from rgd.analysis.compare import compare
from rgd.harness.execution.orders import Order
from rgd.harness.execution.perform import _solve
from rgd.harness.instances.model import ModelInstance
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from rgd.harness.store.folder import Store
from rgd_core.solving.verification import audit
from tests.harness.helpers import MODEL_COSTS, model_job
from tests.location import OPTIMUM, location
from tests.support import DATA
from tests.support import rgd as command


def test_models_and_a_case_run_over_ranks_into_one_report(tmp_path):
    job = model_job(tmp_path, "[[solve]]", f"case = '{DATA / 'tiny-short'}'")
    done = command("run", job, "--out", tmp_path / "out", "--ranks", 2)
    assert done.returncode == 0, done.stderr
    results = rgd.load_results(tmp_path / "out")
    models = results.solves[results.solves.method == "general"]
    assert models.total_cost.tolist() == pytest.approx(MODEL_COSTS, rel=1e-5)
    assert set(results.solves.audit) == {"passed"}
    assert models[["first_stage", "second_stage", "uncertain", "buses"]].iloc[0].tolist() == [
        6,
        9,
        3,
        -1,
    ]
    back = results.solution(key := models.id.iloc[0])
    assert back.decision["open[2]"] == 1 and set(back.worst_case) == {"g[0]", "g[1]", "g[2]"}
    assert results.traces[results.traces.id == key].upper_bound.iloc[-1] == back.total_cost
    with open(tmp_path / "out" / "tables" / "models.csv", encoding="utf-8-sig") as file:
        rows = {row["case"]: float(row["total_cost"]) for row in csv.DictReader(file)}
    assert rows["location, budget = 1.8, deviation = 40"] == pytest.approx(OPTIMUM)
    assert "Scalability" in (tmp_path / "out" / "report.html").read_text()
    assert not compare(*[tmp_path / "out" / "results.h5"] * 2).failed
    with h5py.File(tmp_path / "out" / "results.h5") as file:
        assert file.attrs["format"] == 3


def test_results_of_format_3_load_and_false_claims_in_them_would_fail():
    results = rgd.load_results(DATA / "results-3.h5")
    back = results.solution(results.solves.id[0])
    assert back.total_cost == pytest.approx(OPTIMUM) and audit(back).passed
    assert "above the claimed" in audit(replace(back, total_cost=OPTIMUM - 1)).message
    short = back.decision | {"size[0]": back.decision["size[0]"] - 1}
    assert "not robust" in audit(replace(back, decision=short)).message


def test_an_interrupted_solve_goes_on_from_its_scenarios(tmp_path, monkeypatch):
    monkeypatch.setattr("rgd.harness.execution.perform.SAVE_INTERVAL", 0.0)
    task, told = make_plan(load_job(model_job(tmp_path)))[0].tasks[0], []
    model = ModelInstance.read(*location(), "location")
    order = Order(task, {}, Store(tmp_path), "run", {}, [])
    _solve(order, task, model, None, lambda kind, value: told.append((kind, value)))
    saved = next(value for kind, value in told if kind == "partial")
    record = _solve(order, task, model, saved, lambda *_: None)
    assert record.fields["resumed"]
    result = model.unpack(record, task.method, task.solver, task.gap)
    assert result.total_cost == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('method = "affine"', "method: is for dispatch cases"),
        ("evaluate = {}", "evaluate: is for dispatch cases"),
        ("set = { delta = 0.9 }", "set: is for dispatch cases"),
        ('[[solve]]\ncase = "bus5"\nmethod = "general"', "'general' is for Pyomo models"),
        ('[[solve]]\ncase = { make = "location:location", budget = -1 }', "location: .* is empty"),
    ],
)
def test_faults_are_found_before_any_work(tmp_path, line, message):
    with pytest.raises(rgd.InputError, match=rf"\[\[solve\]\] \d: .*{message}"):
        make_plan(load_job(model_job(tmp_path, line)))


def test_the_textbook_ccg_runs_beside_ours_and_is_marked(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(
        'format = 1\n[[solve]]\ncase = "location-10-3"\nmethod = ["general", "textbook-ccg"]\n'
    )
    done = command("run", job, "--out", tmp_path / "out", "--ranks", 1)
    assert done.returncode == 0, done.stderr
    results = rgd.load_results(tmp_path / "out")
    solves = results.solves.set_index("method")
    ours, textbook = (results.solution(solves.id[name]) for name in ("general", "textbook-ccg"))
    assert ours.robust and not textbook.robust and "proves nothing" in textbook.message
    assert solves.robust.to_dict() == {"general": True, "textbook-ccg": False}
    assert textbook.total_cost == pytest.approx(ours.total_cost, rel=2e-3)
