"""Checks of this machine's MPI, launcher, solvers and SLURM, each with its fix."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rgd.harness.cluster.batch import site_options
from rgd.harness.cluster.launch import Library, find_mpiexec, mpi_library, mpiexec_prefix
from rgd.harness.cluster.sites import Site
from rgd.harness.cluster.submit import slurm
from rgd_core.errors import InputError, SolverError
from rgd_core.solver_table import SOLVERS

# A note is something absent that rgd can do without. A failure is something broken.
Level = Literal["ok", "note", "FAIL"]

PROBE_SECONDS = 60  # after which a launcher or a command of SLURM counts as hanging
WHEEL_LICENCE_SIZE = 2000  # the most variables that the trial licence in a solver's wheel allows
# One write for each rank, so that the launcher cannot mix their lines.
_HELLO = "import os; from mpi4py import MPI; os.write(1, b'world of %d\\n' % MPI.COMM_WORLD.size)"


@dataclass(frozen=True)
class CheckResult:
    """What one check saw, and what to do about it."""

    topic: str
    level: Level
    text: str


def examine(site: Site, needs_slurm: bool) -> Iterator[CheckResult]:
    """Every check, as it is made. Without `needs_slurm`, having no cluster is only a note."""
    library = None
    try:
        library = mpi_library()
    except InputError as error:
        yield CheckResult("MPI", "FAIL" if "MPI4PY_LIBMPI" in os.environ else "note", str(error))
    else:
        yield CheckResult("MPI", "ok", f"{library.name}, from {library.path}")
        yield from _launcher(library, site)
    yield from map(_solver, SOLVERS)
    yield from _cluster(site, library, "FAIL" if needs_slurm else "note")


def _launcher(library: Library, site: Site) -> Iterator[CheckResult]:
    try:
        mpiexec = find_mpiexec(library)
    except InputError as error:
        yield CheckResult("launcher", "FAIL" if site.launcher == "mpiexec" else "note", str(error))
        return
    if fault := _world_fault(mpiexec_prefix(library, 2)):
        fix = "docs/cluster.md shows how to choose another MPI"
        yield CheckResult("launcher", "FAIL", f"{mpiexec} {fault}; {fix}")
        return
    yield CheckResult("launcher", "ok", f"{mpiexec} joins two ranks into one world")
    other = shutil.which("mpirun")
    if other and Path(other).parent != mpiexec.parent and _world_fault([other, "-n", "2"]):
        yield CheckResult(
            "launcher",
            "note",
            f"{other}, the mpirun on PATH, does not work with {library.name}:"
            f" use `rgd run --ranks N`, or {mpiexec}",
        )


def _world_fault(launcher: list[str]) -> str | None:
    """What goes wrong when this launcher starts two ranks, or None."""
    command = [*launcher, sys.executable, "-P", "-c", _HELLO]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, errors="replace"
    ) as probe:
        try:
            output, errors = probe.communicate(timeout=PROBE_SECONDS)
        except subprocess.TimeoutExpired:
            probe.terminate()  # and not kill: a launcher must live to end its ranks
            return f"did not start two ranks in {PROBE_SECONDS} s"
    lines = output.splitlines()
    if lines.count("world of 2") == 2:
        return None
    if "world of 1" in lines:
        return "starts copies that are each rank 0 of 1"
    said = " ".join(line.strip() for line in errors.splitlines() if line.strip(" -"))
    return f"fails: {said[:400] or f'exit code {probe.returncode}'}"


def _solver(name: str) -> CheckResult:
    from rgd_core.lp import Model, solver_version

    def solves(variables: int) -> bool:
        model = Model(name)
        columns = model.add_columns(variables, cost=1.0)
        model.add_rows(1, (columns[None], 1.0), lower=3.0)
        return abs(float(model.optimum().x.sum()) - 3.0) < 1e-6

    try:
        version = solver_version(name)
        if not solves(2):
            raise SolverError("a test model gets a wrong answer")
    except InputError as error:
        return CheckResult(name, "note", str(error))
    except (ImportError, SolverError) as error:
        package = SOLVERS[name].package
        return CheckResult(name, "FAIL", f"{error}: pip install --force-reinstall {package}")
    try:
        solves(WHEEL_LICENCE_SIZE + 1)
    except InputError as error:
        return CheckResult(
            name, "note", f"{version} solves a small model, but not a large: {error}"
        )
    return CheckResult(name, "ok", f"{version} solves a test model")


def _cluster(site: Site, library: Library | None, absent: Level) -> Iterator[CheckResult]:
    try:
        version = slurm("sbatch", "--version", timeout=PROBE_SECONDS).strip()
        partitions = slurm("sinfo", "--noheader", "--format=%P", timeout=PROBE_SECONDS).split()
    except InputError as error:
        cause = str(error).splitlines()[-1]
        yield CheckResult(
            "SLURM", absent, f"only `rgd submit` needs it, and cannot work here: {cause}"
        )
        return
    yield CheckResult("SLURM", "ok", f"{version}, with the partitions {', '.join(partitions)}")

    options = site_options(site)
    if site.time:
        options["time"] = site.time
    flags = [f"--{name}={value}" if value else f"--{name}" for name, value in options.items()]
    try:
        slurm("sbatch", "--test-only", *flags, "--wrap=true", timeout=PROBE_SECONDS)
    except InputError as error:
        fix = "set account, partition and time in a site profile"
        yield CheckResult("sbatch", "FAIL", f"{' '.join(str(error).split())}; {fix}")
        return
    yield CheckResult("sbatch", "ok", f"accepts a job with {' '.join(flags) or 'no options'}")
    if library and site.launcher == "srun":
        yield _srun(site.mpi or library.srun_type, flags)


def _srun(kind: str, flags: list[str]) -> CheckResult:
    fix = "set `mpi` in a site profile to a type of `srun --mpi=list`, or use --site mpiexec"
    launcher = ["srun", f"--mpi={kind}"]
    if "SLURM_JOB_ID" in os.environ:
        nodes = 1 if os.environ.get("SLURM_JOB_NUM_NODES", "1") == "1" else 2
        launcher += ["--overlap", "--overcommit", f"--nodes={nodes}", "--ntasks=2"]
        if fault := _world_fault(launcher):
            return CheckResult("srun", "FAIL", f"--mpi={kind} {fault}; {fix}")
        return CheckResult("srun", "ok", f"--mpi={kind} joins two ranks into one world")
    try:
        # `--mpi=list` also shows types whose library is missing. This loads the plugin.
        shared = [flag for flag in flags if flag.startswith(("--account", "--partition", "--time"))]
        slurm(*launcher, "--test-only", *shared, "true", timeout=PROBE_SECONDS)
    except InputError as error:
        if "mpi" in str(error).lower():
            return CheckResult("srun", "FAIL", f"--mpi={kind} cannot be loaded; {fix}")
    return CheckResult("srun", "ok", f"has --mpi={kind}; `salloc --nodes=2 rgd doctor` tries it")
