"""MPI launchers: what one claims to have started, and which one matches the library.

Nothing here imports MPI, so it is safe in a process that must not join a world.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rgd_core.errors import InputError

# The `rgd` command of this installation, with no activated environment. -P keeps a folder
# named `rgd` in the working directory from being imported in our place.
RGD = (sys.executable, "-P", "-m", "rgd")

# The first that is set counts, since mpiexec may itself run in a SLURM step. SLURM_NTASKS is no
# guide: it is also set in a batch script, where one process runs.
SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")

_DESCRIBE = """
import sys, mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI, run
name, version = MPI.get_vendor()
print(name, ".".join(map(str, version)))
sys.argv[1:] = ["--mpi-library"]
run.main()
"""


@dataclass(frozen=True)
class Library:
    """The MPI library that mpi4py loads."""

    name: str  # with its version, as in "MPICH 5.0.2"
    path: Path

    @property
    def open_mpi(self) -> bool:
        """Whether it is Open MPI. The others start as MPICH does, through PMI."""
        return self.name.startswith("Open MPI")

    @property
    def srun_type(self) -> str:
        """The value of `srun --mpi` that joins its ranks into one world."""
        return "pmix" if self.open_mpi else "pmi2"


def forget_shells_step() -> None:
    """Drop what a step's variables claim, where a shell has only passed them on to us.

    In `srun -n2 --pty bash` one task lives, and a job that is submitted there inherits them too.
    """
    task = os.environ.get("SLURM_TASK_PID", "")
    started_by_mpiexec = os.environ.keys() & {"MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE"}
    if not task.isdecimal() or started_by_mpiexec:
        return
    interactive = _is_interactive_shell(task)
    if interactive or _is_batch_script(task):
        for name in list(os.environ):
            if name == "SLURM_STEP_NUM_TASKS" or name.startswith(("PMI_", "PMIX_")):
                del os.environ[name]
    if interactive:  # whose step holds the CPUs that mpiexec would wait for
        os.environ.setdefault("SLURM_OVERLAP", "1")


def _is_batch_script(pid: str) -> bool:
    """Whether a process is the script of a batch job, which its slurmstepd says in its title."""
    try:
        parent = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1]
        return b".batch]" in Path(f"/proc/{parent}/cmdline").read_bytes()
    except OSError:
        return False


def _is_interactive_shell(pid: str) -> bool:
    """Whether a process other than this one is the task of `srun --pty`."""
    try:
        at_terminal = os.readlink(f"/proc/{pid}/fd/0").startswith("/dev/pts/")
    except OSError:
        return False
    return at_terminal and "SLURM_PTY_PORT" in os.environ and int(pid) != os.getpid()


def _claimed_sizes() -> dict[str, int]:
    """The variables that claim several processes, the most trustworthy first."""
    values = {name: os.environ.get(name, "") for name in SIZE_VARIABLES}
    return {name: int(text) for name, text in values.items() if text.isdecimal() and int(text) > 1}


def launched_size() -> int:
    """How many processes a launcher says that it started, or 1."""
    return next(iter(_claimed_sizes().values()), 1)


def refuse_copies(world_size: int) -> None:
    """Refuse to be one of several processes that each take themselves for rank 0 of 1.

    Other differences are normal: mpiexec runs its own helpers, one a node, as a SLURM step.
    """
    claims = _claimed_sizes()
    if world_size > 1 or not claims:
        return
    variable, count = next(iter(claims.items()))
    library = mpi_library()
    raise InputError(
        f"the launcher started {count} processes ({variable}={count}), but to {library.name}"
        f" each is rank 0 of 1, so each would run the whole job. {_remedy(library)}"
    )


def refuse_foreign_launcher() -> None:
    """Call this before MPI starts. Under a launcher that speaks PMIx, the mpich wheel aborts."""
    if "PMIX_RANK" not in os.environ or {"PMI_FD", "PMI_PORT"} & os.environ.keys():
        return
    from importlib import metadata

    wheels = [Path(str(wheel.locate_file(""))) for wheel in metadata.distributions(name="mpich")]
    if not wheels:
        return
    library = mpi_library()
    # The wheel puts its library in lib/, above site-packages.
    if not library.open_mpi and any(library.path.parent in wheel.parents for wheel in wheels):
        raise InputError(
            f"the launcher speaks PMIx, and {library.name} from the mpich wheel does not."
            f" {_remedy(library)} To use the launcher's own MPI, see docs/cluster.md."
        )


def _remedy(library: Library) -> str:
    if "SLURM_STEP_NUM_TASKS" in os.environ and "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return (
            f"Start the ranks with `srun --mpi={library.srun_type} --kill-on-bad-exit=1`"
            " (`srun --mpi=list` shows what this cluster has), or use `rgd submit`."
        )
    return (
        "The launcher belongs to another MPI. Use this library's mpiexec,"
        f" which `rgd run JOB --ranks {launched_size()}` finds by itself."
    )


def mpi_library(environment: Mapping[str, str] | None = None) -> Library:
    """Ask a child process which library mpi4py loads, here or with these variables."""
    command = [sys.executable, "-P", "-c", _DESCRIBE]
    child = subprocess.run(command, env=environment, capture_output=True, text=True)
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"exit code {child.returncode}"
        raise InputError(
            f"no MPI library can be loaded ({cause}). Load your site's MPI module, or install"
            f" one with `{sys.executable} -m pip install mpich`. One process needs no MPI."
        )
    name, path = child.stdout.splitlines()[-2:]
    return Library(name, Path(path))


def find_mpiexec(library: Library) -> Path:
    """The library's own mpiexec: one installed with it, else one of its kind on PATH."""
    folders = [str(parent / "bin") for parent in library.path.resolve().parents[1:3]]
    search = os.pathsep.join([*folders, *os.get_exec_path()])
    # Debian installs several MPIs side by side, and tells them apart by a suffix.
    names = ("mpiexec", "mpiexec.openmpi" if library.open_mpi else "mpiexec.mpich")
    for folder in search.split(os.pathsep):
        for name in names:
            mpiexec = shutil.which(name, path=folder)
            if mpiexec and _is_open_mpi(mpiexec) == library.open_mpi:
                return Path(mpiexec)
    raise InputError(
        f"no mpiexec of {library.name} was found beside {library.path} or on PATH. Load that"
        f" MPI's module, or start the ranks with `srun --mpi={library.srun_type}`."
    )


def _is_open_mpi(mpiexec: str) -> bool:
    shown = subprocess.run([mpiexec, "--version"], capture_output=True, text=True)
    return any(mark in shown.stdout + shown.stderr for mark in ("Open MPI", "OpenRTE"))


def mpiexec_prefix(library: Library, ranks: int) -> list[str]:
    """What goes before a program to start it as one world."""
    # Open MPI refuses more ranks than cores, and pins each rank, with its threads, to one core.
    options = ["--oversubscribe", "--bind-to", "none"] if library.open_mpi else []
    return [str(find_mpiexec(library)), *options, "-n", str(ranks)]


def mpiexec_command(ranks: int, arguments: list[str]) -> list[str]:
    """The command that runs `rgd ARGUMENTS...` on this many ranks."""
    return [*mpiexec_prefix(mpi_library(), ranks), *RGD, *arguments]
