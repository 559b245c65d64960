"""MP (24): the first stage 𝒳, and a second stage for each scenario φ_k."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import PrecisionError, UnboundedError, some
from rgd_core.general.master.copies import Copies
from rgd_core.general.master.cuts import Cuts, suits_cuts
from rgd_core.general.master.separable import SeparableStages, Separation
from rgd_core.general.master.stages import SecondStages
from rgd_core.general.master.tree import IntegerTree
from rgd_core.general.model.duality import least_cost, without_noise
from rgd_core.general.model.rows import LOWER, UPPER, SparseRows, Variables
from rgd_core.general.model.scaling import SCALED_ROW_TOLERANCE, rows_in_units
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import LpResult, Model
from rgd_core.runtime.run import Run

FARTHEST_X = (
    1e5  # how far an unbounded MP is followed, for a decision whose worst case may bound it
)
SAME_SCENARIO = 1e-11  # two that differ by no more in any φ differ only by rounding


@dataclass(frozen=True, eq=False)
class Proposal:
    """MP's solution, in the form's units."""

    x: Floats
    value: float
    zeta: float
    further: Floats  # the variables that `restrict` added
    final: bool  # whether more nodes would add nothing


class ScenarioMaster:
    """The master problem, and the scenarios that it has been given.

    It has a copy of the second stage for each, as in the paper. If it may be `compact`, cuts take
    their place where that suits the model, and a `separation` lets it hold every scenario at once.
    """

    def __init__(
        self,
        phi: UncertaintySet,
        run: Run[Any],
        compact: bool = False,
        separation: Separation | None = None,
    ) -> None:
        form = phi.form
        x = form.x
        self.scenarios: list[Floats] = []
        self.lacks: str | None = None  # the bound for want of which the latest solve proved none
        self.nonconvex = x.integer  # the x that 𝒳 and the bounds alone do not describe as an LP
        self._phi = phi
        self._form = form
        self._run = run

        self._lp = Model(run.solver, run.threads)
        self._lp.may_be_unbounded = True
        self._x = self._lp.add_columns(len(x), cost=form.f, lower=x.lower, upper=x.upper)  # (24a)
        self._zeta = self._lp.add_columns(1, cost=1.0, lower=-math.inf)
        self._first_rows = form.X.add_to(self._lp, self._x)  # (24b)
        self._stages = self._new_stages(compact, separation)  # (24c) to (24e)
        self._integers = self._x[x.integer]
        self._tree = self._new_tree()

        # What `restrict` added.
        self._further = np.zeros(0, dtype=np.int64)
        self._further_rows = np.zeros(0, dtype=np.int64)
        self._further_row_unit = np.zeros(0)

        # What the proofs need.
        self._written = self._stages.written  # with what `restrict` added
        self._implied = phi.written.bounds / np.append(x.unit, form.y.unit)  # [2, x and y]
        self._implied_by_column = np.zeros((2, 0))
        self._missing: list[str] = []  # variables for want of whose bounds a proof last failed

    def add(self, scenarios: Iterable[Floats]) -> bool:
        """Step 6, for each φ. Returns whether any is new."""
        grown = False
        for phi in scenarios:
            self._run.remaining()
            distances = (np.abs(phi - known).max(initial=0.0) for known in self.scenarios)
            if all(distance > SAME_SCENARIO for distance in distances):
                self._stages.add(phi)
                self.scenarios.append(phi)
                grown = True
        if grown and not self._stages.suits_old_branches:
            self._tree.restart()
        return grown

    @property
    def size(self) -> int:
        """The number of columns that a node's LPs work on."""
        return len(self._lp.costs) + self._stages.other_columns

    @property
    def holds_every_scenario(self) -> bool:
        """Whether it is the whole problem, whatever `scenarios` it has been given."""
        return self._stages.holds_every_scenario

    def restrict(self, variables: Variables, rows: SparseRows) -> None:
        """Add variables and rows to the first stage, in place of those of the last call."""
        lp = self._lp
        x = self._form.x
        lp.drop(self._further_rows, self._further)
        self._further = lp.add_columns(len(variables), lower=variables.lower, upper=variables.upper)
        self.nonconvex = x.integer | np.isin(self._x, rows.matrix.indices)
        in_units = rows_in_units(rows, np.concatenate([x.unit, variables.unit]))
        self._further_rows = in_units.add_to(lp, np.append(self._x, self._further))
        self._further_row_unit = in_units.unit
        self._written = self._stages.written.extended(variables, rows)
        self._integers = np.append(self._x[x.integer], self._further[variables.integer])
        self._tree = self._new_tree()

    def solve(
        self,
        gap: Callable[[float], float],
        nodes: int,
        cutoff: float = math.inf,
        report: Callable[[float], None] = lambda _: None,
    ) -> tuple[float, Proposal | None]:
        """Step 2: a proven lower bound, and a solution unless the bound has reached the cutoff.

        Parameters
        ----------
        gap : callable
            The absolute gap at which to stop, for a solution of some value.
        nodes : int
            The search stops after so many, once it has a solution.
        cutoff : float
            A value from which on no solution is of interest.
        report : callable
            Takes each proven bound on the way.
        """
        constant = self._form.constant  # which the LP's values leave out

        def lp_gap(value: float) -> float:
            return gap(value + constant)

        tree = self._tree
        try:
            bound = tree.solve(lp_gap, nodes, cutoff - constant, lambda low: report(low + constant))
            self.lacks = some(self._missing) if self._missing and bound < cutoff else None
        except UnboundedError:
            bound = -math.inf
            tree = self._solved_in_a_box(lp_gap, nodes)
        if tree.best is None:
            return bound + constant, None
        return bound + constant, self._proposal(tree.best, tree.finished)

    def conflict(self) -> list[str]:
        """The rows by which the last infeasible LP was proven so."""
        form = self._form
        ray = self._lp.signed(self._lp.ray)
        in_second = self._stages.multipliers(ray).rows[:, : len(form.Y.side)].any(axis=0)
        names = [form.X.names[k] for k in np.flatnonzero(ray[self._first_rows])]
        names += [form.Y.names[k] for k in np.flatnonzero(in_second)]
        return list(dict.fromkeys(names))

    def _solved_in_a_box(self, gap: Callable[[float], float], nodes: int) -> IntegerTree:
        """The search of an unbounded MP with far bounds on x. It proves nothing."""
        box = self._lp.bounds(self._x)
        far_box = np.where(np.isinf(box), [[-FARTHEST_X], [FARTHEST_X]], box)
        self._lp.set_bounds(self._x, *far_box)
        tree = self._new_tree()
        tree.solve(gap, nodes, math.inf, lambda _: None)
        self._lp.set_bounds(self._x, *box)
        self._tree = self._new_tree()
        if tree.best:
            unbounded = np.abs(tree.best.x[self._x]) > FARTHEST_X / 2
        else:
            unbounded = np.isinf(box[LOWER]) | np.isinf(box[UPPER])
        self.lacks = some([self._form.x.names[k] for k in np.flatnonzero(unbounded)]) or None
        return tree

    def _proposal(self, best: LpResult, final: bool) -> Proposal:
        """A solution of the LP, once it is seen to meet the user's 𝒳."""
        form = self._form
        self._stages.keep(np.pad(best.x, (0, len(self._lp.costs) - len(best.x))))
        x = best.x[self._x].clip(form.x.lower, form.x.upper)
        x = np.where(form.x.integer, x.round(), x)
        check = self._phi.written.first_stage
        broken = check.broken(form.x.to_user(x), SCALED_ROW_TOLERANCE * form.X.unit)
        if len(broken):
            raise PrecisionError(f"MP's solution breaks {some([form.X.names[k] for k in broken])}")
        return Proposal(
            x=x,
            value=best.value + form.constant,
            zeta=best.x[self._zeta].item(),
            further=best.x[self._further],
            final=final,
        )

    def _new_stages(self, compact: bool, separation: Separation | None) -> SecondStages:
        if separation:
            return SeparableStages(self._phi, self._lp, self._x, self._zeta, separation)
        if compact and suits_cuts(self._form):
            return Cuts(self._phi, self._lp, self._x, self._zeta, self._run)
        return Copies(self._phi, self._lp, self._x, self._zeta)

    def _new_tree(self) -> IntegerTree:
        return IntegerTree(self._lp, self._integers, self._relax, self._run)

    def _relax(self, enough: float) -> tuple[LpResult | None, float]:
        """The LP and the bound that it proves, once it lacks nothing or that bound is `enough`."""
        lp = self._lp
        while True:
            if self._implied_by_column.shape[1] < len(lp.costs):
                self._implied_by_column = self._bounds_by_column()
            solved = lp.solve_and_prove(self._run.remaining(), self._implied_by_column)
            optimum = solved[0] if solved else None
            duals = optimum.duals if optimum else lp.ray
            ray = optimum is None
            may_be_enough = optimum is not None and optimum.value >= enough
            if may_be_enough and (bound := self._proven(duals, ray)) >= enough:
                return optimum, bound
            if not self._stages.grow(optimum, duals):
                return optimum, self._proven(duals, ray)

    def _proven(self, duals: Floats, ray: bool) -> float:
        """The LP's bound in the form's units, derived from its duals on the user's own model."""
        form = self._form
        duals = without_noise(self._lp.signed(duals))
        multipliers = self._stages.multipliers(duals)
        if ray:
            multipliers = replace(multipliers, weights=0 * multipliers.weights, shares=None)
        on_first = -duals[np.append(self._first_rows, self._further_rows)]
        on_first *= form.money / np.append(form.X.unit, self._further_row_unit)
        # The further variables stand between x and y.
        is_y = form.prohibitive >= len(form.x)
        held = np.where(is_y, form.prohibitive + len(self._further), form.prohibitive)
        proof = least_cost(self._written, self._node_bounds(), on_first, multipliers, held)
        if proof.missing.any():
            names = self._written.x.names + self._written.y.names
            self._missing = [names[k] for k in np.flatnonzero(proof.missing)]
        return proof.bound / form.money - form.constant

    def _node_bounds(self) -> Floats:
        """[2, x, further and y] The user's bounds, with those of the node in hand on integers."""
        x = self._form.x
        of_x, of_y = np.split(self._phi.written.bounds.copy(), [len(x)], axis=1)
        integers = np.flatnonzero(x.integer)
        branched = np.setdiff1d(integers, self._form.prohibitive, assume_unique=True)
        lower, upper = self._lp.bounds(self._x[branched])
        of_x[LOWER, branched] = np.maximum(of_x[LOWER, branched], lower)
        of_x[UPPER, branched] = np.minimum(of_x[UPPER, branched], upper)
        return np.hstack([of_x, self._lp.bounds(self._further), of_y])

    def _bounds_by_column(self) -> Floats:
        """[2, columns] The implied bounds of the x or y that each stands for, if any."""
        of_x, of_y = np.split(self._implied, [len(self._x)], axis=1)
        bounds = np.tile([[-np.inf], [np.inf]], len(self._lp.costs))
        bounds[:, self._x] = of_x
        for columns, y in self._stages.columns():
            bounds[:, columns] = of_y[:, y]
        return bounds
