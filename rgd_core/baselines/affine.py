"""The field's usual baseline: a redispatch that is affine in each period's (φ⁺, φ⁻).

The accuracy, the commitment and the lower bound come from the priced master. The schedule and the
rules are then chosen together, in one LP where that is small, and else period by period.
"""

import math
from collections.abc import Iterator

from rgd_core.arrays import Floats
from rgd_core.ccg.assembly import new_search
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.heuristics.repair import GROUPS, repair, repair_jointly
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.search.candidates import at_real_accuracy
from rgd_core.ccg.search.state import Search
from rgd_core.ccg.search.tree import Node
from rgd_core.ccg.status import imprecision
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.errors import PrecisionError
from rgd_core.runtime.run import Run

# The finest rules come twice, since a sweep by periods gains from the last one's schedule and λ.
ROUNDS = (*GROUPS, GROUPS[-1])


def affine(case: Case, run: Run) -> Status:
    """It is `optimal` only if its cost is within the gap of the true optimum's lower bound."""
    search = new_search(case, run)
    try:
        points = _ever_cheaper_points(search)
        if search.tree.bound == math.inf:
            explain_infeasibility(case, run)
            return "infeasible"
        for point in reversed(points):
            _choose_rules(search, point)
            if run.decision:
                break
    except PrecisionError as error:
        run.message = imprecision(error)
    if run.closed:
        run.message = None
        return "optimal"
    run.message = run.message or (
        "the affine rule is robust, but not proven within the gap of the optimum"
        if run.decision
        else "no affine rule was found, which is no verdict on the case"
    )
    return "uncertified"


def _ever_cheaper_points(search: Search) -> list[Point]:
    """The master's whole points that were the best so far. None of them goes through FC or SP."""
    bounds = search.bounds
    has_binaries = search.master.integers.binaries > 0
    points = []
    for whole in _whole_points(search):
        point = _with_all_cuts(search, whole) if has_binaries else whole
        if point is None or point.value >= bounds.unproven:
            continue
        bounds.unproven = point.value
        points.append(point)
        if has_binaries:  # the search may be long, so each gets a quick rule
            price = _budget_price(search, point)
            if proof := repair(search.problem, point.decision, price, GROUPS[0], bounds.within):
                bounds.offer(proof, price)
    return points


def _whole_points(search: Search) -> Iterator[Point]:
    """A branch-and-bound on the integer variables alone."""
    tree = search.tree
    tree.push(Node(search.choices.domain))
    while node := tree.pop():
        if not search.is_open(node):
            tree.settle(node.bound)
            continue
        point = search.solve_master(node)
        if point is None:
            continue
        search.take_best_bound(node, point)
        if point.is_whole:
            tree.settle(node.bound)
            yield point
        elif point.value >= search.bounds.cutoff:
            tree.settle(node.bound)
        else:
            selection = search.pseudo_costs.select(search.master, node, point)
            tree.branch(node, point, selection.variable)
            for heuristic in search.heuristics:
                yield from heuristic.after_branching(point, node.domain, node.branches)


def _with_all_cuts(search: Search, whole: Point) -> Point | None:
    """The master's solution at a point's commitment, once cheap means find no more cuts."""
    master = search.master
    search.fix_commitment(whole)
    point: Point | None = whole
    while point and master.refine(point, search.bounds.within):
        point = master.solve(master.domain, quick=True)
    return point


def _choose_rules(search: Search, point: Point) -> None:
    """Offer ever finer rules at a point's commitment, and at a real accuracy near its own."""
    problem = search.problem
    within = search.bounds.within
    if search.master.integers.binaries:
        search.fix_commitment(point)
        point = search.master.solve(search.choices.domain, quick=True) or point
    point = search.polished(point)
    point = at_real_accuracy(search, point) or point
    decision = point.decision
    price = _budget_price(search, point)
    best = math.inf
    for groups in ROUNDS:
        if search.bounds.closed:
            break
        joint = None
        if not point.stage.below_zero():
            joint = repair_jointly(problem, decision, price, groups, within)
        proof = joint or repair(problem, decision, price, groups, within, insist=True)
        if proof is None:
            continue
        cost, price = search.bounds.offer(proof, price)
        problem.run.step()
        is_finest = groups >= len(problem.case.agents.names)
        if is_finest and (joint or cost > best - within):
            break
        decision = proof.stage.decision
        best = min(best, cost)


def _budget_price(search: Search, point: Point) -> Floats:
    price = search.master.budget_price(point)
    assert price is not None  # this method never leaves the priced master
    return price
