"""The benchmarks' instruments. What they measure is no part of the tests."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pytest

from benchmarks.beside_release import identical, reached
from benchmarks.measure import measure
from benchmarks.release import release_folder, released_solve
from benchmarks.report import Table
from rgd_core import Case, load_case, solve
from rgd_core.data.decision import Step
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
    table = Table("Title", ("a", "b"), [("x|y", 1)], "Note.")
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


def test_the_release_solves_a_case_that_has_gained_a_field(tmp_path):
    if not (folder := release_folder()):
        pytest.skip("git has no released commit here")

    @dataclass(frozen=True, eq=False)
    class Later(Case):
        novelty: int = 1

    case = load_case(DATA / "tiny-short")
    later = Later(**{field.name: getattr(case, field.name) for field in fields(case)})
    released = released_solve(folder, later).value
    assert released.total_cost == pytest.approx(solve(case).total_cost, rel=2e-3)
    # A folder without the code falls back on today's, which must not pass for the release.
    with pytest.raises(RuntimeError, match="failed"):
        released_solve(tmp_path, case)


def test_milestones_come_from_the_trace_and_answers_are_compared_to_the_bit():
    solution = solve(load_case(DATA / "tiny-short"))
    steps = (Step(1, 1.0, 90.0, None), Step(2, 2.0, 90.0, 100.0), Step(3, 3.0, 99.5, 100.0))
    traced = replace(solution, trace=steps)
    assert [reached(traced, gap) for gap in (None, 0.01, 0.001)] == [2.0, 3.0, None]
    assert identical(solution, traced)
    nudged = replace(solution.decision, output=np.nextafter(solution.decision.output, np.inf))
    assert not identical(solution, replace(solution, decision=nudged))
