"""What the loop asks of a master that also bounds the worst-case cost ζ."""

from abc import abstractmethod
from dataclasses import dataclass

from rgd_core.arrays import Floats
from rgd_core.ccg.master.base import Lagrangian, Point
from rgd_core.ccg.master.robust import RobustMaster
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.pieces import Price


@dataclass(frozen=True, eq=False)
class Priced:
    """A robust point's worst-case redispatch cost is at most `bound`."""

    bound: float
    price: Price
    phi: Floats  # [T, I] the costliest scenario found
    final: bool  # the master has nothing more to learn at this point


class BoundingMaster(RobustMaster):
    """min f(x) + Σ C + ζ. A cut is added only if it is violated by more than `within`."""

    @abstractmethod
    def separate(self, point: Point, within: float) -> bool:
        """Add the violated cuts that cheap means find. Says whether there were any."""

    @abstractmethod
    def worst_case(self, point: Point, proof: Proof, within: float, patience: float) -> Priced:
        """SP at a point whose every period is proven exactly. It adds what it finds."""

    @abstractmethod
    def lower_bound(self, point: Point, best: bool) -> Lagrangian:
        """A bound on the true problem from the point's duals: a quick one, or the best."""

    def refine(self, point: Point, within: float) -> bool:
        """Add the rows and the curves' points that cheap means find. Says if there were any."""
        with self.problem.run.phase("cuts"):
            cut = self.separate(point, within) | self.first_stage_cuts(point)
        with self.problem.run.phase("accuracy"):
            grew = self.hull.generate(point.result, within).added or cut
        if cut:
            self.drop_idle(point)
        return grew
