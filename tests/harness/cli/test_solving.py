"""`rgd solve`, `verify` and `value`, as a user runs them."""

import json
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest

from rgd_core import load_case, solve
from tests import oracle
from tests.support import BIN, DATA, rgd, rgd_here


def test_a_decision_is_printed_verified_and_rejected_when_cut(tmp_path):
    case, file = DATA / "tiny-budget", tmp_path / "decision.json"
    done = rgd("solve", case, "--json", "--gap", "1e-4")
    decision = json.loads(done.stdout)
    assert (done.returncode, decision["status"]) == (0, "optimal")
    assert "lower bound" in done.stderr
    assert {len(values) for values in decision["output"].values()} == {3}
    assert list(decision["payment"]) == list(decision["worst_case"]) == ["wind", "town"]

    file.write_text(done.stdout)
    done = rgd_here("verify", case, file, "--json")
    assert (done.returncode, json.loads(done.stdout)["robust"]) == (0, True)
    assert json.loads(done.stdout)["total_cost"] == pytest.approx(14276.85, rel=1e-4)

    decision["reserve_up"] = {name: [0, 0, 0] for name in decision["reserve_up"]}
    file.write_text(json.dumps(decision))
    done = rgd_here("verify", case, file)
    assert (done.returncode, "not robust" in done.stdout) == (3, True)


def test_a_decision_of_format_1_still_verifies():
    done = rgd_here("verify", DATA / "tiny-all", DATA / "decision-1.json")
    assert (done.returncode, "10,951.8" in done.stdout) == (0, True)


def test_the_table_says_what_is_bought_from_whom():
    done = rgd_here("solve", "bus33", "--agents", "4", "--set", "variance_multiple=0.5")
    assert done.returncode == 0
    assert all(
        word in done.stdout for word in ("Total", "Payment", *load_case("bus33").agents.names[:4])
    )


def test_an_infeasible_case_exits_with_3_and_its_causes():
    done = rgd_here("solve", DATA / "tiny-all", "--method", "no-purchase", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"], result["total_cost"]) == (3, "infeasible", None)
    assert result["causes"][0]["missing_mw"] > 0


def test_a_time_limit_exits_with_4():
    done = rgd_here("solve", "bus123", "--time-limit", "1e-6", "--json")
    assert (done.returncode, json.loads(done.stdout)["status"]) == (4, "time_limit")


def test_an_interrupt_gives_what_is_proven():
    command = [BIN / "rgd", "solve", "bus123", "--method", "traditional", "--gap", "0", "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        while "iteration" not in (line := process.stderr.readline()):
            assert line
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=120)[0]
    assert (process.returncode, json.loads(output)["status"]) == (4, "time_limit")


def test_the_range_of_a_predictions_value_holds_the_true_loss():
    done = rgd_here("value", DATA / "tiny-budget", "--json")
    town = json.loads(done.stdout)["agents"]["town"]
    case = load_case(DATA / "tiny-budget")
    loss = oracle.optimum(case.with_max_accuracy([1, 0]))[0] - 14276.85
    assert loss > 1
    assert town["loss_lower"] - 0.2 <= loss <= town["loss_upper"] + 0.2


def test_a_prediction_that_cannot_be_done_without():
    done = rgd_here("value", DATA / "tiny-all")
    assert (done.returncode, "no robust decision without it" in done.stdout) == (0, True)


def test_out_writes_the_tables_and_replaces_only_its_own(tmp_path):
    case, out = DATA / "case-format-2", tmp_path / "out"
    assert rgd_here("solve", case, "--out", out, "--set", "generators.g1.cost=19").returncode == 0
    expected = solve(load_case(case, overrides={"generators.g1.cost": 19})).to_frames()
    assert {path.stem for path in out.glob("*.csv")} == expected.keys()
    price = pd.read_csv(out / "price.csv")
    assert list(price.columns) == ["period", "1", "2", "3", "4"]
    assert price.set_index("period").to_numpy() == pytest.approx(expected["price"].to_numpy())
    assert "Shadow price" in (out / "report.html").read_text(encoding="utf-8")
    assert rgd_here("verify", case, out / "decision.json").returncode == 0

    (out / "mine.csv").write_text("kept")
    assert (
        rgd_here("solve", DATA / "tiny-all", "--method", "no-purchase", "--out", out).returncode
        == 3
    )
    assert [path.name for path in out.glob("*.csv")] == ["mine.csv"]
    assert "infeasible" in (out / "report.html").read_text(encoding="utf-8")


def test_out_never_writes_over_a_case(tmp_path):
    folder = shutil.copytree(DATA / "tiny-all", tmp_path / "case")
    done = rgd_here("solve", folder, "--out", folder)
    assert (done.returncode, "name another folder" in done.stderr) == (2, True)
    assert (folder / "agents.csv").read_bytes() == (DATA / "tiny-all" / "agents.csv").read_bytes()


def test_a_solve_does_not_wait_for_what_draws_its_report():
    code = "import sys, rgd.harness.results.solution; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"matplotlib", "pandas", "h5py"}.isdisjoint(loaded)
