"""Short figures, so that a generated case's tables can be read and edited."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Floats

_SMALLEST = 1e-15  # anything smaller is rounded as if it were this large, since 0 has no logarithm


def significant(
    values: ArrayLike, digits: int = 4, way: Callable[[Floats], Floats] = np.rint
) -> Floats:
    """Finite values to so many significant digits: the nearest, or by `np.ceil` or `np.floor`."""
    numbers = np.asarray(values, dtype=float)
    places = digits - 1 - np.floor(np.log10(np.maximum(np.abs(numbers), _SMALLEST)))
    # Only whole powers of ten are exact, so a negative one becomes a division.
    up = 10 ** np.maximum(places, 0)
    down = 10 ** np.maximum(-places, 0)
    rounded: Floats = way(numbers * up / down) * down / up + 0.0  # never −0
    return rounded
