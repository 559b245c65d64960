"""Which SLURM jobs work on a results folder, and what the queue says of them."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rgd.harness.cluster.submit import ENDINGS, squeue
from rgd_core.files import write_file

SHORT_PATIENCE = 10.0  # seconds for the controller to answer, while someone waits at a terminal
FIELDS = ("JobArrayID", "Name", "State", "RestartCnt", "TimeLeft", "Reason")
WIDTH = 80  # of each of those, since a name and a reason may hold spaces


@dataclass(frozen=True)
class Submitted:
    """What `rgd submit` has last sent for a folder."""

    job: str  # the campaign's name
    plan: str  # its id
    tasks: int
    names: dict[str, str]  # of SLURM's jobs, by id

    def write(self, folder: Path) -> None:
        """Keep it beside the scripts."""
        write_file(_path(folder), json.dumps(vars(self)))


def _path(folder: Path) -> Path:
    return folder / "slurm" / "jobs.json"


def read_submitted(folder: Path) -> Submitted | None:
    """A folder's latest submission. The file holds no result, so a damaged one is passed over."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        keys = json.loads(_path(folder).read_bytes())
        return Submitted(
            str(keys["job"]), str(keys["plan"]), int(keys["tasks"]), dict(keys["names"])
        )
    return None


@dataclass(frozen=True)
class QueuedJob:
    """A job, or a task of an array, that the controller knows."""

    id: str
    name: str
    state: str
    restarts: str
    time_left: str  # of its limit
    reason: str  # why it waits

    @property
    def has_ended(self) -> bool:
        """Whether it will do no more."""
        return self.state in ENDINGS

    def __str__(self) -> str:
        text = f"SLURM job {self.id} ({self.name}): {self.state.lower().replace('_', ' ')}"
        if self.state == "PENDING" and self.reason not in ("", "None"):
            text += f" ({self.reason})"
        if self.restarts != "0":
            text += f", after {self.restarts} requeue{'' if self.restarts == '1' else 's'}"
        if self.state == "RUNNING" and self.time_left[:1].isdigit():
            text += f", with {self.time_left} left of its limit"
        return text


def queued_jobs(names: dict[str, str]) -> list[QueuedJob]:
    """Those of some jobs that the controller knows. Raises InputError if it cannot be asked.

    A folder may have come from another cluster, where an id is a stranger's. So a job must have
    the name that is given with its id, unless that is empty.
    """
    ids = [key for key in names if key.isdecimal()]
    if not ids:
        return []
    table = squeue(ids, ",".join(f"{field}:{WIDTH}" for field in FIELDS), SHORT_PATIENCE)
    jobs = (QueuedJob(*_cells(line)) for line in table.splitlines())
    return [job for job in jobs if names.get(job.id.partition("_")[0]) in ("", job.name)]


def _cells(line: str) -> Iterable[str]:
    return (line[k * WIDTH : (k + 1) * WIDTH].strip() for k in range(len(FIELDS)))
