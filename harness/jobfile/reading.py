"""Reading a job file with those that it includes, and checking all that needs no case."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from glob import glob
from pathlib import Path
from typing import TypeVar
from unicodedata import normalize

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rgd.harness.jobfile.schema import (
    FORMAT,
    INNER_TABLES,
    CaseSource,
    JobFile,
    SolveTable,
    case_as_table,
)
from rgd_core import limits
from rgd_core.errors import InputError, refuse_newer, suggestion
from rgd_core.io.tables.text import read_toml
from rgd_core.method_table import METHODS, MODEL_METHODS

BUILT_IN = Path(__file__).parents[1] / "jobs"
MOST_KEY_FAULTS = 50  # lines of one message; a file with more is not a job

T = TypeVar("T")


@dataclass(frozen=True)
class JobSection:
    """A `[[solve]]` table, and what it takes from its file."""

    table: SolveTable
    file: Path
    number: int  # in that file, from 1
    study: str
    seed: int
    # Whether cases from the command line have taken the place of those that it names.
    cases_replaced: bool = False
    history_replaced: bool = False  # likewise

    @property
    def place(self) -> str:
        """How a message names it."""
        return f"{self.file}: [[solve]] {self.number}"

    @property
    def folder(self) -> Path:
        """Where its paths start."""
        return self.file.parent


@dataclass(frozen=True)
class Command:
    """A method that is a program."""

    words: tuple[str, ...]
    folder: Path  # in which it runs


@dataclass(frozen=True)
class Job:
    """A job file, with the tables of the jobs that it includes before its own."""

    name: str
    seed: int
    sections: tuple[JobSection, ...]
    paths: tuple[Path, ...]  # of its own file, and then of those that it includes
    commands: dict[str, Command]  # by the method's name
    files: dict[str, Path]  # what its keys `files` name, by the path from their job's folder
    cases: tuple[str, ...] = ()  # the user's own, which stand in every table

    @property
    def folders(self) -> list[str]:
        """Where its files are. A method's module may lie beside them."""
        return list(dict.fromkeys(str(section.folder.resolve()) for section in self.sections))


def default_folder(name: str) -> Path:
    """Where a job's results go without `--out`."""
    return Path("results", re.sub(r"[^\w.-]+", "-", name)[:60].strip(".-") or "job")


def load_job(
    source: str | Path, cases: Sequence[str] = (), work: int = 1, history: str | None = None
) -> Job:
    """Read a job file or a built-in job.

    `cases` and `history` take the place of those that it names, and `work` multiplies its repeats
    and scenarios.
    """
    path = _find(str(source), Path())
    job = _read(path, None, ())
    if cases:
        job = _with_cases(job, cases)
    if history is not None:
        job = _with_history(job, history)
    if work > 1:
        sections = (replace(each, table=each.table.multiplied(work)) for each in job.sections)
        job = replace(job, sections=tuple(sections))
    _check_size(path, job.sections)
    return job


def beside(folder: Path, name: str) -> Path | None:
    """What a job file in this folder means by a path, which may be written as on Windows."""
    for spelling in (name, name.replace("\\", "/")):
        try:
            path = folder / Path(spelling).expanduser()
            if path.exists():
                return path
        except (OSError, RuntimeError):  # a name that is too long, or an unknown ~user
            continue
    return None


@contextmanager
def under(key: str) -> Iterator[None]:
    """Name the job's key in each fault of a block."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{key}: {line}" for line in str(error).splitlines())) from None


def _with_cases(job: Job, cases: Sequence[str]) -> Job:
    sources = [CaseSource.model_validate(case_as_table(case)) for case in cases]
    sections = []
    for section in job.sections:
        table = section.table.model_copy(update={"case": sources})
        sections.append(replace(section, table=table, cases_replaced=True))
    return replace(job, sections=tuple(sections), cases=tuple(cases))


def _with_history(job: Job, history: str) -> Job:
    if not (history and any(section.table.history for section in job.sections)):
        cause = "no table of the job has the key 'history'" if history else "the path is empty"
        raise InputError(f"--history: {cause}")
    sections = []
    for section in job.sections:
        table = section.table.model_copy(update={"history": section.table.history and history})
        sections.append(replace(section, table=table, history_replaced=True))
    return replace(job, sections=tuple(sections))


def _find(source: str, folder: Path) -> Path:
    path = beside(folder, source)
    if path and not path.is_dir():
        return path
    known = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    if source not in known:
        raise InputError(f"{source}: no such job file or built-in job; {suggestion(source, known)}")
    return known[source]


def _read(path: Path, seed: int | None, parents: tuple[Path, ...]) -> Job:
    """A job. `parents` are the files that include it, and a `seed` is theirs."""
    if path.resolve() in parents:
        raise InputError(f"{path}: the job includes itself")
    file = _parse(path)
    name = normalize("NFC", file.name or path.stem)  # macOS keeps accents apart from letters
    seed = file.seed if seed is None else seed
    sections: list[JobSection] = []
    paths = [path]
    commands = _commands(path, file)
    files = _files(path, file)
    for source in file.include:
        try:
            other = _find(source, path.parent)
        except InputError as error:
            raise InputError(f"{path}: include: {error}") from None
        included = _read(other, seed, (*parents, path.resolve()))
        sections += included.sections
        paths += included.paths
        commands = _merged(commands, included.commands, f"{path}: commands", other)
        files = _merged(files, included.files, f"{path}: files", other)
        _check_size(path, sections)
    for number, table in enumerate(file.solve, 1):
        study = normalize("NFC", table.study or name)
        sections.append(JobSection(table, path, number, study, seed or 0))
    if not sections:
        raise InputError(f"{path}: the job has no [[solve]] table")
    return Job(name, seed or 0, tuple(sections), tuple(dict.fromkeys(paths)), commands, files)


def _commands(path: Path, file: JobFile) -> dict[str, Command]:
    for name in file.commands:
        if name in (*METHODS, *MODEL_METHODS) or ":" in name:
            raise InputError(
                f"{path}: commands: '{name}' is a built-in method or has a colon; rename it"
            )
    folder = path.parent.resolve()
    return {name: Command(tuple(words), folder) for name, words in file.commands.items()}


def _files(path: Path, file: JobFile) -> dict[str, Path]:
    """Each file that a name or a pattern matches, and each within a folder that one does."""
    folder = path.parent.resolve()
    files: dict[str, Path] = {}
    for pattern in file.files:
        name = pattern.replace("\\", "/")
        if name.startswith(("/", "~")) or ".." in name.split("/"):
            raise InputError(f"{path}: files: '{pattern}' leaves the job's folder")
        patterns = (name, f"{name}/**")
        found = {one for each in patterns for one in glob(each, root_dir=folder, recursive=True)}
        matches = [Path(one) for one in sorted(found) if (folder / one).is_file()]
        if not matches:
            raise InputError(f"{path}: files: no file in {folder} matches '{pattern}'")
        kept = (match for match in matches if "__pycache__" not in match.parts)
        files |= {match.as_posix(): folder / match for match in kept}
    return files


def _merged(ours: dict[str, T], theirs: dict[str, T], place: str, other: Path) -> dict[str, T]:
    for name in ours.keys() & theirs.keys():
        if ours[name] != theirs[name]:
            raise InputError(f"{place}: '{name}' means something else in {other}")
    return ours | theirs


def _check_size(path: Path, sections: Sequence[JobSection]) -> None:
    count = sum(section.table.tasks for section in sections)
    if count > limits.TASKS:
        size = f"{count:,}" if count < 1e18 else "over 1e18"
        raise InputError(
            f"{path}: the job has {size} tasks, and the limit is {limits.TASKS:,}; "
            "split it, or use fewer repeats or a larger chunk"
        )


def _parse(path: Path) -> JobFile:
    table = read_toml(path)
    refuse_newer(path, table.get("format"), FORMAT)
    try:
        return JobFile.model_validate(table)
    except ValidationError as error:
        faults = (f"{path}: {_describe(fault)}" for fault in error.errors()[:MOST_KEY_FAULTS])
        raise InputError("\n".join(faults)) from None


def _describe(fault: ErrorDetails) -> str:
    """One of pydantic's faults, in the words of a job file."""
    path = list(fault["loc"])
    place = ""
    model: type[BaseModel] = JobFile
    if path[:1] == ["solve"] and len(path) > 1:
        place = f"[[solve]] {int(path[1]) + 1}: "
        model = SolveTable
        path = path[2:]
    if len(path) > 1:
        model = INNER_TABLES.get(str(path[0]), model)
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
            cause = cause.removeprefix("Value error, ")
    return f"{place}{key or 'solve'}: {cause}, not {fault['input']!r:.60}"
