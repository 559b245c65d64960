"""Trials, baselines, histories and back-tests as jobs, from the job file to the report."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import rgd
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from tests.analysis.helpers import Contents, exported
from tests.harness.helpers import array, run_here, write_job
from tests.histories import frames, saved, simulated
from tests.rgd_core.io.helpers import assert_same, rows_of
from tests.support import ROOT, rgd_here
from tests.support import rgd as command

TRIALS = """
method = ["mapping", "deterministic", "stochastic"]
set = [{ delta = 0.7, xi = 0.7 }, { delta = 0.9, xi = 0.9 }]
options = { scenarios = 20 }
trials = { scenarios = 7, chunk = %d }
"""
BACKTEST = """
case = "bus5"
study = "days"
history = "past"
day = { from = 2024-01-20, to = 2024-01-23 }
fit = { days = 15 }
gap = 0.01
method = ["mapping", "no-purchase", "deterministic"]
set = { shortfall_cost = 700, delta = 0.8, xi = 0.8, notes = "The series are synthetic." }
evaluate = { distribution = "history", scenarios = 50 }
"""
PRICES = "set = { prediction_cost_multiple = [0.5, 2] }\ntrials = { scenarios = 3 }"


def past(days=24):
    """Around bus5's own forecast."""
    history, forecast = simulated(0, days, time=0.8), rgd.load_case("bus5").agents.forecast
    scale = {
        key: 0.5 * (getattr(history, key) - history.forecast) for key in ("actual", "prediction")
    }
    own = forecast + 0.05 * history.forecast
    return replace(history, forecast=own, **{key: own + off for key, off in scale.items()})


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    saved(folder / "past", frames(past()))
    job = write_job(folder, TRIALS % 3, BACKTEST, PRICES)
    done = command("run", job, "--out", folder / "out", "--ranks", 2)
    assert done.returncode == 0, done.stderr
    return folder / "out"


def test_trials_depend_on_neither_the_ranks_nor_the_chunks(out, tmp_path):
    assert run_here(write_job(tmp_path, TRIALS % 7), tmp_path / "out") == 0
    keys = rgd.load_results(tmp_path / "out").evaluations["id"]
    assert len(keys) == 8  # no-purchase is added
    for path in (f"evaluations/{key}/{name}" for key in keys for name in ("cost", "planned_cost")):
        assert_array_equal(array(tmp_path / "out", path), array(out, path))


def test_methods_that_are_not_robust_pass_and_are_marked(out):
    results = rgd.load_results(out)
    solves = results.solves
    assert set(solves.audit) == {"passed"} and set(results.evaluations.status) == {"done"}
    assert set(solves.method[~solves.robust]) == {"deterministic", "stochastic"}
    assert not results.solution(solves.id[~solves.robust].iloc[0]).robust
    assert {row["method"] for row in exported(out, "sweeps")} == {"mapping", "no-purchase"}
    drawn = {(row["method"], row["delta"]) for row in exported(out, "risk")}
    assert len(drawn) == 8 and ("stochastic (scenarios = 20, not robust)", "0.9") in drawn
    assert (out / "figures" / "risk.pdf").exists() and (out / "figures" / "trials.pdf").exists()
    assert rgd_here("compare", out, out).returncode == 0


def test_the_saving_and_the_break_even_price_are_paired_against_buying_nothing(out):
    results = rgd.load_results(out)
    tests = results.evaluations.iloc[:4].set_index("method")
    bought, nothing = (results.evaluation(tests.id[m]).cost for m in ("mapping", "no-purchase"))
    low, high = stats.ttest_rel(nothing, bought).confidence_interval()
    row, paid = exported(out, "break-even")[0], results.solves.payments[0]
    assert float(row["saving"]) == pytest.approx((low + high) / 2)
    assert float(row["saving_margin"]) == pytest.approx((high - low) / 2)
    assert paid > 0 and float(row["break_even"]) == pytest.approx((nothing - bought).mean() + paid)
    contract = results.solution(results.solves.id[0]).case.agents
    assert (contract.prediction == contract.forecast).all() and contract.actual is None


def test_each_day_of_a_backtest_is_fitted_on_earlier_days_only(out):
    results, history = rgd.load_results(out), past()
    row = results.solves.query("case == 'bus5-2024-01-21'").iloc[0]
    case = results.solution(row["id"]).case
    earlier = {key: frame["2024-01-06":"2024-01-20"] for key, frame in frames(history).items()}
    expected = rgd.fit(rgd.load_case("bus5", overrides={"delta": 0.8, "xi": 0.8}), earlier).case
    assert_array_equal(case.agents.variance, expected.agents.variance)
    assert (case.width, case.budget_time) == (expected.width, expected.budget_time)
    assert case.agents.actual == pytest.approx(history.actual[20], abs=1e-4)
    tested = results.evaluations.query("solve == @row.id").iloc[0]
    again = rgd.evaluate(case, results.solution(row["id"]), history=earlier, scenarios=50)
    assert_array_equal(results.evaluation(tested["id"]).cost, again.cost)


def test_the_backtests_finding_splits_the_saving_and_names_the_shortfall_price(out):
    solves = rgd.load_results(out).solves.query("study == 'days'")
    days, found = exported(out, "backtest"), Contents(out / "results.h5")
    for side, method in (("with", "mapping"), ("without", "no-purchase")):
        own = solves[solves.method == method]
        for part, expected in (
            ("shortfall", 700 * own.realised_shortfall_mwh),
            ("reserve", own.reserve_cost),
            ("payments", own.payments),
        ):
            assert [float(day[f"{part}_{side}"]) for day in days] == pytest.approx(list(expected))
    assert solves.realised_shortfall_mwh.any()
    [sentence] = [text for text in found.findings.split(". ") if "the realised cost" in text]
    for words in (
        "synthetic predictions",
        "4 of 4 days",
        "95% interval",
        "on energy",
        "on shortfall",
        "at 700 $/MWh",
    ):
        assert words in sentence
    costs = found.tables["backtest-costs"].rows
    means = solves.groupby("method", sort=False).realised_cost.mean()
    assert [row["realised_cost"] for row in costs] == pytest.approx(list(means))
    assert costs[2]["method"] == "deterministic (not robust)" and np.isnan(costs[2]["total_cost"])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("evaluate = {}\ntrials = {}", "evaluate needs a table of its own"),
        ('evaluate = { distribution = "history" }', "need the key 'history'"),
        ('history = "past"', "it needs one of them"),
        ('case = "bus5"\nhistory = "past"\nday = 2023-01-01', "day: .* has no day 2023-01-01"),
        ('case = "bus5"\nhistory = "past"\nday = 2024-01-03\nfit = {}', "2024-01-03: .* too short"),
        ("trials = { scenario = 3 }", "did you mean 'scenarios'"),
    ],
)
def test_bad_tables(table, message, tmp_path):
    saved(tmp_path / "past", frames(past(8)))
    with pytest.raises(rgd.InputError, match=message):
        make_plan(load_job(write_job(tmp_path, table)))


def test_a_day_with_a_gap_is_left_out_of_a_range_with_a_warning(tmp_path):
    tables = frames(past())
    tables["actual"].loc["2024-01-21 05:00", "load1"] = np.nan
    saved(tmp_path / "past", tables)
    cases = make_plan(load_job(write_job(tmp_path, BACKTEST)))[0].cases.values()
    assert [case["name"][-2:] for case in cases] == ["20", "22", "23"]
    assert all("are left out: 2024-01-21." in str(case["notes"]) for case in cases)


def test_the_command_fit_writes_the_case_that_python_gives_and_a_report(tmp_path):
    history, out = saved(tmp_path / "past", frames(past())), tmp_path / "fitted"
    case = shutil.copytree(ROOT / "rgd_core" / "cases" / "bus5", tmp_path / "case")
    rows = [row[:3] + row[4:] for row in rows_of(case / "agents.csv")]  # with no variance
    (case / "agents.csv").write_text("\n".join(map(",".join, rows)))
    done = rgd_here("fit", case, "--history", history, "--out", out, "--json", check=True)
    found = rgd.fit(rgd.load_case("bus5"), frames(past()))
    assert_same(rgd.load_case(out), found.case)
    assert json.loads(done.stdout) == found.to_dict()
    assert "Lemma 3" in (out / "report.html").read_text("utf-8")
    assert (out / "figures" / "coverage.pdf").exists() and (out / "variance.csv").exists()
    again = rgd_here("fit", "bus5", "--history", history, "--out", out)
    assert again.returncode == 2 and "is not overwritten" in again.stderr
