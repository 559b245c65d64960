"""The costs that a bundle's author found, and how another run's compare with them."""

import math
from pathlib import Path
from typing import NamedTuple

from rgd.analysis.data.results import open_file
from rgd.analysis.text import count
from rgd.harness.execution.progress import abridged
from rgd.harness.results.recovery import read_table
from rgd.harness.store.records import Fields
from rgd_core.solving.rolling.windows import COST_COLUMNS

SAME = 1e-9  # relative; another processor or BLAS may round differently


class Cost(NamedTuple):
    """The result of a solve, or the mean of an evaluation."""

    label: str
    status: str
    cost: float | None
    gap: float  # by which another run of a solve may differ, and be as right
    by_the_clock: bool  # whether it met its time limit or was resumed, and so may differ anyhow


def read_costs(results: Path) -> dict[str, Cost]:
    """Each result that a results.h5 holds, by its id."""
    with open_file(results) as root:
        solves = read_table(root, "solves")
        evaluations = read_table(root, "evaluations")
        tasks = read_table(root, "tasks")
    costs = {
        key: Cost(
            tasks[key]["label"],
            "failed audit" if row["audit"] == "failed" else row["status"],
            row["total_cost"] if row["windows"] is None else _rolled_cost(row),
            row["target_gap"],
            by_the_clock=row["status"] == "time_limit" or row["resumed"],
        )
        for key, row in solves.items()
    }
    for key, row in evaluations.items():
        solve = costs[row["solve"]]
        label = f"{solve.label}: the mean over {row['distribution']} × {row['multiple']:g}"
        costs[key] = Cost(label, row["status"], row["mean_cost"], 0.0, solve.by_the_clock)
    return {key: cost for key, cost in costs.items() if cost.status != "missing"}


def _rolled_cost(row: Fields) -> float | None:
    """A chain has no total cost. Its realised one stands for it, or else its day-ahead one."""
    if row["realised_cost"] is not None or row["energy_cost"] is None:
        cost: float | None = row["realised_cost"]
        return cost
    return math.fsum(row[column] or 0.0 for column in COST_COLUMNS.values())


def compare_costs(packed: dict[str, Cost], found: dict[str, Cost]) -> list[str]:
    """A line on how many results are the same as the bundle's, and one for each that is not."""
    both = [(packed[key], found[key]) for key in packed if key in found]
    different = [(theirs, ours) for theirs, ours in both if not _agree(theirs, ours, SAME)]
    summary = (
        f"Against the bundle: {len(both) - len(different):,} of {count(len(both), 'result')} "
        f"are the same, to {SAME:g} of their cost"
    )
    return [summary, *abridged([_difference(*pair) for pair in different])]


def _agree(theirs: Cost, ours: Cost, tolerance: float) -> bool:
    if theirs.status != ours.status or theirs.cost is None or ours.cost is None:
        return (theirs.status, theirs.cost) == (ours.status, ours.cost)
    return math.isclose(theirs.cost, ours.cost, rel_tol=tolerance)


def _difference(theirs: Cost, ours: Cost) -> str:
    text = f"warning: {ours.label}: was {_shown(theirs)}, and is {_shown(ours)}"
    if _agree(theirs, ours, ours.gap):
        return f"{text}, which is within its gap"
    if theirs.by_the_clock or ours.by_the_clock:
        return f"{text}; a time limit or a restart plays a part"
    return text


def _shown(result: Cost) -> str:
    return result.status if result.cost is None else f"{result.status} at {result.cost:.12g}"
