"""What a run says on standard error as its tasks end."""

import time
from collections import Counter
from collections.abc import Iterable

from rgd.analysis.text import count
from rgd.harness.console import say
from rgd.harness.store.folder import Entry
from rgd.harness.store.records import Fields
from rgd.harness.store.tasks import Solve, Task

FEW_TASKS = 200  # up to this many, every solve gets a line
LINE_INTERVAL = 2.0  # otherwise, the seconds between lines
# The seconds of silence after which the tasks in hand are named. They grow while none ends.
FIRST_SILENCE = 15.0
SILENCE_GROWTH = 1.5
LONGEST_SILENCE = 600.0
MOST_NAMED = 3  # of the tasks in hand
MOST_FAULTS = 20  # lines; `rgd status` and the report have the rest
LINE_LENGTH = 500  # characters, since a method's message may be of any length


def abridged(lines: list[str]) -> list[str]:
    """The first lines, and how many more there are."""
    if len(lines) <= MOST_FAULTS:
        return lines
    return [*lines[:MOST_FAULTS], f"... and {len(lines) - MOST_FAULTS:,} more"]


def outcome(entry: Entry) -> str:
    """One line on how a task ended."""
    if entry.state == "failed":
        text = f"FAILED: {entry.fields['message']}"
    elif entry.faulty:
        text = f"AUDIT FAILED: {entry.fields['audit_message']}"
    elif isinstance(entry.task, Solve):
        text = _solve_outcome(entry.fields)
    else:
        text = "done"
    first_line = f"{entry.task.label}: {text}".partition("\n")[0]
    return first_line[:LINE_LENGTH]


def _solve_outcome(fields: Fields) -> str:
    parts = [fields["status"]]
    if fields["total_cost"] is not None:
        parts.append(f"${fields['total_cost']:,.2f}")
    parts.append(f"{fields['seconds']:.2f} s")
    if not fields.get("robust", True):
        parts.append("not robust")
    if fields["resumed"]:
        parts.append("resumed")
    text = ", ".join(parts)
    if fields.get("audit") == "undecided":
        text += f"; audit undecided: {fields['audit_message']}"
    return text


class RunProgress:
    """Counts tasks as they end, and shows enough of them."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.states: Counter[str] = Counter()
        self.faults = 0
        self._start = time.monotonic()
        self._last_line = self._start
        self._allowed_silence = FIRST_SILENCE

    def count(self, entry: Entry) -> None:
        """Count a task that needs no more work, and show it only if it is faulty."""
        self.states[entry.state] += 1
        if entry.faulty:
            self.faults += 1
            if self.faults <= MOST_FAULTS:
                self._say(outcome(entry))

    def finished(self, entry: Entry) -> None:
        """Count a task that this run did."""
        self.count(entry)
        listed = self.total <= FEW_TASKS and isinstance(entry.task, Solve)
        if not entry.faulty and (listed or self._silence >= LINE_INTERVAL):
            self._say(outcome(entry))

    def waiting(self, in_hand: Iterable[Task]) -> None:
        """Name the tasks in hand, ever more rarely while none ends."""
        tasks = list(in_hand) if self._silence >= self._allowed_silence else []
        if not tasks:
            return
        next_silence = min(SILENCE_GROWTH * self._allowed_silence, LONGEST_SILENCE)
        labels = [task.label for task in tasks[:MOST_NAMED]]
        if len(tasks) > MOST_NAMED:
            labels.append(f"and {len(tasks) - MOST_NAMED} more")
        self._say(f"working on {'; '.join(labels)}")
        self._allowed_silence = next_silence

    def summary(self) -> str:
        """The counts so far."""
        counts = self.states + Counter(missing=self.total - self.states.total())
        parts = [f"{number:,} {state}" for state, number in counts.items()]
        if refuted := self.faults - self.states["failed"]:
            parts.append(f"{refuted:,} refuted by the audit")
        return f"{count(self.total, 'task')}: {', '.join(parts) or 'nothing to do'}"

    @property
    def _silence(self) -> float:
        return time.monotonic() - self._last_line

    def _say(self, text: str) -> None:
        self._last_line = time.monotonic()
        self._allowed_silence = FIRST_SILENCE
        width = len(str(self.total))
        seconds = self._last_line - self._start
        say(f"[{self.states.total():>{width}}/{self.total}, {seconds:.0f} s] {text}")
