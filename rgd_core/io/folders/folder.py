"""Find a case's folder, and the files in it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from rgd_core.data.case import FORMAT_2, FORMAT_3
from rgd_core.errors import InputError, suggestion
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.header import Layout
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.table import Reader, Table
from rgd_core.io.tables.text import unicode_encoding

BUILT_IN = Path(__file__).parents[2] / "cases"
TABLES = (
    *("buses", "lines", "generators", "agents", "forecast", "prediction", "actual", "variance"),
    *("demand", "injection", "commitment"),
    *("constraints", "cost_curves", "availability", "links", "storage", "spill"),
)
GRID_SUFFIXES = (".m", ".mat", ".raw")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_UNREAD_SUFFIXES = ("", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".gz", ".parquet")


def _files(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not os.path.isdir(path))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def _settings_in(folder: Path) -> Path | None:
    files = _files(folder) if os.path.isdir(folder) else []
    found = [path for path in files if path.name.lower() == "case.toml"]
    return found[-1] if found else None


def find_settings(source: str | Path) -> Path:
    """The case.toml of a folder, a path to such a file, or a built-in name."""
    path = Path(os.path.expanduser(source))
    if os.path.isfile(path):
        if path.suffix.lower() == ".toml":
            return path
        grid = path.suffix.lower() in GRID_SUFFIXES
        hint = "`rgd import matpower` makes one of a grid" if grid else "name its folder"
        raise InputError(f"{source}: is not a case folder or a case.toml; {hint}")
    if found := _settings_in(path):
        return found
    built_in = {file.parent.name: file for file in sorted(BUILT_IN.glob("*/case.toml"))}
    if str(source) in built_in:
        return built_in[str(source)]
    if os.path.isdir(path):
        raise InputError(f"{path / 'case.toml'}: the file is missing; `rgd new` writes an example")
    hint = suggestion(str(source)[:60], built_in)
    raise InputError(f"{source}: no such case folder or built-in case; {hint}")


def case_files(folder: Path) -> list[Path]:
    """The files in a folder that would be read as part of a case."""
    names = {"case.toml", *(stem + suffix for stem in TABLES for suffix in _TABLE_SUFFIXES)}
    return [path for path in _files(folder) if path.name.lower() in names]


def find_tables(
    folder: Path, findings: Findings, version: int, stems: Sequence[str] = TABLES
) -> dict[str, Path]:
    """Each table's file. Many are optional, so one that is almost named right is pointed out."""
    tables: dict[str, Path] = {}
    since = dict.fromkeys(FORMAT_2, 2) | dict.fromkeys(FORMAT_3, 3)
    known = [stem for stem in stems if version >= since.get(stem, 1)]
    for path in _files(folder):
        stem = path.stem.lower() * (path.suffix.lower() in _TABLE_SUFFIXES)
        if stem in stems and stem not in known:
            advice = f"set format = {since[stem]} in case.toml to use it"
            findings.note(path, f"is not read in format {version}; {advice}")
        elif stem in known and tables.setdefault(stem, path) != path:
            findings.fault(path, f"{tables[stem].name} is the same table; keep one of them")
    absent = [stem for stem in known if stem not in tables]
    for path in _files(folder):
        stem, suffix = path.name.lower().partition(".")[0], path.suffix.lower()
        if stem in absent and suffix in _UNREAD_SUFFIXES:
            findings.fault(path, f"this kind of file is not read; save it as {stem}.csv or .xlsx")
        elif path.stem.lower() in TABLES:
            continue
        elif suffix in _TABLE_SUFFIXES and (near := get_close_matches(stem, absent, 1, 0.7)):
            findings.note(path, f"is not read; should it be {near[0]}{suffix}?")
    return tables


@dataclass(frozen=True)
class Spellings:
    """The start of each Unicode file of a case, read only if another's code page is in doubt."""

    folder: Path

    def __iter__(self) -> Iterator[str]:
        for path in filter(os.path.isfile, case_files(self.folder)):
            with suppress(OSError, UnicodeError), path.open("rb") as file:
                start = file.read(2**16)
                encoding = unicode_encoding(start)
                whole_lines = start if len(start) < 2**16 else start.rpartition(b"\n")[0]
                yield start.decode(encoding, "ignore") if encoding else whole_lines.decode()


@dataclass(frozen=True)
class Folder:
    """A case while it is read."""

    path: Path
    files: dict[str, Path]
    reader: Reader
    findings: Findings
    opened: dict[str, Table] = field(default_factory=dict, init=False)

    @property
    def settings(self) -> Path:
        """What a fault in a key names."""
        return self.path / "case.toml"

    def lists_all(self, stem: str) -> bool:
        """Whether a table by period usually has a column for every name."""
        return True

    def open(self, stem: str, layout: Layout, names: Names | None = None) -> Table | None:
        """A table, or None if it is absent or unreadable."""
        if stem in self.files:
            with self.findings.reading(path := self.files[stem]):
                if os.path.exists(path) and not os.path.isfile(path):
                    raise InputError(f"{path}: is not a regular file")
                self.opened[stem] = self.reader.open(path, layout, names)
        return self.opened.get(stem)

    def require(self, *stems: str, why: str = "") -> None:
        """Record a fault for each of these tables that is absent."""
        for stem in stems:
            if stem not in self.files:
                self.findings.fault(self.path / f"{stem}.csv", f"the file is missing{why}")
