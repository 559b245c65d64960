"""The part of a master that stands for ζ, the worst-case cost of the redispatch."""

from abc import ABC, abstractmethod

from rgd_core.ccg.master.interface import Point, SubproblemResult
from rgd_core.ccg.master.lp import Multipliers
from rgd_core.ccg.proof import Proof


class WorstCaseCost(ABC):
    """`PricedCost` or `ScenarioCost`. A cut is added only if violated by more than `within`."""

    @abstractmethod
    def separate(self, point: Point, within: float) -> bool:
        """Add the violated cuts of both kinds that cheap means find. Says if there were any."""

    @abstractmethod
    def subproblem(
        self, point: Point, proof: Proof, within: float, work_limit: float
    ) -> SubproblemResult:
        """As `Master.subproblem`."""

    @abstractmethod
    def add_scenario(
        self, point: Point, proof: Proof, result: SubproblemResult, within: float
    ) -> bool:
        """As `Master.add_scenario`."""

    @abstractmethod
    def multipliers(self, point: Point, best: bool) -> Multipliers | None:
        """From a point's duals, multipliers that bound the true problem, if there are any."""
