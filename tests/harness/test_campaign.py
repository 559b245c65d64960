"""The commands as a user runs them, with real MPI and real signals."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.harness.helpers import (
    alive,
    array,
    gated_run,
    index,
    run_here,
    stamps,
    wait_until,
    write_job,
)
from tests.support import BIN, LONG, rgd, rgd_here

TABLE = """
method = ["mapping", "no-purchase"]
agents = [1, 2]
gap = 0.02
evaluate = {{ scenarios = 90, chunk = {} }}
"""
GATED = 'method = "trial:gated"\nrepeats = {}'


def mpirun(ranks, *command):
    arguments = map(str, [BIN / "mpiexec", "-n", ranks, *command])
    return subprocess.run(list(arguments), capture_output=True, text=True, timeout=300)


def parent(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().split()[3])


def test_costs_do_not_depend_on_ranks_or_chunks(tmp_path):
    counts = (1, 2, 3) if LONG else (1, 3)
    outs = [tmp_path / f"on-{ranks}" for ranks in counts]
    # A folder of this name beside a job must not be imported in place of ours.
    (tmp_path / "analysis").mkdir()
    for ranks, out in zip(counts, outs, strict=True):
        job = write_job(tmp_path, TABLE.format(100 // ranks))
        done = mpirun(ranks, BIN / "rgd", "run", job, "--out", out)
        assert done.returncode == 0, done.stderr
        assert done.stdout == f"{out / 'report.html'}\n"
        assert set(index(out, "solves")["rank"]) == set(range(ranks))
        assert index(out, "solves").total_cost.equals(index(outs[0], "solves").total_cost)
        for key in index(outs[0], "evaluations").id:
            costs = (array(folder, f"evaluations/{key}/cost") for folder in (out, outs[0]))
            np.testing.assert_array_equal(*costs)
    joined = rgd_here("report", *outs, "--out", tmp_path / "all")
    assert joined.stdout == f"{tmp_path / 'all' / 'report.html'}\n", joined.stderr
    assert (tmp_path / "all" / "report.html").exists()
    assert rgd_here("compare", outs[0], outs[0] / "results.h5").returncode == 0


def test_a_bad_job_ends_every_rank_with_2_before_any_work(tmp_path):
    job = write_job(tmp_path, "", "method = 'maping'")
    script = f'"{BIN / "rgd"}" run "{job}" --out "{tmp_path / "out"}"; echo $?'
    done = mpirun(3, "sh", "-c", script)
    assert done.stdout.split() == ["2", "2", "2"]
    assert done.stderr.count("did you mean 'mapping'") == 1 and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_solver_without_a_licence_is_refused_before_any_work(tmp_path):
    pytest.importorskip("gurobipy")
    job, out = write_job(tmp_path, "gap = 0.02\nsolver = ['highs', 'gurobi']"), tmp_path / "out"
    (licence := tmp_path / "gurobi.lic").write_text("TYPE=NONSENSE\n")
    done = rgd("run", job, "--out", out, env=os.environ | {"GRB_LICENSE_FILE": str(licence)})
    assert done.returncode == 2 and "no usable licence" in done.stderr and not out.exists()
    assert run_here(job, out) == 0
    highs, gurobi = index(out, "solves").total_cost
    assert gurobi == pytest.approx(highs, rel=0.02)


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM])
def test_a_signal_saves_the_solves_in_hand_and_they_resume(tmp_path, number):
    job, out = write_job(tmp_path, GATED.format(2)), tmp_path / "out"
    with gated_run(tmp_path, "--ranks", "2", waiting=2) as (run, children):
        if number == signal.SIGUSR1:
            # Only the other rank hears it, and rank 0 must stop too.
            ranks = [parent(parent(pid)) for pid in children]  # each through its template
            (other,) = (
                r for r in ranks if b"PMI_RANK=1" in Path(f"/proc/{r}/environ").read_bytes()
            )
            os.kill(other, number)
        else:
            for pid in [*children, run.pid, run.pid]:
                os.kill(pid, number)
        assert run.wait(120) == 4
        assert "2 missing" in run.stderr.read()
    (tmp_path / "open").touch()
    assert run_here(job, out) == 0
    for row in index(out, "solves").itertuples():
        assert row.resumed and row.message != "began at 0" and row.seconds > 1.2
        assert (
            array(out, f"solves/{row.id}/trace/lower_bound").tolist()
            == [1, 2, 3, 3][: row.iterations]
        )
        assert (np.diff(array(out, f"solves/{row.id}/trace/seconds")) > 0).all()


def test_a_live_run_holds_its_folder_and_a_killed_one_does_not(tmp_path):
    job = write_job(tmp_path, 'method = "trial:nothing"', GATED.format(1))
    out = tmp_path / "out"
    with gated_run(tmp_path) as (run, (child,)):
        second = rgd("run", job, "--out", out)
        assert second.returncode == 2 and f"process {run.pid}" in second.stderr
        assert "1 of 2 tasks done, 1 missing" in (status := rgd_here("status", out).stdout)
        assert "Run running" in status
        assert rgd_here("report", out).returncode == 0
        assert index(out, "solves").status.tolist() == ["uncertified", "missing"]
    wait_until(lambda: not alive(child))
    assert "Run killed" in rgd_here("status", out).stdout
    before = stamps(out)
    (tmp_path / "open").touch()
    assert run_here(job, out) == 0
    assert before.items() < stamps(out).items()
    assert index(out, "runs").state.tolist() == ["killed", "finished"]


def test_one_process_needs_no_mpi_and_an_edited_method_runs_again(tmp_path):
    job = write_job(tmp_path, 'method = "trial:nothing"')
    run_here(job, tmp_path / "results" / "job")
    with open(tmp_path / "trial.py", "a") as file:
        file.write("# edited\n")
    done = rgd("run", job, cwd=tmp_path, env=os.environ | {"MPI4PY_LIBMPI": "absent"})
    assert done.returncode == 0, done.stderr
    assert Path(done.stdout.splitlines()[-1]).samefile(tmp_path / "results/job/report.html")
    assert len(stamps(tmp_path / "results" / "job")) == 2


def test_results_that_do_not_fit_leave_the_last_ones_in_place(tmp_path):
    job, out = write_job(tmp_path, 'method = "trial:nothing"\nrepeats = 50'), tmp_path / "out"
    run_here(job, out)
    small = (50_000, 50_000)
    done = rgd("report", out, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, small))
    assert done.returncode == 1
    assert done.stderr == f"error: {out / 'results.h5'}: cannot be written: File too large\n"
    assert len(index(out, "solves")) == 50


def test_status_loads_nothing_heavy():
    code = "import sys, rgd.harness.cli, rgd.harness.results.status; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "h5py", "pydantic", "mpi4py"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["run", "smoke", "--shard", "2/2"], "K from 0 to N − 1"),
        (["status", "absent"], "absent: no such folder"),
        (["report", "."], "no run has started here"),
    ],
)
def test_bad_arguments_exit_with_2(tmp_path, arguments, expected):
    done = rgd_here(*arguments, cwd=tmp_path)
    assert done.returncode == 2 and expected in done.stderr
