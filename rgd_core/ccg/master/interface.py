"""What the loop, the tree and the heuristics know of a master problem: points and bounds."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.ccg.accuracy.choice import Choices, Domain, Mixture
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import WorstCase
from rgd_core.data.decision import Decision
from rgd_core.lp.copies import MilpSearch as MilpSearch  # the heuristics know no `lp`
from rgd_core.lp.model import LpFailedError as LpFailedError
from rgd_core.runtime.run import State
from rgd_core.uncertainty import band

WHOLE = 1e-8  # an integer variable this near a whole number is whole: the LP solvers' tolerance


@dataclass(frozen=True)
class Branch:
    """Bounds on one integer variable."""

    variable: int
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True)
class Rounding:
    """One side of a branch on an integer variable, at a parent's point."""

    branch: Branch
    is_up: bool
    distance: float  # by which it moves the variable
    parent_value: float


@dataclass(frozen=True, eq=False)
class IntegerVariables:
    """N variables, alike in every master. The B binaries come first, and fix the others."""

    power: Floats  # [N] what one unit of each moves
    is_mode: Bools  # [B] a store's mode, and not a generator's θ

    @property
    def binaries(self) -> int:
        """B."""
        return len(self.is_mode)

    def is_committed(self, point: "Point") -> bool:
        """Whether every θ is whole at a point. A store's mode need not be."""
        return not point.fractions[: self.binaries][~self.is_mode].any()


@dataclass(frozen=True, eq=False)
class Point:
    """A master's solution. It may mix accuracies, and its integer variables may be fractional."""

    problem: ScaledProblem
    choices: Choices
    value: float  # the master's objective, which guides the search and proves nothing
    decision: Decision  # (x, τ), scaled
    mixture: Mixture
    integers: Floats  # [N] the values of the integer variables
    fractions: Floats  # [N] how far each lies above a whole number, or 0 if it need not be rounded
    solution: object  # for the master that made this point, and opaque to all others
    is_rough: bool  # a solve to a finer gap may lower its value, as only in a large fleet

    @property
    def is_whole(self) -> bool:
        """Whether the decision's commitment is a real one."""
        return not self.fractions.any()

    @property
    def distance_to_whole(self) -> Floats:
        """[N] For each integer variable."""
        return np.minimum(self.fractions, 1 - self.fractions)

    def roundings(self, variable: int) -> tuple[Rounding, Rounding]:
        """The branches below and above an integer variable's value."""
        value = float(self.integers[variable])
        down = Rounding(Branch(variable, upper=math.floor(value)), False, value % 1, self.value)
        up = Rounding(Branch(variable, lower=math.ceil(value)), True, 1 - value % 1, self.value)
        return down, up

    @cached_property
    def stage(self) -> Stage:
        """The second stage at this point."""
        if self.mixture.is_real:
            intervals = band(self.problem.case, self.decision)
        else:
            intervals = self.choices.intervals.band(self.mixture.features)
        return Stage(self.problem, self.decision, intervals)


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """A proven lower bound: `constant`, plus each choice's least payment + prices · features."""

    constant: float
    prices: Floats  # [C, F]
    multipliers: object = None  # that prove it; opaque to all but their master

    def floors(self, choices: Choices, domain: Domain, within: float) -> Floats:
        """[C] What each choice costs at least in a domain. Their sum is `within` the best such."""
        return choices.least_cost(self.prices, domain, within / max(len(domain), 1)).floor

    def over(self, choices: Choices, domain: Domain, within: float) -> float:
        """The bound on every decision whose accuracy is in a domain."""
        return self.constant + float(self.floors(choices, domain, within).sum())


@dataclass(frozen=True, eq=False)
class SubproblemResult:
    """What SP found at a robust point."""

    worst: WorstCase  # the costliest scenarios, and a proven bound on the redispatch cost
    is_rough: bool = False  # SP stopped early, so another round may lower that bound


class Master(ABC):
    """MP: min f(x) + Σ C + ζ, over the scenarios so far, with its integer variables relaxed.

    Costs are scaled. A cut is added only if the point violates it by more than `within`.
    """

    integers: IntegerVariables

    @property
    @abstractmethod
    def is_exact(self) -> bool:
        """Whether this is the paper's master, and not one that overstates the worst case."""

    @property
    @abstractmethod
    def domain(self) -> Domain:
        """That of the latest solve."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of its constraints, as a measure of a solve's work."""

    # Step 2

    @abstractmethod
    def restrict(self, branches: Sequence[Branch] = (), binaries: Floats | None = None) -> None:
        """Narrow the integer variables to some branches, and to `binaries` [B] that are not NaN."""

    @abstractmethod
    def solve(self, domain: Domain, quick: bool = False, gap: float = math.inf) -> Point | None:
        """The optimum with accuracy in a domain. Unless `quick`, None proves that there is none.

        A large fleet's point may lie a `gap` above the optimum. Unless `quick`, `refine` then has a
        later solve make up for that. A quick solve is for heuristics: nothing makes up for its gap,
        and it may miss a solution, as where the solver fails.
        """

    @abstractmethod
    def refine(self, point: Point, within: float) -> bool:
        """Add the cuts and the accuracies that cheap means find. Says whether there were any."""

    @abstractmethod
    def lower_bound(self, point: Point, branches: Sequence[Branch], best: bool) -> Lagrangian:
        """From a point's duals, a bound on the true problem within some branches: quick, or best.

        It holds however the point was found, and whatever `restrict` was last given.
        """

    def joint_bound(
        self, point: Point, branches: Sequence[Branch], domain: Domain, within: float
    ) -> Lagrangian | None:
        """A dearer bound than the best, which is made for one domain, if this master has one."""
        return None

    # Steps 4 and 6

    @abstractmethod
    def subproblem(
        self, point: Point, proof: Proof, within: float, work_limit: float
    ) -> SubproblemResult:
        """SP at a point that has passed FC, as exactly as this master can make use of."""

    @abstractmethod
    def add_scenario(
        self, point: Point, proof: Proof, result: SubproblemResult, within: float
    ) -> bool:
        """Add the worst case that SP found. Says whether the point is worth solving again."""

    @abstractmethod
    def add_infeasible_scenario(self, point: Point, proof: Proof) -> None:
        """Cut off a point that has failed FC."""

    # A tighter master

    @property
    @abstractmethod
    def can_tighten(self) -> bool:
        """Whether `tighten` would bring the master's value nearer to its lower bound."""

    @abstractmethod
    def tighten(self) -> None:
        """Overstate the worst case by less, which takes more rows and longer proofs."""

    @abstractmethod
    def exact(self, point: Point) -> "Master":
        """The paper's master, with the scenarios that the duals of one of this one's points mix."""

    # For heuristics. No bound rests on these.

    @abstractmethod
    def add_accuracies(self, point: Point, within: float) -> bool:
        """Of `refine`, only the accuracies."""

    @abstractmethod
    def suggest_scenario(self, point: Point, phi: Floats) -> None:
        """Have `refine` consider the cuts of the redispatch at a scenario φ [T, I]."""

    @abstractmethod
    def budget_price(self, point: Point) -> Floats | None:
        """[I] The price λ on the temporal budget, if this master has one."""

    @abstractmethod
    def binaries_of(self, decision: Decision) -> Floats:
        """[B] The binaries that a whole decision implies."""

    @abstractmethod
    def search_binaries(self, domain: Domain, search: MilpSearch) -> Floats | None:
        """[B] Whole binaries, if a MILP search finds any."""

    @abstractmethod
    def save(self) -> State:
        """The cuts, from which another solve can start."""

    @abstractmethod
    def close(self) -> None:
        """Free what the solver holds, for this master and its exact one. No solve may follow."""
