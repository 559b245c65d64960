"""Hands batch scripts to SLURM, and follows the jobs without its accounting."""

import os
import shlex
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from rgd_core.errors import InputError

# The states in which a job has ended, as squeue prints them.
ENDINGS = {
    "COMPLETED",
    "FAILED",
    "CANCELLED",
    "TIMEOUT",
    "PREEMPTED",
    "DEADLINE",
    "NODE_FAIL",
    "BOOT_FAIL",
    "OUT_OF_MEMORY",
}
# The seconds between questions grow with the time waited, to spare the controller.
SHORTEST_PAUSE = 0.5
PAUSE_SHARE = 0.05
LONGEST_PAUSE = 20.0  # well within the time that SLURM keeps a job that has ended
PATIENCE = 120.0  # seconds for one command, which retries by itself while the controller is busy
MOST_UNANSWERED = 30  # questions in a row that a busy or restarting controller may leave unanswered
# Variables that describe the job in which we run; those among them that are the user's settings;
# and those that would change how a job is submitted.
_OF_A_JOB = ("SLURM_", "SLURMD_", "SRUN_DEBUG", "PMI_", "PMIX_")
_SETTINGS = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE")
_RESERVED = ("SBATCH_ARRAY_INX", "SBATCH_WAIT", "SBATCH_NO_REQUEUE", "SBATCH_ERROR")


@dataclass(frozen=True)
class JobState:
    """A job, or one task of an array, as last seen."""

    state: str
    exit_code: int


def _environment() -> dict[str, str]:
    """Ours, without what would filter an answer, or make a job other than the one asked for."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SINFO_"))}
    if "SLURM_JOB_ID" in kept:  # what describes this job would be taken for the new one's
        kept = {k: v for k, v in kept.items() if k in _SETTINGS or not k.startswith(_OF_A_JOB)}
    if "SBATCH_CLUSTERS" in kept:
        kept["SLURM_CLUSTERS"] = kept["SBATCH_CLUSTERS"]
    return {name: value for name, value in kept.items() if name not in _RESERVED}


def slurm(*command: str, timeout: float = PATIENCE) -> str:
    """Run a command of SLURM, and return what it prints."""
    try:
        done = subprocess.run(
            command,
            env=_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=timeout,
        )
    except FileNotFoundError:
        raise InputError(f"{command[0]} is not on PATH: use a login node of the cluster") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} did not answer in {timeout:g} s") from None
    if done.returncode:
        raise InputError(done.stderr.strip() or f"{command[0]} exited with {done.returncode}")
    return done.stdout or done.stderr


def submit(script: str, path: Path, after: Sequence[str] = ()) -> str:
    """Keep a script at `path` and submit it, to start once the jobs `after` have ended anyhow."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(script, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    # SBATCH_ variables override a script's own options, but not those of the command line.
    head = takewhile(lambda line: line.startswith("#"), script.splitlines())
    flags = [shlex.split(line)[1] for line in head if line.startswith("#SBATCH ")]
    if after:
        flags.append(f"--dependency=afterany:{':'.join(after)}")
    # A site's own messages may come first, and the id may be followed by ";CLUSTER".
    return slurm("sbatch", "--parsable", *flags, str(path)).split()[-1].partition(";")[0]


def follow(jobs: list[str], on_change: Callable[[str, JobState], None]) -> dict[str, JobState]:
    """Wait until these jobs have ended. Returns each, or each array task, as last seen."""
    seen: dict[str, JobState] = {}
    start = time.monotonic()
    unanswered = 0
    while True:
        try:
            current = job_states(jobs)
        except InputError:
            unanswered += 1
            if unanswered == MOST_UNANSWERED:
                raise
            time.sleep(min(SHORTEST_PAUSE * 2**unanswered, LONGEST_PAUSE))
            continue
        unanswered = 0
        for job, state in current.items():
            if seen.get(job) != state:
                on_change(job, state)
        seen |= current
        if all(job.state in ENDINGS for job in current.values()):
            return seen
        waited = time.monotonic() - start
        time.sleep(min(SHORTEST_PAUSE + PAUSE_SHARE * waited, LONGEST_PAUSE))


def job_states(jobs: list[str]) -> dict[str, JobState]:
    """Those of these jobs that the controller still knows. sacct fails where accounting is off."""
    table = squeue(jobs, "JobArrayID:40,State:40,exit_code")
    states = {}
    for line in table.splitlines():
        match line.split():
            case [job, state, code] if code[0].isdigit():  # and not a message of the site's
                states[job] = JobState(state, _exit_code(code))
    listed = {job.partition("_")[0] for job in states}  # an array's task is JOB_INDEX
    for job in set(jobs) - listed:
        if _if_known("scontrol", "show", "job", job) is not None:
            raise InputError(f"squeue does not list job {job}, which the controller knows")
    return states


def squeue(jobs: list[str], fields: str, timeout: float = PATIENCE) -> str:
    """A line for each of some jobs, or of their array tasks, that the controller still knows."""
    question = ("squeue", "--noheader", "--array", "--all", "--states=all")
    choice = (f"--jobs={','.join(jobs)}", f"--Format={fields}")
    return _if_known(*question, *choice, timeout=timeout) or ""


def _if_known(*command: str, timeout: float = PATIENCE) -> str | None:
    """None only if the controller says that it has forgotten the job."""
    try:
        return slurm(*command, timeout=timeout)
    except InputError as error:
        if "Invalid job id" in str(error):
            return None
        raise


def _exit_code(text: str) -> int:
    """Versions differ: squeue prints CODE:SIGNAL, or the number that wait(2) gives."""
    code, colon, _ = text.partition(":")
    return int(code) if colon else int(code) >> 8
