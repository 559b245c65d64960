"""Tables by period: wide, with a column for each name, or long, with a row for each value."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.errors import InputError
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.header import Layout, owner_of
from rgd_core.io.tables.names import Names, fold, natural
from rgd_core.io.tables.numbers import Column, read_numbers
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.periods import CLOCK_HINT, Periods, read_periods

SERIES = Layout("periods", limits.PERIODS, ("period",))
SCENARIOS = Layout("rows", limits.ROWS, ("scenario", "period"))

Unknown = Callable[[int | None, int, str], None]  # records a name that is not the case's


@dataclass(frozen=True)
class Series:
    """One such table, of R rows and C columns of numbers."""

    table: Table
    periods: Periods | None
    positions: list[int]  # [C] in the table
    owner: Ints  # [1, C], or [R, 1] in a long table: the index of each value's name
    scenario: Ints  # [R] in the order of their names
    values: Floats  # [R, C]

    @property
    def owners(self) -> list[int]:
        """The names that have values."""
        return [k for k in np.unique(self.owner).tolist() if k >= 0]

    def over(self, default: Floats) -> Floats:
        """[S · T, N] The values in the case's order, written over those of the names left out."""
        assert self.periods is not None
        kept = (index := self.periods.index) >= 0
        rows = (self.scenario * len(self.periods.labels) + index)[kept, None]
        default[rows, np.broadcast_to(self.owner, self.values.shape)[kept]] = self.values[kept]
        return default

    def cell(self, period: int, owner: int) -> tuple[int, int]:
        """The row and the column's position of an entry of `over`."""
        assert self.periods is not None
        row, c = np.argwhere((self.periods.index[:, None] == period) & (self.owner == owner))[0]
        return int(row), self.positions[c]


def read_series(
    table: Table,
    names: Names | None,
    *,
    complete: bool,
    unit: str | None = "MW",
    words: Mapping[str, float] | None = None,
    hours: float | None = None,
) -> Series:
    """Read and check a series. `complete` asks for every name. `hours` is the case's own key."""
    named, (positions, owner) = table.labels.get("name"), read_owners(table, names, complete)
    scenarios, scenario = _ranks(table.labels.get("scenario") or [""] * len(table.rows))
    group = scenario
    if named is not None:
        group = scenario * len(table.rows) + np.unique(owner, return_inverse=True)[1].ravel()
    group = np.unique(group, return_inverse=True)[1]
    periods = read_periods(table, group, hours) if table.times else None
    if periods:
        table.skipped.update(np.flatnonzero(periods.index < 0).tolist())
        _check_each_once(
            table, periods, group, len(scenarios) * len(np.unique(owner)) if named else 0
        )
    read = [Column(position, unit, words or {}) for position in positions]
    values = read_numbers(table, read, (periods and periods.hours) or hours)
    return Series(table, periods, positions, owner, scenario, values)


def read_owners(
    table: Table, names: Names | None, complete: bool, strict: bool = True
) -> tuple[list[int], Ints]:
    """The `positions` and the `owner` of a `Series`. Only if `strict` is another name a fault."""

    def unknown(row: int | None, column: int, name: str) -> None:
        assert names is not None
        if strict:
            table.fault(row, column, names.unknown(name))
        else:
            table.findings.note(table.path, f"is not read for the {names.unknown(name)}")

    if long := "name" in table.labels:
        positions = [table.header.columns["value"]]
        owner = _named_rows(table, names, unknown)[:, None]
        _check_rest(table)
    else:
        columns = _named_columns(table, names, unknown)
        positions, owner = list(columns), np.array([list(columns.values())], dtype=np.int64)
    if names and complete:
        for name in names.absent(set(owner.ravel().tolist())):
            what = "has no rows" if long else "the column is missing"
            table.fault(None, name, f"{what}; every {names.kind} needs one")
    return positions, owner


def _ranks(labels: Sequence[str]) -> tuple[list[str], Ints]:
    folded = {label: fold(label) for label in set(labels)}
    names = sorted(set(folded.values()), key=natural)
    rank = {name: k for k, name in enumerate(names)}
    return names, np.fromiter((rank[folded[label]] for label in labels), np.int64)


def _named_columns(table: Table, names: Names | None, unknown: Unknown) -> dict[int, int]:
    """Each column's position, and the index of its name. Columns of remarks are left out.

    Without `names`, whose own table is at fault, the numbers can still be checked.
    """
    cells = table.header.cells
    found = {k: owner_of(cells[k], names)[0] for k in table.others}
    numeric = table.with_numbers([k for k, index in found.items() if index is None])
    if names is None:
        return dict.fromkeys(sorted(numeric), 0)
    first: dict[int, int] = {}
    # `wind (source)` beside `wind` is a remark, and `wind [kW]` is a repeat.
    for k in sorted(found, key=lambda k: k in table.header.units):
        if (index := found[k]) is not None and first.setdefault(index, k) != k:
            if k in table.header.units and not table.with_numbers([k]):
                found[k] = None
            else:
                table.fault(None, k, f"is repeated, as columns {first[index] + 1} and {k + 1}")
    for k in (k for k, index in found.items() if index is None):
        meant = {names.find(word) for word in re.split(r"[\W_]+", cells[k])} - {None, *first}
        if k in numeric or meant:
            unknown(None, k, cells[k])
        else:
            table.findings.note(table.path, f"the column {shown(cells[k])} is ignored")
    return dict(sorted((k, index) for index, k in first.items()))


def _named_rows(table: Table, names: Names | None, unknown: Unknown) -> Ints:
    """[R] The index of each row's name, or a negative number of its own where it has none."""
    found: dict[str, int] = {}
    for row, name in enumerate(labels := table.labels["name"]):
        if name not in found:
            index = names.find(name) if names else None
            found[name] = -1 - len(found) if index is None else index
            if names and name and index is None:
                unknown(row, table.header.columns["name"], name)
    return np.fromiter(map(found.__getitem__, labels), np.int64)


def _check_rest(table: Table) -> None:
    numeric = table.with_numbers(table.others)
    for k in table.others:
        if k in numeric:
            value = table.column(table.header.columns["value"])
            table.fault(None, k, f"holds numbers, but a long table's values are all in {value}")
        else:
            table.findings.note(table.path, f"the column {shown(table.header.cells[k])} is ignored")


def _check_each_once(table: Table, periods: Periods, group: Ints, groups: int) -> None:
    """Each scenario, and in a long table each name in it, has each period in one row."""
    count, rows = len(periods.labels), np.flatnonzero(periods.index >= 0)
    if (group.max() + 1) * count > 2 * limits.ROWS:
        raise InputError(f"{table.path}: most scenarios or names lack most of the {count} periods")
    keys = [key for key in ("scenario", "name") if key in table.labels]
    column = table.header.columns["period"]

    def owner(row: int) -> str:
        return "".join(f"{key} {shown(table.labels[key][row])}: " for key in keys)

    slots = (group * count + periods.index)[rows]
    order = np.argsort(slots, kind="stable")
    for k in np.flatnonzero(np.diff(slots[order]) == 0):
        earlier, row = rows[order[k : k + 2]].tolist()
        cause = f"{shown(periods.labels[periods.index[row]])} is repeated from {table.row(earlier)}"
        local = periods.kind == "dated" and periods.offset is None
        table.fault(row, column, owner(row) + cause + CLOCK_HINT * local)
    first = np.unique(group, return_index=True)[1]
    for slot in np.flatnonzero(np.bincount(slots, minlength=len(first) * count) == 0):
        one, period = divmod(int(slot), count)
        cause = f"period {periods.labels[period]} is missing"
        table.findings.fault(table.path, owner(first[one]) + cause)
    if len(first) < groups:
        table.findings.fault(table.path, "some scenarios lack names that the others have")


def common_periods(series: list[Series]) -> Periods | None:
    """The periods that most of the tables have. A table with others is at fault."""
    runs = [(one.table, one.periods) for one in series if one.periods]
    if not runs:
        return None
    agreed = {id(own): sum(own.apart(other) is not None for _, other in runs) for _, own in runs}
    runs.sort(key=lambda run: (-agreed[id(run[1])], -len(run[1].labels)))
    (source, common), kept = runs[0], runs[:1]
    # Numbers agree with any timestamps, so two tables can agree with a third but not each other.
    for table, periods in runs[1:]:
        apart = [periods.apart(model) for _, model in kept]
        if None not in apart:
            for (other, _), east in zip(kept, apart, strict=True):
                if east:
                    offset = f"UTC{'+-'[east < 0]}{str(timedelta(minutes=abs(east)))[:-3]}"
                    text = f"pairs with {other.path.name} only if local time is {offset}, as taken"
                    table.findings.warn(table.path, text)
                    break
            kept.append((table, periods))
            continue
        other, model = kept[apart.index(None)]
        what = "periods are missing" if len(periods.labels) < len(model.labels) else "other periods"
        cause = f"{what}: it has {periods}, but {other.path.name} has {model}"
        with table.findings.reading(table.path):
            column = table.column(table.header.columns["period"])
            table.findings.fault(table.path, f"column {column}: {cause}")
    if common.kind == "number" and min(start for _, start in common.starts) > 1:
        source.findings.note(source.path, f"period {common.labels[0]} is the case's first")
    if common.kind == "number":  # the times of any other table are the case's
        common = next((one for _, one in runs if one.kind != "number"), common)
    return replace(common, hours=next((one.hours for _, one in runs if one.hours), None))
