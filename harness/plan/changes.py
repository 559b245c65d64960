"""`rgd run --dry-run`: which tasks a run would do, and why the folder does not hold them."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence

from rgd.analysis.data.names import grouped
from rgd.analysis.text import count, listing
from rgd.harness.store.folder import Ledger, Store
from rgd.harness.store.records import DamagedError, Fields
from rgd.harness.store.tasks import Chunk, Plan, Solve, Task

MOST_NAMED = 10  # tasks for each reason
# What a job may change of a solve, by the column of its row.
SETTINGS = {
    "solver": "solver",
    "options": "options",
    "target_gap": "gap",
    "time_limit": "time_limit",
    "threads": "threads",
    "seed": "seed",
}
_DIGEST = re.compile(r"[0-9a-f]{20,}")  # a version that says nothing to a reader


def version_changes(before: Mapping[str, str], after: Mapping[str, str]) -> Iterator[str]:
    """A phrase for each part of some code whose version differs."""
    for part in {**before, **after}:
        old = before.get(part)
        new = after.get(part)
        if old == new:
            continue
        if old is None or new is None:
            yield f"{part} is {'new' if old is None else 'gone'}"
        elif _DIGEST.fullmatch(old) or _DIGEST.fullmatch(new):
            yield f"{part} has changed"
        else:
            yield f"{part} was {old}, and is {new}"


def describe_work(store: Store, plan: Plan, tasks: Sequence[Task]) -> list[str]:
    """The lines that say what a run of some of a plan's tasks would do. Nothing is written."""
    ledger = Ledger(store, retry=True)
    entries = [(task, ledger.look(task).state) for task in tasks]
    to_do = [task for task, state in entries if state == "missing"]
    reasons = _Reasons(store, plan, {task.id for task in to_do})
    lines = [
        f"{plan.name}: a run would do {len(to_do):,} of {count(len(tasks), 'task')} "
        f"in {store.folder}"
    ]
    for reason, alike in grouped(to_do, reasons.of).items():
        lines.append(f"{count(len(alike), 'task')}: {reason}")
        lines += [f"  {task.label}" for task in alike[:MOST_NAMED]]
        if len(alike) > MOST_NAMED:
            lines.append(f"  ... and {len(alike) - MOST_NAMED:,} more")
    if dropped := reasons.dropped():
        lines.append(f"{count(dropped, 'finished solve')} of the earlier job would go to earlier/")
    return lines


def _subject(row: Fields) -> Hashable:
    """What a user would call the same solve, before an edit and after."""
    return row["case"], row.get("agents"), row["method"], row["repeat"], row.get("terms")


def _rows(plan: Plan) -> dict[str, Fields]:
    """A row for each solve, with its seed."""
    seeds = {task.id: task.seed for task in plan.tasks if isinstance(task, Solve)}
    rows = sorted(plan.solves, key=lambda row: "terms" not in row)  # a plain row stands for its id
    return {row["id"]: row | {"seed": seeds[row["id"]]} for row in rows}


class _Reasons:
    """Sets a plan against the one that ran last in a folder."""

    def __init__(self, store: Store, plan: Plan, to_do: set[str]) -> None:
        self._plan = plan
        self._to_do = to_do
        self._shelves = {shelf: store.list(shelf) for shelf in ("done", "failed", "partial")}
        self._store = store
        self._rows = _rows(plan)
        self._earlier = _earlier_plan(store)
        self._earlier_tasks = {task.id for task in self._earlier.tasks} if self._earlier else set()
        earlier_rows = _rows(self._earlier).values() if self._earlier else []
        # Only a solve that the job no longer has can be the one that an edit has changed.
        self._gone = [row for row in earlier_rows if row["id"] not in self._rows]
        self._gone_by_subject = grouped(self._gone, _subject)

    def dropped(self) -> int:
        """How many finished solves the job no longer asks for."""
        return sum(row["id"] in self._shelves["done"] for row in self._gone)

    def of(self, task: Task) -> str:
        """Why a task is to be done."""
        if isinstance(task, Chunk) and self._to_do.intersection(task.needs):
            return "the solve that it tests, or that sets its spread, is to be done first"
        if task.id in self._shelves["done"]:
            return self._why_not_kept(task)
        if task.id in self._shelves["failed"]:
            return "it failed, and is tried again"
        if task.id in self._shelves["partial"]:
            return "it was stopped, and goes on from its saved progress"
        if self._earlier is None or task.id in self._earlier_tasks:
            return "it has not run yet"
        if isinstance(task, Chunk):
            return "its scenarios are new, or have changed"
        row = self._rows[task.id]
        namesakes = self._gone_by_subject.get(_subject(row), [])
        changes = min((list(self._changes(old, row)) for old in namesakes), key=len, default=[])
        return "; ".join(changes) or "it is new in the job"

    def _why_not_kept(self, task: Task) -> str:
        record = self._store.get("done", task.id)
        if record is None:
            return "its file is damaged"
        if "stopped_at_memory_limit" in record.fields:
            return "it stopped at its memory_limit, and now has more"
        return "its solve has come to another decision since"

    def _changes(self, old: Fields, new: Fields) -> Iterator[str]:
        assert self._earlier is not None
        if old["case_id"] != new["case_id"]:
            before = self._earlier.cases[old["case_id"]]
            after = self._plan.cases[new["case_id"]]
            keys = [key for key in before | after if before.get(key) != after.get(key)]
            yield f"the case has changed in its {listing(key for key in keys if key != 'notes')}"
        for column, key in SETTINGS.items():
            if old[column] != new[column]:
                yield f"{key} was {_shown(old[column])}, and is {_shown(new[column])}"
        if old.get("code") != new["code"] and old["solver"] == new["solver"]:
            parts = self._earlier.codes.get(old.get("code", ""))
            if parts is None:  # an earlier release did not record them
                yield "the code has changed"
            else:
                yield from version_changes(parts, self._plan.codes[new["code"]])


def _shown(value: object) -> str:
    return "not set" if value is None else str(value)


def _earlier_plan(store: Store) -> Plan | None:
    """The folder's plan. One of a newer format is refused, as a run would refuse it."""
    if not store.plan_path.exists():
        return None
    try:
        return store.read_plan()
    except DamagedError:
        return None
