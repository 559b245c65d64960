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
from rgd.harness.jobfile.reading import default_folder
from rgd.harness.preparation import job_name
from rgd.harness.store.cases import split_case
from rgd.results import Results, load_results
from rgd_core import Case, InputError, SolverError
from rgd_core.files import write_file
from rgd_core.io import write_case
from rgd_core.io.folders.validation import validate

PATH_KEYS = ("case", "path", "include", "history")  # those of a job whose value may be a path
QUOTED_CHARACTERS = 999  # of what a campaign printed last, for the message of its failure


def run(
    job: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    ranks: int | None = None,
    *,
    cases: Sequence[Case | str | Path] = (),
    history: str | Path | None = None,
) -> Results:
    """Run a campaign or resume it, write its report, and return its results.

    It starts `rgd run`, whose progress goes to standard error. Tasks that the folder holds already
    are not done again. After Ctrl-C what has finished is saved, and the same call does the rest.

    Parameters
    ----------
    job : str, Path or mapping
        A job file, a bundle, a built-in job such as "smoke", or a job file's keys, which
        docs/campaigns.md lists. In a mapping, paths start from the working directory; a case may
        be a `Case`, which is saved under `inputs/` in the results folder; and a method may be a
        function that other processes can import from a module. `commands` and `files` need a file.
    out : str or Path, optional
        The results folder. By default it is results/NAME, after the job's name.
    ranks : int, optional
        How many MPI ranks to start on this machine. By default there is one, which needs no MPI.
    cases : sequence of Case, str or Path, optional
        Cases, case folders or selectors of the library, in place of those that the job names.
    history : str or Path, optional
        The folder of a history, likewise.

    Returns
    -------
    Results
        The campaign's tables. Its report is `report.html` in the folder `results.path`.

    Raises
    ------
    InputError
        If the job or a case has a fault, or another run is using the folder. Nothing is solved.
    SolverError
        If the campaign did not finish, as on a full disk or after a signal.

    Warns
    -----
    UserWarning
        If a task or its audit has failed. `solves` and `tasks` say which, and why.

    Examples
    --------
    >>> import rgd
    >>> table = {"case": "bus5", "agents": 1, "method": ["mapping", "no-purchase"]}
    >>> results = rgd.run({"solve": [table]}, out="study")
    >>> results.solves[["method", "status"]].values.tolist()
    [['mapping', 'optimal'], ['no-purchase', 'optimal']]
    >>> (results.path / "report.html").exists()
    True
    """
    if not (ranks is None or (isinstance(ranks, Integral) and ranks >= 1)):
        raise InputError(f"ranks must be a whole number, 1 or more, not {ranks!r}")
    name = job.get("name", "job") if isinstance(job, Mapping) else job_name(job)
    folder = Path(out or default_folder(str(name))).absolute()
    inputs = folder / "inputs"
    if isinstance(job, Mapping):
        job = _write_job(job, inputs)
    if isinstance(cases, Case | str | Path):
        cases = [cases]
    flags = [f"--case={_plain(case, inputs, 'case')}" for case in cases]
    flags.append(f"--out={folder}")
    if history is not None:
        flags.append(f"--history={history}")
    if ranks:
        flags.append(f"--ranks={ranks}")
    code, said = _follow([*RGD, "run", *flags, "--", str(job)])
    if code == Exit.BAD_INPUT:
        raise InputError(said[said.rfind("error: ") :].removeprefix("error: ").strip())
    # A run that broke off exits as one does whose task failed, but says so.
    if code not in (Exit.DONE, Exit.FAILED) or "\nerror: " in said or "Traceback" in said:
        last_words = said[-QUOTED_CHARACTERS:]
        raise SolverError(
            f"the campaign did not finish, and goes on if it is run again:\n{last_words}"
        )
    if code == Exit.FAILED:
        warnings.warn("a task failed, or its audit did; see `solves` and `tasks`", stacklevel=2)
    return load_results(folder)


def _write_job(job: Mapping[str, Any], inputs: Path) -> Path:
    for key in job.keys() & {"commands", "files"}:
        raise InputError(f"job: {key}: its paths start from a job's folder; write a job file")
    table = _plain(job, inputs)
    path = inputs / "job.toml"
    try:
        write_file(path, tomli_w.dumps(table))
    except TypeError as error:
        raise InputError(f"job: {error}") from None
    return path


def _plain(value: Any, inputs: Path, key: str = "") -> Any:
    """The value of a job's key as TOML holds it. Paths are from the working directory."""
    if isinstance(value, Case):
        return str(_saved_case(value, inputs))
    if isinstance(value, Mapping):
        return {k: _plain(v, inputs, k) for k, v in value.items() if v is not None}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, inputs, key) for item in value]
    if key in PATH_KEYS and isinstance(value, str | Path):
        return os.path.abspath(value) if os.path.exists(value) else str(value)
    if callable(value):
        return _import_path(value, key)
    return value


def _saved_case(case: Case, inputs: Path) -> Path:
    """A folder that holds the case, and is named after its digest."""
    validate(case)
    case_id, _, _ = split_case(case)
    folder = inputs / case_id
    if not (folder / "case.toml").exists():
        write_case(case, folder)
    return folder


def _import_path(function: object, key: str) -> str:
    module = getattr(function, "__module__", "")
    name = getattr(function, "__qualname__", None)
    if module == "__main__" or name is None or "<" in name:  # as in <lambda> and <locals>
        raise InputError(f"job: {key}: other processes must import it; define it in a module")
    return f"{module}:{name}"


def _follow(command: list[str]) -> tuple[int, str]:
    """Run a command with the caller's modules in reach, and pass on what it says."""
    paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with subprocess.Popen(
        command,
        env=os.environ | paths,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        errors="replace",
    ) as process:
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
