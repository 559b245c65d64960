"""Find a case's folder, and the files in it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

from rgd_core.data.formats import first_format
from rgd_core.errors import InputError
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.layout import Layout
from rgd_core.io.tables.names import Names, clean, fold
from rgd_core.io.tables.reader import Reader
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.text import unicode_encoding

BUILT_IN = Path(__file__).parents[2] / "cases"
TABLES = (
    *("buses", "lines", "generators", "agents", "forecast", "prediction", "actual", "variance"),
    *("demand", "injection", "commitment"),
    *("constraints", "cost_curves", "availability", "links", "storage"),
    *("spill", "start_costs", "spinning_reserve", "outages"),
    *("cost", "inflow", "offers", "bundles", "variance_by_level", "correlation"),
)
SELLERS = "offers/"  # begins the name of a seller's table, whose file is in that folder
GRID_SUFFIXES = (".m", ".mat", ".raw")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_UNREAD_SUFFIXES = ("", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".gz", ".parquet")
_NEAR_NAME = 0.7  # difflib's ratio from which a file's name passes for a slip, as `demands` does
_OPENING_BYTES = 2**16  # of a file: enough for its header, or for a thousand names


def _files(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not os.path.isdir(path))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None


def _settings_in(folder: Path) -> Path | None:
    files = _files(folder) if os.path.isdir(folder) else []
    spellings = [path for path in files if path.name.lower() == "case.toml"]
    return max(spellings, default=None)  # lower case, if there are several


def find_settings(source: str | Path) -> Path | None:
    """The case.toml of a folder, a path to such a file, or a built-in name; else None."""
    path = Path(os.path.expanduser(source))
    if os.path.isfile(path):
        if path.suffix.lower() == ".toml":
            return path
        grid = path.suffix.lower() in GRID_SUFFIXES
        hint = "`rgd import matpower` makes one of a grid" if grid else "name its folder"
        raise InputError(f"{source}: is not a case folder or a case.toml; {hint}")
    if settings := _settings_in(path):
        return settings
    built_in = {file.parent.name: file for file in sorted(BUILT_IN.glob("*/case.toml"))}
    return built_in.get(str(source))


def case_files(folder: Path) -> list[Path]:
    """The files in a folder that would be read as part of a case."""
    names = {"case.toml", *(stem + suffix for stem in TABLES for suffix in _TABLE_SUFFIXES)}
    own = [path for path in _files(folder) if path.name.lower() in names]
    return own + [path for path in _seller_files(folder) if path.suffix.lower() in _TABLE_SUFFIXES]


def _seller_files(folder: Path) -> list[Path]:
    """Without the hidden files and the locks that systems and spreadsheets leave."""
    with suppress(OSError):  # which the folder's own listing reports
        inner = [path for path in folder.iterdir() if f"{path.name.lower()}/" == SELLERS]
        files = [file for path in sorted(inner) if os.path.isdir(path) for file in _files(path)]
        return [path for path in files if not path.name.startswith((".", "~"))]
    return []


def find_seller_tables(folder: Path, findings: Findings) -> dict[str, Path]:
    """The file of each seller's table, under the name `offers/SELLER`."""
    tables: dict[str, Path] = {}
    by_spelling: dict[str, Path] = {}
    for path in _seller_files(folder):
        seller = clean(path.stem)
        if path.suffix.lower() not in _TABLE_SUFFIXES:
            findings.warn(path, f"this kind of file is not read; save it as {seller}.csv or .xlsx")
        elif (first := by_spelling.setdefault(fold(seller), path)) != path:
            findings.fault(path, f"{first.name} is the same seller's; keep one of them")
        else:
            tables[SELLERS + seller] = path
    return tables


def find_case_tables(folder: Path, findings: Findings, version: int) -> dict[str, Path]:
    """The files of a case's own tables, and of its sellers'."""
    tables = find_tables(folder, findings, version)
    needed = first_format("offers")
    if version >= needed:
        return tables | find_seller_tables(folder, findings)
    if _seller_files(folder):
        advice = f"set format = {needed} in case.toml to use it"
        findings.note(folder / SELLERS, f"the folder is not read in format {version}; {advice}")
    return tables


def find_tables(
    folder: Path, findings: Findings, version: int, stems: Sequence[str] = TABLES
) -> dict[str, Path]:
    """Each table's file. Many are optional, so one that is almost named right is pointed out."""
    tables: dict[str, Path] = {}
    files = _files(folder)
    for path in files:
        stem = path.stem.lower()
        if stem not in stems or path.suffix.lower() not in _TABLE_SUFFIXES:
            continue
        if version < first_format(stem):
            advice = f"set format = {first_format(stem)} in case.toml to use it"
            findings.note(path, f"is not read in format {version}; {advice}")
        elif stem in tables:
            findings.fault(path, f"{tables[stem].name} is the same table; keep one of them")
        else:
            tables[stem] = path
    absent = [stem for stem in stems if stem not in tables and version >= first_format(stem)]
    for path in files:
        _point_out_near_miss(path, absent, findings)
    return tables


def _point_out_near_miss(path: Path, absent: list[str], findings: Findings) -> None:
    """A file that may be meant as one of the `absent` tables."""
    stem, _, _ = path.name.lower().partition(".")
    suffix = path.suffix.lower()
    if stem in absent and suffix in _UNREAD_SUFFIXES:
        findings.fault(path, f"this kind of file is not read; save it as {stem}.csv or .xlsx")
    elif suffix in _TABLE_SUFFIXES and path.stem.lower() not in TABLES:
        near = get_close_matches(stem, absent, n=1, cutoff=_NEAR_NAME)
        if near:
            findings.note(path, f"is not read; should it be {near[0]}{suffix}?")


@dataclass(frozen=True)
class Spellings:
    """The start of each Unicode file of a case, read only if another's code page is in doubt."""

    folder: Path

    def __iter__(self) -> Iterator[str]:
        for path in filter(os.path.isfile, case_files(self.folder)):
            with suppress(OSError, UnicodeError), path.open("rb") as file:
                opening = file.read(_OPENING_BYTES)
                if encoding := unicode_encoding(opening):
                    yield opening.decode(encoding, "ignore")
                elif len(opening) < _OPENING_BYTES:
                    yield opening.decode()
                else:  # the last line may be cut within a character
                    whole_lines, _, _ = opening.rpartition(b"\n")
                    yield whole_lines.decode()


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
            path = self.files[stem]
            with self.findings.reading(path):
                if os.path.exists(path) and not os.path.isfile(path):
                    raise InputError(f"{path}: is not a regular file")
                self.opened[stem] = self.reader.open(path, layout, names)
        return self.opened.get(stem)

    def require(self, *stems: str, why: str = "") -> None:
        """Record a fault for each of these tables that is absent."""
        for stem in stems:
            if stem not in self.files:
                self.findings.fault(self.path / f"{stem}.csv", f"the file is missing{why}")
