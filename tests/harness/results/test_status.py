"""`rgd status` on a live run: its tasks, their gaps and the time left."""

import subprocess

import pytest

from rgd.harness.results.running import time_left
from rgd.harness.results.status import describe
from rgd.harness.store.folder import Entry
from rgd.harness.store.records import Record
from rgd.harness.store.tasks import Solve
from tests.harness.helpers import wait_until, write_job
from tests.support import BIN

WAITS = """
import time
from pathlib import Path
import rgd

def method(case, run):
    solution = rgd.solve(case)
    run.offer(solution.decision, solution.total_cost)
    run.bound(0.75 * solution.total_cost)
    run.step()
    while not Path(__file__).with_name("go").exists():
        time.sleep(0.05)
    return "uncertified"
"""


@pytest.fixture
def live(tmp_path):
    (tmp_path / "waits.py").write_text(WAITS)
    job = write_job(tmp_path, 'method = "waits:method"\ntime_limit = 3000\nrepeats = 2')
    out = tmp_path / "out"
    with subprocess.Popen([BIN / "rgd", "run", job, "--out", out]) as run:
        try:
            wait_until(lambda: (out / "store/plan").exists() and "gap" in "".join(describe(out)))
            yield run, out
        finally:
            run.kill()


def test_a_watch_shows_the_running_task_and_ends_with_the_run(live):
    run, out = live
    command = [BIN / "rgd", "status", out, "--watch"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        try:
            first = "".join(iter(watch.stdout.readline, "\n"))
        finally:
            (out.parent / "go").touch()
        last = watch.stdout.read().split("\n\n")[-2]
    assert first.startswith("job: 0 of 2 tasks done") and "Run running" in first
    assert "  tiny-short, 2 agents, waits:method: rank 0, " in first and "gap 25%, cost $" in first
    assert "Time left: about " in first and " min, from" in first
    assert last.startswith("job: 2 of 2 tasks done") and "Run finished" in last
    assert (watch.returncode, run.wait()) == (0, 0)
    assert not list(out.glob("store/running/*"))


def test_a_killed_run_shows_no_task_as_running(live):
    run, out = live
    run.kill()
    run.wait()
    text = "\n".join(describe(out))
    assert "Run killed" in text and "Running" not in text and "Time left" not in text


def entry(key, seconds=None, method="a", case="small", weight=1.0, limit=None):
    task = Solve(key, key, weight, case, None, "highs", 0, method, 0.01, limit, 1, {})
    if seconds is None:
        return Entry.missing(task)
    return Entry(task, "done", Record({"started": 5.0, "finished": 5.0 + seconds}))


@pytest.mark.parametrize(
    ("left", "elapsed", "expected"),
    [
        ([entry(str(k)) for k in range(8)], {}, "about 80 s"),  # 8 × 20 s on two ranks
        ([entry("x")], {"x": 15.0}, "about 5 s"),  # one task is not shared out
        ([entry("x", case="large", weight=5.0)], {}, "about 100 s"),
        ([entry("x", case="large", weight=5.0, limit=60.0)], {}, "about 60 s"),
        ([entry("x", method="b", limit=3600.0)], {}, "about 60 min"),
        ([entry("x", method="b"), entry("y")], {}, "without 1 task of unknown length"),
        ([entry("x", method="b")], {}, "unknown"),
    ],
)
def test_the_time_left_follows_from_like_tasks(left, elapsed, expected):
    assert expected in time_left([entry("p", 10.0), entry("q", 30.0), *left], elapsed, ranks=2)


def test_a_solve_that_met_its_limit_sets_no_pace_for_other_cases():
    stopped = entry("p", 60.0, case="large", weight=1000.0, limit=60.0)
    stopped.fields["status"] = "time_limit"
    assert "about 60 s" in time_left([stopped, entry("x", limit=60.0)], {}, ranks=2)
