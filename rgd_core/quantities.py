"""A field's unit and range, declared once. Tables, validation and scaling all read them here."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, TypeVar

from rgd_core.arrays import Bools, Floats

# Each unit's powers of $ and of MW. A period is one hour.
UNITS = {"MW": (0, 1), "MW²": (0, 2), "1/MW": (0, -1), "$/MWh": (1, -1), "$·MW²": (1, 2)}

Part = TypeVar("Part")


@dataclass(frozen=True)
class Quantity:
    """What an array of a case holds."""

    unit: str | None = None
    signed: bool = True  # whether it may be negative
    most: float = math.inf
    below: str | None = None  # a field that it may not exceed
    empty: float | None = None  # what an empty cell means; no other value may be NaN or infinite
    optional: bool = False  # whether its column may be left out
    series: bool = False  # whether it is a table by period, and no column


Price = Annotated[Floats, Quantity("$/MWh")]
Series = Annotated[Floats, Quantity("MW", series=True)]


def quantities(kind: Any) -> dict[str, Quantity]:
    """The fields of a dataclass that declare one."""
    return {f.name: f.type.__metadata__[0] for f in fields(kind) if hasattr(f.type, "__metadata__")}


def out_of_range(kind: type, values: Mapping[str, Floats]) -> Iterator[tuple[str, Bools, str]]:
    """For each rule on these fields: the field, where its values break the rule, and the cause."""
    for name in values:
        quantity, given = quantities(kind)[name], values[name]
        if not quantity.signed:
            yield name, given < 0, "must not be negative"
        if quantity.most < math.inf:
            yield name, given > quantity.most, f"must not be above {quantity.most:g}"
        if quantity.below and (wrong := given > (limit := values[quantity.below])).any():
            for value in sorted(set(limit[wrong].tolist())):
                yield name, wrong & (limit == value), f"is above {quantity.below}, {value:.12g}"


def rescaled(part: Part, power: Floats, money: float) -> Part:
    """A part of a case in other units: `power` MW for each of its elements, and `money` $."""
    changed = {}
    for name, quantity in quantities(type(part)).items():
        if quantity.unit and (values := getattr(part, name)) is not None:
            dollars, megawatts = UNITS[quantity.unit]
            changed[name] = values / (money**dollars * power**megawatts)
    return replace(part, **changed)  # type: ignore[type-var]
