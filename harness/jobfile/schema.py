"""The keys of a job file, with their types and defaults. See docs/campaigns.md."""

import datetime
import math
import shlex
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from rgd_core import defaults, limits
from rgd_core.method_table import NO_PURCHASE

FORMAT = 1
MOST_THREADS = 4096  # more than any node has, so a larger number is a slip
# The contracts that need no names: that with each seller, and the best on the days before.
EACH = "each"
EARLIER = "earlier"

T = TypeVar("T")


def _as_list(value: object) -> object:
    """One value is a list of it, and `{ from = DATE, to = DATE }` is a list of those days."""
    if isinstance(value, dict) and value.keys() == {"from", "to"}:
        first = value["from"]
        last = value["to"]
        if type(first) is type(last) is datetime.date:
            count = min((last - first).days + 1, limits.TASKS + 1)
            return [first + datetime.timedelta(later) for later in range(count)]
    return value if isinstance(value, list) else [value]


# A key that takes one value or several. A table stands for every combination of its axes.
Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(_as_list)]
Count = Annotated[int, Field(ge=1)]
Name = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Number = Annotated[float, Field(allow_inf_nan=False)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]


def points(tables: list[dict[str, list[T]]]) -> Iterator[dict[str, T]]:
    """Each combination of the values within a table, for each table in turn."""
    for table in tables:
        for values in product(*table.values()):
            yield dict(zip(table, values, strict=True))


def _count_points(tables: list[dict[str, list[Any]]]) -> int:
    return sum(math.prod(map(len, table.values())) for table in tables)


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Evaluate(_Strict):
    """A `[solve.evaluate]` table."""

    distribution: Axis[str] = ["gaussian"]
    multiple: Axis[Number] = [1.0]
    around: Axis[str | None] = [None]
    scenarios: Axis[Annotated[Count, Field(le=limits.SCENARIOS)]] = [defaults.SCENARIOS]
    chunk: Count = 10_000  # the block in which scenarios are drawn; a part costs as much as a whole


class Trials(Evaluate):
    """A `[solve.trials]` table: the test without foresight, with a solve for each scenario."""

    around: Axis[Literal["forecast"]] = ["forecast"]  # type: ignore[assignment]
    scenarios: Axis[Annotated[Count, Field(le=limits.SCENARIOS)]] = [1000]
    chunk: Count = 25


class Fitting(_Strict):
    """A `[solve.fit]` table."""

    days: Count | None = None  # the last so many
    plain: bool = False
    fees: dict[Name, Annotated[Number, Field(ge=0)]] = {}  # $ an hour, in place of the history's


class Shapley(_Strict):
    """A `[solve.shapley]` table."""

    players: Literal["agents", "sellers"] = "agents"
    orders: int | None = None


class Rolling(_Strict):
    """A `[solve.roll]` table, in hours."""

    step: Axis[Annotated[Number, Field(gt=0)]]
    look_ahead: Axis[Annotated[Number, Field(ge=0)]] = [0.0]


def case_as_table(case: object) -> object:
    """A case's name stands for the call that loads it."""
    return {"make": None, "name": case} if isinstance(case, str) else case


def _dotted(table: object, prefix: str = "") -> object:
    """TOML reads `generators.g1.cost = 30` as tables within tables."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, object] = {}
    for key, value in table.items():
        inner = _dotted(value, f"{prefix}{key}.")
        if isinstance(inner, dict) and inner:
            flat |= inner
        else:
            flat[prefix + key] = value
    return flat


class CaseSource(BaseModel):
    """A case by name, or `{ make = "module:function", ... }` with that function's arguments."""

    model_config = ConfigDict(extra="allow", strict=True, frozen=True)
    __pydantic_extra__: dict[str, Axis[Any]]
    make: Name | None

    @property
    def arguments(self) -> dict[str, list[Any]]:
        """The values of each."""
        return self.__pydantic_extra__


def _contract(value: object) -> object:
    """One clear fault, where a union of types would give one for each."""
    terms = value.values() if isinstance(value, dict) else [value] if type(value) is str else [None]
    if not all(type(each) in (str, int, float) for each in terms):
        raise ValueError(f'should be "{EACH}", "{EARLIER}", or a table of sellers or accuracies')
    return value


Contract = Annotated[str | dict[str, str | float], BeforeValidator(_contract)]


class SolveTable(_Strict):
    """A `[[solve]]` table."""

    study: Name | None = None
    case: Axis[Annotated[CaseSource, BeforeValidator(case_as_table)]]
    agents: Axis[Annotated[int, Field(ge=0)] | None] = [None]
    set: Axis[Annotated[dict[str, Axis[Any]], BeforeValidator(_dotted)]] = [{}]
    method: Axis[Name] = [defaults.METHOD]
    options: Axis[dict[str, Axis[Number]]] = [{}]
    solver: Axis[str] = [defaults.SOLVER]
    gap: Axis[Annotated[Number, Field(ge=0, lt=1)]] = [defaults.GAP]
    time_limit: Axis[Annotated[float, Field(gt=0)]] = [math.inf]
    threads: Axis[Annotated[Count, Field(le=MOST_THREADS)]] = [1]
    memory_limit: Annotated[Number, Field(gt=0)] | None = None
    seed: Axis[Seed | None] = [None]
    repeats: Count = 1
    evaluate: Evaluate | None = None
    trials: Trials | None = None
    history: Name | None = None
    day: Axis[datetime.date | None] = [None]
    fit: Fitting | None = None
    roll: Rolling | None = None
    shapley: Shapley | None = None
    contract: Annotated[list[Contract], BeforeValidator(_as_list)] = []
    note: Name | None = None

    @property
    def test(self) -> Evaluate | None:
        """Its out-of-sample test, of either kind."""
        return self.evaluate or self.trials

    @property
    def methods(self) -> list[str]:
        """Trials are paired against buying nothing, so they include it."""
        baseline = [NO_PURCHASE] if self.trials else []
        return list(dict.fromkeys([*self.method, *baseline]))

    def multiplied(self, work: int) -> "SolveTable":
        """So many times the repeats, and so many times the scenarios in tasks of the same size."""
        changes: dict[str, object] = {"repeats": work * self.repeats}
        if test := self.test:
            more = {
                "scenarios": [work * count for count in test.scenarios],
                "chunk": min(test.chunk, *test.scenarios),
            }
            changes["trials" if self.trials else "evaluate"] = test.model_copy(update=more)
        return self.model_copy(update=changes)

    @property
    def tasks(self) -> int:
        """How many tasks it comes to at most, but for those whose number its cases decide."""
        axes = (self.agents, self.methods, self.solver, self.gap, self.time_limit, self.threads)
        solves = math.prod(len(axis) for axis in axes) * len(self.day) * len(self.seed)
        solves *= _count_points([source.arguments for source in self.case])
        solves *= _count_points(self.set) * _count_points(self.options)
        if self.roll:
            solves *= len(self.roll.step) * len(self.roll.look_ahead)
        test = self.test
        if test is None:
            return solves * self.repeats
        chunks = sum((count + test.chunk - 1) // test.chunk for count in test.scenarios)
        draws = len(test.distribution) * len(test.multiple) * len(test.around)
        return solves * (self.repeats + draws * chunks)


def _words(command: object) -> object:
    """A command may be one text, which is split as a shell would split it."""
    return shlex.split(command) if isinstance(command, str) else command


class JobFile(_Strict):
    """The top level of a job file."""

    format: Count = FORMAT
    name: Name | None = None
    seed: Seed | None = None
    include: Axis[Name] = []
    commands: dict[Name, Annotated[list[Name], Field(min_length=1), BeforeValidator(_words)]] = {}
    files: Axis[Name] = []
    solve: Axis[SolveTable] = []


INNER_TABLES: dict[str, type[BaseModel]] = {
    "evaluate": Evaluate,
    "trials": Trials,
    "fit": Fitting,
    "roll": Rolling,
    "shapley": Shapley,
}
