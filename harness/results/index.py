"""The four tables of results.h5: their columns, and a row for each thing in a store."""

import json
import math
from collections import Counter

from rgd.harness.instances.base import stored_progress
from rgd.harness.store.folder import Entry
from rgd.harness.store.records import Fields
from rgd_core.data.outcome import relative_gap
from rgd_core.evaluation import Evaluation

ColumnTypes = dict[str, type]

TRACE = ("iteration", "seconds", "lower_bound", "upper_bound", "master_value")
CSV_TABLES = ("solves", "evaluations")  # those that are also written as CSV files
UNKNOWN = {str: "", int: -1, float: math.nan, bool: False}  # what stands for None in a column


def _columns(text: str) -> ColumnTypes:
    """Names in order. `:i`, `:f` or `:b` marks an integer, a float or a boolean; else text."""
    kinds = {"": str, "i": int, "f": float, "b": bool}
    pairs = (word.partition(":") for word in text.split())
    return {name: kinds[kind] for name, _, kind in pairs}


TABLES = {
    "solves": _columns("""
        case agents:i method solver status total_cost:f lower_bound:f gap:f iterations:i seconds:f
        rank:i study table:i overrides options target_gap:f time_limit:f threads:i repeat:i
        resumed:b audit audit_message audit_seconds:f message energy_cost:f reserve_cost:f
        payments:f redispatch_cost:f realised_cost:f realised_shortfall_mwh:f in_band_share:f
        in_original_band_share:f buses:i lines:i generators:i periods:i phases run host cpu
        cpu_seconds:f peak_memory_mb:f id case_id commitment_cost:f robust:b
        in_space_budget_share:f in_time_budget_share:f first_stage:i second_stage:i uncertain:i
        seed:i code absolute_gap:f case_seed:i case_group best_cost:f best_bound:f distance:f
        first_decision_seconds:f target_seconds:f primal_integral:f windows:i step_hours:f
        look_ahead_hours:f valuation terms instance instance_digest family library_cost:f
        library_bound:f
    """),
    "evaluations": _columns("""
        case method distribution multiple:f scenarios:i mean_cost:f mean_cost_low:f
        mean_cost_high:f cvar:f shortfall_share:f mean_cost_served:f status message study table:i
        overrides agents:i solver around seed:i seconds:f id solve spread_solve pairing case_id
    """),
    "tasks": _columns("""
        id kind owner label state cause message traceback run rank:i started:f finished:f
        cpu_seconds:f peak_memory_mb:f host cpu affinity threads:i commit versions slurm
        node memory_mb:f os blas reference_seconds
    """),
    "runs": _columns("""
        id shard state started:f finished:f ranks:i hosts:i cores:i oversubscribed:b tasks:i
        report_seconds:f
    """),
}
# Of /solves/ID/windows. Its causes count the periods from the window's start.
WINDOW_COLUMNS = _columns("""
    window:i first_period:i last_period:i kept_periods:i status total_cost:f lower_bound:f gap:f
    iterations:i seconds:f message notes energy_cost:f reserve_cost:f commitment_cost:f payments:f
    day_ahead_cost:f realised_cost:f realised_shortfall_mwh:f has_targets:b robust:b causes phases
""")


def task_row(entry: Entry) -> Fields:
    """A row of /index/tasks."""
    task = entry.task
    row = {name: entry.fields.get(name) for name in TABLES["tasks"]}
    if entry.state == "done":
        row["message"] = None
    names = {"id": task.id, "kind": task.kind, "owner": task.owner, "label": task.label}
    return row | names | {"state": entry.state}


def solve_outcome(entry: Entry) -> Fields:
    """The columns of /index/solves that the plan cannot know."""
    if entry.state == "missing":
        return {"status": "missing", "robust": True, "seed": entry.task.seed}
    row = {name: value for name, value in entry.fields.items() if name in TABLES["solves"]}
    trace = entry.fields["trace"]
    row["iterations"] = len(trace)
    row["phases"] = json.dumps(row.get("phases", {}))
    row["seed"] = entry.task.seed
    row["progress"] = stored_progress(entry.fields)
    row.setdefault("robust", True)
    if entry.state == "failed":
        last = dict(zip(TRACE, trace[-1], strict=False)) if trace else {}
        lower, upper = last.get("lower_bound"), last.get("upper_bound")
        row |= {"status": "failed", "lower_bound": lower, "total_cost": upper}
        row["gap"] = relative_gap(lower, upper)
    return row


def unfinished_outcome(chunks: list[Entry]) -> Fields | None:
    """The status of an evaluation that lacks a chunk: the gravest of its chunks' states."""
    for state in ("skipped", "failed", "missing"):
        for chunk in chunks:
            if chunk.state == state:
                return {"status": state, "message": chunk.fields.get("message")}
    return None


def evaluation_outcome(chunks: list[Entry], evaluation: Evaluation) -> Fields:
    """The columns of /index/evaluations that the plan cannot know."""
    statistics = evaluation.to_dict()
    low, high = statistics["mean_cost_interval"] or (None, None)
    keys = ("mean_cost", "cvar", "shortfall_share", "mean_cost_served")
    return {key: statistics[key] for key in keys} | {
        "status": "done",
        "mean_cost_low": low,
        "mean_cost_high": high,
        "seconds": sum(chunk.fields["seconds"] for chunk in chunks),
    }


def run_rows(runs: list[Fields], tasks: list[Fields]) -> list[Fields]:
    """The rows of /index/runs."""
    counts = Counter(task["run"] for task in tasks)
    return [run | {"tasks": counts[run["id"]]} for run in runs if run["id"] in counts]
