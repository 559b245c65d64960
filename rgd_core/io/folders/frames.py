"""A case as DataFrames. On the way in they are read as its files are, by the same readers."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rgd_core.data.case import Case
from rgd_core.data.quantities import joined
from rgd_core.errors import InputError, log_warnings, some, suggestion
from rgd_core.io.folders import elements
from rgd_core.io.folders.folder import TABLES, Folder
from rgd_core.io.folders.loading import read_case
from rgd_core.io.folders.settings import FORMAT, READING_KEYS, complete_settings
from rgd_core.io.folders.validation import validate
from rgd_core.io.folders.writing import case_settings, case_tables
from rgd_core.io.tables.cells.headings import index_heading, read_heading
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.header import Layout, column_key
from rgd_core.io.tables.names import Names, escape
from rgd_core.io.tables.table import Reader, Table, read_table

_UNLIMITED = ("limit", "ramp_up", "ramp_down")  # in which a gap lifts a limit of the grid


def to_frames(case: Case) -> dict[str, Any]:
    """`Case.to_frames`."""
    validate(case)
    frames: dict[str, Any] = {"settings": case_settings(case)}
    for stem, ((index, labels), *columns) in case_tables(case, everything=True).items():
        frames[stem] = pd.DataFrame(dict(columns), pd.Index(labels, name=index), copy=True)
    if not case.agents.names:  # agents that are then added need no actual values
        frames.pop("actual", None)
    return frames


def from_frames(settings: object, frames: Mapping[str, object]) -> Case:
    """`Case.from_frames`."""
    findings = Findings()
    given = settings.to_dict() if isinstance(settings, pd.Series) else settings
    if not isinstance(given, Mapping):
        raise InputError(f"settings: expected the keys of case.toml in a dict, not {shown(given)}")
    for key in given.keys() & READING_KEYS:
        findings.fault("settings", f"key '{key}': can only be set for a case folder")
    own = {key: value for key, value in given.items() if key not in READING_KEYS}
    with findings.reading("settings"):
        keys = complete_settings({"format": FORMAT, "name": "case"} | own, {}, "settings", findings)
        if case := read_case(in_memory(frames, findings), keys):
            validate(case)
            log_warnings(findings.notes)
            return case
    raise findings.failure()


def with_constraint(
    case: Case,
    name: str,
    scope: str,
    terms: Mapping[str, object],
    bounds: Mapping[str, object],
    periods: object,
) -> Case:
    """`Case.with_constraint`."""
    validate(case)
    place, findings = f"constraint {shown(name)}", Findings()
    if case.constraints and name in case.constraints.names:
        raise InputError(f"{place}: the case has one of that name already")
    rows = _term_rows(place, terms, _spans(place, case, scope, bounds, periods))
    source = in_memory({"constraints": rows.assign(name=name, scope=scope)}, findings)
    added = None
    with findings.reading(place):
        if table := source.open("constraints", elements.CONSTRAINTS):
            names = Names("generator", case.generators.names), Names("line", case.network.lines)
            added = elements.read_constraints(table, *names, case.periods)
    if findings.faults or not added:
        raise InputError(str(findings.failure()).replace("constraints: ", f"{place}: "))
    return replace(case, constraints=joined(case.constraints, added) if case.constraints else added)


def _spans(
    place: str, case: Case, scope: str, bounds: Mapping[str, object], periods: object
) -> pd.DataFrame:
    """The periods in runs with the same bounds."""
    every = np.arange(1, case.periods + 1)
    chosen = every if periods is None else np.unique(np.array(periods, ndmin=1))
    if not (len(chosen) and np.isin(chosen, every).all()):
        raise InputError(f"{place}: periods are from 1 to {case.periods}, not {shown(periods)}")
    table = pd.DataFrame({"first_period": chosen, "last_period": chosen})
    for key, bound in bounds.items():
        values = np.asarray(bound, dtype=object)
        if values.ndim and (scope != "period" or values.shape != chosen.shape):
            each = f", or one for each of the {len(chosen)} periods" * (scope == "period")
            raise InputError(f"{place}: {key} must be one number{each}")
        if isinstance(bound, pd.Series) and not bound.index.is_monotonic_increasing:
            raise InputError(f"{place}: {key}: the periods are not in order")
        table[key] = (
            "" if bound is None else _without_gaps(values if values.ndim else bound, chosen)
        )
    own = table[list(bounds)]
    run = ((np.diff(chosen, prepend=0) > 1) | (own != own.shift()).any(axis=1)).cumsum()
    return table.groupby(run).agg(dict.fromkeys(table, "first") | {"last_period": "last"})


def _without_gaps(values: Any, like: Sequence[object] | np.ndarray) -> list[Any]:
    """As an argument, NaN is a slip and no empty cell, so it is handed on to be refused."""
    return [
        "nan" if pd.isna(v) else v for v in np.broadcast_to(np.array(values, object), len(like))
    ]


def _term_rows(place: str, terms: Mapping[str, Any], spans: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for quantity, given in terms.items():
        if isinstance(given, Mapping | pd.Series):
            names, weights = list(given.keys()), [weight for _, weight in given.items()]
        elif isinstance(given, str) or np.ndim(given) == 1:
            names, weights = np.array(given, object, ndmin=1).tolist(), [1.0]
        elif np.ndim(given):
            raise InputError(f"{place}: {quantity}: expected coefficients by name, or one for all")
        else:
            names, weights = [""] * (given is not None), [given]
        pairs = zip(names, _without_gaps(weights, names), strict=True)
        rows += [(quantity, str(name), weight) for name, weight in pairs]
    if not rows:
        raise InputError(f"{place}: has no term; give {', '.join(terms)} or several")
    table = pd.DataFrame(rows, columns=["quantity", "element", "coefficient"], dtype=object)
    table = table.merge(spans, how="cross")
    return table.set_axis((table["quantity"] + " " + table["element"]).str.strip().rename("term"))


def in_memory(
    frames: Mapping[str, object], findings: Findings, known: Sequence[str] = TABLES
) -> Folder:
    """DataFrames by name, as a folder of tables."""
    valid = {}
    for stem, frame in frames.items():
        if stem not in known:
            findings.fault(stem, f"unknown table; {suggestion(stem, known)}")
        elif frame is not None:
            valid[stem] = frame
    return _Frames(
        Path(), {stem: Path(stem) for stem in valid}, Reader(findings, decimal="."), findings, valid
    )


@dataclass(frozen=True)
class _Frames(Folder):
    """Tables in memory. A fault names a row by its label."""

    frames: Mapping[str, object] = field(default_factory=dict)

    @property
    def settings(self) -> Path:
        return Path("settings")

    def lists_all(self, stem: str) -> bool:
        return stem != "commitment"

    def open(self, stem: str, layout: Layout, names: Names | None = None) -> Table | None:
        if stem not in self.frames:
            return None
        with self.findings.reading(stem):
            frame, key = self.frames[stem], layout.labels[0]
            if not isinstance(frame, pd.DataFrame):
                raise InputError(f"{stem}: expected a DataFrame, not {type(frame).__name__}")
            if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
                raise InputError(f"{stem}: has a MultiIndex; index it by {key} alone")
            heads = list(map(str, frame.columns))
            own = [k for k, head in enumerate(heads) if column_key(head) == key]
            if key == "period" and isinstance(frame.index, pd.RangeIndex) and not own:
                free = (k for k, head in enumerate(heads) if not names or names.find(head) is None)
                own = [k for k in free if read_heading(heads[k])]
            indexed = not own or frame.index.name == key
            labels = frame.index if indexed or frame.index.name else pd.Index(frame.iloc[:, own[0]])
            self._note_gaps(stem, frame, labels)
            if not all(kind == np.float64 for kind in frame.dtypes):
                frame = frame.astype(object).map(_cell)
            frame = frame.rename(columns=_cell, index=_cell)
            label = index_heading(frame.index.name, key)
            text = frame.to_csv(index=indexed, index_label=label, lineterminator="\n")
            places = [shown(label) for label in labels.map(_plain).tolist()]
            table = read_table({"": text}, Path(stem), layout, names, self.reader, places)
            return self.opened.setdefault(stem, table)
        return None

    def require(self, *stems: str, why: str = "") -> None:
        for stem in set(stems) - self.frames.keys():
            self.findings.fault(stem, f"the table is missing{why}")

    def _note_gaps(self, stem: str, frame: pd.DataFrame, labels: Any) -> None:
        """NaN is an empty cell, as pandas reads one. A failed join leaves it too."""
        for key in _UNLIMITED if stem in ("lines", "generators") else ():
            if key in frame and (gaps := frame[[key]].isna().any(axis=1).to_numpy()).any():
                note = f"{key} is NaN for {some(list(labels[gaps]))}, and is read as inf: none"
                self.findings.note(Path(stem), note)
                warnings.warn(f"{stem}: {note}", stacklevel=6)


def _cell(value: object) -> object:
    """The reader takes a quote off a name that `escape` gave one."""
    return escape(value) if isinstance(value, str) and value.startswith("'") else value


def _plain(label: object) -> object:
    return label if isinstance(label, int) else str(label)
