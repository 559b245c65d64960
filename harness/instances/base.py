"""All that the harness asks of a problem, from the job's table to its rows of results."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from rgd.harness.jobfile.reading import JobSection
from rgd.harness.jobfile.schema import SolveTable
from rgd.harness.store.modules import OwnMethod
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Solve
from rgd_core import Case, Run, Solution, clock
from rgd_core.arrays import Floats
from rgd_core.data.history import History
from rgd_core.data.outcome import Progress, Status, Step
from rgd_core.general.solving import Result
from rgd_core.runtime.run import CROSSING
from rgd_core.solving.verification import Audit, audit

# What a solve returns. Both have the same status, bounds, trace and times.
Answer = TypeVar("Answer", bound=Solution | Result)
Outcome = TypeVar("Outcome")  # an answer, or the windows of a rolling horizon


@dataclass(frozen=True)
class SweepPoint:
    """An instance as one point of a job's table leaves it."""

    instance: "Instance[Any]"
    overrides: Fields  # what tells it from the table's other points
    history: History | None = None  # the days that its tests may resample
    day: datetime.date | None = None  # of the history, if its series come from there
    usual_day: Callable[[], Case] | None = None  # makes it anew for the mean of the days before


@dataclass(frozen=True)
class GroupContents:
    """What /cases/ID of results.h5 holds besides the instance's tables."""

    format: int  # the lowest format of results.h5 whose readers know all of it
    attributes: Fields
    texts: Mapping[str, Sequence[str]] = field(default_factory=dict)
    arrays: Mapping[str, Floats] = field(default_factory=dict)
    subgroups: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)


class Instance(ABC, Generic[Outcome]):
    """One problem to solve."""

    # The arrays that make up a decision, in the order in which they enter its digest.
    DECISION_ARRAYS: ClassVar[tuple[str, ...]]
    # Whether what a solve saves as it goes is a result, and so is kept even if the solve fails.
    PARTIAL_IS_RESULT: ClassVar[bool] = False

    # Planning

    @abstractmethod
    def sweep(self, section: JobSection, arguments: Fields) -> Iterator[SweepPoint]:
        """What a job's table makes of it. `arguments` are those with which it was loaded."""

    @abstractmethod
    def methods(self, table: SolveTable) -> list[str]:
        """The table's methods for its kind. Raises InputError if one cannot take it."""

    @staticmethod
    @abstractmethod
    def code_of(method: str) -> str:
        """The method, as `rgd.solve` knows it, on whose code a solve's result depends."""

    @abstractmethod
    def columns(self) -> Fields:
        """Its name and its sizes, as columns of /index/solves."""

    @abstractmethod
    def label(self, method: str) -> str:
        """How a line of progress names a solve of it."""

    @abstractmethod
    def weight(self) -> float:
        """A guess at the length of a solve, which only orders and shares out the tasks."""

    @abstractmethod
    def case_to_test(self) -> Case:
        """What an out-of-sample test draws its scenarios for."""

    def data_digest(self) -> str | None:
        """By which the library knows its instances. None for a kind that it has none of."""
        return None

    # Storing the instance

    @abstractmethod
    def split(self) -> tuple[str, Fields, Record]:
        """Its digest; its keys, with the digest of its tables; and those tables."""

    @classmethod
    @abstractmethod
    def build(cls, flat: Fields) -> Self:
        """The inverse of `split`, from the keys and tables by their paths in results.h5."""

    @staticmethod
    @abstractmethod
    def groups(variants: Sequence[Fields], tables: Record) -> Iterator[GroupContents]:
        """What results.h5 holds of each of some instances, given by keys, that share tables."""

    # Reading an answer

    @classmethod
    def decision_digest(cls, arrays: Mapping[str, Floats]) -> str | None:
        """What tells one decision from another, given a record's arrays. None if it has none."""
        paths = {name: f"decision/{name}" for name in cls.DECISION_ARRAYS}
        decision = {name: arrays[path] for name, path in paths.items() if path in arrays}
        return Record.of({}, decision).digest if decision else None

    @abstractmethod
    def unpack(self, record: Record, method: str, solver: str, gap: float) -> Outcome:
        """The answer that a record holds, given what was asked of the solve."""


class SolvedAtOnce(Instance[Answer]):
    """A problem that one call of a method solves, with one decision and one pair of bounds."""

    # Solving and auditing

    @abstractmethod
    def load_method(
        self, task: Solve, own: OwnMethod | None, scratch: Path
    ) -> Callable[..., Answer]:
        """The call that solves it, given the limits of `rgd.solve`.

        Importing is not solving, and nor is writing a command's input to the folder `scratch`.
        """

    @abstractmethod
    def conclude(self, task: Solve, run: Run[Any], status: Status) -> Answer:
        """The answer that a run has reached so far."""

    @abstractmethod
    def check(self, answer: Answer) -> None:
        """Raise InputError if the decision is malformed, as that of a user's method may be."""

    @abstractmethod
    def with_measures(self, answer: Answer, record: Record) -> Record:
        """The answer's record, with the columns and arrays that follow from its decision."""

    def audit(self, task: Solve, answer: Answer, threads: int) -> Fields:
        """The columns that give the verdict on an answer's claims."""
        start = clock.now()
        verdict = verdict_on(task, answer, threads)
        columns: Fields = {"absolute_gap": answer.absolute_gap}
        if answer.decision is None and verdict.passed:
            return columns
        return columns | {
            "audit": verdict.outcome,
            "audit_message": verdict.message,
            "audit_seconds": clock.now() - start,
        }

    @abstractmethod
    def realised(self, answer: Answer) -> Fields:
        """The columns that give the decision's cost at the actual values, if there are any."""

    # Storing an answer

    def pack(self, answer: Answer, resumed: bool, state: Mapping[str, Floats] | None) -> Record:
        """An answer as a record. With a method's saved state, it is one that has not ended."""
        arrays = {f"state/{name}": np.asarray(array) for name, array in (state or {}).items()}
        arrays |= self._answer_arrays(answer)
        summary = {
            "ended": state is None,
            "status": answer.status,
            "message": answer.message and str(answer.message),
            "total_cost": answer.total_cost,
            "lower_bound": answer.lower_bound,
            "gap": answer.gap,
            "seconds": answer.seconds,
            "resumed": resumed,
            "robust": answer.robust,
            "phases": {str(name): float(seconds) for name, seconds in answer.phases.items()},
            "trace": [step_row(step) for step in answer.trace],
            "progress": answer.progress,
            "decision": self.decision_digest(arrays),
        }
        return Record.of(summary | self._answer_fields(answer), arrays)

    @abstractmethod
    def _answer_arrays(self, answer: Answer) -> dict[str, Floats]:
        """The decision, its proof and its worst case, by their paths in the record."""

    @abstractmethod
    def _answer_fields(self, answer: Answer) -> Fields:
        """The fields of the record that only this kind of instance has."""


def step_row(step: Step) -> list[float | None]:
    """A step of a trace, as JSON holds it."""
    master = None if step.master_value is None else float(step.master_value)
    return [step.iteration, step.seconds, step.lower_bound, step.upper_bound, master]


def common_arguments(record: Record) -> Fields:
    """The arguments that every kind of answer takes from its record."""
    names = ("status", "total_cost", "lower_bound", "seconds", "phases", "message")
    trace = tuple(Step(*row) for row in record.fields["trace"])
    arguments = {name: record.fields[name] for name in names}
    return arguments | {"trace": trace, "progress": stored_progress(record.fields)}


def stored_progress(fields: Fields) -> tuple[Progress, ...]:
    """A solve's progress. An older record has only its trace, and so has one of a failure."""
    if "progress" in fields:
        return tuple(Progress(*row) for row in fields["progress"])
    steps = (Step(*row) for row in fields["trace"])
    return tuple(Progress(step.seconds, step.lower_bound, step.upper_bound) for step in steps)


def verdict_on(task: Solve, answer: Solution | Result, threads: int) -> Audit:
    """Whether the claims of one solve hold."""
    difference = (answer.total_cost or 0.0) - (answer.lower_bound or 0.0)
    gap_is_open = difference > answer.absolute_gap and (answer.gap or 0.0) > task.gap + CROSSING
    if answer.status == "optimal" and gap_is_open:
        return Audit(
            "failed", f"it claims an optimum at a gap of {answer.gap:.3g}, not {task.gap:g}"
        )
    return audit(answer, time_limit=task.audit_limit, threads=threads)
