"""The field's usual baseline: a redispatch that is affine in each period's (φ⁺, φ⁻).

The accuracy and the lower bound come from the priced master. The schedule and the rules are then
chosen together, in one LP where that is small, and else period by period.
"""

import math

from rgd_core.case import Case
from rgd_core.ccg.affine.sweep import fits_jointly, setting, solve_window
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.loop import TOO_FAR_APART, solve_master
from rgd_core.ccg.repair import offer, proven, repair
from rgd_core.ccg.search import GROUPS, Search
from rgd_core.ccg.tree import Node
from rgd_core.decision import Status
from rgd_core.errors import PrecisionError
from rgd_core.run import Run


def affine(case: Case, run: Run) -> Status:
    """It is `optimal` only if its cost is within the gap of the true optimum's lower bound."""
    with run.phase("setup"):
        search = Search(case, run)
    node = search.tree.pop()
    assert node is not None
    try:
        if not _choose_rules(search, node):
            explain_infeasibility(case, run)
            return "infeasible"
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


def _choose_rules(search: Search, node: Node) -> bool:
    """False if the master proves that no decision is robust, with or without a rule."""
    problem, run, master = search.problem, search.run, search.priced
    if (point := solve_master(search, master, node)) is None:
        return False
    search.improve_bound(master, node, point, before_split=False)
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
            proof = proven(given, (day[0], dict(enumerate(day[1])))) if day else None
            proof = proof or repair(problem, decision, price, groups, search.within, insist=True)
        if proof is None:
            continue
        cost, price = offer(proof, price)
        run.step()
        if groups >= len(price) and (day or cost > best - search.within):
            break
        decision, best = proof.stage.decision, min(best, cost)
    return True
