"""Paths and helpers that many tests share."""

import fcntl
import io
import logging
import os
import shutil
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from rgd.harness.cli import main

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
BIN = Path(sys.executable).parent
# Reference data that may not be redistributed, in `cases/` and `grids/`.
REFERENCE = Path(os.environ.get("RGD_REFERENCE_DATA", ROOT.parent / "shared"))

_LENGTH = os.environ.get("RGD_LONG_TESTS", "")
LONG = _LENGTH not in ("", "ci")  # whether this is the long run, whose sweeps have more draws
slow = pytest.mark.skipif(not _LENGTH, reason="needs RGD_LONG_TESTS=ci or 1")
long = pytest.mark.skipif(not LONG, reason="needs RGD_LONG_TESTS=1")
needs_reference = pytest.mark.skipif(
    not (REFERENCE / "cases").is_dir(), reason="RGD_REFERENCE_DATA names no reference data"
)


def rgd(*arguments, timeout=300, **options):
    """Run the installed command."""
    command = [str(BIN / "rgd"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


def rgd_here(*arguments, cwd=".", check=False):
    """Run a command in this process, which saves its imports. Logs and warnings go to pytest."""
    command = ["rgd", *map(str, arguments)]
    with (
        chdir(cwd),
        patch.object(sys, "argv", command),
        patch.object(logging.getLogger("rgd_core.notes"), "disabled", False),  # `main` sets it
        redirect_stdout(io.StringIO()) as output,
        redirect_stderr(io.StringIO()) as errors,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    code = ending.value.code
    assert not (check and code), errors.getvalue()
    return subprocess.CompletedProcess(command, code, output.getvalue(), errors.getvalue())


def shared_folder(tmp_path_factory, name, fill):
    """A folder that the first of pytest's workers to ask for it fills, and that all may read."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.with_suffix(".filled").exists():
            shutil.rmtree(folder, ignore_errors=True)  # another worker may have failed in it
            folder.mkdir()
            fill(folder)
            folder.with_suffix(".filled").touch()
    return folder


def resident_mb():
    """The memory that this process holds."""
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def run_examples(examples, folder):
    """Run the script and the commands that `released.examples` found on a page."""
    (folder / "python").mkdir()
    (folder / "python" / "example.py").write_text(examples["python"], encoding="utf-8")
    script = [("python", "python example.py")] if examples["python"] else []
    variables = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    for place, command in [*script, *(("", command) for command in examples["console"])]:
        done = subprocess.run(
            command, shell=True, cwd=folder / place, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
