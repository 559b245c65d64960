"""Impedance correction tables: a factor on a transformer's impedance, by its ratio or angle."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.io.matpower.case_matrix import LARGEST
from rgd_core.io.matpower.psse.records import RawRecord, as_number

# PSS/E takes a table that reaches beyond these to be one of angles.
_LOWEST_RATIO = 0.5
_HIGHEST_RATIO = 1.5


@dataclass(frozen=True, eq=False)
class Correction:
    """A table's points. Beyond them, the factor at the nearer end holds."""

    points: Floats  # T: degrees, or ratios per unit of the bus's base voltage
    real: Floats  # F
    imaginary: Floats

    @property
    def by_angle(self) -> bool:
        return bool(self.points[0] < _LOWEST_RATIO or self.points[-1] > _HIGHEST_RATIO)

    def factor(self, at: float) -> complex:
        real = np.interp(at, self.points, self.real)
        return complex(real, np.interp(at, self.points, self.imaginary))

    @property
    def is_valid(self) -> bool:
        rising = (np.diff(self.points) > 0).all()
        return bool(len(self.points) and rising and (self.real > 0).all())


def read_correction(table: RawRecord, revision: int) -> Correction:
    """Factors are real up to revision 33, and complex from 34."""
    values = []
    for text in table.rest:
        value = as_number(text or "0")
        if value is None or not abs(value) <= LARGEST:
            raise table.fault(f"{text[:40]} is not a number")
        values.append(value)
    pairs = _points(values, 2)
    triples = _points(values, 3)
    beyond_pairs = values[2 * len(pairs.points) :]
    fits_pairs = pairs.is_valid and (revision < 34 or not any(beyond_pairs))
    fits_triples = triples.is_valid and revision >= 34
    ends_as_triples = len(values) % 3 == 0 and not any(values[-3:])
    if fits_pairs and fits_triples and not ends_as_triples:
        raise table.fault(
            "could be pairs (T, F), as up to revision 33, or triples (T, Re(F), Im(F)); "
            "write triples, and end them with 0, 0, 0"
        )
    if not fits_pairs and not fits_triples:
        form = "T, F" if revision < 34 else "T, Re(F), Im(F)"
        raise table.fault(f"must be points ({form}) whose T rises and whose F is positive")
    return triples if fits_triples else pairs


def _points(values: list[float], width: int) -> Correction:
    """The points of `width` values each, before the first whose factor is 0."""
    missing = -len(values) % width  # from the last point
    rows = np.append(values, np.zeros(missing + width)).reshape(-1, width)  # the last is all 0
    has_factor = rows[:, 1:].any(axis=1)
    rows = rows[: np.argmin(has_factor)]
    imaginary = rows[:, 2] if width == 3 else np.zeros(len(rows))
    return Correction(rows[:, 0], rows[:, 1], imaginary)
