"""What the findings say of a real campaign whose costs are replaced by chosen ones."""

import re

import h5py
import numpy as np
import pytest
from scipy import stats

import rgd
from rgd_core.io import write_case
from tests.analysis.helpers import Contents, base_solve, only, read_index, write_index
from tests.harness.helpers import run_here, write_job
from tests.support import DATA

DRAWS = 60
VERDICT = re.compile(
    r"lowers|raises|\d more\b|\d less\b|(lower|higher) in|would not pay|stops paying|pays up|lowest"
)
CASE = f'case = "{DATA / "tiny-budget"}"\ngap = 0.01\nmethod = ["mapping", "no-purchase"]\n'
SWEEP = "set = { delta = [0.85, 0.9] }\n"


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tested")
    trials = f"{CASE}trials = {{ scenarios = 1 }}"
    fixed = f"{CASE}{SWEEP}evaluate = {{ scenarios = 1, multiple = [1, 2] }}"
    assert run_here(write_job(folder, trials, fixed), folder / "out") == 0
    return folder / "out" / "results.h5"


@pytest.fixture
def with_costs(tested, tmp_path):
    """The report where buying costs `excess` more on average, in noise of $10,000."""

    def report(excess, draws=DRAWS, short=lambda row: 0):
        tables = read_index(tested)
        for row in tables["evaluations"]:
            row["scenarios"] = draws
        path = write_index(tested, tmp_path / f"{excess}-{draws}", tables)
        rng = np.random.default_rng(0)
        with h5py.File(path, "r+") as file:
            for row in tables["evaluations"]:
                noise = 1e4 * stats.zscore(rng.normal(size=draws))
                cost = 1e6 + noise + excess * (row["method"] == "mapping")
                arrays = {"cost": cost, "planned_cost": cost, "narrowed": np.zeros(draws)}
                arrays["shortfall_mwh"] = 1.0 * (np.arange(draws) < short(row))
                for name, values in arrays.items():
                    group = file["evaluations"][row["id"]]
                    group.pop(name, None)
                    group[name] = values
        return Contents(path)

    return report


def findings(report, *titles):
    sections = (section for section in report.sections if section.title.startswith(titles))
    return " ".join(text for section in sections for text in section.findings)


SAMPLED = "Out of sample", "Without foresight", "Cost and risk"


def test_noise_gets_no_verdict_but_the_draws_that_would_settle_it(with_costs):
    report = with_costs(1500)
    assert not VERDICT.search(findings(report, *SAMPLED))
    text = findings(report, "Without foresight")
    saving = report.tables["trials"].rows[0]["saving"]
    assert saving.mean == pytest.approx(-1500)
    (trials,) = re.findall(r"mean cost \(\+\$1,500 ± [\d,]+; about ([\d,]+) trials would", text)
    planned = DRAWS * (2.8 * saving.margin / 2 / 1500) ** 2
    assert int(trials.replace(",", "")) == pytest.approx(planned, rel=0.1)
    assert re.search(r"no settled effect on the CVaR \(.* ± .*trials would settle it", text)
    assert "break-even price is not settled" in text
    assert "cannot be told from it" in findings(report, "Out of sample")
    assert "by mean cost is not settled" in findings(report, "Cost and risk")


@pytest.mark.parametrize(
    ("excess", "words"),
    [
        (1e5, ["raises the mean cost by $100,000 ± ", "raises the CVaR by", "would not pay"]),
        (-1e5, ["lowers the mean cost by $100,000 ± ", "lowers the CVaR by", "stops paying at"]),
    ],
)
def test_a_clear_difference_gets_its_verdict(with_costs, excess, words):
    report = with_costs(excess)
    assert all(phrase in findings(report, "Without foresight") for phrase in words)
    side = "lower" if excess > 0 else "higher"
    assert f"its mean cost is {side} in 4; its CVaR is {side} in 4" in report.findings


def test_too_few_draws_give_no_interval_and_no_verdict(with_costs, tested):
    assert "the CVaR (an interval takes at least 40 trials)" in with_costs(1e5, draws=39).findings
    text = findings(Contents(tested), *SAMPLED)
    assert "at least 2 trials" in text and not VERDICT.search(text) and "nan" not in text


def test_the_headline_on_shortfalls_covers_every_test(with_costs):
    def short(row):
        last = (row["overrides"], row["multiple"]) == ('{"delta": 0.9}', 2)
        return (DRAWS if last else 6) * (row["method"] == "mapping")

    text = findings(with_costs(0, short=short), "Out of sample")
    assert "shortfalls reach 100% (94.0% to 100%) for mapping, on tiny-budget, δ = 0.9" in text


def days(results, index, folder, excess):
    """The findings of a back-test in which buying costs so much more on each day."""
    rows = [row for row in index["solves"] if row["study"] == "sizes"]
    base = {row["case_id"]: 1e4 for row in rows}
    for row in rows:
        extra = excess[list(base).index(row["case_id"])] * (row["method"] == "mapping")
        row |= {"realised_cost": 1e4 + extra}
    return findings(Contents(write_index(results, folder, only(index, rows))), "Back-test")


def test_a_backtest_gives_a_verdict_only_beyond_the_noise_of_its_days(results, index, tmp_path):
    noisy = days(results, index, tmp_path / "a", [900, -700, 500, -300])
    assert re.search(r"no settled effect on the realised cost \(\+\$100 ± .* days would", noisy)
    clear = days(results, index, tmp_path / "b", [-900, -910, -890, -900])
    assert "lowers the realised cost by $900 ± " in clear


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([[1], [9]], "an interval takes at least 2 repeats"),
        ([[1, 3], [2, 4]], "the time of other is not told apart"),
        ([[1, 1.1, 0.9], [8, 8.8, 7.2]], "other takes 8.00 ("),
    ],
)
def test_times_on_one_problem_are_compared_by_their_repeats(results, index, tmp_path, times, words):
    rows = [
        base_solve(index) | {"method": method, "seconds": seconds, "repeat": k, "run": f"{k}"}
        for method, own in zip(("mapping", "other"), times, strict=True)
        for k, seconds in enumerate(own)
    ]
    text = findings(Contents(write_index(results, tmp_path / "a", only(index, rows))), "Timings")
    assert words in text and "1 problem" not in text


def test_a_longer_trace_makes_no_other_method_in_findings_or_costs(tmp_path):
    job = write_job(tmp_path, CASE + "options = { upper_bounds = 1 }", CASE)
    assert run_here(job, tmp_path / "out") == 0
    report = Contents(tmp_path / "out" / "results.h5")
    assert "upper_bounds" not in report.findings and "cost with mapping is" in report.findings
    assert [row["method"] for row in report.tables["costs"].rows] == ["mapping", "no-purchase"]
    assert len(report.tables["solves"].rows) == 4


def test_actual_values_far_outside_a_bought_interval_are_warned_of(tmp_path):
    bought = 'case = "bus69"\nagents = 4\ngap = 0.01'
    assert run_here(write_job(tmp_path, bought), tmp_path / "out") == 0
    report = Contents(tmp_path / "out" / "results.h5")
    for words in ("load1", "5.0 half-widths", "τ = 0.997", "less accurate", "max_accuracy"):
        assert words in report.warnings
    results = rgd.load_results(tmp_path / "out")
    agents = results.solution(results.solves.id[0]).case.agents
    load = agents.names.index("load1")
    errors = (agents.actual - agents.prediction)[:, load] ** 2 / agents.variance[:, load]
    assert report.tables["misses"].rows[0]["reached"] == pytest.approx(1 - errors.mean(), abs=0.01)
    write_case(results.solution(results.solves.id[0]).case.with_max_accuracy(0.8), tmp_path / "cap")
    capped = 'case = "cap"\ngap = 0.01'
    assert run_here(write_job(tmp_path, capped), tmp_path / "capped") == 0
    assert "half-widths" not in Contents(tmp_path / "capped" / "results.h5").warnings


@pytest.mark.parametrize(
    ("limit", "cause"), [(np.inf, "variance is too small"), (0, "min and max")]
)
def test_the_warning_names_other_causes(results, index, tmp_path, limit, cause):
    solve = base_solve(index) | {"in_band_share": 0.5}
    path = write_index(results, tmp_path / "a", only(index, [solve]))
    with h5py.File(path, "r+") as file:
        agents = file[f"cases/{solve['case_id']}/agents"]
        agents["actual"][0] = agents["actual"][0] + 1e3
        agents["max"][:] = limit
    assert cause in Contents(path).warnings
