"""Paths and helpers that many tests share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
BIN = Path(sys.executable).parent
# Reference data that may not be redistributed, in `cases/` and `grids/`.
REFERENCE = Path(os.environ.get("RGD_REFERENCE_DATA", ROOT.parent / "shared"))

_LONG = os.environ.get("RGD_LONG_TESTS", "")
slow = pytest.mark.skipif(not _LONG, reason="needs RGD_LONG_TESTS=ci or 1")
long = pytest.mark.skipif(_LONG in ("", "ci"), reason="needs RGD_LONG_TESTS=1")
needs_reference = pytest.mark.skipif(
    not (REFERENCE / "cases").is_dir(), reason="RGD_REFERENCE_DATA names no reference data"
)


def rgd(*arguments, timeout=300, **options):
    """Run the installed command."""
    command = [str(BIN / "rgd"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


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
