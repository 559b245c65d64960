"""The mapping-based C&CG (Algorithm 1), inside a global search over accuracy and commitment."""

import math

from rgd_core.ccg.accuracy.curves import only
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.bounding import BoundingMaster
from rgd_core.ccg.search.branching import Branching
from rgd_core.ccg.search.state import Search
from rgd_core.ccg.search.tree import Node
from rgd_core.data.case import Case
from rgd_core.data.decision import Status
from rgd_core.errors import PrecisionError
from rgd_core.runtime.run import Run

TOO_FAR_APART = "the case's figures lie too far apart for the solver's precision"


def mapping(case: Case, run: Run) -> Status:
    """The default method."""
    with run.phase("setup"):
        search = Search(case, run)
        branching = Branching(search)
    cause = "the solver's precision does not close the gap any further"
    try:
        while not run.closed and (node := search.tree.pop()):
            explore(search, branching, node)
            run.bound(search.tree.bound * search.problem.money)
        if run.upper_bound is None and search.tree.bound == math.inf:
            explain_infeasibility(case, run)
            return "infeasible"
    except PrecisionError as error:
        cause = f"{TOO_FAR_APART}: {error}"
    if run.closed:
        run.message = None
        return "optimal"
    run.remaining()  # a subproblem that was cut short is a limit
    if search.unproven < math.inf:
        cause = "some periods have too many critical regions, and no affine rule closes the gap"
    run.message = cause
    return "uncertified"


def no_purchase(case: Case, run: Run) -> Status:
    """The same, with accuracy held at 0."""
    return mapping(case.with_max_accuracy(0.0), run)


def explore(search: Search, branching: Branching, node: Node) -> None:
    """Algorithm 1 at one node, until the node can be settled or must be split."""
    master: BoundingMaster = search.priced
    while point := solve_master(search, master, node):  # step 2, and the lower bound
        branching.observe(node, point)
        if search.can_wait(master, node):
            search.tree.push(node)
            return
        exact = master is not search.priced
        if not exact and search.priced.can_round and point.value - node.bound > 0.9 * search.gap:
            # Even a proof of this point may leave the gap open, and a tighter price is quicker.
            search.improve_bound(master, node, point, before_split=False)
            if search.is_open(node) and point.value - node.bound > 0.9 * search.gap:
                search.priced.round_budget()
                continue
        if point.fractions.any():
            search.improve_bound(master, node, point, before_split=False)
            if not search.is_open(node):
                break
            variable, rise = branching.choose(master, node, point)
            if rise < search.within / 10 and point.value >= search.cutoff and not exact:
                master = search.exact_master(point)  # the fractions are not what is in the way
                continue
            if rise < search.within / 10 and mixes_far(search, master, point):
                search.split(node, point)
            else:
                search.tree.branch(node, point, variable)
            for found in branching.commitments(master, node, point):
                solve_subproblems(search, master, found)
            return
        learned = search.is_open(node) and solve_subproblems(search, master, point)  # steps 3, 4, 6
        # No scenario can lift a priced value that is itself too low, but a smaller domain can.
        split = point.mixture.error.any() and (exact or point.value < search.cutoff)
        search.improve_bound(master, node, point, before_split=bool(split))
        if not search.is_open(node):  # step 5
            if search.run.closed and search.run.options.get("upper_bounds"):
                prove_polished(search, master, point)
            break
        if learned:
            continue
        if split:
            search.split(node, point)
            return
        if exact:
            break
        master = search.exact_master(point)
    search.tree.settle(node.bound if point else math.inf)


def solve_master(search: Search, master: BoundingMaster, node: Node) -> Point | None:
    """MP over the domain, with all the cuts that cheap means find. None if it has no solution."""
    master.integers.restrict(node.branches)
    while point := master.solve(node.domain):
        search.record(master, node, point)
        wanted = search.is_open(node) and not search.can_wait(master, node)
        if not wanted or not master.refine(point, search.within):
            break
    return point


def mixes_far(search: Search, master: BoundingMaster, point: Point) -> bool:
    """Whether a real accuracy would take a point's value much of the way to the cutoff."""
    if not point.mixture.error.any():
        return False
    domain, real = master.hull.domain, master.solve(only(point.mixture.angle), quick=True)
    master.hull.restrict(domain)
    return real is None or real.value - point.value > (search.cutoff - point.value) / 2


def solve_subproblems(search: Search, master: BoundingMaster, near: Point) -> bool:
    """FC and SP at one real accuracy, for an upper bound. Says if MP is worth solving again."""
    if not search.may_improve(near):
        return False
    master.integers.hold(near.decision)
    point, learned = master.solve_near(search.polished(master, near)), False
    while point and search.may_improve(point) and not search.run.closed:
        if not master.refine(point, search.within):
            final = search.prove(master, point)
            if final is not None:
                return learned or not final
        search.count_work(master, point)
        point, learned = master.solve(only(point.mixture.angle), quick=True), True
    return learned


def prove_polished(search: Search, master: BoundingMaster, near: Point) -> None:
    """The gap can close on an iterate whose accuracies are still the curves' first points."""
    master.integers.hold(near.decision)
    point = master.solve_near(search.polished(master, near))
    while point and (master.refine(point, search.within) or search.prove(master, point) is None):
        point = master.solve(only(point.mixture.angle), quick=True)
