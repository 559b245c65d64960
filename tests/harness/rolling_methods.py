"""Methods for chains of windows. A job finds this file beside it, as a user's own."""

import os
import time
from pathlib import Path

from rgd_core import solve

HERE = Path(__file__).parent


def _honest(case, run):
    found = solve(case, gap=run.gap)
    run.offer(found.decision, found.total_cost)
    run.bound(found.lower_bound)
    return "optimal"


def _is_third(case):
    return ", periods 3 to" in case.name


def gated(case, run):
    """Notes each window that it starts, and waits in the third for a file named `open`."""
    with (HERE / "started").open("a") as log:
        print(case.name.rpartition("periods ")[2], file=log)
    time.sleep(0.3)  # so that each window is worth a checkpoint
    if _is_third(case):
        (HERE / f"waiting-{os.getpid()}").touch()
        while not (HERE / "open").exists():
            time.sleep(0.02)
            run.remaining()
    return _honest(case, run)


def raises(case, run):
    """Like `gated`, but it fails where that waits."""
    if _is_third(case) and not (HERE / "open").exists():
        raise ZeroDivisionError("on purpose")
    return gated(case, run)


def boasts(case, run):
    """Claims too low a cost in the third window."""
    found = solve(case, gap=run.gap)
    run.offer(found.decision, found.total_cost * (0.9 if _is_third(case) else 1))
    return "uncertified"
