"""A method for tests: `mapping`, at a pace that lets them interrupt it. It lies beside the job."""

import time
from pathlib import Path

from rgd_core.solving.methods import find_method

FOLDER = Path(__file__).parent


def _hold():
    while not (FOLDER / "go").exists():
        (FOLDER / "held").touch()
        time.sleep(0.05)


def paced(case, run):
    """Pauses at each step. With the option `hold`, it saves its cuts and waits for a file `go`."""
    report, hold = run.on_step, run.options.get("hold")

    def on_step(run):
        stay = hold and len(run.trace) == 3
        time.sleep(1.1 if stay else run.options.get("pause", 0.0))
        report(run)
        if stay:
            _hold()

    run.on_step = on_step
    status = find_method("mapping")(case, run)
    if hold:
        _hold()
    return status
