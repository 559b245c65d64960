"""Where, and with what code, a task ran. Only named facts are kept, never the environment."""

import json
import os
import platform
import socket
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from itertools import groupby
from pathlib import Path

import rgd_core
from rgd.harness.store.records import Fields

PACKAGES = ("rgd", "numpy", "scipy", "highspy", "gurobipy", "pyomo", "mpi4py", "h5py")
SLURM_IDS = (
    "SLURM_JOB_ID",
    "SLURM_STEP_ID",
    "SLURM_ARRAY_JOB_ID",
    "SLURM_ARRAY_TASK_ID",
    "SLURM_RESTART_COUNT",
    "SLURM_CLUSTER_NAME",
    "SLURM_JOB_PARTITION",
)
CORE = Path(rgd_core.__file__).resolve().parent


@dataclass(frozen=True)
class Seat:
    """Where one rank runs."""

    rank: int
    host: str
    cpu: str
    cores: tuple[int, ...]  # its affinity

    @classmethod
    def here(cls, rank: int) -> "Seat":
        """This process's seat."""
        known = hasattr(os, "sched_getaffinity")
        cores = os.sched_getaffinity(0) if known else range(os.cpu_count() or 1)
        return cls(rank, socket.gethostname(), _cpu_model(), tuple(sorted(cores)))

    def share(self, seats: Iterable["Seat"]) -> int:
        """The threads that this rank may use: its cores, split with the ranks that share them."""
        mine = set(self.cores)
        rivals = sum(seat.host == self.host and not mine.isdisjoint(seat.cores) for seat in seats)
        share = max(1, len(mine) // rivals)
        granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
        return min(share, int(granted)) if granted.isdecimal() and int(granted) else share

    def describe(self) -> Fields:
        """Its columns of /index/tasks."""
        groups = groupby(enumerate(self.cores), lambda pair: pair[1] - pair[0])
        spans = ([core for _, core in group] for _, group in groups)
        text = ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else f"{s[0]}" for s in spans)
        return {"rank": self.rank, "host": self.host, "cpu": self.cpu, "affinity": text}


def describe_world(seats: list[Seat]) -> Fields:
    """The columns of /index/runs that say how large a run was."""
    hosts: dict[str, list[Seat]] = {}
    for seat in seats:
        hosts.setdefault(seat.host, []).append(seat)
    cores = {host: len({core for seat in hosts[host] for core in seat.cores}) for host in hosts}
    return {
        "ranks": len(seats),
        "hosts": len(hosts),
        "cores": sum(cores.values()),
        "oversubscribed": any(len(hosts[host]) > cores[host] for host in hosts),
    }


def slurm_ids() -> dict[str, str]:
    """SLURM's ids of this process, as in {"job_id": "17"}."""
    present = (name for name in SLURM_IDS if name in os.environ)
    return {name.removeprefix("SLURM_").lower(): os.environ[name] for name in present}


def describe_software(mpi: str | None) -> Fields:
    """The columns of /index/tasks that all ranks of a run have in common."""
    versions = {"python": platform.python_version()} | ({"mpi": mpi} if mpi else {})
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {"commit": _commit(), "versions": json.dumps(versions), "slurm": json.dumps(slurm_ids())}


def _commit() -> str:
    """Our own commit: of the checkout, else of the git URL that we were installed from."""
    if (CORE.parent / ".git").exists():
        status = ["status", "--porcelain=v2", "--branch", "--untracked-files=no"]
        command = ["git", "--no-optional-locks", "-C", str(CORE.parent), *status]
        with suppress(OSError, subprocess.SubprocessError):
            lines = subprocess.check_output(command, stderr=subprocess.DEVNULL, timeout=10)
            head, *rest = lines.decode(errors="replace").splitlines()
            edited = any(not line.startswith("#") for line in rest)
            return head.removeprefix("# branch.oid ") + ("-dirty" if edited else "")
    with suppress(metadata.PackageNotFoundError):
        origin = json.loads(metadata.distribution("rgd").read_text("direct_url.json") or "{}")
        return str(origin.get("vcs_info", {}).get("commit_id", ""))
    return ""


def _cpu_model() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
