"""`rgd roll`, and chains of windows in a campaign."""

import json
import shutil
import signal
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rgd
from rgd.harness.results.assembly import assemble
from rgd.harness.store.folder import Store
from tests import histories
from tests.harness.helpers import gated_run, index, run_here, wait_until, write_job
from tests.support import BIN, DATA, long, rgd_here, shared_folder
from tests.support import rgd as command

FLEET = DATA / "fleet-storage"
ROLL = "roll = { step = 1, look_ahead = 1 }"


@pytest.fixture
def folder(tmp_path):
    shutil.copy(Path(__file__).with_name("rolling_methods.py"), tmp_path)
    return tmp_path


def started(folder):
    return (folder / "started").read_text().splitlines()


def timeless(printed):
    windows = [window | {"seconds": None} for window in printed["windows"]]
    return printed | {"seconds": None, "windows": windows}


def test_the_command_prints_a_decision_that_verify_takes(tmp_path):
    hours = ["--step", 2, "--look-ahead", 1]
    done = rgd_here("roll", FLEET, *hours, "--json", "--out", tmp_path, check=True)
    printed = json.loads(done.stdout)
    assert printed == json.loads((tmp_path / "decision.json").read_text())
    assert [window["first_period"] for window in printed["windows"]] == [1, 3, 5]
    assert "total_cost" not in printed and printed["realised_cost"] is None
    output = pd.read_csv(tmp_path / "output.csv", index_col="period")
    assert output["mid"].tolist() == pytest.approx(printed["output"]["mid"])
    rgd_here("verify", FLEET, tmp_path / "decision.json", "--set", "accuracy_hours=2", check=True)
    assert "no optimum of the whole horizon" in (tmp_path / "report.html").read_text("utf-8")

    shown = rgd_here("roll", FLEET, *hours, "--out", tmp_path, check=True)
    assert "has 3 of 3 windows" in shown.stderr
    assert f"{sum(printed['costs'].values()):,.2f}" in shown.stdout
    other = rgd_here("roll", FLEET, *hours, "--gap", 0.1, "--out", tmp_path, check=True)
    assert "solving anew" in other.stderr


def test_rules_are_those_of_the_kept_periods():
    arguments = ["--step", 2, "--look-ahead", 1, "--method", "affine", "--rules", "--json"]
    windows = json.loads(rgd_here("roll", FLEET, *arguments, check=True).stdout)["windows"]
    assert [[rule["period"] for rule in one["rules"]] for one in windows] == [[1, 2], [3, 4], [5]]


def with_actual_values(folder):
    frames = rgd.load_case(DATA / "fleet-all", overrides={"period_hours": 1}).to_frames()
    frames["actual"] = frames["prediction"] + 2
    rgd.write_case(rgd.Case.from_frames(**frames), folder / "known")
    return folder / "known"


def too_much_in_period_3(folder):
    frames = rgd.load_case(FLEET).to_frames()
    frames["demand"].loc[3] *= 10
    rgd.write_case(rgd.Case.from_frames(**frames), folder / "short")
    return folder / "short"


def test_the_command_names_a_window_with_no_decision_and_keeps_the_others(tmp_path):
    done = rgd_here("roll", too_much_in_period_3(tmp_path), "--step", 1, "--out", tmp_path / "out")
    assert done.returncode == 3
    assert "Window 3, of periods 3 to 3, is infeasible" in done.stdout
    assert len(pd.read_csv(tmp_path / "out" / "output.csv")) == 2
    assert "Window 3, of periods" in (tmp_path / "out" / "report.html").read_text("utf-8")
    refused = rgd_here("roll", FLEET, "--step", 0.3)
    assert refused.returncode == 2 and "not a whole number of periods" in refused.stderr


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_command_goes_on_after_its_last_window(folder, ending, monkeypatch):
    arguments = ["roll", FLEET, "--step", "1", "--look-ahead", "1", "--json"]
    own = [*arguments, "--method", "rolling_methods:gated", "--out", "out"]
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=":")
    with subprocess.Popen([BIN / "rgd", *own], cwd=folder, stdout=subprocess.PIPE) as run:
        try:
            wait_until(lambda: run.poll() is not None or any(folder.glob("waiting-*")))
            run.send_signal(ending)
            output, _ = run.communicate(timeout=60)
        finally:
            run.kill()
    if ending == signal.SIGTERM:
        assert (run.returncode, json.loads(output)["periods"]) == (4, 2)
    (folder / "open").touch()
    resumed = json.loads(command(*own, cwd=folder, check=True).stdout)
    assert started(folder) == ["1 to 2", "2 to 3", "3 to 4", "3 to 4", "4 to 5", "5 to 5"]
    assert resumed["output"] == json.loads(rgd_here(*arguments).stdout)["output"]


def test_a_damaged_window_is_solved_again_with_those_after_it(tmp_path):
    arguments = ["roll", FLEET, "--step", 2, "--look-ahead", 1, "--json", "--out", tmp_path]
    first = rgd_here(*arguments, check=True)
    (tmp_path / "saved-windows" / "2").write_bytes(b"rgd\n")
    again = rgd_here(*arguments, check=True)
    assert "has 1 of 3 windows" in again.stderr
    assert timeless(json.loads(again.stdout)) == timeless(json.loads(first.stdout))


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    def fill(folder):
        case = f"case = '{with_actual_values(folder)}'"
        tables = [
            f"{case}\nmethod = ['mapping', 'no-purchase']\n{ROLL}",
            f"{case}\nset = {{ without = 'actual' }}\nroll = {{ step = [2, 5] }}",
            f"case = '{too_much_in_period_3(folder)}'\n{ROLL}",
            case,
        ]
        command(
            "run", write_job(folder, *tables), "--out", folder / "out", "--ranks", 2, check=True
        )

    return shared_folder(tmp_path_factory, "rolling", fill) / "out"


def test_chains_are_problems_of_their_own_and_claim_nothing_of_the_whole(campaign):
    solves = index(campaign, "solves")
    assert solves.windows.tolist() == [5, 5, 3, 1, 5, -1]
    assert solves.status.tolist() == ["optimal"] * 4 + ["infeasible", "optimal"]
    assert set(solves.audit) == {"passed"} and solves.case_id.nunique() == 5
    claims = ["total_cost", "lower_bound", "best_cost", "best_bound", "distance"]
    assert solves[claims][:5].isna().all(axis=None)
    assert solves.energy_cost.isna().tolist() == [False] * 4 + [True, False]
    assert solves.message[4].startswith("Window 2, of periods 2 to 3, is infeasible")


def test_results_give_back_what_roll_returns(campaign):
    results = rgd.load_results(campaign)
    direct = rgd.roll(rgd.load_case(campaign.parent / "known"), 1, 1)
    stored = results.solution(results.solves["id"][0])
    assert timeless(stored.to_dict()) == timeless(direct.to_dict())
    assert results.solves.realised_cost[0] == direct.realised_cost
    stopped = results.solution(results.solves["id"][4])
    assert (stopped.periods, stopped.windows[1].causes[0].period) == (1, 3)


def test_the_report_plots_each_chain_and_ranks_none_against_the_whole(campaign):
    page = (campaign / "report.html").read_text("utf-8")
    for words in ("The joined schedule", "is not proven", "Window 2, of periods 2 to 3"):
        assert words in page
    table = pd.read_csv(campaign / "tables" / "rolled.csv")
    assert table.realised_cost[:2].tolist() == pytest.approx(
        index(campaign, "solves").realised_cost[:2].tolist()
    )


def first_chain(out):
    results = rgd.load_results(out)
    return results.solution(results.solves["id"][0]).to_dict()


def test_results_of_format_6_load():
    results = rgd.load_results(DATA / "results-6.h5")
    rolled = results.solution(results.solves["id"][0])
    assert [(window.first_period, window.last_period) for window in rolled.windows] == [
        (1, 4),
        (4, 5),
    ]
    assert rgd.verify(rolled.case, rolled).robust
    assert rolled.costs["energy"] == pytest.approx(results.solves.energy_cost[0])


def test_a_results_file_gives_a_damaged_store_its_windows_back(campaign, tmp_path):
    copy = shutil.copytree(campaign, tmp_path / "copy")
    shutil.rmtree(copy / "store" / "done")
    shutil.rmtree(copy / "store" / "cases")
    store = Store(copy)
    assemble(store, store.read_plan(), copy)
    assert first_chain(copy) == first_chain(campaign)


@long
def test_a_bundle_and_a_joined_report_keep_the_windows(campaign, tmp_path):
    rgd_here("bundle", campaign, "--out", tmp_path / "chains.zip", check=True)
    again = command("run", tmp_path / "chains.zip", "--out", tmp_path / "again", check=True)
    assert "6 of 6 results are the same" in again.stdout + again.stderr
    rgd_here("report", campaign, tmp_path / "again", "--out", tmp_path / "both", check=True)
    assert first_chain(tmp_path / "both") == first_chain(campaign)


def test_a_killed_campaign_goes_on_after_each_chains_last_window_on_its_own_rank(folder):
    table = f"case = '{FLEET}'\nmethod = 'rolling_methods:gated'\ngap = [0.01, 0.001]\n{ROLL}"
    job = write_job(folder, table)
    with gated_run(folder, "--ranks", "2", waiting=2) as (run, waiting):
        assert len(set(waiting)) == 2  # both chains are in their third window at once
        run.terminate()
        run.wait(60)
    (folder / "open").touch()
    (folder / "started").unlink()
    assert run_here(job, folder / "out") == 0
    assert started(folder) == ["3 to 4", "4 to 5", "5 to 5"] * 2
    solves = index(folder / "out", "solves")
    assert solves.resumed.all() and set(solves.audit) == {"passed"}
    assert solves.energy_cost[1] == rgd.roll(rgd.load_case(FLEET), 1, 1).costs["energy"]


def test_a_failure_keeps_the_earlier_windows_and_the_audit_names_a_false_one(folder):
    methods = "method = ['rolling_methods:raises', 'rolling_methods:boasts']"
    job = write_job(folder, f"case = '{FLEET}'\n{methods}\n{ROLL}")
    assert run_here(job, folder / "out") == 1
    solves = index(folder / "out", "solves")
    assert (solves.status[0], solves.audit[1]) == ("failed", "failed")
    assert "in window 3" in index(folder / "out", "tasks").traceback[0]
    assert solves.audit_message[1].startswith("window 3: a scenario costs")
    rgd_here("report", folder / "out", check=True)
    (folder / "open").touch()
    run_here(job, folder / "out")
    assert started(folder) == ["1 to 2", "2 to 3", "3 to 4", "4 to 5", "5 to 5"]


def test_a_back_test_makes_a_chain_of_each_run_of_days_with_sets_from_earlier_days(tmp_path):
    histories.saved(tmp_path / "history", histories.frames(histories.simulated(0, 14)))
    days = "day = [2024-01-10, 2024-01-11, 2024-01-13]"
    table = f"case = 'bus5'\nagents = 1\nhistory = 'history'\n{days}\nfit = {{}}\ngap = 0.01"
    job = write_job(tmp_path, table + "\nroll = { step = 24, look_ahead = 2 }")
    assert run_here(job, tmp_path / "out") == 0
    results = rgd.load_results(tmp_path / "out")
    assert results.solves.case.tolist() == ["bus5-2024-01-10, 2 days", "bus5-2024-01-13"]
    first, second = results.solution(results.solves["id"][0]).windows
    case = rgd.load_case("bus5", agents=1)
    history = rgd.load_history(tmp_path / "history", case)
    for window, earlier in ((first, 9), (second, 10)):
        variance = rgd.fit(case, history[:earlier]).case.agents.variance
        used = window.solution.case.agents.variance
        assert np.array_equal(used, np.vstack([variance, variance])[: len(used)])
    start = second.solution.case.generators.initial_output
    assert start == pytest.approx(first.realised.output[-1])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("roll = { step = 0.3 }", "roll: tiny-short: the step, 0.3 h, is not a whole number"),
        ("roll = { look_ahead = 1 }", "the key 'roll.step' is missing"),
        ("roll = { step = 1, lookahead = 1 }", "did you mean 'look_ahead'"),
        (f"{ROLL}\nevaluate = {{}}", "takes neither 'evaluate' nor 'trials'"),
        (f"{ROLL}\nmethod = 'outside'", "'outside' is a command"),
    ],
)
def test_a_job_that_cannot_roll_is_refused(tmp_path, table, cause):
    job = write_job(tmp_path, table, top="commands = { outside = 'true' }")
    done = rgd_here("run", job, "--dry-run", "--out", tmp_path / "out")
    assert done.returncode == 2 and cause in done.stderr


@long
@pytest.mark.skipif(not find_spec("dispatches_data"), reason="RTS-GMLC's data is absent")
def test_the_job_rolling_commits_a_week(tmp_path):
    command("run", "rolling", "--out", tmp_path, "--ranks", 2, check=True, timeout=3000)
    solves = rgd.load_results(tmp_path).solves
    assert set(solves.status) == {"optimal"} and set(solves.audit) == {"passed"}
    assert (solves.gap <= 0.01).all() and set(solves.periods) == {168}
    assert set(solves["rank"]) == {0, 1}
