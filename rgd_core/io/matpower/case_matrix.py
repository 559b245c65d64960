"""One of a case's matrices, with columns by name and faults by row."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.errors import InputError
from rgd_core.io.matpower.columns import NUMBER

MOST_FAULTS = 50  # in one error
_LISTED_ROWS = 5  # with the same fault
LARGEST = 1e15  # no figure of a grid comes near, and products of such figures stay finite


@dataclass(frozen=True, eq=False)
class CaseMatrix:
    """`bus["PD"]` is a column. Faults gather in a list that the case's matrices share."""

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
        for row in rows[:_LISTED_ROWS]:
            self.faults.append(
                f"{self.name} row {row + 1}, column {NUMBER[column]} ({column}): "
                f"{self[column][row]:.15g} {cause}"
            )
        if len(rows) > _LISTED_ROWS:
            self.faults[-1] += f" (and {len(rows) - _LISTED_ROWS} more rows)"

    def require_numbers(self, column: str, rows: Bools | bool = True) -> None:
        """Refuse NaN and what is all but infinite, in these rows or in all."""
        ordinary = np.abs(self[column]) <= LARGEST
        self.refuse(rows & ~ordinary, column, f"is not a number between ±{LARGEST:g}")


def raise_faults(faults: list[str]) -> None:
    """Raise an `InputError` with a line for each of the first faults, if there are any."""
    if faults:
        raise InputError("\n".join(faults[:MOST_FAULTS]))
