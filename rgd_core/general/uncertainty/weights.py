"""Φ in terms of deviations that can be branched on.

Variables that short rows tie together, such as φ and ψ ≥ |φ|, form a group. A group's point is
one of its vertices plus weights λ ≥ 0 on the moves to the others, with Σ λ ≤ 1. The remaining
rows join the groups. At a vertex of Φ, no more groups have fractional weights than those rows have
rank, and none has if they are budgets with whole sides.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.general.model.form import Matrix, add_rows, beside, components
from rgd_core.general.uncertainty.polytope import TOLERANCE
from rgd_core.general.uncertainty.scaled_set import SHORT, UncertaintySet
from rgd_core.lp import Model
from rgd_core.runtime.run import Run

GROUP = 4  # variables at most


@dataclass(frozen=True, eq=False)
class Choices:
    """What is branched on: each is a share of one weight. They obey matrix · choices ≤ side."""

    weight: Ints
    share: Floats
    group: Ints
    matrix: Floats
    side: Floats
    equal: Bools
    fractional: int  # groups at a vertex, at most


@dataclass(frozen=True, eq=False)
class Weights:
    """Φ = {origin + moves · λ | λ ≥ 0, Σ λ ≤ 1 in each group, matrix · λ ≤ side}."""

    origin: Floats  # [φ]
    moves: Matrix  # [φ, N]
    group: Ints  # [N]
    matrix: Floats  # [rows, N]
    side: Floats
    equal: Bools

    def scenario(self, weights: Floats) -> Floats:
        """φ."""
        phi: Floats = self.origin + self.moves @ weights
        return phi

    @cached_property
    def choices(self) -> Choices:
        """The weights themselves; or under one budget Γ, each in full or at Γ's fraction."""
        size, matrix, side, equal = len(self.group), self.matrix, self.side, self.equal
        weight, share = np.arange(size), np.ones(size)
        whole = _has_whole_vertices(matrix, side, _members(self.group))
        if not whole and (budget := self.budget) is not None:
            weight, share = np.tile(weight, 2), np.repeat([1.0, budget % 1], size)
            matrix, side = np.eye(2).repeat(size, axis=1), np.array([budget // 1, 1.0])
            equal, whole = equal.repeat(2), True
        fractional = 0 if whole else int(np.linalg.matrix_rank(matrix))
        rows = _with_groups(self.group[weight], matrix, side, equal)
        return Choices(weight, share, self.group[weight], *rows, fractional)

    @property
    def budget(self) -> float | None:
        """Γ, if the only row is Σ λ ≤ Γ, or = Γ."""
        if len(self.side) != 1 or np.ptp(self.matrix) > TOLERANCE or self.matrix[0, 0] <= 0:
            return None
        return float(self.side[0] / self.matrix[0, 0])

    def face(self, slopes: Floats) -> "Weights | None":
        """Where the only row is tight, if slopes within [2, N] put a maximum there for certain.

        That needs each weight either to never help, or to never harm and be alone in its group.
        """
        used = slopes[1] > 0
        if len(self.side) != 1 or self.equal[0] or (self.matrix <= 0).any() or self.side[0] <= 0:
            return None
        if (slopes[0, used] < 0).any() or len(_members(self.group[used])):
            return None
        if self.matrix[0, used].sum() <= self.side[0] + TOLERANCE:
            return None
        own = Matrix(self.moves[:, used]), self.group[used], self.matrix[:, used]
        return Weights(self.origin, *own, self.side, ~self.equal)

    def interior(self, run: Run[Any]) -> tuple[Floats, Floats]:
        """A point well inside the set, and the rows that are equations all over it."""
        matrix, side, equal = _with_groups(self.group, self.matrix, self.side, self.equal)
        lp, size = Model(run.solver), len(self.group)
        point, margin = lp.add_columns(size, upper=1.0), lp.add_columns(1, upper=1.0)
        add_rows(lp, Matrix(matrix), point, side, equal)
        for k in np.flatnonzero(~equal[: len(self.side)]):
            lp.set_costs(point, matrix[k])
            equal[k] = lp.optimum(run.remaining()).value > side[k] - TOLERANCE
        room = np.abs(matrix[~equal]).sum(axis=1, keepdims=True) / 10
        lp.add_matrix(beside(matrix[~equal], room), np.append(point, margin), -np.inf, side[~equal])
        lp.add_rows(size, (point, -1.0), (margin.repeat(size), 1.0), upper=0.0)
        lp.add_rows(size, (point, 1.0), (margin.repeat(size), 0.1), upper=1.0)
        lp.set_costs(np.append(point, margin), np.append(np.zeros(size), -1.0))
        return lp.optimum(run.remaining()).x[point].clip(0, 1), matrix[equal]


def weights(phi: UncertaintySet) -> Weights:
    """Restate a set."""
    label, rows = _groups(phi), phi.rows
    named = abs(rows.matrix) @ Matrix((np.ones(len(label)), (np.arange(len(label)), label)))
    joining = np.diff(named.indptr) > 1
    matrix, equal = rows.matrix[joining], rows.equal[joining]
    origin, parts, group = np.zeros(len(label)), [Matrix((len(label), 0))], list[int]()
    use = np.ones(len(equal)) @ matrix
    for k in np.unique(label).tolist():
        own = np.flatnonzero(label == k)
        points = phi.vertices(own, np.inf).points
        points = points[np.argsort(points @ use[own], kind="stable")]
        origin[own], place = points[0], sparse.eye_array(len(label), format="csc")[:, own]
        parts.append(Matrix(place @ Matrix((points[1:] - points[0]).T)))
        group += [k] * (len(points) - 1)
    moves, groups = beside(*parts), np.array(group, dtype=np.int64)
    # The rows that join the groups are the user's own, so a proof covers the user's set.
    written = phi.original.form.Phi.only(np.flatnonzero(joining))
    unit = rows.unit[joining]
    in_units = Matrix(written.matrix * phi.form.phi.unit / unit[:, None])
    side = (written.side - written.matrix @ phi.form.phi.to_user(origin)) / unit
    joined = (in_units @ moves).toarray()
    joined[np.abs(joined) < TOLERANCE * (abs(in_units) @ abs(moves)).toarray()] = 0.0
    most = np.zeros((len(label), len(side)))
    np.maximum.at(most, groups, joined.T)
    binds = joined.any(axis=1) & (equal | (most.sum(axis=0) > side + TOLERANCE))
    return Weights(origin, moves, groups, joined[binds], side[binds], equal[binds])


def _members(group: Ints) -> Floats:
    """[groups of several, N] 1 for each of their weights."""
    labels, counts = np.unique(group, return_counts=True)
    members: Floats = 1.0 * (labels[counts > 1, None] == group)
    return members


def _with_groups(
    group: Ints, matrix: Floats, side: Floats, equal: Bools
) -> tuple[Floats, Floats, Bools]:
    """Some rows, and then each group's Σ λ ≤ 1."""
    count = len(members := _members(group))
    sides = np.append(side, np.ones(count)), np.append(equal, np.zeros(count, dtype=bool))
    return np.vstack([matrix, members]), *sides


def _groups(phi: UncertaintySet) -> Ints:
    matrix, size = abs(phi.rows.matrix), len(phi.form.phi)
    label = np.arange(size)
    for length in range(2, SHORT + 1):
        short = matrix[np.diff(matrix.indptr) <= length]
        joined = connected_components(short.T @ short, directed=False)[1]
        label = np.where(np.bincount(joined)[joined] <= GROUP, joined + length * size, label)
    return np.unique(label, return_inverse=True)[1]


def _has_whole_vertices(joined: Floats, side: Floats, member: Floats) -> bool:
    """Whether the rows are sums with whole sides over two laminar families of sets.

    Such a matrix is totally unimodular (Edmonds, 1970). Budgets in space and in time are one.
    """
    lead = joined[np.arange(len(side)), np.abs(joined).argmax(axis=1)] if len(side) else side
    sums = np.column_stack([joined, side]) / lead[:, None]
    if np.abs(sums - sums.round()).max(initial=0.0) > TOLERANCE or (sums[:, :-1] < -0.5).any():
        return False
    sets = np.vstack([sums[:, :-1].round(), member])
    shared, size = sets @ sets.T, sets.sum(axis=1)
    cross = Matrix((shared > 0) & (shared < np.minimum.outer(size, size)))
    # A graph has two colours just if its double cover parts each node from its copy.
    part = components(cross)
    return bool((part[: len(sets)] != part[len(sets) :]).all())
