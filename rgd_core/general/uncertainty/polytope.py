"""The vertices of a polytope, by the double description method (Motzkin et al., 1953)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.runtime.run import Run

TOLERANCE = 1e-9  # within which a point lies on a facet, for coordinates that range over about 1
CHUNK = 2**22  # entries of a product of incidence matrices


class TooManyVertices(Exception):
    """The enumeration was given up."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """Vertices, and the inequalities that are tight at each."""

    points: Floats  # [V, n]
    tight: Bools  # [V, inequalities]
    rows: Ints  # [inequalities] the row that each stands for, or −1

    def cut(
        self, normal: Floats, side: float, run: Run[Any], most: float = np.inf, row: int = -1
    ) -> "Polytope":
        """The part with normal · point ≤ side. New vertices lie on the edges that it crosses."""
        excess = self.points @ normal - side
        tolerance = TOLERANCE * np.abs(normal).max(initial=0.0) + 1e-14 * abs(side)
        outside, inside = np.flatnonzero(excess > tolerance), np.flatnonzero(excess < -tolerance)
        if not len(outside):
            return self
        kept, ones = excess <= tolerance, self.tight.astype(np.float32)
        points, tight = [self.points[kept]], [self.tight[kept]]
        count, step = int(kept.sum()), max(CHUNK // len(ones), 1)
        for start in range(0, len(outside), step):
            run.remaining()
            some = outside[start : start + step]
            near = np.argwhere(ones[some] @ ones[inside].T >= self.points.shape[1] - 1)
            for pairs in np.split(near, range(step, len(near), step)):
                a, b = some[pairs[:, 0]], inside[pairs[:, 1]]
                common = self.tight[a] & self.tight[b]
                # Two vertices share an edge if no third is tight wherever both are.
                edge = (common.astype(np.float32) @ (1 - ones).T == 0).sum(axis=1) == 2
                a, b = a[edge], b[edge]
                # Each end has its own share, since 1 less the other's would lose a small one.
                beyond, within = excess[a, None], -excess[b, None]
                crossing = beyond * self.points[b] + within * self.points[a]
                points.append(crossing / (beyond + within))
                tight.append(common[edge])
                if (count := count + len(a)) > most:
                    raise TooManyVertices
        on_facet = np.ones(count, dtype=bool)
        on_facet[: kept.sum()] = excess[kept] >= -tolerance
        incidence = np.column_stack([np.vstack(tight), on_facet])
        return Polytope(np.vstack(points), incidence, np.append(self.rows, row))


def polytope(
    matrix: Floats, side: Floats, equal: Bools, box: Floats, run: Run[Any], most: float
) -> Polytope:
    """{v | matrix · v ≤ side, or = where `equal`} within a box [2, n]."""
    lower, upper = box
    free = upper - lower > TOLERANCE
    if (size := int(free.sum())) >= most:
        raise TooManyVertices
    # A simplex around the box. A variable that cannot move is tight everywhere.
    axes = np.eye(len(free))[free]
    corners = np.vstack([(size + 1) * (upper - lower) * axes, 0 * lower])
    tight = np.pad(
        ~np.eye(size + 1, dtype=bool), ((0, 0), (0, len(free) - size)), constant_values=1
    )
    shape = Polytope(lower + corners, tight, np.full(tight.shape[1], -1))
    normals = np.vstack([matrix, -matrix[equal], axes])
    sides = np.concatenate([side, -side[equal], upper[free]])
    # Equations and long rows go first, since they keep the shapes on the way small.
    flat = np.concatenate([equal, equal[equal], np.zeros(size, dtype=bool)])
    rows = np.concatenate([np.arange(len(side)), np.flatnonzero(equal), np.full(size, -1)])
    for k in np.lexsort((-np.count_nonzero(normals, axis=1), ~flat)):
        shape = shape.cut(normals[k], sides[k], run, most, rows[k])
    return Polytope(shape.points.clip(lower, upper), shape.tight, shape.rows)
