"""Ctrl-C, TERM and suspension, while a solver is deep in a MILP that it would never finish."""

import json
import os
import signal
import subprocess
import time

import pytest

from tests.agreement import SOLVERS
from tests.harness.helpers import wait_until
from tests.support import BIN, DATA, long

ENDLESS = """
from pathlib import Path
import numpy as np, rgd
from rgd_core.lp import Model

def method(case, run):
    found = rgd.solve(case, solver=run.solver)
    run.offer(found.decision, found.total_cost)
    print("a method may print")
    # A market split problem, on which branch-and-bound takes years.
    weights, model = np.random.default_rng(0).integers(0, 100, (8, 70)), Model(run.solver)
    model.set_integer(x := model.add_columns(70, upper=1))
    half = weights.sum(axis=1) // 2
    model.add_rows(8, (np.tile(x, (8, 1)), weights), lower=half, upper=half)
    Path("started").touch()
    model.solve(run.remaining())
    Path("ended").write_text(str(run.seconds))
    run.remaining()
    return "uncertified"
"""


def start(folder, *options):
    (folder / "endless.py").write_text(ENDLESS)
    command = [BIN / "rgd", "solve", DATA / "tiny-short", "--method", "endless:method", "--json"]
    place = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(folder)}}
    process = subprocess.Popen([*command, *options], stdout=subprocess.PIPE, **place)
    wait_until((folder / "started").exists)
    time.sleep(0.3)
    return process


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("number", [pytest.param(signal.SIGINT, marks=long), signal.SIGTERM])
def test_a_signal_gives_the_best_so_far_as_valid_json(tmp_path, solver, number):
    with start(tmp_path, "--solver", solver) as process:
        process.send_signal(number)
        try:
            found = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert (process.returncode, found["status"]) == (4, "time_limit")
    assert found["total_cost"] > 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_solver_gets_its_time_after_a_suspension(tmp_path, solver):
    with start(tmp_path, "--solver", solver, "--time-limit", "3") as process:
        process.send_signal(signal.SIGSTOP)
        time.sleep(4)
        process.send_signal(signal.SIGCONT)
        process.communicate(timeout=60)
    assert 2.9 < float((tmp_path / "ended").read_text()) < 4
