"""Ranks: starting them, and giving rank 0 a way to send each its tasks."""

import os
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NoReturn, cast

from rgd.harness.cluster.launch import (
    launched_size,
    mpiexec_command,
    refuse_copies,
    refuse_foreign_launcher,
)
from rgd.harness.console import Exit
from rgd.harness.execution.orders import Batch, Receipt
from rgd.harness.execution.processes import die_with_parent, listen_for_stop, signalled
from rgd.harness.execution.worker import Worker
from rgd.harness.store.provenance import Placement, describe_world
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Send = Callable[[Batch], "Future[list[Receipt]]"]

# Launchers that speak PMIx or PALS give no size in the environment.
_RANK_VARIABLES = ("PMIX_RANK", "PALS_RANKID")

HELPERS = 3  # more would spend longer loading Matplotlib than drawing
SIGNAL_POLL = 0.1  # seconds between looks for a signal to pass on to mpiexec
SIGNAL_INTERVAL = 1.0  # seconds between its repeats, until the ranks have stopped
OUTPUT_WAIT = 0.5  # seconds before an abort, at which a launcher drops what it has not passed on

_worker: Worker  # this process's; mpi4py.futures sends a function by name, with no state


@dataclass(frozen=True)
class Team:
    """The ranks, as rank 0 sees them."""

    placements: list[Placement]
    slots: list[Send]  # one for each rank; each takes one batch at a time
    mpi: str | None  # the library's name and version
    helpers: list[Executor]  # for work besides the tasks: each stands for an idle rank


def _world() -> "Intracomm | None":
    """MPI's world, if a launcher started this process. Otherwise MPI is never loaded."""
    if launched_size() == 1 and not any(name in os.environ for name in _RANK_VARIABLES):
        return None
    refuse_foreign_launcher()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        refuse_copies(1)
        return None
    listen_for_stop()  # MPICH has put in a handler of its own
    refuse_copies(MPI.COMM_WORLD.size)
    return MPI.COMM_WORLD


def on_ranks(lead: Callable[[Team], int]) -> int:
    """Call `lead` on rank 0 while the other ranks serve it, and return this rank's exit code.

    Only a refusal ends every rank with an error. Otherwise rank 0 alone gives the code, because
    a launcher may kill the rest when one rank fails.
    """
    global _worker
    world = _world()
    if world is None:
        placement = Placement.here(0)
        _worker = Worker(placement, [placement])
        return _lead_with(lead, [placement], None, None)
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    name, version = MPI.get_vendor()
    library = f"{name} {'.'.join(map(str, version))}"
    code = 0
    try:
        placements: list[Placement] = world.allgather(Placement.here(world.rank))
        _worker = Worker(placements[world.rank], placements, _clock_offset(world, placements))
        # Where cores are short, a template that may never get a task would only slow the others.
        if world.rank and not describe_world(placements)["oversubscribed"]:
            _worker.prepare()
        # All of rank 0's work is inside this block, where the others sleep. In a collective call
        # they would spin.
        with MPICommExecutor(world) as remote:
            if remote is not None:
                code = _lead_or_abort(lead, placements, cast(Executor, remote), library)
        _worker.close()
        refused = world.bcast(code == Exit.BAD_INPUT)
    except BaseException:
        _abort()
    return Exit.BAD_INPUT if refused else code


def _clock_offset(world: "Intracomm", placements: list[Placement]) -> float:
    """How far rank 0's clock is ahead of this one's, so that all moments lie on one time line."""
    offset: float = world.bcast(time.time()) - time.time()
    return 0.0 if placements[world.rank].host == placements[0].host else offset


def _lead_or_abort(
    lead: Callable[[Team], int], placements: list[Placement], remote: Executor, mpi: str
) -> int:
    try:
        return _lead_with(lead, placements, remote, mpi)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        return Exit.BAD_INPUT
    except BaseException:
        _abort()


def _abort() -> NoReturn:
    """An exception on one rank would leave the others waiting for ever."""
    from mpi4py import MPI

    print(traceback.format_exc(), file=sys.stderr, flush=True)
    time.sleep(OUTPUT_WAIT)
    MPI.COMM_WORLD.Abort(1)


def _lead_with(
    lead: Callable[[Team], int],
    placements: list[Placement],
    remote: Executor | None,
    mpi: str | None,
) -> int:
    local = ThreadPoolExecutor(1)
    local.submit(_worker.prepare)
    slots: list[Send] = [lambda batch: local.submit(_perform, batch)]
    helpers = []
    if remote is not None:
        other_ranks = len(placements) - 1
        slots += [lambda batch: remote.submit(_perform, batch)] * other_ranks
        if not describe_world(placements)["oversubscribed"]:
            helpers = [remote] * min(other_ranks, HELPERS)
    try:
        return lead(Team(placements, slots, mpi, helpers))
    finally:
        local.submit(_worker.close)
        local.shutdown()


def _perform(batch: Batch) -> list[Receipt]:
    return _worker.perform(batch)


def start_ranks(count: int, arguments: list[str]) -> int:
    """Run `rgd ARGUMENTS` under mpiexec, and return its exit code, or minus the signal's number."""
    return run_until_stopped(mpiexec_command(count, arguments))


def run_until_stopped(command: list[str], stdout: int | None = None) -> int:
    """Run a launcher or `rgd run`, pass on any request to stop, and return its exit code."""
    parent = os.getpid()

    def prepare() -> None:
        die_with_parent(parent, signal.SIGKILL)

    # In a session of its own, mpiexec hears only from us. On SIGTERM or Ctrl-C it would kill
    # the ranks, where SIGUSR1 is passed on.
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=stdout, start_new_session=True, preexec_fn=prepare
    ) as launcher:
        while launcher.returncode is None:
            if signalled():
                launcher.send_signal(signal.SIGUSR1)
            with suppress(subprocess.TimeoutExpired):
                launcher.wait(SIGNAL_INTERVAL if signalled() else SIGNAL_POLL)
    return launcher.returncode
