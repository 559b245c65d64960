"""Taking campaigns' better results into the table."""

import json
from collections.abc import Collection, Iterator, Sequence

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.claims import (
    improves_bound,
    improves_cost,
    is_evidence,
    is_whole_problem,
    refutations,
)
from rgd.analysis.data.methods import is_built_in
from rgd.harness.library.columns import bound_columns
from rgd.harness.library.table import Best, Known
from rgd.harness.store.records import Fields
from rgd_core.errors import InputError
from rgd_core.general.solving import METHOD
from rgd_core.io.library.recipes import recipes

_COMMIT_DIGITS = 7


def audited_solves(campaigns: Sequence[Campaign]) -> list[Fields]:
    """The rows that have passed their audit on an instance as it is today, with their `version`."""
    rows = []
    for campaign in campaigns:
        tasks = {task.id: task for task in campaign.tasks}
        for solve in campaign.solves:
            recipe = recipes().get(solve.instance)
            row = vars(solve)
            is_current = recipe is not None and recipe.digest == solve.instance_digest
            if is_current and is_evidence(row) and is_whole_problem(row):
                task = tasks[solve.id]
                parts = (json.loads(task.versions).get("rgd"), task.commit[:_COMMIT_DIGITS])
                rows.append(row | {"version": "+".join(filter(None, parts))})
    return rows


def take_in(table: dict[str, Known], rows: Sequence[Fields], trusted: Collection[str]) -> list[str]:
    """Change the table, and return a line for each better figure, whether it was taken or not.

    No audit can confirm a lower bound, and a false one in the table would fail true results. So
    only a built-in method's is taken, or that of a `trusted` one.
    """
    current = [_against(table, row) for row in rows]  # the table may have changed since their run
    if refuted := refutations(current):
        faults = (f"{rows[k]['instance']}, {rows[k]['method']}: {refuted[k]}" for k in refuted)
        raise InputError("\n".join([*faults, "The table is left as it was."]))
    return [*_better_costs(table, rows), *_better_bounds(table, rows, trusted)]


def _against(table: dict[str, Known], row: Fields) -> Fields:
    return row | bound_columns(table.get(row["instance"], Known()))


def _better_costs(table: dict[str, Known], rows: Sequence[Fields]) -> Iterator[str]:
    for row in sorted(rows, key=lambda row: row["total_cost"]):
        if improves_cost(_against(table, row)):
            cost = Best(row["total_cost"], row["method"], row["version"])
            _put(table, row["instance"], cost, table.get(row["instance"], Known()).bound)
            yield f"{row['instance']}: a cost of {cost.value:.10g}, by {cost.method}"


def _better_bounds(
    table: dict[str, Known], rows: Sequence[Fields], trusted: Collection[str]
) -> Iterator[str]:
    better = (row for row in rows if improves_bound(_against(table, row)))
    for row in sorted(better, key=lambda row: -row["lower_bound"]):
        name = row["instance"]
        if not improves_bound(_against(table, row)):
            continue
        bound = Best(row["lower_bound"], row["method"], row["version"])
        line = f"{name}: a bound of {bound.value:.10g}, by {bound.method}"
        if is_built_in(bound.method) or bound.method in (METHOD, *trusted):
            _put(table, name, table[name].cost, bound)
            yield line
        else:
            yield f"{line}, is left out; no audit confirms a bound, so it needs --trust"


def _put(table: dict[str, Known], name: str, cost: Best | None, bound: Best | None) -> None:
    if cost and bound and bound.value > cost.value:  # within their precision
        bound = bound._replace(value=cost.value)
    table[name] = Known(cost, bound)
