"""The released solver, as a baseline: its code from git, run in a process of its own.

That process imports this module beside the release's `rgd_core`, so it uses only released names.
"""

import atexit
import io
import shutil
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import asdict, dataclass, fields
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from benchmarks.measure import Measurement, measure
from rgd_core.data.case import Agents, Case, Generators
from rgd_core.data.network import Network
from rgd_core.solving.methods import solve

COMMIT = "08da3dd"
LIMIT = 60.0  # seconds for a solve
REPORTED = ("method", "status", "total_cost", "lower_bound", "gap")


@cache
def release_folder() -> Path | None:
    """A temporary folder that holds the release's `rgd_core`, or None if git cannot give it."""
    command = ["git", "archive", "--format=zip", COMMIT, "rgd_core"]
    try:
        done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    except OSError:
        return None
    if done.returncode:
        return None
    folder = Path(tempfile.mkdtemp(prefix="rgd-release-")).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
    return folder


def released_solve(folder: Path, case: Case, **settings: Any) -> Measurement:
    """One solve by the code in a folder. Its value has the `REPORTED` fields of a Solution."""
    task = partial(_solve, folder, _Portable(asdict(case)), time_limit=LIMIT, **settings)
    imports = ("rgd_core.ccg.loop", "highspy")
    return measure(task, imports=imports, limit=2 * LIMIT + 30, first_on_path=folder)


@dataclass(frozen=True)
class _Portable:
    """A case as plain data. It is unpickled as the receiver's own Case, outside the timing."""

    data: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.data,)


def _rebuild(data: dict[str, Any]) -> Case:
    def build(kind: Any, values: dict[str, Any]) -> Any:
        return kind(**{field.name: values[field.name] for field in fields(kind)})

    parts = {"network": Network, "generators": Generators, "agents": Agents}
    return build(Case, data | {name: build(kind, data[name]) for name, kind in parts.items()})


def _solve(folder: Path, case: Case, **settings: Any) -> SimpleNamespace:
    solution = solve(case, **settings)
    for name, module in list(sys.modules.items()):
        if name.startswith("rgd_core") and not str(module.__file__).startswith(str(folder)):
            raise RuntimeError(f"{name} is not the release's: it comes from {module.__file__}")
    return SimpleNamespace(**{name: getattr(solution, name) for name in REPORTED})
