"""Reference solves, which only serve another: its case with no uncertainty, or less for sale."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveRow

VARIANCE_MULTIPLE = "variance_multiple"


def _apart_from_variance(solve: SolveRow) -> Hashable:
    """What a solve has in common with the same solve at zero variance."""
    overrides = frozenset(
        (key, str(value)) for key, value in solve.settings.items() if key != VARIANCE_MULTIPLE
    )
    return solve.table, solve.case, solve.case_seed, solve.size, solve.generators, overrides


def find_references(solves: Sequence[SolveRow]) -> list[SolveRow]:
    """Those of one campaign."""
    return [*_without_variance(solves), *(solve for solve in solves if solve.valuation)]


def _without_variance(solves: Sequence[SolveRow]) -> list[SolveRow]:
    """The solves of one campaign with zero variance, in tables that also leave it as it is.

    Where a table has other multiples too, zero is a point of its sweep.
    """
    multiples = defaultdict(set)
    for solve in solves:
        multiples[solve.table].add(solve.settings.get(VARIANCE_MULTIPLE))
    return [
        solve
        for solve in solves
        if solve.settings.get(VARIANCE_MULTIPLE) == 0 and multiples[solve.table] == {None, 0}
    ]


def certain_costs(solves: Sequence[SolveRow]) -> dict[SolveRow, float]:
    """An upper bound on the cost with no uncertainty, for each solve that has a reference."""
    solves = [solve for solve in solves if not solve.valuation]
    all_references = grouped(_without_variance(solves), _apart_from_variance)
    if not all_references:
        return {}
    costs = {}
    for solve in solves:
        if VARIANCE_MULTIPLE in solve.settings:
            continue
        references = all_references.get(_apart_from_variance(solve), [])
        # Different cases of one name and size cannot be told apart.
        if len({reference.case_id for reference in references}) == 1:
            proven = (row.total_cost for row in references if row.decided and row.robust)
            costs[solve] = min(proven, default=math.nan)
    return costs
