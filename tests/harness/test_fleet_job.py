"""A campaign on cases of format 2, from its job to its report and back."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

import rgd
from tests.rgd_core.io.helpers import assert_same
from tests.support import DATA, long
from tests.support import rgd as command


@long
def test_the_job_fleet_shows_what_predictions_are_worth_with_and_without_each(tmp_path):
    command("run", "fleet", "--out", tmp_path, "--ranks", 2, check=True)
    solves = rgd.load_results(tmp_path).solves
    assert set(solves.status) == {"optimal"} and set(solves.audit) == {"passed"}
    cost = solves.pivot(index="overrides", columns="method", values="total_cost")
    assert len(cost) == 4 and (cost["mapping"] < cost["no-purchase"]).all()
    assert cost["mapping"].idxmin() == "{}"
    page = (tmp_path / "report.html").read_text(encoding="utf-8").lower()
    assert all(words in page for words in ("commitment", "state of charge", "synthetic"))


def test_results_hold_the_whole_case_and_decision(tmp_path):
    case = rgd.load_case(DATA / "fleet-all", overrides={"accuracy_hours": 1, "width": 2})
    block = {"case": case, "method": ["mapping", "affine"], "evaluate": {"scenarios": 20}}
    results = rgd.run({"solve": [block]}, out=tmp_path)
    row = results.solves.iloc[0]
    back, again = results.solution(row["id"]), rgd.solve(case)
    assert_same(back.case, case)
    assert_same(back.decision, replace(again.decision, certificate=None))
    assert row["commitment_cost"] == again.costs["commitment"]
    assert row["redispatch_cost"] == pytest.approx(again.costs["redispatch"])
    assert set(results.evaluations.status) == {"done"}
    with h5py.File(tmp_path / "results.h5") as file:
        assert file.attrs["format"] == 2
        stored = file[f"solves/{row['id']}/decision/state_of_charge"][:]
    np.testing.assert_allclose(stored, again.to_frames(prices=False)["state_of_charge"])


def test_a_job_that_asks_too_much_of_a_method_is_refused_before_it_runs(tmp_path):
    with pytest.raises(rgd.InputError, match="'traditional' does not take committable or storage"):
        rgd.run({"solve": [{"case": "bus5-fleet", "method": "traditional"}]}, out=tmp_path)


def test_results_of_format_2_load():
    results = rgd.load_results(DATA / "results-2.h5")
    back = results.solution(results.solves["id"][0])
    assert_same(back.case, rgd.load_case(DATA / "fleet-all", overrides={"accuracy_hours": 1}))
    assert rgd.verify(back.case, back).total_cost <= back.total_cost * (1 + 1e-6)
