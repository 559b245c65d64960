"""Run the tests in a new environment with the oldest versions that pyproject.toml allows.

The environment uses the Python that runs this script. Other arguments go to pytest.
"""

import argparse
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parent.parent
EXTRAS = ("gurobi", "mpich")
PIP = ("--quiet", "--prefer-binary", "--no-compile")
# The package's own test installs the pinned versions, whatever this environment holds.
PYTEST = ("-n2", "--dist=loadfile", "--ignore=tests/test_package.py")


def floors() -> list[str]:
    """`name==version` for each `name>=version` that a user's install takes."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [item for extra in EXTRAS for item in project["optional-dependencies"][extra]]
    pins = []
    for requirement in project["dependencies"] + extras:
        match = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
        if not match:
            sys.exit(f"pyproject.toml: '{requirement}' states no oldest version")
        pins.append("==".join(match.groups()))
    return pins


def main() -> int:
    """Install, test, and return the exit code of the first step that fails."""
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--pinned", action="store_true", help="take constraints.txt's versions")
    parser.add_argument("--env", type=Path, metavar="DIR", help="keep the environment here")
    options, for_pytest = parser.parse_known_args()
    versions = ["-c", "constraints.txt"] if options.pinned else floors()
    with TemporaryDirectory() as scratch:
        folder = (options.env or Path(scratch)).resolve()
        python = str(folder / "bin" / "python")
        project = f".[{','.join(EXTRAS)},dev]"
        steps = [
            [sys.executable, "-m", "venv", str(folder)],
            [python, "-m", "pip", "install", *PIP, "-e", project, *versions],
            [python, "-m", "pytest", *PYTEST, *for_pytest],
        ]
        for step in steps:
            print("$", *step, flush=True)
            code = subprocess.run(step, cwd=ROOT).returncode
            if code:
                return code
    return 0


if __name__ == "__main__":
    sys.exit(main())
