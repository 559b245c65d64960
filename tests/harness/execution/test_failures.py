"""Methods that fail or lie cost one task each, and are recorded."""

import errno
import os

import pytest

from rgd.harness.execution import attempt
from rgd.harness.results.status import describe
from tests.harness.helpers import (
    alive,
    array,
    index,
    run_here,
    stamps,
    wait_until,
    write_job,
)

FAILURES = {
    "raises": ("error", "ZeroDivisionError: on purpose"),
    "crashes": ("crash", "signal 11"),
    "exits": ("crash", "exited with code 7"),
    "swells": ("memory", "memory_limit is 300"),
    "hangs": ("deadline", "past its time limit"),
}
LIES = {
    "understates": "above the claimed",
    "unreserved": "not robust",
    "boasts": "claims an optimum at a gap of 0.5",
    "misshapen": "needs the shape",
}


def methods(*names):
    return f"method = {[f'trial:{name}' for name in names]}\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    tables = [
        methods("raises", "crashes", "exits", "swells", "forgets_verdict") + "memory_limit = 300",
        methods("hangs", "times_out") + "time_limit = 0.1",
        methods(*LIES, "honest"),
        methods("raises", "honest") + "evaluate = { scenarios = 5 }",
        methods("spoiler", "random_bound") + "repeats = 2",
        methods("talkative") + "threads = 4096",
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attempt, "GRACE", 3.0)
        assert run_here(write_job(folder, *tables), folder / "out") == 1
    return folder


def rows(folder, name):
    solves = index(folder / "out", "solves")
    return list(solves[solves.method == f"trial:{name}"].itertuples())


@pytest.mark.parametrize("name", FAILURES)
def test_a_failure_keeps_its_cause_and_its_trace(folder, name):
    (row,), (cause, message) = rows(folder, name), FAILURES[name]
    task = index(folder / "out", "tasks").set_index("id").loc[row.id]
    assert (row.status, row.lower_bound, task.cause) == ("failed", 2.0, cause)
    assert message in row.message
    assert array(folder / "out", f"solves/{row.id}/trace/lower_bound").tolist() == [1.0, 2.0]
    assert name in ("exits", "swells") or f"in {name}" in task.traceback
    assert any(f"trial:{name}: FAILED" in line for line in describe(folder / "out"))


def test_a_killed_method_leaves_no_program_behind(folder):
    wait_until(lambda: not alive((folder / "tool.pid").read_text()), 20)


def test_a_time_limit_is_a_result_and_a_missing_verdict_is_not(folder):
    assert rows(folder, "times_out")[0].status == "time_limit"
    assert "returned nothing" in rows(folder, "forgets_verdict")[0].message


@pytest.mark.parametrize("name", LIES)
def test_a_false_claim_is_flagged(folder, name):
    (row,) = rows(folder, name)
    assert row.audit == "failed" and LIES[name] in row.audit_message
    assert rows(folder, "honest")[0].audit == "passed"


def test_evaluations_are_skipped_without_the_decision_that_sets_their_spread(folder):
    tests = index(folder / "out", "evaluations")
    assert tests.status.tolist() == ["skipped", "skipped"]
    assert "first method" in tests.message[1]


@pytest.mark.parametrize("name", ["spoiler", "random_bound"])
def test_a_task_does_not_depend_on_the_one_before(folder, name):
    first, second = rows(folder, name)
    assert first.lower_bound == second.lower_bound > 0


def test_output_goes_to_a_log_and_threads_are_capped(folder):
    (row,), cores = rows(folder, "talkative"), len(os.sched_getaffinity(0))
    log = (folder / "out" / "store" / "logs" / f"{row.id}.txt").read_text()
    assert log == f"a line on standard output\nthreads {cores} {cores} False\n"


def test_a_second_run_retries_the_failures_alone(tmp_path):
    job, out = write_job(tmp_path, methods("raises", "nothing")), tmp_path / "out"
    assert run_here(job, out) == 1
    before = stamps(out)
    (tmp_path / "mended").touch()
    assert run_here(job, out) == 0
    assert before.items() < stamps(out).items()
    assert index(out, "tasks").state.tolist() == ["done", "done"]


def test_a_solve_that_stops_for_memory_is_kept_until_it_is_given_more(tmp_path):
    def run_with(limit):
        job = write_job(tmp_path, methods("fills_its_memory") + f"memory_limit = {limit}")
        assert run_here(job, tmp_path / "out") == 0
        (row,) = rows(tmp_path, "fills_its_memory")
        return row, stamps(tmp_path / "out")

    row, before = run_with(300)
    assert (row.status, row.lower_bound) == ("uncertified", 2.0)
    assert "the memory limit was reached at 255 MB" in row.message
    assert run_with(300)[1] == before
    assert run_with(2000)[0].status == "time_limit"


def test_a_failed_audit_alone_fails_the_run_every_time(tmp_path):
    job = write_job(tmp_path, methods("understates"))
    assert [run_here(job, tmp_path / "out") for _ in range(2)] == [1, 1]


def test_a_solve_outlives_an_audit_that_takes_too_long(tmp_path, monkeypatch):
    monkeypatch.setattr(
        attempt, "deadline_after", lambda limit: 0.0 if limit == 60 else float("inf")
    )
    job = write_job(tmp_path, "gap = 0.05\ntime_limit = 50")
    assert run_here(job, tmp_path / "out") == 0
    (row,) = index(tmp_path / "out", "solves").itertuples()
    assert (row.status, row.audit) == ("optimal", "undecided")
    assert array(tmp_path / "out", f"solves/{row.id}/decision/payment").shape == (2,)


def test_a_verdict_outlives_a_realised_cost_that_takes_too_long(tmp_path, monkeypatch):
    deadlines = iter([float("inf"), 0.0])  # of the audit, and of what follows it
    monkeypatch.setattr(
        attempt, "deadline_after", lambda limit: next(deadlines) if limit == 60 else float("inf")
    )
    job = write_job(tmp_path, "gap = 0.05\ntime_limit = 50")
    assert run_here(job, tmp_path / "out") == 0
    (row,) = index(tmp_path / "out", "solves").itertuples()
    assert row.audit == "passed"
    assert row.audit_message.startswith("its cost at the actual values is unknown")


def test_a_full_disk_stops_the_run_and_keeps_the_rest(tmp_path, monkeypatch, capsys):
    job, out = write_job(tmp_path, methods("nothing") + "repeats = 6"), tmp_path / "out"

    def sync(_):
        if len(stamps(out)) >= 2:
            raise OSError(errno.ENOSPC, "")

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", sync)
        assert run_here(job, out) == 1
    assert "cannot be written: No space left on device" in capsys.readouterr().err
    assert describe(out)[0] == "job: 2 of 6 tasks done, 4 missing"
    assert not list(out.rglob("*.draft"))
