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
from rgd_core.io.tables.layout import Layout, owner_of
from rgd_core.io.tables.names import Names, fold, natural
from rgd_core.io.tables.numbers import NumberColumn, read_numbers
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.periods import CLOCK_HINT, Periods, read_periods

SERIES = Layout("periods", limits.PERIODS, ("period",))
SCENARIOS = Layout("rows", limits.ROWS, ("scenario", "period"))

# Records a name that is not the case's, given its row (None for a heading) and its column.
_RecordUnknown = Callable[[int | None, int, str], None]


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
        kept = self.periods.index >= 0
        rows = self.scenario * len(self.periods.labels) + self.periods.index
        columns = np.broadcast_to(self.owner, self.values.shape)
        default[rows[kept, None], columns[kept]] = self.values[kept]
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
    """Read and check a series.

    `complete` asks for every name. `words` are the values of cells that hold no number. `hours` is
    the length of a period, if the case's own key gives it.
    """
    positions, owner = read_owners(table, names, complete)
    scenario = _ranks(table.labels.get("scenario") or [""] * len(table.rows))
    # A group is the rows that hold each period once: a scenario, and in a long table a name in it.
    group = scenario
    if table.header.is_long:
        _, name_rank = np.unique(owner, return_inverse=True)
        group = scenario * len(table.rows) + name_rank.ravel()
    _, group = np.unique(group, return_inverse=True)

    periods = read_periods(table, group, hours) if table.times else None
    if periods:
        table.skipped.update(np.flatnonzero(periods.index < 0).tolist())
        _check_each_once(table, periods, group)
        if table.header.is_long and group.max() + 1 < (scenario.max() + 1) * len(np.unique(owner)):
            table.findings.fault(table.path, "some scenarios lack names that the others have")
        hours = periods.hours or hours
    columns = [NumberColumn(position, unit, words or {}) for position in positions]
    return Series(table, periods, positions, owner, scenario, read_numbers(table, columns, hours))


def read_owners(
    table: Table, names: Names | None, complete: bool, strict: bool = True
) -> tuple[list[int], Ints]:
    """The `positions` and the `owner` of a `Series`. Only if `strict` is another name a fault."""

    def record_unknown(row: int | None, column: int, name: str) -> None:
        assert names is not None
        if strict:
            table.fault(row, column, names.unknown(name))
        else:
            table.note(f"is not read for the {names.unknown(name)}")

    if table.header.is_long:
        positions = [table.header.columns["value"]]
        owner = _named_rows(table, names, record_unknown)[:, None]
        _check_other_columns(table)
    else:
        columns = _named_columns(table, names, record_unknown)
        positions = list(columns)
        owner = np.array([list(columns.values())], dtype=np.int64)
    if names and complete:
        what = "has no rows" if table.header.is_long else "the column is missing"
        for name in names.absent(set(owner.ravel().tolist())):
            table.fault(None, name, f"{what}; every {names.kind} needs one")
    return positions, owner


def _ranks(labels: Sequence[str]) -> Ints:
    """[R] Each label's place among the distinct ones, in their natural order."""
    folded = {label: fold(label) for label in set(labels)}
    rank = {name: k for k, name in enumerate(sorted(set(folded.values()), key=natural))}
    return np.fromiter((rank[folded[label]] for label in labels), np.int64)


def _named_columns(
    table: Table, names: Names | None, record_unknown: _RecordUnknown
) -> dict[int, int]:
    """Each column's position, and the index of its name. Columns of remarks are left out.

    Without `names`, whose own table is at fault, the numbers can still be checked.
    """
    header = table.header
    owners = {k: owner_of(header.cells[k], names)[0] for k in table.others}
    numeric = table.with_numbers([k for k, owner in owners.items() if owner is None])
    if names is None:
        return dict.fromkeys(sorted(numeric), 0)

    position_of: dict[int, int] = {}
    # `wind (source)` beside `wind` is a remark, and `wind [kW]` is a repeat.
    for k in sorted(owners, key=lambda k: k in header.units):
        owner = owners[k]
        if owner is None:
            continue
        if owner not in position_of:
            position_of[owner] = k
        elif k in header.units and not table.with_numbers([k]):
            owners[k] = None
        else:
            table.fault(None, k, f"is repeated, as columns {position_of[owner] + 1} and {k + 1}")

    for k, owner in owners.items():
        if owner is not None:
            continue
        mentioned = {names.find(word) for word in re.split(r"[\W_]+", header.cells[k])}
        mentions_one_with_no_column = bool(mentioned - {None, *position_of})
        if k in numeric or mentions_one_with_no_column:
            record_unknown(None, k, header.cells[k])
        else:
            table.note(f"the column {shown(header.cells[k])} is ignored")
    return dict(sorted((k, owner) for owner, k in position_of.items()))


def _named_rows(table: Table, names: Names | None, record_unknown: _RecordUnknown) -> Ints:
    """[R] The index of each row's name, or a negative number of its own where it has none."""
    labels = table.labels["name"]
    owners: dict[str, int] = {}
    for row, name in enumerate(labels):
        if name not in owners:
            index = names.find(name) if names else None
            owners[name] = -1 - len(owners) if index is None else index
            if names and name and index is None:
                record_unknown(row, table.header.columns["name"], name)
    return np.fromiter(map(owners.__getitem__, labels), np.int64)


def _check_other_columns(table: Table) -> None:
    """Beside its values, a long table may only have remarks."""
    numeric = table.with_numbers(table.others)
    for k in table.others:
        if k in numeric:
            value = table.column(table.header.columns["value"])
            table.fault(None, k, f"holds numbers, but a long table's values are all in {value}")
        else:
            table.note(f"the column {shown(table.header.cells[k])} is ignored")


def _check_each_once(table: Table, periods: Periods, group: Ints) -> None:
    """Each `group` [R] has each period in one row."""
    count = len(periods.labels)
    if (group.max() + 1) * count > 2 * limits.ROWS:  # no table could fill half of them
        raise InputError(f"{table.path}: most scenarios or names lack most of the {count} periods")
    keys = [key for key in ("scenario", "name") if key in table.labels]

    def group_of(row: int) -> str:
        return "".join(f"{key} {shown(table.labels[key][row])}: " for key in keys)

    rows = np.flatnonzero(periods.index >= 0)
    slots = (group * count + periods.index)[rows]
    order = np.argsort(slots, kind="stable")
    hint = CLOCK_HINT if periods.kind == "dated" and periods.offset is None else ""
    for k in np.flatnonzero(np.diff(slots[order]) == 0):
        earlier, row = rows[order[k : k + 2]].tolist()
        cause = f"{shown(periods.labels[periods.index[row]])} is repeated from {table.row(earlier)}"
        table.fault(row, table.header.columns["period"], group_of(row) + cause + hint)

    _, first_rows = np.unique(group, return_index=True)
    for slot in np.flatnonzero(np.bincount(slots, minlength=len(first_rows) * count) == 0):
        lacking, period = divmod(int(slot), count)
        cause = f"period {periods.labels[period]} is missing"
        table.findings.fault(table.path, group_of(first_rows[lacking]) + cause)


def common_periods(series: list[Series]) -> Periods | None:
    """The periods that most of the tables have. A table with others is at fault."""
    tables = [(one.table, one.periods) for one in series if one.periods]
    if not tables:
        return None

    def support(entry: tuple[Table, Periods]) -> tuple[int, int]:
        _, periods = entry
        matches = sum(periods.offset_to_match(other) is not None for _, other in tables)
        return matches, len(periods.labels)

    ranked = sorted(tables, key=support, reverse=True)
    # Numbers agree with any timestamps, so two tables can agree with a third but not each other.
    accepted: list[tuple[Table, Periods]] = []
    for table, periods in ranked:
        if _check_match(table, periods, accepted):
            accepted.append((table, periods))

    source, common = ranked[0]
    if common.kind == "number":
        if min(start for _, start in common.starts) > 1:
            source.note(f"period {common.labels[0]} is the case's first")
        # The times of any other table are the case's.
        common = next((periods for _, periods in ranked if periods.kind != "number"), common)
    hours = next((periods.hours for _, periods in ranked if periods.hours), None)
    return replace(common, hours=hours)


def _check_match(table: Table, periods: Periods, others: list[tuple[Table, Periods]]) -> bool:
    """Whether a table has the periods of all the others. Records a fault, or a zone it assumes."""
    offsets = [periods.offset_to_match(other_periods) for _, other_periods in others]
    if None in offsets:
        other, other_periods = others[offsets.index(None)]
        fewer = len(periods.labels) < len(other_periods.labels)
        what = "periods are missing" if fewer else "other periods"
        cause = f"{what}: it has {periods}, but {other.path.name} has {other_periods}"
        with table.findings.reading(table.path):
            column = table.column(table.header.columns["period"])
            table.findings.fault(table.path, f"column {column}: {cause}")
        return False
    for (other, _), offset in zip(others, offsets, strict=True):
        if offset:
            sign = "-" if offset < 0 else "+"
            size = str(timedelta(minutes=abs(offset))).removesuffix(":00")
            zone = f"UTC{sign}{size}"
            table.warn(f"pairs with {other.path.name} only if local time is {zone}, as taken")
            break
    return True
