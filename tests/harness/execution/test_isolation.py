"""Whatever a method does, each task's result, figures and log are its own."""

import shutil
import signal
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import pytest

from rgd.harness.execution import attempt, perform
from rgd.harness.execution.backlog import Backlog
from rgd.harness.execution.dispatch import dispatch
from rgd.harness.execution.orders import Receipt
from rgd.harness.execution.progress import RunProgress
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from rgd.harness.store.folder import Ledger, Store
from rgd_core import load_case, solve
from tests.harness.helpers import alive, array, index, run_here, wait_until, write_job
from tests.support import BIN, ROOT, rgd

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")

# The exit code of each method's copy, which is what a script's would be.
COPIES = {
    "copy_exits": 3,
    "copy_raises": 1,
    "copy_returns": 0,
    "copy_is_interrupted": 1,
    "copy_runs_out_of_time": 1,
}
HOGS = ("waits_for_tools", "waits_for_a_daemon", "waits_for_a_pool")


def methods(*names):
    return f"method = {[f'unruly:{name}' for name in names]}\n"


def unruly_job(folder, *tables):
    shutil.copy(ROOT / "tests" / "harness" / "unruly.py", folder)
    return write_job(folder, *tables)


def rows(folder, method):
    solves = index(folder / "out", "solves")
    return list(solves[solves.method.isin([method, f"unruly:{method}"])].itertuples())


def pids(folder, name):
    path = folder / f"{name}.pids"
    return path.read_text().split() if path.exists() else []


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One rank does tasks of one weight in the job's order. The gaps only tell them apart."""
    folder = tmp_path_factory.mktemp("unruly")
    probes = 'method = ["mapping", "unruly:looks_around"]\ngap = '
    job = unruly_job(
        folder,
        probes + "0.010",
        methods(*COPIES, "uses_multiprocessing", "steps_in_threads", "answers_for_another"),
        methods("leaves_a_busy_tool") + "time_limit = 600",
        methods(*HOGS, "shares_with_copies") + "memory_limit = 300",
        methods("asks_while_a_tool_swells") + "memory_limit = 600\noptions = { mb = 480 }",
        methods("prints") + "repeats = 2",
        methods("litters"),
        probes + "0.011",
    )
    assert run_here(job, folder / "out") == 1
    return folder


@pytest.mark.parametrize("name", COPIES)
def test_a_forked_copy_cannot_answer(folder, name):
    (row,) = rows(folder, name)
    assert (row.status, row.message) == ("uncertified", f"the copy's code was {COPIES[name]}")
    assert array(folder / "out", f"solves/{row.id}/trace/lower_bound").tolist() == [1.0]


def test_the_tasks_around_have_their_own_results(folder):
    case = load_case(folder / "tiny")
    for row in rows(folder, "mapping"):
        alone = solve(case, gap=row.target_gap)
        assert (row.status, row.audit) == ("optimal", "passed")
        assert row.total_cost == pytest.approx(alone.total_cost, rel=1e-9)


def test_multiprocessing_and_threads_work_as_in_a_script(folder):
    assert rows(folder, "uses_multiprocessing")[0].message == f"0 {-signal.SIGTERM} 3"
    assert rows(folder, "steps_in_threads")[0].iterations == 800


def test_a_reply_that_names_another_task_is_not_stored(folder):
    (row,) = rows(folder, "answers_for_another")
    assert row.status == "failed" and "not this task's" in row.message


def test_the_coordinator_refuses_an_answer_for_another_task(tmp_path):
    tasks = make_plan(load_job(write_job(tmp_path, "repeats = 2")))[0].tasks
    progress = RunProgress(2)
    backlog = Backlog(tasks, Ledger(Store(tmp_path)), progress, ranks=1)

    def send(_):
        future = Future()
        future.set_result([Receipt(tasks[1].id, "done", 0.0, {})])
        return future

    with pytest.raises(RuntimeError, match=f"answered for {tasks[1].id}"):
        dispatch(backlog, [send], lambda task: SimpleNamespace(task=task), progress, tmp_path / "s")
    assert not progress.states


def test_nothing_that_a_method_leaves_reaches_its_audit_or_the_next_task(folder):
    before, after = rows(folder, "looks_around")
    (litters,) = rows(folder, "litters")
    started = index(folder / "out", "tasks").set_index("id").started
    assert started[before.id] < started[litters.id] < started[after.id]
    assert len(pids(folder, "litters")) == 2
    assert after.message == before.message
    assert litters.audit == "passed"
    assert litters.peak_memory_mb > before.peak_memory_mb + 150


@pytest.mark.parametrize("method", ["mapping", "looks_around"])
def test_a_tasks_memory_does_not_depend_on_those_before(folder, method):
    first, last = rows(folder, method)
    assert last.peak_memory_mb == pytest.approx(first.peak_memory_mb, abs=3)


@pytest.mark.parametrize("name", HOGS)
def test_a_methods_processes_count_in_the_limit_and_end_with_it(folder, name):
    (row,) = rows(folder, name)
    assert row.status == "failed" and "memory_limit is 300" in row.message
    assert row.peak_memory_mb > 300
    assert not any(map(alive, pids(folder, name)))


def test_a_method_that_asks_stops_before_its_processes_reach_the_limit(folder):
    (row,) = rows(folder, "asks_while_a_tool_swells")
    assert (row.status, row.lower_bound) == ("uncertified", 1.0)
    assert "the memory limit was reached at 510 MB" in row.message


def test_memory_that_processes_share_counts_once(folder):
    (row,) = rows(folder, "shares_with_copies")
    assert (row.status, row.message) == ("uncertified", "")
    assert 150 < row.peak_memory_mb < 255


def test_a_process_that_nothing_waits_for_counts_in_the_figures(folder):
    (row,) = rows(folder, "leaves_a_busy_tool")
    assert row.cpu_seconds > 0.5 and row.peak_memory_mb > 140


def test_each_log_is_plain_text_and_its_tasks_own(folder):
    for row in rows(folder, "prints"):
        # The shell's `>` empties the file, as it would under any redirection.
        assert Path(folder, "out/store/logs", f"{row.id}.txt").read_bytes() == b"second\nthird\n"


def test_a_trial_is_killed_at_its_own_deadline_and_not_at_its_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(attempt, "GRACE", 2.0)
    limit = "time_limit = 2\ntrials = { scenarios = 7 }"
    job = unruly_job(
        tmp_path,
        methods("hangs_in_a_trial", "dawdles") + limit,
        methods("stops_itself") + "time_limit = 0.1",
    )
    assert run_here(job, tmp_path / "out") == 1
    failed = index(tmp_path / "out", "tasks").query("state == 'failed'").set_index("kind")
    assert failed.cause.to_dict() == {"solve": "deadline", "chunk": "deadline"}
    assert failed.message["chunk"] == "a trial's solve ran past its time limit and was killed"
    assert "in hangs_in_a_trial" in failed.traceback["chunk"]
    tests = index(tmp_path / "out", "evaluations").set_index("method")
    assert tests.status["unruly:dawdles"] == "done"


def test_an_evaluation_has_a_deadline(tmp_path, monkeypatch):
    allowed = 60 * 20_000 / perform.SCENARIOS_AN_AUDIT
    monkeypatch.setattr(attempt, "deadline_after", lambda limit: 0.0 if limit == allowed else 1e99)
    job = write_job(tmp_path, "time_limit = 50\nevaluate = { scenarios = 20000, chunk = 20000 }")
    assert run_here(job, tmp_path / "out") == 1
    (message,) = index(tmp_path / "out", "tasks").query("state == 'failed'").message
    assert message == "the evaluation ran past its time limit and was killed"


def test_a_killed_template_costs_one_task_and_leaves_nothing(tmp_path):
    job = unruly_job(tmp_path, methods("loses_its_template", "answer"))
    assert run_here(job, tmp_path / "out") == 1
    lost, later = index(tmp_path / "out", "solves").itertuples()
    assert "killed by signal 9" in lost.message and later.audit == "passed"
    wait_until(lambda: not any(map(alive, pids(tmp_path, "loses_its_template"))), 30)


def test_a_copy_that_is_forked_while_the_job_is_planned_runs_no_campaign(tmp_path):
    (tmp_path / "forks_early.py").write_text(
        "import os, rgd\n"
        "if os.fork(): os.wait()\n"
        "def case():\n"
        "    if os.fork(): os.wait()\n"
        "    return rgd.load_case('bus5', agents=1)\n"
        "def method(case, run): return 'uncertified'\n"
    )
    job = write_job(tmp_path, 'case = { make = "forks_early:case" }\nmethod = "forks_early:method"')
    done = rgd("run", job, "--out", tmp_path / "out", timeout=120)
    assert (done.returncode, done.stdout) == (0, f"{tmp_path / 'out' / 'report.html'}\n")
    assert index(tmp_path / "out", "runs").state.tolist() == ["finished"]


def test_an_edit_during_a_run_reaches_no_task(tmp_path):
    (tmp_path / "edits_itself.py").write_text(
        "from pathlib import Path\n"
        "def method(case, run):\n"
        "    run.bound(1.0)\n"
        "    Path(__file__).write_text(Path(__file__).read_text().replace('1.0', '22.0'))\n"
        "    return 'uncertified'\n"
    )
    job = write_job(tmp_path, 'method = "edits_itself:method"\nrepeats = 3')
    assert run_here(job, tmp_path / "out") == 0
    assert index(tmp_path / "out", "solves").lower_bound.tolist() == [1.0] * 3


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_every_process_of_a_task_dies_with_its_rank(tmp_path, number):
    job = unruly_job(tmp_path, methods("waits_with_a_daemon"))
    with subprocess.Popen([BIN / "rgd", "run", job, "--out", tmp_path / "out"]) as run:
        try:
            wait_until(lambda: len(pids(tmp_path, "waits_with_a_daemon")) == 3)
            assert all(map(alive, pids(tmp_path, "waits_with_a_daemon")))
        finally:
            run.send_signal(number)
    wait_until(lambda: not any(map(alive, pids(tmp_path, "waits_with_a_daemon"))), 30)
