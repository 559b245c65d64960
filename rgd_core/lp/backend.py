"""What a solver must offer."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Floats

Positions = NDArray[np.int32]
Outcome = Literal["optimal", "infeasible", "unbounded", "time_limit", "failed"]

FEASIBILITY = 1e-8  # primal and dual, on models scaled to about 1


class Attempt(IntEnum):
    """The ways to solve an LP, in the order in which they are tried. All but one start cold."""

    WARM = 0  # the dual simplex, from the last basis
    COLD = 1  # the dual simplex
    PRIMAL = 2  # the primal simplex
    INTERIOR = 3  # an interior-point method


@dataclass(frozen=True)
class Entries:
    """A compressed block of new rows or columns."""

    start: Positions
    index: Positions
    value: Floats


@dataclass(frozen=True, eq=False)
class LpResult:
    """A solution of a minimisation, as the solver gives it. `Model.lagrangian` proves bounds."""

    value: float
    bound: float  # below `value` for a MILP, and for an LP whose sifting has not ended
    x: Floats
    duals: Floats  # by row: the change in value for a unit rise of its active bound; LP only


class Backend(Protocol):
    """One model inside one solver."""

    def tune(self, scaled: bool, steepest: bool, changing_costs: bool) -> None:
        """Hints: no scaling is needed; steepest-edge pricing will pay; the primal simplex may."""

    def version(self) -> str: ...
    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Entries) -> None: ...
    def add_rows(self, lower: Floats, upper: Floats, entries: Entries) -> None: ...
    def set_bounds(self, columns: Positions, lower: Floats, upper: Floats) -> None: ...
    def set_costs(self, columns: Positions, cost: Floats) -> None: ...
    def set_integer(self, columns: Positions) -> None: ...
    def limit_search(self, nodes: int, target: float, tolerance: float) -> None:
        """A MILP ends as at its time limit after so many nodes, or once it reaches a cost."""

    def start_from(self, columns: Positions, values: Floats) -> None:
        """Values of a MILP's integer columns, which the solver tries first."""

    def favour_improvement(self) -> None:
        """A hint that a MILP search need only improve on its start."""

    def is_brief(self) -> bool:
        """Whether `run` may be called in the thread that handles signals."""

    def interrupt(self) -> None:
        """From another thread, have `run` end as at its time limit."""

    def delete(self, rows: Positions, columns: Positions) -> None: ...

    def run(self, seconds: float, gap: float, attempt: Attempt) -> Outcome:
        """Solve for at most so many seconds. The gap is absolute, and for a MILP."""

    def result(self, integer: bool) -> LpResult: ...
    def ray(self) -> Floats | None:
        """Multipliers, signed like duals, by which the solver called the last LP infeasible."""

    def write(self, path: str) -> str:
        """Save the model, and return the solver's own word for its last outcome."""
