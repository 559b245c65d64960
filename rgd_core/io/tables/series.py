"""Tables with a row for each period, and a column for each agent, bus or generator."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.header import Layout
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.periods import Periods, read_periods
from rgd_core.io.tables.table import Table

SERIES = Layout("periods", limits.PERIODS, ("period",))


def named_columns(table: Table, names: Names | None, *, complete: bool) -> dict[int, int]:
    """Each column's position, and the index of its name. Columns of remarks are left out.

    Without `names`, whose own table is at fault, the numbers can still be checked.
    """
    cells = table.header.cells
    found = {k: names.find(cells[k]) if names else None for k in table.others}
    numeric = table.with_numbers([k for k, index in found.items() if index is None])
    if names is None:
        return dict.fromkeys(sorted(numeric), 0)
    first: dict[int, int] = {}
    for k, index in found.items():
        if index is None and k in numeric:
            table.fault(None, k, names.unknown(cells[k]))
        elif index is None:
            table.findings.note(table.path, f"the column {shown(cells[k])} is ignored")
        elif first.setdefault(index, k) != k:
            table.fault(None, k, f"is repeated, as columns {first[index] + 1} and {k + 1}")
    for name in names.absent(first) if complete else ():
        table.fault(None, name, f"the column is missing; every {names.kind} needs one")
    return {k: index for index, k in first.items()}


@dataclass(frozen=True)
class Series:
    """One such table."""

    table: Table
    periods: Periods | None
    columns: dict[int, int]  # position in the table, to index of the name
    values: Floats  # [R, C] in the table's order

    def over(self, default: Floats) -> Floats:
        """[T, N] The values in the case's order, written over those for columns left out."""
        assert self.periods is not None
        rows = [self.periods.index[label] for label in self.table.labels["period"]]
        default[np.ix_(rows, list(self.columns.values()))] = self.values
        return default

    def cell(self, period: int, index: int) -> tuple[int, int]:
        """The row and the column's position of an entry of `over`."""
        assert self.periods is not None
        rows = [self.periods.index[label] for label in self.table.labels["period"]]
        return rows.index(period), next(k for k, own in self.columns.items() if own == index)


def read_series(
    table: Table, names: Names | None, *, complete: bool, words: Mapping[str, float] | None = None
) -> Series:
    """Read and check a series. `complete` asks for a column for every name."""
    columns = named_columns(table, names, complete=complete)
    periods = read_periods(table)
    first: dict[object, int] = {}
    for index, label in enumerate(table.labels["period"]):
        earlier = first.setdefault(periods.index[label] if periods else label, index)
        if label and earlier != index:
            cause = f"{shown(label)} is repeated from {table.row(earlier)}"
            table.fault(index, "period", cause)
    values = table.numbers(list(columns), [words or {}] * len(columns))
    return Series(table, periods, columns, values)


def common_periods(series: list[Series]) -> Periods | None:
    """The periods that most of the tables have. A table with others is at fault."""
    runs = [(one.table, one.periods) for one in series if one.periods]
    if not runs:
        return None
    source, common = max(
        runs, key=lambda run: (sum(run[1].agree(other) for _, other in runs), len(run[1].labels))
    )
    # Numbers agree with any timestamps, so two tables can agree with a third but not each other.
    models = {common.kind: (source, common)}
    for table, periods in runs:
        other, model = models.get(periods.kind, (source, common))
        if periods.agree(model):
            # Clock times and dates are of two kinds, and may each agree with numbers.
            other, model = next(
                (m for m in models.values() if not periods.agree(m[1])), (other, model)
            )
        if periods.agree(model):
            models.setdefault(periods.kind, (table, periods))
            continue
        what = "periods are missing" if len(periods.labels) < len(model.labels) else "other periods"
        cause = f"column 'period': {what}: it has {periods}, but {other.path.name} has {model}"
        with table.findings.reading(table.path):
            table.findings.fault(table.path, cause)
    if common.kind == "number" and min(common.starts) > 60:
        source.findings.note(source.path, f"period {common.labels[0]} is the case's first")
    return replace(common, hours=next((one.hours for _, one in runs if one.hours), None))
