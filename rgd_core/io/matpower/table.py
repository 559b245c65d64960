"""One of a case's matrices, with columns by name and faults by row."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.io.matpower.columns import NUMBER

_SHOWN = 5
LARGEST = 1e15  # no figure of a grid comes near, and products of such figures stay finite


@dataclass(frozen=True, eq=False)
class Table:
    """`table["PD"]` is a column. Faults gather in a list that the case's tables share."""

    name: str
    values: Floats  # [rows, columns]
    faults: list[str]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, NUMBER[column] - 1]

    def refuse(self, bad: Bools, column: str, cause: str) -> None:
        """Record a fault in the first few bad rows."""
        rows = np.flatnonzero(bad)
        for row in rows[:_SHOWN]:
            self.faults.append(
                f"{self.name} row {row + 1}, column {NUMBER[column]} ({column}): "
                f"{self[column][row]:.15g} {cause}"
            )
        if len(rows) > _SHOWN:
            self.faults[-1] += f" (and {len(rows) - _SHOWN} more rows)"

    def require_numbers(
        self, columns: str, rows: Bools | bool = True, *, or_infinite: float = 0
    ) -> None:
        """These columns hold ordinary numbers, or an infinity of the given sign."""
        for column in columns.split():
            values = self[column]
            fine = (np.abs(values) <= LARGEST) | (np.sign(values) * or_infinite > 0)
            self.refuse(rows & ~fine, column, f"is not a number between ±{LARGEST:g}")
