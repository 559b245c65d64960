"""Cutting a case to some of its periods, and joining cases in time, by what the fields declare."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.constraints import Constraints
from rgd_core.data.quantities import Part, joined, quantities, series_of
from rgd_core.errors import InputError

HOURS_A_DAY = 24


def during(case: Case, periods: range, source: Case | None = None) -> Case:
    """The case in some periods, counted from 0. Its initial state and its limits stay as they are.

    With a `source`, the tables by period and the constraints are cut from that case instead.
    """
    source = source or case
    cut = _with_series(case, source, slice(periods.start, periods.stop))
    start_hour = source.start_hour
    if start_hour is not None:
        start_hour = (start_hour + periods.start * case.period_hours) % HOURS_A_DAY
    # A generator that is on throughout these periods must not become one whose θ is chosen.
    generators = replace(cut.generators, committable=source.chosen.astype(float))
    constraints = source.constraints.during(periods) if source.constraints else None
    return replace(cut, generators=generators, constraints=constraints, start_hour=start_hour)


def _with_series(part: Part, source: Part, periods: slice) -> Part:
    changed = {}
    for name in series_of(type(part)):
        values = getattr(source, name)
        changed[name] = None if values is None else values[periods]
    for name, inner in _parts_with_series(part):
        changed[name] = _with_series(inner, getattr(source, name), periods)
    return replace(part, **changed)  # type: ignore[type-var]


def _parts_with_series(part: Any) -> Iterator[tuple[str, Any]]:
    for field in fields(part):
        inner = getattr(part, field.name)
        if is_dataclass(inner) and series_of(type(inner)):
            yield field.name, inner


def one_after_another(cases: Sequence[Case]) -> Case:
    """The first case, with the tables by period and the constraints of them all.

    They must have the same elements. A constraint on a total stays one of its own case.
    """
    if len(cases) == 1:
        return cases[0]
    terms = []
    earlier = 0
    for number, case in enumerate(cases, 1):
        if case.constraints:
            terms.append(case.constraints.delayed(earlier, case.periods, f" (day {number})"))
        earlier += case.periods
    constraints: Constraints | None = reduce(joined, terms) if terms else None
    return replace(_stacked(cases, cases), constraints=constraints)


def _stacked(parts: Sequence[Part], cases: Sequence[Case]) -> Part:
    changed: dict[str, Any] = {
        name: _series(name, parts, cases) for name in series_of(type(parts[0]))
    }
    for name, _ in _parts_with_series(parts[0]):
        changed[name] = _stacked([getattr(part, name) for part in parts], cases)
    return replace(parts[0], **changed)  # type: ignore[type-var]


def _series(name: str, parts: Sequence[Any], cases: Sequence[Case]) -> Any:
    """One table of them all. A case may lack it only if an empty cell has a meaning."""
    tables = [getattr(part, name) for part in parts]
    given = next((table for table in tables if table is not None), None)
    if given is None:
        return None
    declared = quantities(type(parts[0])).get(name)
    for place, case in enumerate(cases):
        if tables[place] is None:
            if declared is None or declared.empty is None:
                raise InputError(f"{case.name}: lacks the table '{name}', which another day has")
            tables[place] = np.full((case.periods, *given.shape[1:]), declared.empty)
    return np.concatenate(tables)


def differences(first: Any, second: Any) -> Iterator[tuple[str, bool]]:
    """The path of each field in which two cases differ, and whether it is a table by period."""
    for field in fields(first):
        one = getattr(first, field.name)
        other = getattr(second, field.name)
        if is_dataclass(one) and is_dataclass(other):
            for path, is_series in differences(one, other):
                yield f"{field.name}.{path}", is_series
        elif not _equal(one, other):
            yield field.name, field.name in series_of(type(first))


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return not (isinstance(one, np.ndarray) or isinstance(other, np.ndarray)) and bool(one == other)
