"""DataFrames as a folder of tables, so that the readers of files read them too."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rgd_core.errors import InputError, some, suggestion
from rgd_core.io.folders.folder import SELLERS, TABLES, Folder
from rgd_core.io.tables.cells.headings import index_heading, read_heading
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.layout import Layout, column_key
from rgd_core.io.tables.names import Names, escape
from rgd_core.io.tables.reader import NO_SHEET, Reader
from rgd_core.io.tables.table import Table

# The columns in which an empty cell lifts a limit of the grid, and the tables that have them.
_LIMIT_COLUMNS = ("limit", "ramp_up", "ramp_down")
_LIMIT_TABLES = ("lines", "generators")


@dataclass(frozen=True)
class FrameFolder(Folder):
    """Tables in memory. A fault names a row by its label."""

    frames: Mapping[str, object] = field(default_factory=dict)
    lifted_limits: list[str] = field(default_factory=list)  # a message for each column with NaN

    @property
    def settings(self) -> Path:
        return Path("settings")

    def lists_all(self, stem: str) -> bool:
        return stem != "commitment"  # `to_frames` lists only the generators that are ever off

    def open(self, stem: str, layout: Layout, names: Names | None = None) -> Table | None:
        if stem not in self.frames:
            return None
        with self.findings.reading(stem):
            frame = self.frames[stem]
            key = layout.labels[0]
            if not isinstance(frame, pd.DataFrame):
                raise InputError(f"{stem}: expected a DataFrame, not {type(frame).__name__}")
            if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
                raise InputError(f"{stem}: has a MultiIndex; index it by {key} alone")
            column = _column_in_place_of_index(frame, key, names)
            labels = frame.index
            if column is not None and not frame.index.name:
                labels = pd.Index(frame.iloc[:, column])
            self._note_lifted_limits(stem, frame, labels)

            text = _as_csv(frame, key, with_index=column is None)
            places = [shown(label) for label in labels.map(_plain).tolist()]
            table = self.reader.read({NO_SHEET: text}, Path(stem), layout, names, places)
            return self.opened.setdefault(stem, table)
        return None

    def require(self, *stems: str, why: str = "") -> None:
        for stem in stems:
            if stem not in self.frames:
                self.findings.fault(stem, f"the table is missing{why}")

    def _note_lifted_limits(self, stem: str, frame: pd.DataFrame, labels: Any) -> None:
        """NaN is an empty cell, as pandas reads one. A failed join leaves it too."""
        if stem not in _LIMIT_TABLES:
            return
        for key in _LIMIT_COLUMNS:
            if key not in frame:
                continue
            gaps = frame[[key]].isna().any(axis=1).to_numpy()
            if gaps.any():
                note = f"{key} is NaN for {some(list(labels[gaps]))}, and is read as inf: none"
                self.findings.note(Path(stem), note)
                self.lifted_limits.append(f"{stem}: {note}")


def in_memory(
    frames: Mapping[str, object], findings: Findings, known: Sequence[str] = TABLES
) -> FrameFolder:
    """DataFrames by name, as a folder of tables. A seller's is named `offers/SELLER`."""
    valid = {}
    for stem, frame in frames.items():
        if stem not in known and not str(stem).startswith(SELLERS):
            findings.fault(stem, f"unknown table; {suggestion(stem, known)}")
        elif frame is not None:
            valid[stem] = frame
    files = {stem: Path(stem) for stem in valid}
    return FrameFolder(Path(), files, Reader(findings, decimal="."), findings, valid)


def _column_in_place_of_index(frame: pd.DataFrame, key: str, names: Names | None) -> int | None:
    """The position of the column that gives each row's `key`, or None if the index does."""
    if frame.index.name == key:
        return None
    headings = list(map(str, frame.columns))
    for k, heading in enumerate(headings):
        if column_key(heading) == key:
            return k
    if key == "period" and isinstance(frame.index, pd.RangeIndex):
        for k, heading in enumerate(headings):
            is_a_name = names is not None and names.find(heading) is not None
            if not is_a_name and read_heading(heading):
                return k
    return None


def _as_csv(frame: pd.DataFrame, key: str, with_index: bool) -> str:
    if not all(kind == np.float64 for kind in frame.dtypes):
        frame = frame.astype(object).map(_cell)
    frame = frame.rename(columns=_cell, index=_cell)
    heading = index_heading(frame.index.name, key)
    return frame.to_csv(index=with_index, index_label=heading, lineterminator="\n")


def _cell(value: object) -> object:
    """The reader takes a quote off a name that `escape` gave one."""
    return escape(value) if isinstance(value, str) and value.startswith("'") else value


def _plain(label: object) -> object:
    return label if isinstance(label, int) else str(label)
