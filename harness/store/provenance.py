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
from pathlib import Path

import rgd_core
from rgd.harness.store.records import Fields
from rgd_core.solver_table import SOLVERS

_SOLVER_PACKAGES = [solver.package for solver in SOLVERS.values()]
PACKAGES = ("rgd", "numpy", "scipy", *_SOLVER_PACKAGES, "pyomo", "mpi4py", "h5py")
SLURM_IDS = (
    "SLURM_JOB_ID",
    "SLURM_JOB_NAME",
    "SLURM_STEP_ID",
    "SLURM_ARRAY_JOB_ID",
    "SLURM_ARRAY_TASK_ID",
    "SLURM_RESTART_COUNT",
    "SLURM_CLUSTER_NAME",
    "SLURM_JOB_PARTITION",
)
CORE = Path(rgd_core.__file__).resolve().parent


@dataclass(frozen=True)
class Placement:
    """Where one rank runs."""

    rank: int
    host: str
    cpu: str
    cores: tuple[int, ...]  # its affinity
    node: str = ""  # as SLURM names it
    memory_mb: float | None = None  # of its host
    system: str = ""

    @classmethod
    def here(cls, rank: int) -> "Placement":
        """This process's placement."""
        has_affinity = hasattr(os, "sched_getaffinity")
        cores = os.sched_getaffinity(0) if has_affinity else range(os.cpu_count() or 1)
        return cls(
            rank,
            host=socket.gethostname(),
            cpu=_cpu_model(),
            cores=tuple(sorted(cores)),
            node=os.environ.get("SLURMD_NODENAME", ""),
            memory_mb=os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 1e6,
            system=_system(),
        )

    def own_cores(self, placements: Iterable["Placement"]) -> float:
        """Its cores, split with the ranks that share them. It is below 1 if they are too few."""
        cores = set(self.cores)
        neighbours = [other for other in placements if other.host == self.host]
        sharing = sum(not cores.isdisjoint(other.cores) for other in neighbours)  # itself too
        return len(cores) / sharing

    def share(self, placements: Iterable["Placement"]) -> int:
        """The threads that this rank may use."""
        share = max(1, int(self.own_cores(placements)))
        granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
        return min(share, int(granted)) if granted.isdecimal() and int(granted) else share

    def describe(self) -> Fields:
        """Its columns of /index/tasks."""
        return {
            "rank": self.rank,
            "host": self.host,
            "cpu": self.cpu,
            "affinity": _as_ranges(self.cores),
            "node": self.node,
            "memory_mb": self.memory_mb,
            "os": self.system,
        }


def _as_ranges(cores: tuple[int, ...]) -> str:
    """Rising numbers as Linux lists them, such as 8-9,11."""
    spans: list[list[int]] = []
    for core in cores:
        if spans and core == spans[-1][-1] + 1:
            spans[-1].append(core)
        else:
            spans.append([core])
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else f"{span[0]}" for span in spans)


def describe_world(placements: list[Placement]) -> Fields:
    """The columns of /index/runs that say how large a run was."""
    hosts: dict[str, list[Placement]] = {}
    for placement in placements:
        hosts.setdefault(placement.host, []).append(placement)
    cores = {
        host: len({core for placement in hosts[host] for core in placement.cores}) for host in hosts
    }
    return {
        "ranks": len(placements),
        "hosts": len(hosts),
        "cores": sum(cores.values()),
        "oversubscribed": any(len(hosts[host]) > cores[host] for host in hosts),
    }


def slurm_ids() -> dict[str, str]:
    """SLURM's ids of this process, as in {"job_id": "17"}."""
    present = (name for name in SLURM_IDS if name in os.environ)
    return {name.removeprefix("SLURM_").lower(): os.environ[name] for name in present}


def software_versions() -> dict[str, str]:
    """Those of Python, of the packages that a solve may use, and our commit if that is known."""
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    if commit := _commit():
        versions["commit"] = commit
    return versions


def describe_software(versions: dict[str, str], mpi: str | None) -> Fields:
    """The columns of /index/tasks that all ranks of a run have in common."""
    packages = versions | ({"mpi": mpi} if mpi else {})
    commit = packages.pop("commit", "")
    return {"commit": commit, "versions": json.dumps(packages), "slurm": json.dumps(slurm_ids())}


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


def _system() -> str:
    kernel = f"{platform.system()} {platform.release()} {platform.machine()}"
    with suppress(OSError):
        return f"{platform.freedesktop_os_release()['PRETTY_NAME']}, {kernel}"
    return kernel


def _cpu_model() -> str:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in lines:
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
