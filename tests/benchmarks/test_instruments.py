"""The benchmarks' instruments. What they measure is no part of the tests."""

import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.measure import measure
from benchmarks.report import MarkdownTable
from benchmarks.solves import reached
from rgd.harness.jobfile.reading import load_job
from rgd_core import load_case, solve
from rgd_core.data.outcome import Step
from rgd_core.io.library.recipes import select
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


def test_a_selector_that_fits_no_case_is_refused():
    command = [sys.executable, "-m", "benchmarks", "milp", "--case", "mesh"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert "selects no instance of the family pglib-uc" in done.stdout


@pytest.mark.parametrize("path", sorted(ROOT.glob("benchmarks/*.toml")), ids=lambda path: path.stem)
def test_a_job_names_instances_that_exist_and_is_in_the_manual(path):
    sources = [source for section in load_job(path).sections for source in section.table.case]
    names = [name for source in sources for name in source.arguments.get("name", ())]
    assert all(select(name) for name in names if not name.startswith("../cases/"))
    assert f"rgd run benchmarks/{path.name}" in (ROOT / "docs/performance.md").read_text()


def test_milestones_come_from_the_trace():
    solution = solve(load_case(DATA / "tiny-short"))
    steps = (Step(1, 1.0, 90.0, None), Step(2, 2.0, 90.0, 100.0), Step(3, 3.0, 99.5, 100.0))
    traced = replace(solution, trace=steps)
    assert [reached(traced, gap) for gap in (None, 0.01, 0.001)] == [2.0, 3.0, None]
