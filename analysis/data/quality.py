"""How good each solve's decisions were, and how soon, against the best that is known.

A heuristic proves no bound, but another solve of the same problem may have. This module needs no
NumPy, like `claims.py`, which says whose claims hold for which problem.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from rgd.analysis.data.claims import (
    SolveColumns,
    is_evidence,
    is_whole_problem,
    number_in,
    refutations,
    stands,
)
from rgd.analysis.data.methods import buys
from rgd_core.data.outcome import Progress, relative_gap

# A solve closes its gap to within rounding, and must then count as having reached its target.
TARGET_ROUNDING = 1e-7


class Quality(NamedTuple):
    """The columns of /index/solves that rate a solve. What is not known is NaN."""

    best_cost: float  # of its problem's audited decisions, and of the library's
    best_bound: float  # of the lower bounds on its problem that nothing refutes
    distance: float = math.nan  # (total_cost − best_bound) / |total_cost|
    first_decision_seconds: float = math.nan
    target_seconds: float = math.nan  # until that distance was within the gap that was asked for
    primal_integral: float = math.nan  # in seconds


@dataclass
class _Known:
    """The best that is known of one problem."""

    cost: float = math.inf
    bound: float = -math.inf
    horizon: float = 0.0  # the longest time that any solve of it was allowed or took


def problem_of(row: SolveColumns) -> Hashable:
    """What the solves of one problem share.

    Buying nothing is a problem apart. A method that is not robust has its own, and may draw it.
    """
    if row.get("robust", True):
        return row["case_id"], buys(row["method"])
    return row["case_id"], row["method"], row["options"], row.get("code"), row["seed"]


def set_against_each_other(rows: Sequence[dict[str, Any]]) -> None:
    """Fail the audit of each solve that another refutes, and give every row its `Quality`."""
    for place, message in refutations(rows).items():
        rows[place] |= {"audit": "failed", "audit_message": message}
    known = _best_known(rows)
    for row in rows:
        row |= _quality(row, known[problem_of(row)])._asdict()


def _best_known(rows: Sequence[SolveColumns]) -> dict[Hashable, _Known]:
    known = {problem_of(row): _Known() for row in rows}
    for row in filter(is_whole_problem, rows):
        own = known[problem_of(row)]
        own.cost = min(own.cost, number_in(row, "library_cost"))
        own.bound = max(own.bound, number_in(row, "library_bound"))
    for row in filter(stands, rows):
        own = known[problem_of(row)]
        # An unknown number is NaN, which is never the greater.
        own.bound = max(own.bound, number_in(row, "lower_bound"))
        own.horizon = max(own.horizon, number_in(row, "time_limit"), number_in(row, "seconds"))
        if is_evidence(row):
            own.cost = min(own.cost, row["total_cost"])
            # A robust decision that buys nothing is one of the whole problem too.
            whole = known.get((row["case_id"], True))
            if whole and row.get("robust", True):
                whole.cost = min(whole.cost, row["total_cost"])
    return known


def _quality(row: SolveColumns, known: _Known) -> Quality:
    best_cost = known.cost if math.isfinite(known.cost) else math.nan
    # They may cross within their precision.
    best_bound = min(known.bound, known.cost) if math.isfinite(known.bound) else math.nan
    if not stands(row):
        return Quality(best_cost, best_bound)
    decisions = [
        (point.seconds, point.upper_bound)
        for point in row["progress"]
        if point.upper_bound is not None
    ]
    allowed = row["target_gap"] + TARGET_ROUNDING
    on_target = (
        seconds
        for seconds, cost in decisions
        if distance(cost, best_bound) <= allowed
        or cost - best_bound <= number_in(row, "absolute_gap")
    )
    return Quality(
        best_cost,
        best_bound,
        distance=distance(number_in(row, "total_cost"), best_bound),
        first_decision_seconds=decisions[0][0] if decisions else math.nan,
        target_seconds=next(on_target, math.nan),
        primal_integral=primal_integral(row["progress"], best_cost, known.horizon),
    )


def distance(cost: float, bound: float) -> float:
    """The relative gap between a cost and a lower bound, or NaN."""
    gap = relative_gap(bound, cost)
    return math.nan if gap is None else gap


def primal_gap(cost: float | None, best_cost: float) -> float:
    """Berthold's (2013): 1 with no decision, or with a cost of the other sign than the best."""
    if cost is None or cost * best_cost < 0:
        return 1.0
    if cost <= best_cost:  # it is lower only where its audit was undecided
        return 0.0
    return (cost - best_cost) / max(abs(cost), abs(best_cost))


def primal_integral(progress: Sequence[Progress], best_cost: float, horizon: float) -> float:
    """The integral of the primal gap from the start to the horizon, in seconds.

    A solve that ends sooner keeps its last decision, so stopping early with a poor one is no gain.
    """
    if math.isnan(best_cost):
        return math.nan
    points = [Progress(0.0, None, None), *progress, Progress(horizon, None, None)]
    return math.fsum(
        primal_gap(point.upper_bound, best_cost) * (following.seconds - point.seconds)
        for point, following in pairwise(points)
    )
