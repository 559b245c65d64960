"""The benchmarks' instruments. What they measure is no part of the tests."""

import os
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

from benchmarks.measure import measure
from benchmarks.report import Table
from tests.support import ROOT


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
        [sys.executable, "-m", "benchmarks", "feeders", "mesh-300-64"],
        cwd=ROOT,
        env=os.environ | {"RGD_REFERENCE_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "## Hardware" in done.stdout
    assert done.stdout.count("Skipped, as RGD_REFERENCE_DATA") == 3
