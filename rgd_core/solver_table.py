"""The LP and MILP solvers. A new one is an entry here, and a `Backend` in `rgd_core.lp`.

This module loads no NumPy, so that the command line's help can read it.
"""

import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class SolverEntry:
    """One solver."""

    name: str
    module: str  # which holds its backend
    backend: str  # the class there, which takes a number of threads
    package: str  # what pip installs
    # Whether it may be missing, and takes a licence token. Its module has `release_licence`.
    licensed: bool = False
    # Whether the models of one process may be solved on several threads at once.
    concurrent: bool = True


SOLVERS = {
    entry.name: entry
    for entry in (
        SolverEntry("highs", "rgd_core.lp.highs", "Highs", package="highspy"),
        SolverEntry(
            "gurobi",
            "rgd_core.lp.gurobi",
            "Gurobi",
            package="gurobipy",
            licensed=True,
            concurrent=False,  # an environment serves one thread, and a process has one
        ),
    )
}


def release_licences() -> None:
    """Give back every licence token that this process has taken."""
    for entry in SOLVERS.values():
        if entry.licensed and entry.module in sys.modules:
            sys.modules[entry.module].release_licence()
