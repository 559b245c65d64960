"""The vertices of a polytope, by the double description method (Motzkin et al., 1953)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.runtime.run import Run

ON_FACET = 1e-9  # the distance within which a point lies on one, for coordinates that span about 1
SIDE_ROUNDING = 1e-14  # of an inequality's side
CHUNK = 2**22  # entries of a product of incidence matrices
NO_ROW = -1  # for an inequality that is a bound or a cut


class TooManyVertices(Exception):
    """The enumeration was given up."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """Vertices, and the inequalities that are tight at each."""

    points: Floats  # [V, n]
    tight: Bools  # [V, inequalities]
    rows: Ints  # [inequalities] the row that each stands for, or NO_ROW

    def cut(
        self, normal: Floats, side: float, run: Run[Any], most: float = np.inf, row: int = NO_ROW
    ) -> "Polytope":
        """The part with normal · point ≤ side, which is this very object if nothing is cut off.

        New vertices lie on the edges that the plane crosses. Raises `TooManyVertices` past `most`.
        """
        excess = self.points @ normal - side
        tolerance = ON_FACET * np.abs(normal).max(initial=0.0) + SIDE_ROUNDING * abs(side)
        outside = np.flatnonzero(excess > tolerance)
        inside = np.flatnonzero(excess < -tolerance)
        if not len(outside):
            return self
        kept = excess <= tolerance
        points = [self.points[kept]]
        tight = [self.tight[kept]]
        count = int(kept.sum())
        for outer, inner in self._edges(outside, inside, run):
            # Each end has its own share, since 1 less the other's would lose a small one.
            beyond = excess[outer, None]
            within = -excess[inner, None]
            crossing = beyond * self.points[inner] + within * self.points[outer]
            points.append(crossing / (beyond + within))
            tight.append(self.tight[outer] & self.tight[inner])
            count += len(outer)
            if count > most:
                raise TooManyVertices
        on_facet = np.ones(count, dtype=bool)
        on_facet[: kept.sum()] = excess[kept] >= -tolerance
        incidence = np.column_stack([np.vstack(tight), on_facet])
        return Polytope(np.vstack(points), incidence, np.append(self.rows, row))

    def _edges(self, outside: Ints, inside: Ints, run: Run[Any]) -> Iterator[tuple[Ints, Ints]]:
        """The two ends of each edge between two sets of vertices, a chunk at a time."""
        incidence = self.tight.astype(np.float32)  # for BLAS
        step = max(CHUNK // len(incidence), 1)
        dimension = self.points.shape[1]
        for start in range(0, len(outside), step):
            run.remaining()
            chunk = outside[start : start + step]
            near = np.argwhere(incidence[chunk] @ incidence[inside].T >= dimension - 1)
            for pairs in np.split(near, range(step, len(near), step)):
                outer, inner = chunk[pairs[:, 0]], inside[pairs[:, 1]]
                common = self.tight[outer] & self.tight[inner]
                # Two vertices share an edge if no third is tight wherever both are.
                also_tight = common.astype(np.float32) @ (1 - incidence).T == 0
                is_edge = also_tight.sum(axis=1) == 2
                yield outer[is_edge], inner[is_edge]


def polytope(
    matrix: Floats, side: Floats, equal: Bools, box: Floats, run: Run[Any], most: float
) -> Polytope:
    """{v | matrix · v ≤ side, or = where `equal`} within a box [2, n], up to `most` vertices."""
    lower, upper = box
    free = upper - lower > ON_FACET
    size = int(free.sum())
    if size >= most:
        raise TooManyVertices
    # A simplex around the box. A variable that cannot move is tight everywhere.
    axes = np.eye(len(free))[free]
    corners = np.vstack([(size + 1) * (upper - lower) * axes, 0 * lower])
    unmoving = np.ones((size + 1, len(free) - size), dtype=bool)
    tight = np.hstack([~np.eye(size + 1, dtype=bool), unmoving])
    shape = Polytope(lower + corners, tight, np.full(tight.shape[1], NO_ROW))

    # The cuts: each row, each equation reversed, and the upper bounds.
    normals = np.vstack([matrix, -matrix[equal], axes])
    sides = np.concatenate([side, -side[equal], upper[free]])
    is_equation = np.concatenate([equal, equal[equal], np.zeros(size, dtype=bool)])
    rows = np.concatenate([np.arange(len(side)), np.flatnonzero(equal), np.full(size, NO_ROW)])
    # Equations and long rows go first, since they keep the shapes on the way small.
    for k in np.lexsort((-np.count_nonzero(normals, axis=1), ~is_equation)):
        shape = shape.cut(normals[k], sides[k], run, most, rows[k])
    return Polytope(shape.points.clip(lower, upper), shape.tight, shape.rows)
