"""The methods of `Case` that need pandas. What comes in is read as a file would be."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rgd_core.data.case import Case
from rgd_core.data.quantities import joined
from rgd_core.errors import InputError, log_warnings
from rgd_core.io.folders import elements
from rgd_core.io.folders.assembly import read_case
from rgd_core.io.folders.constraints import read_constraints
from rgd_core.io.folders.memory import in_memory
from rgd_core.io.folders.settings import (
    FORMAT,
    READING_KEYS,
    complete_settings,
    refuse_reading_keys,
)
from rgd_core.io.folders.validation import validate
from rgd_core.io.folders.writing import case_settings, case_tables
from rgd_core.io.tables.findings import Findings, shown


def to_frames(case: Case) -> dict[str, Any]:
    """`Case.to_frames`."""
    validate(case)
    frames: dict[str, Any] = {"settings": case_settings(case)}
    for stem, (first_column, *columns) in case_tables(case, everything=True).items():
        heading, labels = first_column
        frames[stem] = pd.DataFrame(dict(columns), pd.Index(labels, name=heading), copy=True)
    if not case.agents.names:  # agents that are then added need no actual values
        frames.pop("actual", None)
    return frames


def from_frames(settings: object, frames: Mapping[str, object]) -> Case:
    """`Case.from_frames`."""
    findings = Findings()
    given = settings.to_dict() if isinstance(settings, pd.Series) else settings
    if not isinstance(given, Mapping):
        raise InputError(f"settings: expected the keys of case.toml in a dict, not {shown(given)}")
    refuse_reading_keys(given, "settings", findings)
    table = {"format": FORMAT, "name": "case"}
    table |= {key: value for key, value in given.items() if key not in READING_KEYS}
    with findings.reading("settings"):
        keys = complete_settings(table, {}, "settings", findings)
        folder = in_memory(frames, findings)
        case = read_case(folder, keys)
        for message in folder.lifted_limits:
            warnings.warn(message, stacklevel=3)  # at the call of `Case.from_frames`
        if case:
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
    """`Case.with_constraint`. `terms` are its arguments by quantity, and `bounds` min and max."""
    validate(case)
    place = f"constraint {shown(name)}"
    if case.constraints and name in case.constraints.names:
        raise InputError(f"{place}: the case has one of that name already")
    spans = _spans(place, case, scope, bounds, periods)
    rows = _term_rows(place, terms, spans).assign(name=name, scope=scope)

    findings = Findings()
    folder = in_memory({"constraints": rows}, findings)
    added = None
    with findings.reading(place):
        if table := folder.open("constraints", elements.CONSTRAINTS):
            added = read_constraints(table, case.generators.names, case.network.lines, case.periods)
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
        shape = np.asarray(bound, dtype=object).shape
        if shape and scope != "period":
            raise InputError(f"{place}: {key} must be one number")
        if shape and shape != chosen.shape:
            each = f"one for each of the {len(chosen)} periods"
            raise InputError(f"{place}: {key} must be one number, or {each}")
        if isinstance(bound, pd.Series) and not bound.index.is_monotonic_increasing:
            raise InputError(f"{place}: {key}: the periods are not in order")
        table[key] = "" if bound is None else _cells(bound, len(chosen))

    by_period = table[list(bounds)]
    after_gap = np.diff(chosen, prepend=0) > 1
    bounds_change = (by_period != by_period.shift()).any(axis=1)
    run = (after_gap | bounds_change).cumsum()
    return table.groupby(run).agg(dict.fromkeys(table, "first") | {"last_period": "last"})


def _cells(values: Any, count: int) -> list[Any]:
    """So many cells, from as many values or from one.

    As an argument, NaN is a slip and no empty cell, so it is handed on as text to be refused.
    """
    each = np.broadcast_to(np.array(values, object), count)
    return ["nan" if pd.isna(value) else value for value in each]


def _term_rows(place: str, terms: Mapping[str, Any], spans: pd.DataFrame) -> pd.DataFrame:
    """A row for each term in each of the `spans`, labelled as a message should name it."""
    rows = []
    for quantity, given in terms.items():
        if given is None:
            continue
        if isinstance(given, Mapping | pd.Series):
            names = list(given.keys())
            coefficients = [coefficient for _, coefficient in given.items()]
        elif isinstance(given, str) or np.ndim(given) == 1:
            names = np.array(given, object, ndmin=1).tolist()
            coefficients = [1.0]
        elif np.ndim(given) == 0:
            names = [""]  # every generator
            coefficients = [given]
        else:
            raise InputError(f"{place}: {quantity}: expected coefficients by name, or one for all")
        for name, cell in zip(names, _cells(coefficients, len(names)), strict=True):
            rows.append((quantity, str(name), cell))
    if not rows:
        raise InputError(f"{place}: has no term; give {', '.join(terms)} or several")
    table = pd.DataFrame(rows, columns=["quantity", "element", "coefficient"], dtype=object)
    table = table.merge(spans, how="cross")
    labels = (table["quantity"] + " " + table["element"]).str.strip()
    return table.set_axis(labels.rename("term"))
