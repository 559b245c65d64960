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
from rgd_core.general.model.rows import (
    LOWER,
    UPPER,
    Matrix,
    add_rows,
    beside,
    components,
    row_lengths,
)
from rgd_core.general.uncertainty.polytope import ON_FACET
from rgd_core.general.uncertainty.scaled_set import SHORT_ROW, UncertaintySet
from rgd_core.lp import Model
from rgd_core.runtime.run import Run

LARGEST_GROUP = 4  # variables, so that a group has few vertices


@dataclass(frozen=True, eq=False)
class WeightChoices:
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
    def choices(self) -> WeightChoices:
        """The weights themselves; or under one budget Γ, each in full or at Γ's fraction."""
        size = len(self.group)
        whole = _has_whole_vertices(self.matrix, self.side, _members(self.group))
        budget = None if whole else self.budget
        if budget is None:
            weight = np.arange(size)
            share = np.ones(size)
            rows = _with_groups(self.group, self.matrix, self.side, self.equal)
            fractional = 0 if whole else int(np.linalg.matrix_rank(self.matrix))
        else:
            # A vertex has at most ⌊Γ⌋ weights in full, and one at what is left of Γ.
            weight = np.tile(np.arange(size), 2)
            share = np.repeat([1.0, budget % 1], size)
            counts = np.eye(2).repeat(size, axis=1)
            most = np.array([budget // 1, 1.0])
            rows = _with_groups(self.group[weight], counts, most, self.equal.repeat(2))
            fractional = 0
        return WeightChoices(weight, share, self.group[weight], *rows, fractional)

    @property
    def budget(self) -> float | None:
        """Γ, if the only row is Σ λ ≤ Γ, or = Γ."""
        if len(self.side) != 1 or np.ptp(self.matrix) > ON_FACET or self.matrix[0, 0] <= 0:
            return None
        return float(self.side[0] / self.matrix[0, 0])

    def face(self, slopes: Floats) -> "Weights | None":
        """Where the only row is tight, if slopes within [2, N] put a maximum there for certain.

        That needs each weight either to never help, or to never harm and be alone in its group.
        """
        may_help = slopes[UPPER] > 0
        if len(self.side) != 1 or self.equal[0] or (self.matrix <= 0).any() or self.side[0] <= 0:
            return None
        if (slopes[LOWER, may_help] < 0).any() or len(_members(self.group[may_help])):
            return None
        if self.matrix[0, may_help].sum() <= self.side[0] + ON_FACET:
            return None
        return Weights(
            origin=self.origin,
            moves=Matrix(self.moves[:, may_help]),
            group=self.group[may_help],
            matrix=self.matrix[:, may_help],
            side=self.side,
            equal=np.array([True]),
        )

    def interior(self, run: Run[Any]) -> tuple[Floats, Floats]:
        """A point well inside the set, and the rows that are equations all over it."""
        matrix, side, equal = _with_groups(self.group, self.matrix, self.side, self.equal)
        size = len(self.group)
        lp = Model(run.solver)
        point = lp.add_columns(size, upper=1.0)
        margin = lp.add_columns(1, upper=1.0)
        add_rows(lp, Matrix(matrix), point, side, equal)
        for k in np.flatnonzero(~equal[: len(self.side)]):
            lp.set_costs(point, matrix[k])
            equal[k] = lp.optimum(run.remaining()).value > side[k] - ON_FACET

        # The largest margin from 0, with a tenth of it from 1 and from each inequality.
        both = np.append(point, margin)
        room = np.abs(matrix[~equal]).sum(axis=1, keepdims=True) / 10
        lp.add_matrix(beside(matrix[~equal], room), both, -np.inf, side[~equal])
        lp.add_rows(size, (point, -1.0), (margin.repeat(size), 1.0), upper=0.0)
        lp.add_rows(size, (point, 1.0), (margin.repeat(size), 0.1), upper=1.0)
        lp.set_costs(both, np.append(np.zeros(size), -1.0))
        return lp.optimum(run.remaining()).x[point].clip(0, 1), matrix[equal]


def as_weights(phi: UncertaintySet) -> Weights:
    """Restate a set."""
    label = _group_labels(phi)
    size = len(label)
    membership = Matrix((np.ones(size), (np.arange(size), label)))
    joining = row_lengths(abs(phi.rows.matrix) @ membership) > 1
    equal = phi.rows.equal[joining]
    budget_use = np.ones(len(equal)) @ phi.rows.matrix[joining]
    origin, moves, group = _moves(phi, label, budget_use)

    # The rows that join the groups are the user's own, so a proof covers the user's set.
    written = phi.written.form.Phi.only(np.flatnonzero(joining))
    unit = phi.rows.unit[joining]
    in_units = Matrix(written.matrix * phi.form.phi.unit / unit[:, None])
    side = (written.side - written.matrix @ phi.form.phi.to_user(origin)) / unit
    matrix = (in_units @ moves).toarray()
    gross = (abs(in_units) @ abs(moves)).toarray()
    matrix[np.abs(matrix) < ON_FACET * gross] = 0.0
    most_by_group = np.zeros((size, len(side)))
    np.maximum.at(most_by_group, group, matrix.T)
    can_bind = matrix.any(axis=1) & (equal | (most_by_group.sum(axis=0) > side + ON_FACET))
    return Weights(origin, moves, group, matrix[can_bind], side[can_bind], equal[can_bind])


def _moves(phi: UncertaintySet, label: Ints, budget_use: Floats) -> tuple[Floats, Matrix, Ints]:
    """The origin [φ], the moves [φ, N] to each group's other vertices, and their groups [N].

    A group starts from the vertex that uses the least of the rows that join the groups.
    """
    size = len(label)
    origin = np.zeros(size)
    identity = sparse.eye_array(size, format="csc")
    moves = [Matrix((size, 0))]
    group: list[int] = []
    for k in np.unique(label).tolist():
        members = np.flatnonzero(label == k)
        points = phi.vertices(members, np.inf).points
        points = points[np.argsort(points @ budget_use[members], kind="stable")]
        origin[members] = points[0]
        moves.append(Matrix(identity[:, members] @ Matrix((points[1:] - points[0]).T)))
        group += [k] * (len(points) - 1)
    return origin, beside(*moves), np.array(group, dtype=np.int64)


def _members(group: Ints) -> Floats:
    """[groups of several, N] 1 for each of their weights."""
    labels, counts = np.unique(group, return_counts=True)
    members: Floats = 1.0 * (labels[counts > 1, None] == group)
    return members


def _with_groups(
    group: Ints, matrix: Floats, side: Floats, equal: Bools
) -> tuple[Floats, Floats, Bools]:
    """Some rows, and then each group's Σ λ ≤ 1."""
    members = _members(group)
    return (
        np.vstack([matrix, members]),
        np.append(side, np.ones(len(members))),
        np.append(equal, np.zeros(len(members), dtype=bool)),
    )


def _group_labels(phi: UncertaintySet) -> Ints:
    """[φ] Each one's group: what ever longer rows tie together, while that stays small."""
    matrix = abs(phi.rows.matrix)
    size = len(phi.form.phi)
    label = np.arange(size)
    for length in range(2, SHORT_ROW + 1):
        short_rows = matrix[row_lengths(matrix) <= length]
        _, component = connected_components(short_rows.T @ short_rows, directed=False)
        is_small = np.bincount(component)[component] <= LARGEST_GROUP
        label = np.where(is_small, component + length * size, label)  # a label not yet in use
    return np.unique(label, return_inverse=True)[1]


def _has_whole_vertices(matrix: Floats, side: Floats, members: Floats) -> bool:
    """Whether the rows are sums with whole sides over two laminar families of sets.

    Such a matrix is totally unimodular (Edmonds, 1970). Budgets in space and in time are one.
    """
    largest = matrix[np.arange(len(side)), np.abs(matrix).argmax(axis=1)] if len(side) else side
    sums = np.column_stack([matrix, side]) / largest[:, None]
    coefficients = sums[:, :-1]
    if np.abs(sums - sums.round()).max(initial=0.0) > ON_FACET or (coefficients < -0.5).any():
        return False
    sets = np.vstack([coefficients.round(), members])
    shared = sets @ sets.T
    size = sets.sum(axis=1)
    crossing = Matrix((shared > 0) & (shared < np.minimum.outer(size, size)))
    # A graph has two colours just if its double cover parts each node from its copy.
    part = components(crossing)
    return bool((part[: len(sets)] != part[len(sets) :]).all())
