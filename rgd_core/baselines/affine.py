"""The field's usual baseline: a redispatch that is affine in each period's (φ⁺, φ⁻).

The accuracy, the commitment and the lower bound come from the priced master. The schedule and the
rules are then chosen together, in one LP where that is small, and else period by period.
"""

import math

from rgd_core.ccg.affine.sweep import fits_jointly, setting, solve_window
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.loop import TOO_FAR_APART, solve_master
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.repair import offer, proven, repair
from rgd_core.ccg.search.branching import Branching
from rgd_core.ccg.search.state import GROUPS, Search
from rgd_core.data.case import Case
from rgd_core.data.decision import Status
from rgd_core.errors import PrecisionError
from rgd_core.runtime.run import Run


def affine(case: Case, run: Run) -> Status:
    """It is `optimal` only if its cost is within the gap of the true optimum's lower bound."""
    with run.phase("setup"):
        search = Search(case, run)
    try:
        points = _commitments(search)
        if search.tree.bound == math.inf:
            explain_infeasibility(case, run)
            return "infeasible"
        for point in reversed(points):
            if _choose_rules(search, point):
                break
    except PrecisionError as error:
        run.message = f"{TOO_FAR_APART}: {error}"
    if run.closed:
        run.message = None
        return "optimal"
    run.message = run.message or (
        "the affine rule is robust, but not proven within the gap of the optimum"
        if run.decision
        else "no affine rule was found, which is no verdict on the case"
    )
    return "uncertified"


def _commitments(search: Search) -> list[Point]:
    """The master's solutions with whole integer variables, each cheaper than the one before."""
    master, tree, branching, found = search.priced, search.tree, Branching(search), list[Point]()
    while node := tree.pop():
        point = solve_master(search, master, node) if search.is_open(node) else None
        branching.observe(node, point)
        if point:
            search.improve_bound(master, node, point, before_split=False)
        if point and point.fractions.any() and point.value < search.cutoff:
            tree.branch(node, point, branching.choose(master, node, point)[0])
            for near in branching.commitments(master, node, point):
                _keep(search, near, found)
        else:
            tree.settle(node.bound if point or not search.is_open(node) else math.inf)
            if point and not point.fractions.any():
                _keep(search, point, found)
    return found


def _keep(search: Search, point: Point | None, found: list[Point]) -> None:
    """Add a point if it is the best so far. The search may be long, so it gets a quick rule."""
    master = search.priced
    if point and master.integers.binaries:
        master.integers.hold(point.decision)
        while point and master.refine(point, search.within):
            point = master.solve(master.hull.domain, quick=True)
    if point and point.value < search.unproven:
        search.unproven = point.value
        found.append(point)
        if master.integers.binaries:
            price = master.price(point).use
            with search.run.phase("affine rule"):
                if proof := repair(search.problem, point.decision, price, GROUPS[0], search.within):
                    offer(proof, price)


def _choose_rules(search: Search, point: Point) -> bool:
    """At a point's commitment. Says whether any rule was found."""
    problem, run, master = search.problem, search.run, search.priced
    if master.integers.binaries:
        master.integers.hold(point.decision)
        point = master.solve(master.curves.domain, quick=True) or point
    point = search.polished(master, point)
    point = master.solve_near(point) or point
    decision, price, best = point.decision, master.price(point).use, math.inf
    for groups in (*GROUPS, GROUPS[-1]):
        if run.closed:
            break
        with run.phase("affine rule"):
            given, day = setting(problem, decision, price, groups, search.within), None
            if fits_jointly(given) and not point.stage.below_zero():
                day = solve_window(given, decision, slice(0, problem.case.periods))
            ruled = day and (decision.patched(slice(None), day[0]), dict(enumerate(day[1])))
            proof = proven(given, ruled) if ruled else None
            proof = proof or repair(problem, decision, price, groups, search.within, insist=True)
        if proof is None:
            continue
        cost, price = offer(proof, price)
        run.step()
        if groups >= len(price) and (day or cost > best - search.within):
            break
        decision, best = proof.stage.decision, min(best, cost)
    return run.decision is not None
