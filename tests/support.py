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

needs_reference = pytest.mark.skipif(
    not (REFERENCE / "cases").is_dir(), reason="RGD_REFERENCE_DATA names no reference data"
)


def rgd(*arguments, timeout=300, **options):
    """Run the installed command."""
    command = [str(BIN / "rgd"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
