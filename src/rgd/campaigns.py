"""`rgd run` from Python. It runs as the command, so its signals and MPI stay out of the caller."""

import os
import signal
import subprocess
import sys
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import tomli_w

from rgd.harness.cluster.launch import RGD
from rgd.harness.console import Exit
from rgd.harness.plan.job import default_folder, load_job
from rgd.harness.store.cases import split_case
from rgd.results import Results, load_results
from rgd_core import Case, InputError, SolverError
from rgd_core.files import write_file
from rgd_core.io import write_case
from rgd_core.io.folders.validation import validate


def run(
    job: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    ranks: int | None = None,
    *,
    cases: Sequence[Case | str | Path] = (),
) -> Results:
    """Run a campaign or resume it, write its report, and return its results.

    `job` is a file, a built-in name, or a job file's keys in a dict, where a case may be a `Case`
    and a method a function. `cases` take the place of those that the job names.
    """
    if not (ranks is None or (isinstance(ranks, Integral) and ranks >= 1)):
        raise InputError(f"ranks must be a whole number, 1 or more, not {ranks!r}")
    name = job.get("name", "job") if isinstance(job, Mapping) else load_job(job).name
    folder = Path(out or default_folder(str(name))).absolute()
    if isinstance(job, Mapping):
        table, job = _plain(job, folder / "inputs"), folder / "inputs" / "job.toml"
        try:
            write_file(job, tomli_w.dumps(table))
        except TypeError as error:
            raise InputError(f"job: {error}") from None
    own = [cases] if isinstance(cases, Case | str | Path) else cases
    flags = [f"--case={_plain(case, folder / 'inputs', 'case')}" for case in own]
    flags += [f"--out={folder}", *([f"--ranks={ranks}"] if ranks else [])]
    code, said = _follow([*RGD, "run", *flags, "--", str(job)])
    if code == Exit.BAD_INPUT:
        raise InputError(said[said.rfind("error: ") :].removeprefix("error: ").strip())
    if code not in (Exit.DONE, Exit.FAILED) or "\nerror: " in said or "Traceback" in said:
        raise SolverError(
            f"the campaign did not finish, and goes on if it is run again:\n{said[-999:]}"
        )
    if code:
        warnings.warn("a task failed, or its audit did; see `solves` and `tasks`", stacklevel=2)
    return load_results(folder)


def _plain(value: Any, inputs: Path, key: str = "") -> Any:
    """A part of a job as TOML holds it. Paths are from the working directory."""
    if isinstance(value, Case):
        validate(value)
        if not (path := inputs / split_case(value)[0]).joinpath("case.toml").exists():
            write_case(value, path)
        return str(path)
    if isinstance(value, Mapping):
        return {k: _plain(v, inputs, k) for k, v in value.items() if v is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, inputs, key) for item in value]
    if key in ("case", "path", "include", "history") and isinstance(value, str | Path):
        return os.path.abspath(value) if os.path.exists(value) else str(value)
    if callable(value):
        module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "<")
        if module == "__main__" or "<" in name:
            raise InputError(f"job: {key}: other processes must import it; define it in a module")
        return f"{module}:{name}"
    return value


def _follow(command: list[str]) -> tuple[int, str]:
    """Run a command with the caller's modules in reach, and pass on what it says."""
    paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    pipes: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | paths, errors="replace", **pipes) as process:
        assert process.stderr
        said = []
        try:
            for line in process.stderr:
                said.append(line)
                print(line, end="", file=sys.stderr)
        except KeyboardInterrupt:
            process.send_signal(signal.SIGUSR1)  # it saves what it has
            process.communicate()
            raise
    return process.returncode, "".join(said)
