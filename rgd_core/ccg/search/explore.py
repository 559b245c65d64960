"""Step 2 of Algorithm 1, solved globally: one tree serves all of its iterations.

MP is not convex in τ, and it may have binaries. A node relaxes both, and proves a lower bound. When
its point is whole, the search hands out a candidate and waits. The scenario that comes back holds
in every node, so the search goes on where it was.
"""

from collections.abc import Generator, Iterator
from enum import Enum, auto

from rgd_core.ccg.accuracy.choice import only
from rgd_core.ccg.master.interface import LpFailedError, Point
from rgd_core.ccg.search.candidates import (
    Candidate,
    CandidateOutcome,
    candidates_near,
    last_candidates,
)
from rgd_core.ccg.search.state import Search
from rgd_core.ccg.search.tree import Node

# Of the gap. If a point's value is further above its bound, the inner tolerances take the rest,
# and even a proof of that point may leave the gap open.
WIDEST_OVERSTATEMENT = 0.9
NOTABLE_LOSS = 0.25  # of the gap. Branching would take longer to win it back than the joint bound
MANY_NODES = 20  # from which that loss is also worth a tighter master
SMALLEST_USEFUL_RISE = 0.1  # of `within`: a branch that promises less only doubles the work
MOST_FAILURES = 50  # of a node's LP. With more, the case's own figures are the likelier cause
WORTHWHILE = 0.5  # of the way from a point's value to the cutoff, for a step that takes time


class Next(Enum):
    """What becomes of a node after one of its points."""

    SOLVE_AGAIN = auto()  # the master has changed
    USE_EXACT_MASTER = auto()  # this one has nothing more to learn, and the node is still open
    SETTLE = auto()  # its bound is final
    LEAVE = auto()  # it is back in the tree, or its children are


def solve_master_problem(search: Search) -> Iterator[Candidate]:
    """Candidates (x, τ), while LB rises, until the gap is closed or no node is left."""
    root = Node(search.choices.domain)
    yield from _first_candidates(search, root)
    search.tree.push(root)
    failures = 0
    while not search.bounds.closed and (node := search.tree.pop()):
        try:
            yield from explore(search, node)
        except LpFailedError as error:  # never a heuristic's, whose quick solve gives None instead
            # Fractions of θ can shrink from period to period, until no solver can tell them from 0.
            failures += 1
            binaries = search.master.integers.binaries
            if failures > MOST_FAILURES or not search.tree.branch_unsolved(node, binaries):
                raise
            error.dismiss()
        search.bounds.update_lower(search.tree.bound)


def _first_candidates(search: Search, root: Node) -> Iterator[Candidate]:
    """The heuristics' commitments, while the master still lacks most of its cuts."""
    early_rounds = search.effort.early_rounds
    if early_rounds and not search.problem.case.network.lines:
        early_rounds = (0, *early_rounds)  # with no line to overload, the first cuts are enough
    for rounds in early_rounds:
        point = None if search.bounds.best else search.solve_master(root, rounds)
        if point is None or point.is_whole:
            return
        for heuristic in search.heuristics:
            for whole in heuristic.before_search(point, root.domain):
                yield from candidates_near(search, whole, any_will_do=True)


def explore(search: Search, node: Node) -> Iterator[Candidate]:
    """The candidates of one node, until it is settled, divided or put off."""
    search.master = search.first_master
    while point := search.solve_master(node):
        if search.can_wait(node):
            search.tree.push(node)
            return
        if _needs_tighter_master(search, node, point):
            search.master.tighten()
            continue
        if point.is_whole:
            step = yield from _at_whole_point(search, node, point)
        else:
            step = yield from _at_fractional_point(search, node, point)
        if step is Next.USE_EXACT_MASTER:
            search.master = search.master.exact(point)
        elif step is Next.SETTLE:
            search.tree.settle(node.bound)
            return
        elif step is Next.LEAVE:
            return


def _at_whole_point(search: Search, node: Node, point: Point) -> Generator[Candidate, None, Next]:
    """Have a decision near the point proven. If the node stays open, split its accuracies."""
    bounds = search.bounds
    outcome = CandidateOutcome.FINAL
    if search.is_open(node):
        outcome = yield from candidates_near(search, point)
    should_split = _should_split(search, point)
    if not should_split or _is_worthwhile(search, point, point.value - node.bound):
        search.take_best_bound(node, point)
    may_close_node = not should_split and point.value >= bounds.cutoff
    is_far_below = should_split and node.bound < point.value - bounds.gap
    if outcome is CandidateOutcome.FINAL and (may_close_node or is_far_below):
        search.take_joint_bound(node, point)

    if not search.is_open(node):
        if bounds.closed and search.effort.last_proof:
            yield from last_candidates(search, point)
        return Next.SETTLE
    if outcome is CandidateOutcome.IMPROVABLE:
        return Next.SOLVE_AGAIN
    if _should_split(search, point):
        _split(search, node, point)
        return Next.LEAVE
    return Next.SETTLE if search.master.is_exact else Next.USE_EXACT_MASTER


def _should_split(search: Search, point: Point) -> bool:
    """No scenario can lift a priced value that is itself too low, but a smaller domain can.

    It may also make up for what a bound loses against that value, if the mixture saves enough.
    """
    if point.mixture.is_real:
        return False
    margin = min(search.rounding_loss, WORTHWHILE * point.mixture.saving.sum())
    return search.master.is_exact or point.value < search.bounds.cutoff + max(margin, 0.0)


def _at_fractional_point(
    search: Search, node: Node, point: Point
) -> Generator[Candidate, None, Next]:
    """Divide the node, and have the heuristics' commitments proven."""
    search.take_best_bound(node, point)
    if point.value - node.bound > NOTABLE_LOSS * search.bounds.gap:
        search.take_joint_bound(node, point)
    if not search.is_open(node):
        return Next.SETTLE
    selection = search.pseudo_costs.select(search.master, node, point)
    branching_helps = selection.rise >= SMALLEST_USEFUL_RISE * search.bounds.within
    if not branching_helps and point.value >= search.bounds.cutoff and not search.master.is_exact:
        return Next.USE_EXACT_MASTER
    if not branching_helps and _splitting_helps(search, point):
        _split(search, node, point)
    else:
        search.tree.branch(node, point, selection.variable)
    for heuristic in search.heuristics:
        for whole in heuristic.after_branching(point, node.domain, node.branches):
            yield from candidates_near(search, whole)
    return Next.LEAVE


def _needs_tighter_master(search: Search, node: Node, point: Point) -> bool:
    """Whether the master can be tightened, and even its best bound is too far below its value."""

    share = NOTABLE_LOSS if search.pseudo_costs.nodes >= MANY_NODES else WIDEST_OVERSTATEMENT

    def overstates() -> bool:
        return point.value - node.bound > share * search.bounds.gap

    if not (search.master.can_tighten and overstates()):
        return False
    search.take_best_bound(node, point)
    return search.is_open(node) and overstates()


def _splitting_helps(search: Search, point: Point) -> bool:
    """Whether a real accuracy would take a point's value much of the way to the cutoff."""
    if point.mixture.is_real:
        return False
    real = search.master.solve(only(point.mixture.position), quick=True)
    return real is None or _is_worthwhile(search, point, real.value - point.value)


def _is_worthwhile(search: Search, point: Point, rise: float) -> bool:
    return rise > WORTHWHILE * (search.bounds.cutoff - point.value)


def _split(search: Search, node: Node, point: Point) -> None:
    # What is set aside keeps the ceiling as its bound, which must be safely above the cutoff.
    search.tree.split(node, point.mixture, ceiling=search.bounds.cutoff + search.bounds.within)
