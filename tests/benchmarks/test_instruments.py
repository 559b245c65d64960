"""The benchmarks' instruments. What they measure is no part of the tests."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.measure import Measurement, measure
from benchmarks.report import MarkdownTable
from benchmarks.sections.general import time_range
from benchmarks.sections.threads import identical
from benchmarks.solves import reached
from rgd_core import load_case, solve
from rgd_core.data.outcome import Step
from tests.support import DATA, ROOT


def test_the_peak_memory_is_that_of_the_measured_process_alone():
    ballast = np.ones(400_000_000, dtype=np.uint8)
    result = measure(partial(pow, 2, 10))
    assert result.value == 1024
    assert 1 < result.peak_mb < ballast.nbytes / 1e6


def test_a_process_that_hangs_or_fails_gives_no_figure():
    with pytest.raises(TimeoutError):
        measure(partial(time.sleep, 600), limit=0.1)
    with pytest.raises(RuntimeError, match="failed"):
        measure(partial(int, "no number"))


def test_a_table_is_markdown():
    table = MarkdownTable("Title", ("a", "b"), [("x|y", 1)], "Note.")
    assert (
        table.markdown() == "## Title\n\n| a    | b   |\n| ---- | --- |\n| x\\|y | 1   |\n\nNote.\n"
    )


def test_rows_without_their_reference_data_are_skipped_with_a_reason(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "feeders", "rts"],
        cwd=ROOT,
        env=os.environ | {"RGD_REFERENCE_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "## Hardware" in done.stdout
    assert done.stdout.count("Skipped, as RGD_REFERENCE_DATA") == 3


def test_a_pattern_that_matches_no_case_is_refused():
    command = [sys.executable, "-m", "benchmarks", "grids", "--case", "case301*"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2
    assert "no case matches 'case301*'; choose from case300_ieee-16" in done.stderr


def test_the_range_of_times_counts_the_solves_that_miss_the_gap():
    statuses = {3.0: "optimal", 120.0: "time_limit", 1.25: "optimal"}
    runs = [Measurement(SimpleNamespace(status=s), t, 1.0) for t, s in statuses.items()]
    expected = "a solve takes 1.25 to 120 s, and 3 s in the median; 2 of 3 reach the gap"
    assert time_range(runs) == expected


def test_milestones_come_from_the_trace_and_answers_are_compared_to_the_bit():
    solution = solve(load_case(DATA / "tiny-short"))
    steps = (Step(1, 1.0, 90.0, None), Step(2, 2.0, 90.0, 100.0), Step(3, 3.0, 99.5, 100.0))
    traced = replace(solution, trace=steps)
    assert [reached(traced, gap) for gap in (None, 0.01, 0.001)] == [2.0, 3.0, None]
    assert identical(solution, traced)
    nudged = replace(solution.decision, output=np.nextafter(solution.decision.output, np.inf))
    assert not identical(solution, replace(solution, decision=nudged))
