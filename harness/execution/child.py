"""A worker's template, and the process that it forks for each task. See `isolation.py`.

The template must stay safe to fork. It runs no solver and no BLAS, takes no licence token,
imports no user's module and never imports `mpi4py.MPI`. It does not even read the orders.
"""

import faulthandler
import gc
import os
import signal
import socket
import sys
import time
import traceback
from contextlib import suppress
from importlib import import_module

import numpy as np
from scipy.linalg import blas

from rgd.harness.execution.channel import Channel
from rgd.harness.execution.isolation import END_TASK, PRINT_STACK, Ending
from rgd.harness.execution.orders import REFERENCE, Message, Reply
from rgd.harness.execution.perform import perform
from rgd.harness.execution.processes import (
    STOP_SIGNALS,
    adopt_orphans,
    die_with_parent,
    let_copies_be_stopped,
)
from rgd.harness.execution.reference import reference_solve
from rgd_core import clock
from rgd_core.errors import InputError, SolverError
from rgd_core.method_table import METHODS
from rgd_core.runtime import processes
from rgd_core.solver_table import SOLVERS, release_licences
from rgd_core.solving.methods import find_method

THREADED_SIZE = 256  # of matrices whose product OpenBLAS shares among its threads
REAP_POLL = 0.001  # seconds between looks at processes that were killed


def do_task(channel: Channel) -> None:
    """In a task's process: do the one order that comes, and say how it goes."""
    order = channel.receive()
    if order == REFERENCE:
        channel.send(reference_solve())
        return
    task_pid = os.getpid()
    os.register_at_fork(after_in_child=channel.close)
    let_copies_be_stopped()
    if order.threads > 1:
        _start_blas_threads()

    def tell(message: Message, content: object) -> None:
        if os.getpid() == task_pid:  # and not a copy that the method has forked
            channel.send(Reply(order.task.id, message, content))

    try:
        with clock.watching():
            outcome = perform(order, tell)
    except (Exception, SystemExit) as error:
        ours = isinstance(error, InputError | SolverError)
        message = str(error) if ours else f"{type(error).__name__}: {error}"
        outcome = "error", {"message": message, "traceback": traceback.format_exc()}
    release_licences()
    tell(*outcome)


def _start_blas_threads() -> None:
    """A fork leaves none. OpenBLAS 0.3.30 deadlocks if an LU factorisation must start them."""
    matrix = np.ones((THREADED_SIZE, THREADED_SIZE))
    np.matmul(matrix, matrix)
    blas.dgemm(1.0, matrix, matrix)  # SciPy has a BLAS of its own


def _fork_task(control: Channel, channel: int, log: int) -> int:
    """Start a task's process on these descriptors, and return its id."""
    template = os.getpid()
    pid = os.fork()
    if pid:
        os.close(channel)
        os.close(log)
        return pid
    try:
        signal.signal(END_TASK, signal.SIG_DFL)
        die_with_parent(template, signal.SIGKILL)
        os.setpgid(0, 0)
        control.close()
        os.dup2(log, sys.stdout.fileno())
        os.dup2(log, sys.stderr.fileno())
        os.close(log)
        do_task(Channel(socket.socket(fileno=channel)))
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)  # it must never come back to the template's loop


def _kill_task(pid: int) -> None:
    """Kill all that is below the template. Without /proc, the task's process group must do."""
    processes.kill(processes.with_descendants(processes.children(os.getpid())))
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)


def _reap(pid: int) -> Ending:
    """Wait for a task's process, kill what it leaves, and add up what they all used."""
    code = None
    cpu_seconds = 0.0
    largest_kib = 0.0
    while True:
        try:
            ended, status, usage = os.wait4(-1, 0 if code is None else os.WNOHANG)
        except ChildProcessError:
            largest_mb = largest_kib * 1024 / 1e6 if sys.platform == "linux" else 0.0
            return Ending(code, cpu_seconds, largest_mb)
        if not ended:
            _kill_task(pid)
            time.sleep(REAP_POLL)
            continue
        cpu_seconds += usage.ru_utime + usage.ru_stime
        largest_kib = max(largest_kib, usage.ru_maxrss)
        if ended == pid:
            code = os.waitstatus_to_exitcode(status)
            _kill_task(pid)


def _serve_one(control: Channel, descriptors: list[int]) -> None:
    pid = _fork_task(control, *descriptors)
    signal.signal(END_TASK, lambda *_: _kill_task(pid))
    try:
        control.send(pid)
    except OSError:  # the rank has died
        _kill_task(pid)
    ending = _reap(pid)
    signal.signal(END_TASK, signal.SIG_IGN)
    control.send(ending)


def _preload() -> None:
    """Import what each task would otherwise import for itself, some of it on its method's clock."""
    for solver in SOLVERS.values():
        if not solver.licensed:  # else it may not be installed
            import_module(solver.module)
    import_module("rgd.core")
    for method in METHODS.values():
        if not method.uses_pyomo:  # which would count in the memory of every task
            find_method(method.name)
    gc.collect()
    gc.freeze()  # or a task's collections would visit, and so copy, every page of the template


def main() -> None:
    """The arguments are the channel's descriptor and the rank's process id."""
    descriptor, rank = map(int, sys.argv[1:])
    # SIGKILL would leave it no time to end a task's processes.
    die_with_parent(rank, END_TASK)
    adopt_orphans()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # an ignored child leaves nothing to wait for
    # SLURM signals every process of a step, but it is for the rank to stop us. The signals have
    # been blocked since the start. Unlike SIG_IGN, a handler is not passed on to a method's tools.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [*STOP_SIGNALS, END_TASK])
    faulthandler.enable()
    faulthandler.register(PRINT_STACK)
    processes.watched_from_outside.set()
    _preload()
    control = Channel(socket.socket(fileno=descriptor))
    with suppress(ConnectionError):
        while True:
            # A task is asked for with one byte, and the descriptors of its channel and its log.
            _, descriptors, _, _ = socket.recv_fds(control.socket, 1, 2)
            if not descriptors:
                return
            _serve_one(control, descriptors)


if __name__ == "__main__":
    main()
