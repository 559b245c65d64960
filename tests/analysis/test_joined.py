"""Repeats, joined runs, scaling, and where a climb stops."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from rgd.analysis.report import write_report
from tests.analysis.helpers import Contents, base_solve, exported, only, unfinished, write_index


def repeats(row, seconds):
    return [
        row | {"id": row["id"] + (str(k) if k else ""), "repeat": k, "seconds": s}
        for k, s in enumerate(seconds)
    ]


@pytest.fixture
def campaign(results, index, tmp_path):
    """Makes a campaign of one case's repeats, whose tasks fill their ranks evenly."""

    def make(name, seconds, *, ranks=1, wall=10.0, task=None, run=None):
        solves = repeats(base_solve(index), seconds)
        first = next(row for row in index["tasks"] if row["id"] == solves[0]["id"])
        length = wall / math.ceil(len(solves) / ranks)
        tasks = [
            first
            | {"id": solve["id"], "rank": k % ranks}
            | {"started": k // ranks * length, "finished": (k // ranks + 1) * length}
            | (task or {})
            for k, solve in enumerate(solves)
        ]
        runs = [
            index["runs"][0]
            | {"ranks": ranks, "started": 0.0, "finished": wall, "oversubscribed": False}
            | (run or {})
        ]
        tables = {"solves": solves, "evaluations": [], "tasks": tasks, "runs": runs}
        return write_index(results, tmp_path / name, tables)

    return make


def test_repeats_are_pooled_over_runs_and_a_file_counts_once(campaign):
    first, second = campaign("a", [1.0, 9.0]), campaign("b", [2.0, 3.0, 4.0])
    found = Contents(first, second, first)
    (row,) = found.tables["solves"].records
    assert [row[key] for key in ("repeats", "seconds", "seconds_min", "seconds_max")] == [
        5,
        3,
        1,
        9,
    ]
    assert found.warnings == ""
    assert not {"strong-scaling", "weak-scaling"} & found.tables.keys()


def test_strong_and_weak_scaling(campaign, tmp_path):
    files = [
        campaign("one", [1.0] * 4, ranks=1, wall=8.0),
        campaign("two", [1.0] * 4, ranks=2, wall=5.0),
        campaign("four", [1.0] * 16, ranks=4, wall=16.0, run={"oversubscribed": True, "cores": 2}),
        campaign("killed", [1.0] * 4, ranks=3, wall=1.0, run={"state": "killed"}),
    ]
    page = write_report(files, tmp_path).read_text("utf-8")
    strong, weak = (
        [tuple(float(row[key]) for key in ("ranks", "speedup", "efficiency")) for row in rows]
        for rows in (exported(tmp_path, "strong-scaling"), exported(tmp_path, "weak-scaling"))
    )
    assert strong == [(1, 1, 1), (2, 1.6, 0.8)]
    assert weak == [(1, 1, 1), (4, 2, 0.5)]
    assert "four had 4 ranks on 2 cores" in page
    assert "No scaling is shown for killed" in page


def test_different_hardware_and_software_are_warned_of(campaign):
    other = {"cpu": "Another CPU", "versions": json.dumps({"numpy": "0.1"})}
    warnings = Contents(campaign("a", [1.0]), campaign("b", [1.0], task=other)).warnings
    assert "different hardware" in warnings and "Another CPU" in warnings
    assert "numpy 0.1 / " in warnings


@pytest.mark.parametrize("cpu_seconds", [25.0, 99.0])
def test_a_busy_machine_is_warned_of(campaign, cpu_seconds):
    found = Contents(campaign("a", [100.0], wall=100.0, task={"cpu_seconds": cpu_seconds}))
    assert ("computed for only" in found.warnings) == (cpu_seconds == 25)


def test_shards_share_a_timeline_and_a_resumption_has_its_own(results, index, tmp_path):
    moments = {"0/2": (0.0, 5.0), "1/2": (1.0, 6.0), "": (100.0, 101.0)}
    runs = [
        index["runs"][0]
        | {"id": f"r{shard}", "shard": shard, "started": start, "finished": end}
        | {"ranks": 1}
        for shard, (start, end) in moments.items()
    ]
    tasks = [
        task | {"run": run["id"], "rank": 0, "started": run["started"], "finished": run["finished"]}
        for task, run in zip(index["tasks"], runs, strict=False)
    ]
    tables = only(index, [base_solve(index) | {"resumed": True}]) | {"runs": runs, "tasks": tasks}
    found = Contents(write_index(results, tmp_path / "x", tables))
    titles = [axes.get_title("left") for axes in found.figures["timeline"].panels]
    assert titles == ["x: 2 ranks, 83% busy", "x: 1 rank, 100% busy"]
    assert "resumed" in found.warnings and found.tables["solves"].rows[0]["time"].endswith("†")


def test_time_outs_and_failures_count_in_means_and_profiles(results, index, tmp_path):
    cases = list(
        {row["case_id"]: row for row in index["solves"] if row["study"] == "sizes"}.values()
    )
    quick = [row | {"method": "quick", "seconds": 1.0} for row in cases]
    flaky = [
        cases[0] | {"seconds": 0.5},
        cases[1] | {"seconds": 3.0},
        unfinished(cases[2], "failed", seconds=0.01),
        unfinished(cases[3], "time_limit", seconds=60.0),
    ]
    flaky = [row | {"method": "flaky"} for row in flaky]
    found = Contents(write_index(results, tmp_path / "x", only(index, quick + flaky)))
    means = {row["method"]: row for row in found.tables["geometric-means"].rows}
    assert (means["quick"]["solved"], means["flaky"]["solved"]) == (4, 2)
    assert means["quick"]["shifted_geometric_mean"] == pytest.approx(1)
    assert means["flaky"]["shifted_geometric_mean"] == pytest.approx(
        (1.5 * 4 * 61 * 61) ** 0.25 - 1
    )
    curves = [
        line.get_xydata()[:-1].tolist()
        for line in found.figures["performance-profiles"].panels[0].lines
    ]
    assert curves == [[[1, 75], [2, 100]], [[1, 25], [3, 50]]]


def test_a_climb_says_where_it_stops_and_why(results, index, tmp_path):
    row = base_solve(index)
    phases = json.dumps({"regions": 54.0, "master": 6.0})
    ladder = [
        unfinished(row, "failed", message="it used 5,000 MB", seconds=9.0, buses=900),
        row | {"seconds": 2.0, "buses": 30},
        row | {"seconds": 8.0, "buses": 60},
        row | {"seconds": 32.0, "buses": 120},
        row
        | {"status": "time_limit", "gap": 0.04, "seconds": 60.0, "phases": phases, "buses": 300},
        unfinished(row, "missing", buses=2000),
    ]
    cases = {
        s["case_id"]: s["id"] for s in index["solves"] if s["method"] == "mapping" and s["gap"] >= 0
    }
    for solve, (case_id, key) in zip(ladder, cases.items(), strict=False):
        solve |= {"case": f"grid{solve['buses']}", "case_id": case_id, "id": key}
    found = Contents(write_index(results, tmp_path / "x", only(index, ladder)))
    for words in (
        "Solved to a gap of 1%: 3 of 6 cases",
        "The largest of them (120 buses, 2 agents, 3 periods) takes 32.0 s",
        "first stops at grid300 (300 buses, 2 agents, 3 periods), which met the time limit",
        "a robust decision, but a gap of 4.0%; 90% of the time in 'regions'",
        "grid900 (900 buses, 2 agents, 3 periods), which failed: it used 5,000 MB",
        "Not run yet: 1",
    ):
        assert words in found.findings
    assert [r["buses"] for r in found.tables["scalability"].rows] == [30, 60, 120, 300, 900, 2000]
    assert found.tables["growth"].rows[0]["exponent"].mean == pytest.approx(2)


def test_joined_jobs_of_one_size_each_make_a_scalability_table(results, index, tmp_path):
    rows = [s for s in index["solves"] if (s["case"], s["method"]) == ("tiny-short", "mapping")]
    files = [
        write_index(results, tmp_path / str(k), only(index, [row | {"study": f"job {k}"}]))
        for k, row in enumerate(rows)
    ]
    columns, (cells,) = Contents(*files).tables["scalability"].shown()
    assert [column.title for column in columns] == ["System", "1 agent", "2 agents"]
    for cell, row in zip(cells[1:], rows, strict=True):
        seconds, iterations = cell.split(" s / ")
        assert float(seconds) == pytest.approx(row["seconds"], rel=0.006)
        assert int(iterations) == row["iterations"]


def test_the_page_does_not_grow_with_the_tasks(campaign, tmp_path):
    page = write_report([campaign("many", [0.001] * 3000, ranks=4)], tmp_path)
    assert page.stat().st_size < 400_000
    assert len(exported(tmp_path, "tasks")) == 3000
    assert "The first 100 of 3,000 rows" in page.read_text("utf-8")


def test_repeats_that_end_at_different_costs_are_warned_of(results, index, tmp_path):
    row = base_solve(index)
    dearer = row | {"total_cost": 1.1 * row["total_cost"], "status": "time_limit"}
    files = [
        write_index(results, tmp_path / k, only(index, [r])) for k, r in [("a", dearer), ("b", row)]
    ]
    report = Contents(*files)
    assert f"from {row['total_cost']:,.0f} to {dearer['total_cost']:,.0f}" in report.warnings
    assert report.tables["solves"].records[0]["total_cost"] == row["total_cost"]


def test_an_efficiency_has_an_interval_from_repeated_runs(campaign):
    walls = [(1, 8.0), (2, 5.0), (1, 8.4), (2, 5.5)]
    files = [campaign(f"{k}", [1.0] * 4, ranks=n, wall=wall) for k, (n, wall) in enumerate(walls)]
    assert "an interval takes at least 2 runs" in Contents(*files[:2]).findings
    row = Contents(*files).tables["strong-scaling"].rows[1]
    test = stats.ttest_ind(np.log([8.0, 8.4]), np.log([5.0, 5.5]), equal_var=False)
    expected = np.exp(test.confidence_interval()) / 2
    assert [row["efficiency_low"], row["efficiency_high"]] == pytest.approx(expected, rel=2e-3)
