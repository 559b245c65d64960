"""A field's unit and range, declared once. Tables, validation and scaling all read them here."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np

from rgd_core.arrays import Bools, Floats

# Each unit's powers of $ and of MW. Hours are never scaled.
UNITS = {
    "h": (0, 0),
    "MW": (0, 1),
    "MW/h": (0, 1),
    "MWh": (0, 1),
    "MW²": (0, 2),
    "1/MW": (0, -1),
    "$": (1, 0),
    "$/h": (1, 0),
    "$/MWh": (1, -1),
    "$·MW²": (1, 2),
}

Part = TypeVar("Part")
Declaration = TypeVar("Declaration")
LEFT_OUT: Any = None  # the default of a column, which `complete` fills


@dataclass(frozen=True, repr=False)
class Quantity:
    """What an array of a case holds."""

    unit: str | None = None
    signed: bool = True  # whether it may be negative
    most: float = math.inf
    below: str | None = None  # a field that it may not exceed
    empty: float | None = None  # what an empty cell means; no other value may be NaN or infinite
    optional: bool = False  # whether its column may be left out
    series: bool = False  # whether it is a table by period, and no column
    least: float = -math.inf
    switch: bool = False  # whether it must be 0 or 1

    def __repr__(self) -> str:
        """Short, since `help` prints it in the signature of each class that declares one."""
        return f"Quantity({self.unit!r})"


def optional(unit: str | None, empty: float, **rules: Any) -> Quantity:
    """A column that may be left out, and what its empty cells mean."""
    return Quantity(unit, empty=empty, optional=True, **rules)


class ByPeriod:
    """Declares a table by period that is no `Quantity`, since it has rules of its own."""

    def __repr__(self) -> str:
        return "ByPeriod()"


Price = Annotated[Floats, Quantity("$/MWh")]
Series = Annotated[Floats, Quantity("MW", series=True)]


def declarations(kind: Any, of: type[Declaration]) -> dict[str, Declaration]:
    """What the fields of a dataclass declare with `Annotated`, by name and in order."""
    return {
        field.name: declared
        for field in fields(kind)
        for declared in getattr(field.type, "__metadata__", ())
        if isinstance(declared, of)
    }


def quantities(kind: Any) -> dict[str, Quantity]:
    """The fields of a dataclass that declare one."""
    return _quantities(kind)  # `cache` would hide the argument's type


@cache
def _quantities(kind: Any) -> dict[str, Quantity]:
    return declarations(kind, Quantity)


def series_of(kind: Any) -> list[str]:
    """The fields of a dataclass that have a row for each period."""
    declared = [name for name, quantity in quantities(kind).items() if quantity.series]
    return [*declared, *declarations(kind, ByPeriod)]


def used(part: object, name: str) -> bool:
    """Whether an optional column has a cell that is not empty."""
    values = getattr(part, name)
    empty = quantities(type(part))[name].empty
    if empty is not None and math.isnan(empty):
        return not np.all(values != values)  # unlike `isnan`, this takes values of any type
    return not np.all(values == empty)


def complete(part: object, rows: int) -> None:
    """Give a new part an empty cell for each row, in every column that is `LEFT_OUT` or unused."""
    for name in later_columns(type(part)):
        values = getattr(part, name)
        if values is LEFT_OUT or (np.shape(values) != (rows,) and not used(part, name)):
            object.__setattr__(part, name, np.full(rows, quantities(type(part))[name].empty))


def later_columns(kind: Any) -> list[str]:
    """The columns of a part that may be `LEFT_OUT`."""
    declared = quantities(kind)
    return [
        field.name
        for field in fields(kind)
        if field.default is LEFT_OUT and field.name in declared and not declared[field.name].series
    ]


def fields_in_use(part: Any) -> dict[str, Any]:
    """A part's fields, but for optional ones that it leaves unused. A new one changes no digest."""
    columns = {}
    for field in fields(part):
        data = getattr(part, field.name)
        unused = field.name in later_columns(type(part)) and not used(part, field.name)
        at_default = isinstance(data, float | int | str | tuple | None) and data == field.default
        if not (unused or at_default):
            columns[field.name] = data
    return columns


def joined(first: Part, second: Part) -> Part:
    """The rows of one part, and then another's."""
    kind: Any = type(first)
    columns = {}
    for field in fields(kind):
        top, bottom = getattr(first, field.name), getattr(second, field.name)
        is_names = not isinstance(top, np.ndarray)
        columns[field.name] = top + bottom if is_names else np.concatenate([top, bottom])
    whole: Part = kind(**columns)
    return whole


def out_of_range(kind: type, values: Mapping[str, Floats]) -> Iterator[tuple[str, Bools, str]]:
    """For each rule on these fields: the field, where its values break the rule, and the cause."""
    for name, given in values.items():
        quantity = quantities(kind)[name]
        if not quantity.signed:
            yield name, given < 0, "must not be negative"
        if quantity.most < math.inf:
            yield name, given > quantity.most, f"must not be above {quantity.most:g}"
        if quantity.least > -math.inf:
            yield name, given < quantity.least, f"must be at least {quantity.least:g}"
        if quantity.switch:
            yield name, ~np.isin(given, (0, 1)) & ~np.isnan(given), "must be 0 or 1"
        if quantity.below is not None and quantity.below in values:
            limit = values[quantity.below]
            above = given > limit
            for value in sorted(set(limit[above].tolist())):
                yield name, above & (limit == value), f"is above {quantity.below}, {value:.12g}"


def rescaled(part: Part, power: Floats, money: float) -> Part:
    """A part of a case in other units: `power` MW for each of its elements, and `money` $."""
    changed = {}
    for name, quantity in quantities(type(part)).items():
        values = getattr(part, name)
        if quantity.unit and values is not None:
            dollars, megawatts = UNITS[quantity.unit]
            changed[name] = values / (money**dollars * power**megawatts)
    return replace(part, **changed)  # type: ignore[type-var]
