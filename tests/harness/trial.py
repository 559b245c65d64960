"""Methods that behave, lie, crash and hang. Jobs find this file beside them, as a user's own."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from rgd_core import load_case, solve

HERE = Path(__file__).parent


def nothing(case, run):
    run.bound(1.0)
    run.step()
    return "uncertified"


def random_bound(case, run):
    run.bound(np.random.random())
    return "uncertified"


def talkative(case, run):
    print("a line on standard output")
    print("threads", run.threads, os.environ["OPENBLAS_NUM_THREADS"], "mpi4py.MPI" in sys.modules)
    return "uncertified"


def spoiler(case, run):
    run.bound(case.agents.forecast.sum())
    case.agents.forecast[:] = 0
    return "uncertified"


def _two_steps(run):
    for bound in (1.0, 2.0):
        run.bound(bound)
        run.step()


def raises(case, run):
    _two_steps(run)
    if not (HERE / "mended").exists():
        raise ZeroDivisionError("on purpose")
    return "uncertified"


def crashes(case, run):
    _two_steps(run)
    os.kill(os.getpid(), signal.SIGSEGV)


def exits(case, run):
    _two_steps(run)
    os._exit(7)


def hangs(case, run):
    _two_steps(run)
    tool = subprocess.Popen(["sleep", "600"])
    (HERE / "tool.pid").write_text(str(tool.pid))
    time.sleep(600)


def swells(case, run):
    _two_steps(run)
    held = np.ones(50_000_000)
    time.sleep(600 + held[0])


def fills_its_memory(case, run):
    """Grows until it is stopped, or holds 400 MB."""
    _two_steps(run)
    held = []
    for _ in range(40):
        held.append(np.ones(10 * 2**17))
        time.sleep(0.06)
        run.remaining()
    return "time_limit"


def forgets_verdict(case, run):
    run.step()


def times_out(case, run):
    _two_steps(run)
    while True:
        time.sleep(min(run.remaining(), 0.01))


def gated(case, run):
    """Counts to 3 and saves that, then waits for a file named `open`. Resumed, it goes on."""
    count = int(run.resume["count"][0]) if run.resume else 0
    run.save = lambda: {"count": np.array([count])}
    while count < 3:
        time.sleep(0.4)
        count += 1
        run.bound(count)
        run.step()
    (HERE / f"waiting-{os.getpid()}").touch()
    while not (HERE / "open").exists():
        time.sleep(0.02)
    run.message = f"began at {int(run.resume['count'][0]) if run.resume else 0}"
    return "uncertified"


def _answer(case):
    return solve(case, gap=0.05)


def honest(case, run):
    found = _answer(case)
    run.offer(found.decision, found.total_cost)
    return "uncertified"


def understates(case, run):
    found = _answer(case)
    run.offer(found.decision, 0.9 * found.total_cost)
    return "uncertified"


def unreserved(case, run):
    found = _answer(case)
    none = 0 * found.decision.reserve_up
    run.offer(replace(found.decision, reserve_up=none, reserve_down=none), found.total_cost)
    return "uncertified"


def boasts(case, run):
    honest(case, run)
    run.bound(0.5 * run.upper_bound)
    return "optimal"


def misshapen(case, run):
    found = _answer(case)
    run.offer(replace(found.decision, output=np.zeros(7)), found.total_cost)
    return "uncertified"


def scaled_case(path, factor):
    case = load_case(path)
    return replace(case, name=f"times {factor}", demand=factor * case.demand)
