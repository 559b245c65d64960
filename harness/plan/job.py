"""Job files: reading them, and checking all that needs no case."""

import datetime
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar
from unicodedata import normalize

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from rgd_core import defaults, limits
from rgd_core.errors import InputError, refuse_newer, suggestion
from rgd_core.io.tables.text import read_toml

FORMAT = 1
BUILT_IN = Path(__file__).parents[1] / "jobs"

T = TypeVar("T")


def _as_list(value: object) -> object:
    """One value is a list of it, and `{ from = DATE, to = DATE }` is a list of those days."""
    if isinstance(value, dict) and value.keys() == {"from", "to"}:
        first, last = value["from"], value["to"]
        if type(first) is type(last) is datetime.date:
            count = min((last - first).days + 1, limits.TASKS + 1)
            return [first + datetime.timedelta(later) for later in range(count)]
    return value if isinstance(value, list) else [value]


Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(_as_list)]
Count = Annotated[int, Field(ge=1)]
Name = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Number = Annotated[float, Field(allow_inf_nan=False)]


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


_INNER: dict[str, type[BaseModel]] = {"evaluate": Evaluate, "trials": Trials, "fit": Fitting}


def _as_table(case: object) -> object:
    """A case's name stands for the call that loads it."""
    return {"make": None, "name": case} if isinstance(case, str) else case


def _dotted(table: object, prefix: str = "") -> object:
    """TOML reads `generators.g1.cost = 30` as tables within tables."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, object] = {}
    for key, value in table.items():
        inner = _dotted(value, f"{prefix}{key}.")
        flat |= inner if isinstance(inner, dict) and inner else {prefix + key: value}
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


class Table(_Strict):
    """A `[[solve]]` table."""

    study: Name | None = None
    case: Axis[Annotated[CaseSource, BeforeValidator(_as_table)]]
    agents: Axis[Annotated[int, Field(ge=0)] | None] = [None]
    set: Axis[Annotated[dict[str, Axis[Any]], BeforeValidator(_dotted)]] = [{}]
    method: Axis[Name] = [defaults.METHOD]
    options: Axis[dict[str, Axis[Number]]] = [{}]
    solver: Axis[str] = [defaults.SOLVER]
    gap: Axis[Annotated[Number, Field(ge=0, lt=1)]] = [defaults.GAP]
    time_limit: Axis[Annotated[float, Field(gt=0)]] = [math.inf]
    threads: Axis[Annotated[Count, Field(le=4096)]] = [1]
    memory_limit: Annotated[Number, Field(gt=0)] | None = None
    repeats: Count = 1
    evaluate: Evaluate | None = None
    trials: Trials | None = None
    history: Name | None = None
    day: Axis[datetime.date | None] = [None]
    fit: Fitting | None = None

    @property
    def methods(self) -> list[str]:
        """Trials are paired against buying nothing, so they include it."""
        return list(dict.fromkeys([*self.method, *["no-purchase"] * bool(self.trials)]))

    @property
    def tasks(self) -> int:
        """How many tasks it comes to at most, counted without listing them."""
        axes = (self.agents, self.methods, self.solver, self.gap, self.time_limit, self.threads)
        solves = math.prod(len(axis) for axis in axes) * len(self.day)
        for tables in ([source.arguments for source in self.case], self.set, self.options):
            solves *= sum(math.prod(map(len, table.values())) for table in tables)
        if (test := self.evaluate or self.trials) is None:
            return solves * self.repeats
        chunks = sum(-(-count // test.chunk) for count in test.scenarios)
        draws = len(test.distribution) * len(test.multiple) * len(test.around)
        return solves * (self.repeats + draws * chunks)


class _File(_Strict):
    format: Count = FORMAT
    name: Name | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    include: Axis[Name] = []
    solve: Axis[Table] = []


@dataclass(frozen=True)
class Section:
    """A table, and what it takes from its file."""

    table: Table
    file: Path
    number: int  # in that file, from 1
    study: str
    seed: int

    @property
    def place(self) -> str:
        """How a message names it."""
        return f"{self.file}: [[solve]] {self.number}"


@dataclass(frozen=True)
class Job:
    """A job file, with the tables of the jobs that it includes before its own."""

    name: str
    seed: int
    sections: tuple[Section, ...]
    cases: tuple[str, ...] = ()  # the user's own, which stand in every table

    @property
    def folders(self) -> list[str]:
        """Where its files are. A method's module may lie beside them."""
        return list(dict.fromkeys(str(section.file.parent.resolve()) for section in self.sections))


def default_folder(name: str) -> Path:
    """Where a job's results go without `--out`."""
    return Path("results", re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "job")


def points(tables: list[dict[str, list[T]]]) -> Iterator[dict[str, T]]:
    """Each combination of the values within a table, for each table in turn."""
    for table in tables:
        for values in product(*table.values()):
            yield dict(zip(table, values, strict=True))


def load_job(source: str | Path, cases: Sequence[str] = ()) -> Job:
    """Read a job file or a built-in job. `cases` take the place of those that it names."""
    path = _find(str(source), Path())
    job = _read(path, None, ())
    if cases:
        own = {"case": [CaseSource.model_validate(_as_table(case)) for case in cases]}
        sections = (replace(s, table=s.table.model_copy(update=own)) for s in job.sections)
        job = replace(job, sections=tuple(sections), cases=tuple(cases))
    _check_size(path, job.sections)
    return job


def beside(folder: Path, name: str) -> Path | None:
    """What a job file in this folder means by a path, which may be written as on Windows."""
    for spelling in (name, name.replace("\\", "/")):
        try:
            if (path := folder / Path(spelling).expanduser()).exists():
                return path
        except (OSError, RuntimeError):  # a name that is too long, or an unknown ~user
            continue
    return None


def _find(source: str, folder: Path) -> Path:
    if (path := beside(folder, source)) and not path.is_dir():
        return path
    known = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    if source not in known:
        raise InputError(f"{source}: no such job file or built-in job; {suggestion(source, known)}")
    return known[source]


def _read(path: Path, seed: int | None, parents: tuple[Path, ...]) -> Job:
    if path.resolve() in parents:
        raise InputError(f"{path}: the job includes itself")
    file = _parse(path)
    name = normalize("NFC", file.name or path.stem)  # macOS keeps accents apart from letters
    seed = file.seed if seed is None else seed
    sections: list[Section] = []
    for source in file.include:
        try:
            other = _find(source, path.parent)
        except InputError as error:
            raise InputError(f"{path}: include: {error}") from None
        sections += _read(other, seed, (*parents, path.resolve())).sections
        _check_size(path, sections)
    for number, table in enumerate(file.solve, 1):
        study = normalize("NFC", table.study or name)
        sections.append(Section(table, path, number, study, seed or 0))
    if not sections:
        raise InputError(f"{path}: the job has no [[solve]] table")
    return Job(name, seed or 0, tuple(sections))


def _check_size(path: Path, sections: Sequence[Section]) -> None:
    if (count := sum(section.table.tasks for section in sections)) > limits.TASKS:
        size = f"{count:,}" if count < 1e18 else "over 1e18"
        raise InputError(
            f"{path}: the job has {size} tasks, and the limit is {limits.TASKS:,}; "
            "split it, or use fewer repeats or a larger chunk"
        )


def _parse(path: Path) -> _File:
    table = read_toml(path)
    refuse_newer(path, table.get("format"), FORMAT)
    try:
        return _File.model_validate(table)
    except ValidationError as error:
        faults = (f"{path}: {_describe(fault)}" for fault in error.errors()[:50])
        raise InputError("\n".join(faults)) from None


def _describe(fault: ErrorDetails) -> str:
    path, place = list(fault["loc"]), ""
    model: type[BaseModel] = _File
    if path[:1] == ["solve"] and len(path) > 1:
        place, model, path = f"[[solve]] {int(path[1]) + 1}: ", Table, path[2:]
    if len(path) > 1:
        model = _INNER.get(str(path[0]), model)
    key = ".".join(part for part in path if isinstance(part, str))
    match fault["type"]:
        case "extra_forbidden":
            return f"{place}unknown key '{key}'; {suggestion(str(path[-1]), model.model_fields)}"
        case "missing":
            return f"{place}the key '{key}' is missing"
        case "too_short":
            return f"{place}{key}: the list is empty"
        case "model_type" | "dict_type":
            cause = "should be a name, a path or a table" if key == "case" else "should be a table"
        case "string_pattern_mismatch":
            cause = "should be plain text"
        case _:
            cause = fault["msg"].removeprefix("Input ").removeprefix("String ")
    return f"{place}{key or 'solve'}: {cause}, not {fault['input']!r:.60}"
