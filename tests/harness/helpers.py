"""Writing jobs, running them and reading their results."""

import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import h5py
import pandas as pd

from rgd.harness.campaign import RunRequest, lead
from rgd.harness.execution.ranks import on_ranks
from tests.support import BIN, DATA, ROOT


def write_job(folder, *tables, top=""):
    """A job beside `trial.py` and the case `tiny`, which is each table's default."""
    if not (folder / "tiny").exists():
        shutil.copytree(DATA / "tiny-short", folder / "tiny")
        shutil.copy(Path(__file__).with_name("trial.py"), folder)
    parts = [f"[[solve]]\n{'' if 'case =' in t else 'case = ' + repr('tiny')}\n{t}" for t in tables]
    (folder / "job.toml").write_text("\n".join([top, *parts]), encoding="utf-8")
    return folder / "job.toml"


# The optima of `model_job`. The first is Zeng and Zhao's, and the others are the brute force's.
MODEL_COSTS = [33680, 34336, 30536]


def model_job(folder, *lines):
    """A job with three versions of a Pyomo model, beside the module that makes them."""
    shutil.copy(ROOT / "tests" / "location.py", folder)
    table = 'case = { make = "location:location", budget = [1.8, 3], deviation = 40 }\ngap = 1e-6'
    certain = 'case = { make = "location:location", deviation = 0 }\ngap = 1e-6'
    (folder / "models.toml").write_text(
        "\n".join(["[[solve]]", table, *lines, "[[solve]]", certain])
    )
    return folder / "models.toml"


def run_here(job, out, shard=None, cases=()):
    """`rgd run` on one rank in this process, with a real child but without drawing the report."""
    request = RunRequest(str(job), out, shard, cases, time.time())
    with patch("rgd.analysis.report.write_report"):
        return on_ranks(lambda team: lead(request, team))


def index(out, name):
    with h5py.File(out / "results.h5", locking=False) as file:
        columns = file["index"][name].items()
        return pd.DataFrame({k: (v.asstr() if v.dtype == object else v)[:] for k, v in columns})


def array(out, path):
    with h5py.File(out / "results.h5", locking=False) as file:
        return file[path][:]


def stamps(out):
    """When each finished task was written."""
    return {path.name: path.stat().st_mtime_ns for path in out.glob("store/done/[!.]*")}


def wait_until(condition, seconds=120):
    until = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < until, "waited in vain"
        time.sleep(0.05)


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@contextmanager
def gated_run(folder, *arguments, waiting=1):
    """A live `rgd run` whose `trial:gated` solves are waiting. Yields it and their process ids."""
    command = [BIN / "rgd", "run", folder / "job.toml", "--out", folder / "out", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            wait_until(
                lambda: run.poll() is not None or len(list(folder.glob("waiting-*"))) >= waiting
            )
            assert run.poll() is None, run.stderr.read()
            wait_until(lambda: len(list(folder.glob("out/store/partial/[!.]*"))) >= waiting)
            yield run, [int(path.name.partition("-")[2]) for path in folder.glob("waiting-*")]
        finally:
            run.kill()
