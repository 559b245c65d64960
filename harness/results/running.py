"""What `rgd status` says of a live run: the tasks in hand, and the time that is left."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from rgd.analysis.text import count, percent
from rgd.harness.execution.progress import abridged
from rgd.harness.store.folder import Entry, Store
from rgd.harness.store.records import Fields
from rgd.harness.store.tasks import Solve, Task
from rgd_core.data.outcome import relative_gap

LONGEST_IN_A_UNIT = 120  # seconds or minutes, beyond which a time is given in the next unit


def describe_live(store: Store, entries: Sequence[Entry], runs: Sequence[Fields]) -> list[str]:
    """The lines on some runs that are alive."""
    notes = _notes(store, {run["id"] for run in runs})
    in_hand = [entry.task for entry in entries if entry.task.id in notes and entry.state != "done"]
    elapsed = {task.id: max(time.time() - notes[task.id]["started"], 0.0) for task in in_hand}
    in_hand.sort(key=lambda task: -elapsed[task.id])
    lines = abridged([_task_line(task, notes[task.id], elapsed[task.id]) for task in in_hand])
    if lines:
        lines.insert(0, f"Running {count(len(in_hand), 'task')}:")
    return [*lines, time_left(entries, elapsed, sum(run["ranks"] for run in runs))]


def _notes(store: Store, runs: set[str]) -> dict[str, Fields]:
    """By task. A killed run has left its own behind."""
    records = {key: store.get("running", key) for key in store.list("running")}
    return {
        key: note.fields for key, note in records.items() if note and note.fields["run"] in runs
    }


def _task_line(task: Task, note: Fields, elapsed: float) -> str:
    lower = note["lower_bound"]
    upper = note["upper_bound"]
    parts = [f"rank {note['rank']}", rough_time(elapsed)]
    if note["in_audit"]:
        parts.append("in its audit")
    if (gap := relative_gap(lower, upper)) is not None:
        parts.append(f"gap {percent(gap)}")
    if upper is not None:
        parts.append(f"cost ${upper:,.2f}")
    elif isinstance(task, Solve):
        parts.append("no decision yet")
        if lower is not None:
            parts.append(f"bound ${lower:,.2f}")
    return f"  {task.label}: {', '.join(parts)}"


def rough_time(seconds: float) -> str:
    """In seconds, minutes or hours."""
    if seconds < LONGEST_IN_A_UNIT:
        return f"{seconds:.0f} s"
    if seconds < LONGEST_IN_A_UNIT * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


@dataclass
class _Spent:
    """By some tasks that have ended."""

    seconds: float = 0.0
    weight: float = 0.0
    is_cut_short: bool = False  # whether one met its time limit, and so hides their true pace


def _likenesses(task: Task) -> list[Hashable]:
    """What a task shares with those from which its time is guessed, the closest first."""
    return [(task.kind, task.method, task.case_id), (task.kind, task.method)]


def _guess(task: Task, spent: dict[Hashable, _Spent]) -> float | None:
    """Its weight at the pace of the most alike that have ended; or else its time limit."""
    limit = task.time_limit if isinstance(task, Solve) else None
    closest, wider = (spent.get(likeness) for likeness in _likenesses(task))
    if closest and closest.weight:
        return task.weight * closest.seconds / closest.weight
    if wider and wider.weight and not (limit and wider.is_cut_short):
        seconds = task.weight * wider.seconds / wider.weight
        return min(seconds, limit or seconds)
    return limit


def time_left(entries: Iterable[Entry], elapsed: dict[str, float], ranks: int) -> str:
    """The line with an estimate. `elapsed` has the seconds so far of each task in hand."""
    spent: defaultdict[Hashable, _Spent] = defaultdict(_Spent)
    to_do = []
    for entry in entries:
        if entry.state == "missing" or entry.task.id in elapsed:
            to_do.append(entry.task)
        elif entry.state == "done":
            for likeness in _likenesses(entry.task):
                spent[likeness].seconds += entry.fields["finished"] - entry.fields["started"]
                spent[likeness].weight += entry.task.weight
                spent[likeness].is_cut_short |= entry.fields.get("status") == "time_limit"
    rests = [
        max(guess - elapsed.get(task.id, 0.0), 0.0)
        for task in to_do
        if (guess := _guess(task, spent)) is not None
    ]
    if to_do and not rests:
        return "Time left: unknown until a task like those that are left has ended"
    seconds = max([sum(rests) / ranks, *rests])
    line = f"Time left: about {rough_time(seconds)}, from the tasks so far and the time limits"
    if unknown := len(to_do) - len(rests):
        line += f", without {count(unknown, 'task')} of unknown length"
    return line
