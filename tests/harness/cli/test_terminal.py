"""The command among a user's own files, in a narrow terminal, and with nowhere to write."""

import os
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from rgd.harness.cli import app
from tests.released import flags
from tests.support import BIN, DATA, rgd


def test_the_version():
    assert rgd("--version").stdout == f"rgd {version('rgd')}\n"


@pytest.mark.parametrize("command", flags(get_command(app)))
def test_help_fits_80_columns_and_cuts_nothing(command):
    done = CliRunner().invoke(app, [*command.split()[1:], "-h"], terminal_width=78)
    lines = done.output.splitlines()
    assert done.exit_code == 0 and max(map(len, lines)) <= 80
    assert not [line for line in lines[2:] if line.endswith("...")]


@pytest.mark.parametrize("arguments", [["solve", "bus5"], ["check", "bus5", "--json"], ["-h"]])
def test_a_full_standard_output_gets_a_message(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [BIN / "rgd", *arguments], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert done.stderr.endswith(
        "error: standard output cannot be written: No space left on device\n"
    )


def test_a_method_that_returns_nothing_gets_a_message(tmp_path):
    (tmp_path / "mine.py").write_text("def method(case, run):\n    pass\n")
    done = rgd(
        "solve", "bus5", "--method", "mine:method", env=os.environ | {"PYTHONPATH": str(tmp_path)}
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "method 'mine:method' returned nothing" in done.stderr


def test_a_users_modules_may_have_our_names(tmp_path):
    (tmp_path / "harness.py").write_text("MINE = 1\n")
    (tmp_path / "job.toml").write_text(
        f"[[solve]]\ncase = '{DATA / 'tiny-short'}'\nmethod = 'analysis:method'\n"
    )
    (tmp_path / "analysis.py").write_text(
        "import harness, rgd\n"
        "def method(case, run):\n"
        "    found = rgd.solve(case)\n"
        "    run.offer(found.decision, harness.MINE * found.total_cost)\n"
        "    return 'uncertified'\n"
        "if __name__ == '__main__':\n"
        "    print(*rgd.run('job.toml', ranks=2).solves['audit'])\n"
    )
    done = subprocess.run(
        [sys.executable, "analysis.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "passed\n", done.stderr
