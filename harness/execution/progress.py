"""What a run says on standard error as its tasks end."""

import time
from collections import Counter

from rgd.analysis.text import count
from rgd.harness.console import say
from rgd.harness.store.folder import Entry
from rgd.harness.store.tasks import Solve, Task

FEW = 200  # up to this many tasks, every solve gets a line
BRISK = 2.0  # otherwise, the seconds between lines
QUIET = 15.0  # the seconds of silence after which the tasks in hand are named
MOST_FAULTS = 20  # lines; `rgd status` and the report have the rest


def outcome(entry: Entry) -> str:
    """One line on how a task ended."""
    fields = entry.fields
    if entry.state == "failed":
        text = f"FAILED: {fields['message']}"
    elif entry.faulty:
        text = f"AUDIT FAILED: {fields['audit_message']}"
    elif isinstance(entry.task, Solve):
        cost = "" if fields["total_cost"] is None else f", ${fields['total_cost']:,.2f}"
        text = f"{fields['status']}{cost}, {fields['seconds']:.2f} s"
        text += ", not robust" * (not fields.get("robust", True))
        text += ", resumed" * fields["resumed"]
        if fields.get("audit") == "undecided":
            text += f"; audit undecided: {fields['audit_message']}"
    else:
        text = "done"
    return f"{entry.task.label}: {text}".partition("\n")[0][:500]


class Progress:
    """Counts tasks as they end, and shows enough of them."""

    def __init__(self, total: int) -> None:
        self.total = total
        self.states: Counter[str] = Counter()
        self.faults = 0
        self._start = self._said = time.monotonic()
        self._quiet = QUIET

    def found(self, entry: Entry) -> None:
        """Count a task that needs no work."""
        self.states[entry.state] += 1
        self.faults += entry.faulty
        if entry.faulty and self.faults <= MOST_FAULTS:
            self._say(outcome(entry))

    def finished(self, entry: Entry) -> None:
        """Count a task that this run did."""
        self.found(entry)
        listed = self.total <= FEW and isinstance(entry.task, Solve)
        if not entry.faulty and (listed or time.monotonic() - self._said >= BRISK):
            self._say(outcome(entry))

    def waiting(self, tasks: list[Task]) -> None:
        """Name the tasks in hand, ever more rarely while none ends."""
        if tasks and time.monotonic() - self._said >= self._quiet:
            quiet = self._quiet
            more = f"; and {len(tasks) - 3} more" if len(tasks) > 3 else ""
            self._say(f"working on {'; '.join(task.label for task in tasks[:3])}{more}")
            self._quiet = min(1.5 * quiet, 600.0)

    def summary(self) -> str:
        """The counts so far."""
        counts = self.states + Counter(missing=self.total - self.states.total())
        parts = [f"{number:,} {state}" for state, number in counts.items()]
        if refuted := self.faults - self.states["failed"]:
            parts.append(f"{refuted:,} refuted by the audit")
        return f"{count(self.total, 'task')}: {', '.join(parts) or 'nothing to do'}"

    def _say(self, text: str) -> None:
        self._said, self._quiet = time.monotonic(), QUIET
        done = f"{self.states.total():>{len(str(self.total))}}/{self.total}"
        say(f"[{done}, {self._said - self._start:.0f} s] {text}")
