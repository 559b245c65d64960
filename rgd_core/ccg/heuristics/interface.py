"""What a heuristic is asked, and what it may see and do.

It may offer a decision, a point or a scenario. A decision is proven before it counts, a point goes
through FC and SP, and any scenario gives valid cuts. So nothing that it does can spoil a bound.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Domain
from rgd_core.ccg.master.interface import Branch, IntegerVariables, MilpSearch, Point
from rgd_core.ccg.proof import Proof
from rgd_core.data.decision import Decision

# Times the limit of FC. No affine rule stands in for an SP that is cut short, so it may go further.
SUBPROBLEM_WORK = 8


@dataclass
class Effort:
    """How hard the search tries. A heuristic may set these, and any values are safe."""

    work_limit: float = math.inf  # on the exact proof of one period, in tableau entries
    best_bound_every: int | None = None  # iterations; otherwise only where the search needs it
    early_rounds: tuple[int, ...] = ()  # of cuts, before each search for a first decision
    last_proof: bool = False  # whether to prove one more, polished point once the gap has closed

    @property
    def subproblem_limit(self) -> float:
        """The same limit in SP."""
        return SUBPROBLEM_WORK * self.work_limit


class Advice(Enum):
    """On a point whose proof fell short."""

    TRY_AGAIN = auto()
    GIVE_UP = auto()


class Progress(Protocol):
    """How far the solve has come. Costs are scaled."""

    @property
    def closed(self) -> bool:
        """Whether the bounds are within the gap."""

    @property
    def best(self) -> Decision | None:
        """The best proven decision, scaled."""

    @property
    def magnitude(self) -> float:
        """The order of the costs."""

    @property
    def relative_gap(self) -> float:
        """The gap that was asked for."""

    @property
    def gap(self) -> float:
        """The same, as a cost."""

    @property
    def within(self) -> float:
        """The slack that each inner step may leave."""

    @property
    def cutoff(self) -> float:
        """The value from which a point cannot be better than the best decision by the gap."""

    @property
    def closing_cost(self) -> float:
        """The cost of a decision that would close the gap on the lower bound as it stands."""

    def may_improve(self, point: Point) -> bool:
        """Whether a point, if it were proven, would lower the upper bound."""


class Solver(Protocol):
    """Of a `Master`, what gives points. It has no way to a bound."""

    @property
    def integers(self) -> IntegerVariables: ...

    @property
    def domain(self) -> Domain: ...

    def restrict(self, branches: Sequence[Branch] = (), binaries: Floats | None = None) -> None: ...

    def solve(self, domain: Domain, quick: bool = False, gap: float = math.inf) -> Point | None: ...

    def add_accuracies(self, point: Point, within: float) -> bool: ...

    def suggest_scenario(self, point: Point, phi: Floats) -> None: ...

    def budget_price(self, point: Point) -> Floats | None: ...

    def binaries_of(self, decision: Decision) -> Floats: ...

    def search_binaries(self, domain: Domain, search: MilpSearch) -> Floats | None: ...


class View(Protocol):
    """All that a heuristic sees of the search."""

    @property
    def progress(self) -> Progress: ...

    @property
    def effort(self) -> Effort: ...

    @property
    def master(self) -> Solver:
        """The master in hand."""

    @property
    def work(self) -> float:
        """In master rows solved. Unlike time, it is the same on every run."""

    @property
    def nodes(self) -> int:
        """How many nodes that a branch on an integer variable made have been solved."""

    @property
    def budget_price(self) -> Floats:
        """[I] The latest λ."""

    @property
    def has_passed_fc(self) -> bool:
        """Whether FC has met a point in which it found no scenario without a redispatch."""

    @property
    def saved_binaries(self) -> Floats | None:
        """[B] Those of the best decision of the solve that this one resumes."""

    def polished(self, point: Point) -> Point:
        """A point after every heuristic's `polish`."""

    def offer(self, proof: Proof, price: Floats, ends_iteration: bool = True) -> None:
        """Offer a decision with its proof, whose cost the search bounds from the price λ."""


class Heuristic:
    """A plug-in, made anew for each solve. It overrides the hooks that it needs."""

    def __init__(self, view: View) -> None:
        self.view = view

    def before_bound(self, point: Point) -> None:
        """The master has a whole point, whose lower bound is about to end an iteration."""

    def on_point(self, point: Point) -> None:
        """The master has a point whose every θ is whole, and the search goes on."""

    def polish(self, point: Point) -> Point:
        """A better point to prove in place of this one."""
        return point

    def before_search(self, point: Point, domain: Domain) -> Iterator[Point]:
        """Whole points to prove, near an early fractional one, while there is no decision."""
        return iter(())

    def after_branching(
        self, point: Point, domain: Domain, branches: Sequence[Branch]
    ) -> Iterator[Point]:
        """Whole points to prove, near a node's fractional one. Each is proven before the next."""
        return iter(())

    def on_unfinished_proof(self, point: Point, proof: Proof) -> Advice:
        """FC left periods open, or SP was cut short, at the limit on work or on memory."""
        return Advice.GIVE_UP
