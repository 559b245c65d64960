"""Array types. Shapes use T periods, I agents, J generators, B buses and L lines."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def row_keys(rows: NDArray[np.float64] | NDArray[np.uint8]) -> list[bytes]:
    """Each row's bytes, for a set or a dictionary. Adding 0 makes −0.0 equal to 0.0."""
    keys: list[bytes] = (
        np.ascontiguousarray(rows + 0).view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()
    )
    return keys


def first_of_each(rows: Floats) -> Ints:
    """Where each distinct row first stands, in order."""
    first: dict[bytes, int] = {}
    for place, key in enumerate(row_keys(rows)):
        first.setdefault(key, place)
    return np.fromiter(first.values(), dtype=np.int64, count=len(first))
