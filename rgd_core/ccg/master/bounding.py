"""What the loop asks of a master that also bounds the worst-case cost ζ."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from rgd_core.arrays import Floats
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.robust import RobustMaster
from rgd_core.ccg.subproblem.regions import PATIENCE


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A Lagrangian bound: `rest`, plus each curve's minimum of payment + worth · features."""

    rest: float
    worth: Floats  # [I, F]


@dataclass(frozen=True, eq=False)
class Proof:
    """A robust point's worst-case redispatch cost is at most `bound`."""

    bound: float
    phi: Floats  # [T, I] the costliest scenario found
    final: bool  # the master has nothing more to learn at this point


class BoundingMaster(RobustMaster, ABC):
    """min f(x) + Σ C + ζ. A cut is added only if it is violated by more than `within`."""

    patience = PATIENCE

    @abstractmethod
    def separate(self, point: Point, within: float) -> bool:
        """Add the violated cuts that cheap means find. Says whether there were any."""

    @abstractmethod
    def prove(self, point: Point, within: float) -> Proof | None:
        """FC and SP, which add what they find. There is no proof if the point is not robust."""

    @abstractmethod
    def relaxation(self, point: Point, best: bool) -> Relaxation:
        """A lower bound on the true problem from the point's duals: a quick one, or the best."""

    def refine(self, point: Point, within: float) -> bool:
        """Add the rows and the curves' points that cheap means find. Says if there were any."""
        with self.problem.run.phase("cuts"):
            cut = self.separate(point, within) | self.first_stage_cuts(point)
        with self.problem.run.phase("accuracy"):
            return self.hull.generate(point.result, within)[1] or cut
