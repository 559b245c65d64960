"""Hands batch scripts to SLURM, and follows the jobs without its accounting."""

import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rgd_core.errors import InputError

# Those in which a job has ended, as squeue prints them.
ENDINGS = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "PREEMPTED", "DEADLINE"),
    *("NODE_FAIL", "BOOT_FAIL", "OUT_OF_MEMORY"),
}
LONGEST_PAUSE = 20.0  # seconds between questions, well within the time that SLURM keeps a job
PATIENCE = 30  # questions in a row that a busy or restarting controller may leave unanswered


@dataclass(frozen=True)
class JobState:
    """A job, or one task of an array, as last seen."""

    state: str
    exit_code: int


def slurm(*command: str, timeout: float = 120) -> str:
    """Run a command of SLURM, and return what it prints."""
    try:
        done = subprocess.run(
            command,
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


def submit(script: str, path: Path, after: str | None = None) -> str:
    """Keep a script at `path` and submit it, to start once job `after` has ended in any way."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(script, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    dependency = [f"--dependency=afterany:{after}"] if after else []
    # A site's own messages may come first, and the id may be followed by ";CLUSTER".
    return slurm("sbatch", "--parsable", *dependency, str(path)).split()[-1].partition(";")[0]


def follow(jobs: list[str], on_change: Callable[[str, JobState], None]) -> dict[str, JobState]:
    """Wait until these jobs have ended. Returns each, or each array task, as last seen."""
    seen: dict[str, JobState] = {}
    start, unanswered = time.monotonic(), 0
    while True:
        try:
            current = job_states(jobs)
        except InputError:
            unanswered += 1
            if unanswered == PATIENCE:
                raise
            time.sleep(LONGEST_PAUSE)
            continue
        unanswered = 0
        for job, state in current.items():
            if seen.get(job) != state:
                on_change(job, state)
        seen |= current
        if all(job.state in ENDINGS for job in current.values()):
            return seen
        time.sleep(min(0.5 + (time.monotonic() - start) / 20, LONGEST_PAUSE))


def job_states(jobs: list[str]) -> dict[str, JobState]:
    """Those of these jobs that the controller still knows. sacct fails where accounting is off."""
    try:
        table = slurm(
            *("squeue", "--noheader", "--array", "--states=all", f"--jobs={','.join(jobs)}"),
            "--Format=JobArrayID:40,State:40,exit_code",
        )
    except InputError as error:
        if "Invalid job id" in str(error):
            return {}
        raise
    rows = (line.split() for line in table.splitlines())
    return {row[0]: JobState(row[1], _exit_code(row[2])) for row in rows if len(row) == 3}


def _exit_code(text: str) -> int:
    """Versions differ: squeue prints CODE:SIGNAL, or the number that wait(2) gives."""
    code, colon, _ = text.partition(":")
    return int(code) if colon else int(code) >> 8
