"""Reference solves: a case with no uncertainty, which says what its uncertainty costs."""

import math
from collections import defaultdict
from collections.abc import Sequence

from rgd.analysis.data.records import Solve

MULTIPLE = "variance_multiple"


def _twin_key(solve: Solve) -> tuple[object, ...]:
    """What a solve has in common with the same solve at zero variance."""
    rest = sorted((key, str(value)) for key, value in solve.settings.items() if key != MULTIPLE)
    return solve.table, solve.case, solve.size, solve.generators, *rest


def find_references(solves: Sequence[Solve]) -> list[Solve]:
    """The solves of one campaign with zero variance, in tables that also leave it as it is.

    Where a table has other multiples too, zero is a point of its sweep.
    """
    multiples = defaultdict(set)
    for solve in solves:
        multiples[solve.table].add(solve.settings.get(MULTIPLE))
    return [s for s in solves if s.settings.get(MULTIPLE) == 0 and multiples[s.table] == {None, 0}]


def certain_costs(solves: Sequence[Solve]) -> dict[Solve, float]:
    """An upper bound on the cost with no uncertainty, for each solve that has a reference."""
    references = defaultdict(list)
    for solve in find_references(solves):
        references[_twin_key(solve)].append(solve)
    return {
        solve: min(
            (twin.total_cost for twin in twins if twin.decided and twin.robust), default=math.nan
        )
        for solve in solves
        if MULTIPLE not in solve.settings
        and (twins := references.get(_twin_key(solve)))
        # Different cases of one name and size cannot be told apart.
        and len({twin.case_id for twin in twins}) == 1
    }
