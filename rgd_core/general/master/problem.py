"""MP (24): the first stage 𝒳, and a second stage for each scenario φ_k."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import PrecisionError, UnboundedError, some
from rgd_core.general.master.copies import Copies
from rgd_core.general.master.tree import Tree
from rgd_core.general.model.duality import Multipliers, least_cost, without_noise
from rgd_core.general.model.form import SparseRows, Variables
from rgd_core.general.model.scaling import rows_in_units
from rgd_core.general.subproblem.recourse import TOLERANCE
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import Model, Result
from rgd_core.runtime.run import Run

FAR = 1e5  # how far an unbounded MP is followed, for a decision whose worst case may bound it


@dataclass(frozen=True, eq=False)
class Proposal:
    """MP's solution, in the form's units."""

    x: Floats
    value: float
    zeta: float
    further: Floats  # the variables that `restrict` added
    final: bool  # whether more nodes would add nothing


class Master:
    """The master problem, and the scenarios that it has been given."""

    def __init__(self, phi: UncertaintySet, run: Run[Any]) -> None:
        self.scenarios: list[Floats] = []
        self.lacks: str | None = None  # the bound for want of which the latest solve proved none
        self._phi = phi
        self._form = form = phi.form
        self._run = run
        self._lp = lp = Model(run.solver, run.threads)
        lp.may_be_unbounded = True
        x = form.x
        self._x = lp.add_columns(len(x), cost=form.f, lower=x.lower, upper=x.upper)  # (24a)
        self._zeta = lp.add_columns(1, cost=1.0, lower=-math.inf)
        self._X = form.X.add_to(lp, self._x)  # (24b)
        self._copies = Copies(form, lp, self._x, self._zeta)
        implied = phi.original.bounds / np.append(x.unit, form.y.unit)
        self._implied = np.column_stack([implied, [-np.inf, np.inf]])
        self._within = np.zeros((2, 0))  # the same, by column of the LP
        self._further = self._further_rows = self._x[:0]
        self._integers = self._x[x.integer]
        self.held = x.integer  # the x that 𝒳 and the bounds alone do not describe as an LP
        self._tree = self._new_tree()
        self._written = phi.original.form  # with what `restrict` added
        self._further_unit = np.zeros(0)  # of its rows
        self._user_scenarios = np.zeros((0, len(form.phi)))
        self._missing: list[str] = []  # variables for want of whose bounds a proof last failed

    def add(self, scenarios: Iterable[Floats]) -> bool:
        """Step 6, for each φ. Returns whether any is new."""
        before = len(self.scenarios)
        for phi in scenarios:
            self._run.remaining()
            if all(np.abs(phi - known).max(initial=0.0) > 1e-11 for known in self.scenarios):
                self._user_scenarios = np.vstack([self._user_scenarios, self._phi.checked(phi)])
                self._copies.add(phi)
                self.scenarios.append(phi)
        if grown := len(self.scenarios) > before:
            self._tree.restart()
        return grown

    @property
    def size(self) -> int:
        """The number of its columns."""
        return len(self._lp.costs)

    def restrict(self, variables: Variables, rows: SparseRows) -> None:
        """Add variables and rows to the first stage, in place of those of the last call."""
        lp, x = self._lp, self._form.x
        lp.drop(self._further_rows, self._further)
        self._further = lp.add_columns(len(variables), lower=variables.lower, upper=variables.upper)
        self.held = x.integer | np.isin(self._x, rows.matrix.indices)
        units = np.concatenate([x.unit, variables.unit])
        in_units = rows_in_units(rows, units)
        self._further_rows = in_units.add_to(lp, np.append(self._x, self._further))
        self._further_unit = in_units.unit
        self._written = self._phi.original.form.extended(variables, rows)
        self._integers = np.append(self._x[x.integer], self._further[variables.integer])
        self._tree = self._new_tree()

    def solve(
        self,
        gap: Callable[[float], float],
        nodes: int,
        ceiling: float = math.inf,
        report: Callable[[float], None] = lambda _: None,
    ) -> tuple[float, Proposal | None]:
        """A proven lower bound, and a solution unless the bound has reached the ceiling."""
        constant, tree = self._form.constant, self._tree
        limits = lambda value: gap(value + constant), nodes
        try:
            bound = tree.solve(*limits, ceiling - constant, lambda own: report(own + constant))
            self.lacks = (some(self._missing) or None) if bound < ceiling else None
        except UnboundedError:
            box = self._lp.bounds(self._x)
            self._lp.set_bounds(self._x, *np.where(np.isinf(box), [[-FAR], [FAR]], box))
            tree = self._new_tree()
            tree.solve(*limits, math.inf, lambda _: None)
            self._lp.set_bounds(self._x, *box)
            self._tree = self._new_tree()
            far = np.abs(tree.best.x[self._x]) > FAR / 2 if tree.best else np.isinf(box).any(axis=0)
            bound = -math.inf
            self.lacks = some([self._form.x.names[k] for k in np.flatnonzero(far)]) or None
        if (best := tree.best) is None:
            return bound + constant, None
        self._copies.keep(np.pad(best.x, (0, len(self._lp.costs) - len(best.x))))
        x = best.x[self._x].clip(self._form.x.lower, self._form.x.upper)
        x = np.where(self._form.x.integer, x.round(), x)
        rows = self._form.X
        check = self._phi.original.first_stage
        if len(broken := check.broken(self._form.x.to_user(x), TOLERANCE * rows.unit)):
            raise PrecisionError(f"MP's solution breaks {some([rows.names[k] for k in broken])}")
        parts = best.value + constant, best.x[self._zeta].item(), best.x[self._further]
        return bound + constant, Proposal(x, *parts, tree.finished)

    def conflict(self) -> list[str]:
        """The rows by which the last infeasible LP was proven so."""
        form, used = self._form, self._lp.signed(self._lp.ray) != 0
        names = [form.X.names[k] for k in np.flatnonzero(used[self._X])]
        names += [form.Y.names[k] for rows, own in self._copies.rows() for k in own[used[rows]]]
        return list(dict.fromkeys(names))

    def _new_tree(self) -> Tree:
        return Tree(self._lp, self._integers, self._relax, self._run)

    def _relax(self) -> tuple[Result | None, float]:
        """The LP with every y that it needs, and the bound that its multipliers prove."""
        lp = self._lp
        while True:
            if self._within.shape[1] < len(lp.costs):
                self._within = self._implied[:, self._origins()]
            solved = lp.solve_and_prove(self._run.remaining(), self._within)
            optimum = solved[0] if solved else None
            duals = optimum.duals if optimum else lp.ray
            if not self._copies.price(duals):
                return optimum, self._proven(without_noise(lp.signed(duals)), ray=optimum is None)

    def _proven(self, duals: Floats, ray: bool) -> float:
        """The LP's bound in the form's units, derived from its duals on the user's own model."""
        form = self._form
        written = self._written
        weights, on_second = self._copies.multipliers(duals)
        weights *= not ray
        used = (weights > 0) | on_second.any(axis=1)
        used[-1] = True
        on_first = -duals[np.append(self._X, self._further_rows)]
        multipliers = Multipliers(
            scenarios=self._user_scenarios[used],
            weights=weights[used],
            second_stage=on_second[used] * form.money / form.Y.unit,
            first_stage=on_first * form.money / np.append(form.X.unit, self._further_unit),
        )
        held = form.prohibitive + len(self._further) * (form.prohibitive >= len(form.x))
        proof = least_cost(written, self._node_bounds(), multipliers, held)
        if proof.missing.any():
            names = written.x.names + written.y.names
            self._missing = [names[k] for k in np.flatnonzero(proof.missing)]
        return proof.bound / form.money - form.constant

    def _node_bounds(self) -> Floats:
        """[2, x, further and y] The user's bounds, with those of the node in hand on integers."""
        x = self._form.x
        of_x, of_y = np.split(self._phi.original.bounds.copy(), [len(x)], axis=1)
        branched = np.setdiff1d(
            np.flatnonzero(x.integer), self._form.prohibitive, assume_unique=True
        )
        lower, upper = self._lp.bounds(self._x[branched])
        of_x[0, branched] = np.maximum(of_x[0, branched], lower)
        of_x[1, branched] = np.minimum(of_x[1, branched], upper)
        return np.hstack([of_x, self._lp.bounds(self._further), of_y])

    def _origins(self) -> Ints:
        """For each column, its place in x and y, or −1."""
        origins = np.full(len(self._lp.costs), -1)
        origins[self._x] = np.arange(len(self._x))
        for columns, y in self._copies.columns():
            origins[columns] = len(self._x) + y
        return origins
