"""The worker child: it does one rank's tasks, and may die trying.

It must never import `mpi4py.MPI`.
"""

import faulthandler
import resource
import signal
import sys
import traceback
from multiprocessing.connection import Connection

from rgd.harness.execution.processes import STOP_SIGNALS, die_with_parent
from rgd.harness.execution.worker import Message, Order
from rgd_core import clock
from rgd_core.errors import InputError, SolverError


def _cpu_seconds() -> float:
    """Of this process and of the programs that a method has run."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def serve(pipe: Connection) -> None:
    """Do the orders that come down the pipe, until it closes."""
    from rgd.harness.execution.perform import perform

    def tell(message: Message, content: object) -> None:
        pipe.send((message, content))

    while True:
        try:
            order: Order = pipe.recv()
        except EOFError:
            return
        sys.path.extend(folder for folder in order.folders if folder not in sys.path)
        start = _cpu_seconds()
        try:
            with clock.watching():
                record = perform(order, tell)
        except (Exception, SystemExit) as error:
            ours = isinstance(error, InputError | SolverError)
            failure = {
                "message": str(error) if ours else f"{type(error).__name__}: {error}",
                "traceback": traceback.format_exc(),
                "cpu_seconds": _cpu_seconds() - start,
            }
            tell("error", failure)
        else:
            tell("done", record.updated(cpu_seconds=_cpu_seconds() - start))


def main() -> None:
    """The arguments are the pipe's descriptor and the parent's process id."""
    descriptor, parent = map(int, sys.argv[1:])
    die_with_parent(parent, signal.SIGKILL)
    # SLURM signals every process of a step, but it is for the rank to stop us. The signals have
    # been blocked since the start. Unlike SIG_IGN, a handler is not passed on to a method's tools.
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    faulthandler.enable()
    faulthandler.register(signal.SIGUSR2)
    serve(Connection(descriptor))


if __name__ == "__main__":
    main()
