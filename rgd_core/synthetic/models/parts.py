"""What the builders share."""

from typing import Any

import numpy as np

from rgd_core.arrays import Floats

Built = tuple[Any, list[Any], list[Any]]  # a model, its second stage and its uncertain variables


def distances(origins: Floats, destinations: Floats) -> Floats:
    """[origins, destinations] Between points [n, 2] with whole coordinates, to a whole number."""
    squares = (origins[:, None] - destinations) ** 2
    rounded: Floats = np.sqrt(squares.sum(axis=2)).round()
    return rounded
