"""Ways in which MPI programs and HDF5 files are known to hang, spin or lock on clusters."""

import fcntl
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from rgd.analysis.compare import compare
from rgd.harness.cluster.launch import mpi_library, mpiexec_prefix
from rgd.harness.results.assembly import assemble
from rgd.harness.store.folder import Store
from tests.harness.cluster.processes import descendants, running
from tests.harness.cluster.study import FREE_TASKS, until
from tests.support import BIN

PREAMBLE = """
from mpi4py import MPI
from rgd.harness.execution import ranks

def fail(*_):
    open("raised", "w").close()
    raise ZeroDivisionError
"""
BROKEN = {
    "rank 0 while it leads": "ranks.on_ranks(fail)",
    "rank 1 before it serves": """
if MPI.COMM_WORLD.rank:
    ranks.Worker = fail
ranks.on_ranks(lambda team: 0)""",
}


@pytest.mark.parametrize("where", BROKEN)
def test_an_exception_on_one_rank_ends_them_all(where, tmp_path):
    command = [*mpiexec_prefix(mpi_library(), 2), sys.executable, "-c", PREAMBLE + BROKEN[where]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=240)
    assert done.returncode != 0
    assert (tmp_path / "raised").exists()


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")
def test_waiting_ranks_do_not_spin_and_children_hold_no_mpi(study):
    command = [BIN / "rgd", "run", study.job, "--out", study.out, "--ranks=2"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            until(lambda: len(study.finished()) == FREE_TASKS and study.held, "idle ranks")
            below = descendants(process.pid)
            ranks, children = running(below, "rgd"), running(below, "rgd.harness.execution.child")
            before, start = list(map(cpu_seconds, ranks)), time.monotonic()
            time.sleep(1)
            used = [cpu_seconds(pid) - was for pid, was in zip(ranks, before, strict=True)]
            # Load can only lower this share.
            assert max(used) / (time.monotonic() - start) < 0.5
            loaded = ["libmpi" in Path(f"/proc/{pid}/maps").read_text() for pid in ranks + children]
            assert len(children) > len(ranks)  # a template for each, and the task that is held
            assert loaded == [True, True] + [False] * len(children)
        finally:
            process.terminate()


def test_results_are_read_and_replaced_while_another_program_locks_them(local, tmp_path):
    out = shutil.copytree(local.out, tmp_path / "out")
    with open(out / "results.h5", "r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert not compare(out / "results.h5", local.out / "results.h5").failed
        written = assemble(Store(out), Store(out).read_plan(), out)
        assert not compare(written, local.out / "results.h5").failed
