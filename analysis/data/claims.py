"""Claims about one problem, set against each other.

An audit confirms a decision and its cost. It cannot confirm a lower bound or a claim of
infeasibility, but a decision that has passed its audit can refute them. So can the library's
best known cost, and its bound refutes a cost. This module needs no NumPy, so that `rgd status`
stays light.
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
    return _is_above(claimed_floor(claim), number_in(decision, "total_cost"), claim, decision)


def _is_above(figure: float, cost: float, *solves: SolveColumns) -> bool:
    """By more than the precision of those solves. NaN is above nothing, and nothing is above it."""
    gaps = [number_in(row, "absolute_gap") for row in solves]
    # An older file has no absolute gap. The precision of a cost of $1 stands for it.
    absolute = max(filter(math.isfinite, gaps), default=RELATIVE_PRECISION)
    precision = RELATIVE_PRECISION * max(abs(cost), LEAST_COST) + absolute
    return figure > cost + PRECISIONS * precision


def is_whole_problem(row: SolveColumns) -> bool:
    """Whether a solve is robust and may buy, as those are that the library's figures are about."""
    return bool(row.get("robust", True)) and buys(row["method"])


def improves_cost(row: SolveColumns) -> bool:
    """Whether a solve of a library's instance has an audited cost below the best known."""
    if not (row.get("instance") and is_whole_problem(row) and is_evidence(row)):
        return False
    known = number_in(row, "library_cost")
    return math.isnan(known) or _is_above(known, row["total_cost"], row)


def improves_bound(row: SolveColumns) -> bool:
    """Whether it has a lower bound above the best known, which nothing refutes."""
    bound = number_in(row, "lower_bound")
    if not (row.get("instance") and is_whole_problem(row) and stands(row) and math.isfinite(bound)):
        return False
    known = number_in(row, "library_bound")
    return math.isnan(known) or _is_above(bound, known, row)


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
    """The claims that the library's figures refute, or an audited decision.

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
    messages = {
        place: message
        for place, row in enumerate(rows)
        if stands(row) and (message := _against_library(row))
    }
    standing = {k: row for k, row in enumerate(rows) if stands(row) and k not in messages}
    cheapest: dict[tuple[str, bool], SolveColumns] = {}
    audited = [row for row in standing.values() if is_evidence(row) and row.get("robust", True)]
    for row in sorted(audited, key=lambda row: (row["total_cost"], row["method"])):
        cheapest.setdefault((row["case_id"], buys(row["method"])), row)
    for place, row in standing.items():
        for buying in (True, False):
            evidence = cheapest.get((row["case_id"], buying))
            if evidence and covers(row, evidence) and crosses(row, evidence):
                source = f"an audited decision of {evidence['method']}"
                messages[place] = _message(row, source, evidence["total_cost"])
                break
    return messages


def is_evidence(row: SolveColumns) -> bool:
    """Whether a solve has a decision, and its audit has passed."""
    return row.get("audit") == "passed" and math.isfinite(number_in(row, "total_cost"))


def _against_library(row: SolveColumns) -> str | None:
    if not (row.get("instance") and is_whole_problem(row)):
        return None
    known_cost = number_in(row, "library_cost")
    if _is_above(claimed_floor(row), known_cost, row):
        return _message(row, f"the library's best decision for {row['instance']}", known_cost)
    known_bound = number_in(row, "library_bound")
    if _is_above(known_bound, number_in(row, "total_cost"), row):
        return (
            f"{REFUTED}it claims a cost of {row['total_cost']:.10g}, but the library's lower bound "
            f"for {row['instance']} is {known_bound:.10g}"
        )
    return None


def _message(claim: SolveColumns, source: str, cost: float) -> str:
    floor = claimed_floor(claim)
    claimed = "infeasibility" if floor == math.inf else f"a lower bound of {floor:.10g}"
    return f"{REFUTED}it claims {claimed}, but {source} costs at most {cost:.10g}"
