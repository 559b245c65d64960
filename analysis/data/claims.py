"""Claims about one problem, set against each other.

An audit confirms a decision and its cost. It cannot confirm a lower bound or a claim of
infeasibility, but a decision that has passed its audit can refute them. This module needs no
NumPy, so that `rgd status` stays light.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rgd.analysis.data.methods import buys

SolveColumns = Mapping[str, Any]  # of /index/solves, where an unknown number is NaN, None or absent

# An audit passes a cost that is too low by 2e-6 of itself and two absolute gaps, and a lower
# bound holds to one more of each. Only a bound that crosses by more than that is false.
RELATIVE_PRECISION = 1e-6
PRECISIONS = 3
LEAST_COST = 1e-3  # $; the precision of a smaller cost is that of this one
REFUTED = "refuted: "  # how the audit's message begins


def number_in(row: SolveColumns, key: str) -> float:
    """A column's value, or NaN."""
    value = row.get(key)
    return math.nan if value is None else float(value)


def stands(row: SolveColumns) -> bool:
    """Whether a solve ended normally, and no audit has found anything against it."""
    return row["status"] not in ("failed", "missing") and row.get("audit") != "failed"


def claimed_floor(row: SolveColumns) -> float:
    """The cost below which a solve says that there is no decision: infinite if it has none."""
    if row["status"] == "infeasible":
        return math.inf
    bound = number_in(row, "lower_bound")
    return bound if math.isfinite(bound) else -math.inf


def crosses(claim: SolveColumns, decision: SolveColumns) -> bool:
    """Whether one solve's floor is above another's cost, by more than their precision."""
    cost = number_in(decision, "total_cost")
    gaps = [number_in(row, "absolute_gap") for row in (claim, decision)]
    # An older file has no absolute gap. The precision of a cost of $1 stands for it.
    absolute = max(filter(math.isfinite, gaps), default=RELATIVE_PRECISION)
    precision = RELATIVE_PRECISION * max(abs(cost), LEAST_COST) + absolute
    return claimed_floor(claim) > cost + PRECISIONS * precision


def covers(claim: SolveColumns, decision: SolveColumns) -> bool:
    """Whether one solve's floor holds for another's decision.

    The floor of no-purchase holds only where nothing is bought. Its decision is one of the whole
    problem too. A method that is not robust has a problem of its own.
    """
    return (
        claim["case_id"] == decision["case_id"]
        and all(row.get("robust", True) for row in (claim, decision))
        and (buys(claim["method"]) or not buys(decision["method"]))
    )


def refutations(rows: Sequence[SolveColumns]) -> dict[int, str]:
    """The claims that an audited decision refutes.

    Parameters
    ----------
    rows
        The solves of one campaign or of several.

    Returns
    -------
    dict
        Why each refuted solve is false, by its place in `rows`. One that has failed already is
        left out.
    """
    cheapest: dict[tuple[str, bool], SolveColumns] = {}
    audited = [row for row in rows if is_evidence(row) and row.get("robust", True)]
    for row in sorted(audited, key=lambda row: (row["total_cost"], row["method"])):
        cheapest.setdefault((row["case_id"], buys(row["method"])), row)
    messages = {}
    for place, row in enumerate(rows):
        if not stands(row):
            continue
        for buying in (True, False):
            evidence = cheapest.get((row["case_id"], buying))
            if evidence and covers(row, evidence) and crosses(row, evidence):
                messages[place] = _message(row, evidence)
                break
    return messages


def is_evidence(row: SolveColumns) -> bool:
    """Whether a solve has a decision, and its audit has passed."""
    return row.get("audit") == "passed" and math.isfinite(number_in(row, "total_cost"))


def _message(claim: SolveColumns, evidence: SolveColumns) -> str:
    floor = claimed_floor(claim)
    claimed = "infeasibility" if floor == math.inf else f"a lower bound of {floor:.10g}"
    return (
        f"{REFUTED}it claims {claimed}, but an audited decision of {evidence['method']} costs at "
        f"most {evidence['total_cost']:.10g}"
    )
