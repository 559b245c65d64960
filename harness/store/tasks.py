"""A plan: the tasks that a job comes to, and the rows that they fill in the results."""

import heapq
from dataclasses import dataclass, field
from typing import ClassVar

from rgd.harness.store.records import Fields, Record

SHORTEST_AUDIT = 60.0  # seconds that an audit gets, however short its solve's time limit


def _audit_limit(time_limit: float | None) -> float | None:
    return max(time_limit, SHORTEST_AUDIT) if time_limit else None


@dataclass(frozen=True)
class Solve:
    """One timed call of a method, and the audit of its decision."""

    kind: ClassVar[str] = "solve"
    id: str
    label: str
    weight: float  # a guess at its length, which only orders and shares out the tasks
    case_id: str
    memory_limit: float | None  # MB
    solver: str
    seed: int
    method: str
    gap: float
    time_limit: float | None
    threads: int
    options: dict[str, float]
    run_seed: int = 0  # the method's `run.seed`, where `seed` is that of the global generators

    @property
    def owner(self) -> str:
        """The solve or evaluation that it belongs to."""
        return self.id

    @property
    def audit_limit(self) -> float | None:
        """The seconds that its audit may take."""
        return _audit_limit(self.time_limit)

    @property
    def needs(self) -> tuple[str, ...]:
        """The solves that must finish first."""
        return ()


@dataclass(frozen=True)
class Chunk:
    """Scenarios [start, stop) of one evaluation."""

    kind: ClassVar[str] = "chunk"
    id: str
    label: str
    weight: float
    case_id: str
    memory_limit: float | None
    solver: str
    seed: int
    owner: str
    solve: str  # whose decision is tested
    spread_solve: str  # whose accuracy sets the spread of the draws
    distribution: str
    multiple: float
    around: str
    start: int
    stop: int
    errors: str | None = None  # the digest of a history's errors, which lie with the cases
    contract: Fields | None = None  # for trials: the `Solve`, whose method each trial runs again
    time_limit: float | None = None  # of its solve

    @property
    def method(self) -> str:
        """The method that its trials run, or nothing."""
        return str(self.contract["method"]) if self.contract else ""

    @property
    def audit_limit(self) -> float | None:
        """The seconds that its solve's audit may take, by which its own work is measured too."""
        return _audit_limit(self.time_limit)

    @property
    def needs(self) -> tuple[str, ...]:
        """The solves that must finish first."""
        return (self.solve, self.spread_solve)


Task = Solve | Chunk


@dataclass(frozen=True)
class Plan:
    """Everything that `status` and `report` need to know of a job."""

    id: str  # of the content, so equal for every shard and resumption of one job
    name: str
    seed: int
    cases: dict[str, Fields]  # by id: the keys that `Instance.split` gives
    solves: list[Fields]  # the columns of /index/solves that are known before the run
    evaluations: list[Fields]  # the same for /index/evaluations
    tasks: list[Task]  # all solves, then all chunks
    # By a solve's `code`, the version of each part of it.
    codes: dict[str, dict[str, str]] = field(default_factory=dict)

    def to_record(self) -> Record:
        """As the store keeps it."""
        return Record(vars(self) | {"tasks": [(task.kind, vars(task)) for task in self.tasks]})

    @classmethod
    def from_record(cls, record: Record) -> "Plan":
        """The inverse of `to_record`."""
        tasks = [
            Solve(**fields) if kind == Solve.kind else Chunk(**fields)
            for kind, fields in record.fields["tasks"]
        ]
        whole: Fields = record.fields | {"tasks": tasks}
        return cls(**whole)


@dataclass(frozen=True)
class Shard:
    """Part `index`, counted from 0, of `count`."""

    index: int
    count: int

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"

    def select(self, tasks: list[Task]) -> list[Task]:
        """This part's tasks. Those that need one another stay together, so no shard waits."""
        groups = _connected(tasks)
        weights: dict[str, float] = {}
        for task in tasks:
            group = groups[task.id]
            weights[group] = weights.get(group, 0.0) + task.weight
        # The heaviest group that is left goes to the lightest shard.
        loads = [(0.0, index) for index in range(min(self.count, len(weights)))]
        shard_of = {}
        for group in sorted(weights, key=lambda group: -weights[group]):
            load, lightest = loads[0]
            shard_of[group] = lightest
            heapq.heapreplace(loads, (load + weights[group], lightest))
        return [task for task in tasks if shard_of[groups[task.id]] == self.index]


def _connected(tasks: list[Task]) -> dict[str, str]:
    """For each task's id, one id that it shares with all that `needs` joins it to (union-find)."""
    parent = {task.id: task.id for task in tasks}

    def root(key: str) -> str:
        while parent[key] != key:
            parent[key] = parent[parent[key]]
            key = parent[key]
        return key

    for task in tasks:
        for need in task.needs:
            parent[root(task.id)] = root(need)
    return {task.id: root(task.id) for task in tasks}
