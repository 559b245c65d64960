"""MP with every vertex of Φ at once, where each group of φ has a second stage of its own.

A vertex takes at most one of each group's choices. If budgets with whole vertices are all that
joins the groups, the worst case is an LP over those choices, and MP holds its dual. The LP's
multipliers are then a point of that polytope, so they are what some weights on real scenarios give
each choice. No scenario needs to be found, and MP's size is linear in the number of groups.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.general.master.stages import SecondStages
from rgd_core.general.model.duality import StageMultipliers
from rgd_core.general.model.rows import Matrix, add_rows, beside, components
from rgd_core.general.uncertainty.polytope import ON_FACET
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.lp import Model


@dataclass(frozen=True, eq=False)
class Separation:
    """The parts of a user's model that share no y and no φ that moves, with one group in each."""

    weights: Weights
    of_column: Ints  # [columns] the part that each term of the cost belongs to
    of_choice: Ints

    @classmethod
    def of(cls, phi: UncertaintySet, weights: Weights) -> Self | None:
        """None unless there are several such parts, and budgets with whole vertices join them."""
        form = phi.written.form
        choices = weights.choices
        only_budgets = (choices.matrix >= 0).all() and (choices.side >= 0).all()
        if choices.fractional or choices.equal.any() or not only_budgets:
            return None
        groups, group = np.unique(weights.group, return_inverse=True)
        if len(groups) < 2 or len(phi.form.prohibitive):
            return None
        member = Matrix((np.ones(len(group)), (group, np.arange(len(group)))))
        moved = Matrix(member @ abs(weights.moves).T)
        in_rows = beside(form.B, form.moved_by * (moved.sum(axis=0) > 0))
        in_rows.eliminate_zeros()
        in_groups = beside(Matrix((len(groups), len(form.y))), moved)
        labels = components(Matrix(sparse.vstack([in_groups, in_rows])))
        of_group = labels[: len(groups)]
        if len(np.unique(of_group)) < len(groups):
            return None
        of_y, of_phi = np.split(labels[len(groups) + len(form.Y.side) :], [len(form.y)])
        of_x = np.full(len(form.x), labels.max() + 1)
        of_column = np.concatenate([of_x, of_y, of_phi, of_phi[form.product_phi]])
        return cls(weights, of_column, of_group[group[choices.weight]])


class SeparableStages(SecondStages):
    """Copy 0 has every group at its origin, and copy k has each at its k-th choice."""

    holds_every_scenario = True

    def __init__(
        self, phi: UncertaintySet, lp: Model, x: Ints, zeta: Ints, separation: Separation
    ) -> None:
        form = phi.form
        choices = separation.weights.choices
        self.written = phi.written.form
        self._phi = phi
        self._of_column = separation.of_column
        self._parts = int(separation.of_column.max()) + 1

        # A choice that the budgets forbid is in no scenario.
        allowed = np.flatnonzero((choices.matrix <= choices.side[:, None] + ON_FACET).all(axis=0))
        allowed = allowed[np.argsort(separation.of_choice[allowed], kind="stable")]
        self._part = separation.of_choice[allowed]
        self._copy = 1 + np.arange(len(allowed)) - np.searchsorted(self._part, self._part)
        in_part = sparse.eye_array(self._parts, format="csr")[self._part]
        self._limits = Matrix(
            sparse.vstack([Matrix(choices.matrix)[:, allowed], in_part.T[np.unique(self._part)]])
        )
        self._sides = np.append(choices.side, np.ones(self._limits.shape[0] - len(choices.side)))
        scenarios = self._scenarios(separation.weights, allowed)
        self._user_scenarios = form.phi.to_user(scenarios).clip(
            self.written.phi.lower, self.written.phi.upper
        )

        # (24d) for each copy, and each part's cost in it over x, y and a constant.
        shape = len(scenarios), len(form.y)
        self._y = lp.add_columns(shape, lower=form.y.lower, upper=form.y.upper)
        self._rows = np.zeros((len(scenarios), len(form.Y.side)), dtype=np.int64)
        for k, scenario in enumerate(scenarios):
            rows = form.at_scenario(scenario)
            matrix = beside(rows.matrix, form.B)
            self._rows[k] = add_rows(lp, matrix, np.append(x, self._y[k]), rows.side, form.Y.equal)
        costs = Matrix(sparse.vstack([self._costs(scenarios, k) for k in range(len(scenarios))]))

        # (24c): no choice adds more than its prices, which the limits then add to copy 0's cost.
        prices = lp.add_columns(len(self._sides))
        columns = np.concatenate([x, self._y.ravel(), prices, zeta])
        added = costs[self._copy * self._parts + self._part] - costs[self._part]
        self._choice_rows = lp.add_matrix(
            beside(added[:, :-1], -self._limits.T), columns, -np.inf, -added[:, -1:].toarray()[:, 0]
        )
        total = costs[: self._parts].sum(axis=0)
        worst = Matrix(np.concatenate([total[:-1], self._sides, [-1.0]])[None])
        self._cost_row = lp.add_matrix(worst, columns, -np.inf, -total[-1])

    def add(self, phi: Floats) -> None:
        self._phi.checked(phi)

    def multipliers(self, duals: Floats) -> StageMultipliers:
        """The whole weight is raised, if need be, until the choices' weights meet the limits."""
        form = self._phi.form
        of_choices = -duals[self._choice_rows]
        needed = self._limits @ of_choices / np.where(self._sides > 0, self._sides, 1.0)
        weights = np.zeros(len(self._rows))
        weights[0] = needed.max(initial=-duals[self._cost_row].item())
        shares = np.zeros((len(weights), self._parts))
        shares[self._copy, self._part] = of_choices
        shares[0] = (weights[0] - shares.sum(axis=0)).clip(0)
        rows = -duals[self._rows] * form.money / form.Y.unit
        return StageMultipliers(self._user_scenarios, weights, rows, shares[:, self._of_column])

    def columns(self) -> Iterator[tuple[Ints, Ints]]:
        for columns in self._y:
            yield columns, np.arange(len(columns))

    def _scenarios(self, weights: Weights, allowed: Ints) -> Floats:
        """[copies, φ] Their φ. Raises `Unproven` unless each choice alone is in the user's set."""
        choices = weights.choices
        taken = np.zeros((self._copy.max(initial=0) + 1, len(weights.group)))
        taken[self._copy, choices.weight[allowed]] = choices.share[allowed]
        self._phi.checked(weights.origin)
        for choice in allowed.tolist():
            is_weight = np.arange(len(weights.group)) == choices.weight[choice]
            self._phi.checked(weights.scenario(choices.share[choice] * is_weight))
        return np.array([weights.scenario(of_copy) for of_copy in taken])

    def _costs(self, scenarios: Floats, copy: int) -> Matrix:
        """[parts, x and every copy's y and 1] Each part's cost in one copy, without f(x)."""
        form = self._phi.form
        constant = len(form.x) + self._y.size
        y = len(form.x) + copy * len(form.y) + np.arange(len(form.y))
        columns = np.concatenate([y, np.full(len(form.phi), constant), form.product_x])
        terms = form.cost * form.stacked(np.ones(len(form.x)), np.ones(len(y)), scenarios[copy])
        places = self._of_column[len(form.x) :], columns
        return Matrix((terms[len(form.x) :], places), shape=(self._parts, constant + 1))
