"""MP (24): the first stage 𝒳, and a second stage for each scenario φ_k."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import PrecisionError, UnboundedError, some
from rgd_core.general.copies import Copies
from rgd_core.general.form import Form, Rows, Variables
from rgd_core.general.recourse import TOLERANCE
from rgd_core.general.scaling import implied_bounds, rows_in_units
from rgd_core.general.tree import Tree
from rgd_core.lp import Bound, Model, Result
from rgd_core.run import Run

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

    def __init__(self, form: Form, box: Floats, run: Run[Any]) -> None:
        self.scenarios: list[Floats] = []
        self.lacks: str | None = None  # the bound for want of which the latest solve proved none
        self._form, self._run, self._lp = form, run, Model(run.solver, run.threads)
        lp, x = self._lp, form.x
        lp.may_be_unbounded = True
        self._x = lp.add_columns(len(x), cost=form.f, lower=x.lower, upper=x.upper)  # (24a)
        self._zeta = lp.add_columns(1, cost=1.0, lower=-math.inf)
        self._X = form.X.add_to(lp, self._x)  # (24b)
        self._copies = Copies(form, lp, self._x, self._zeta)
        self._implied = np.column_stack([implied_bounds(form, box), [-np.inf, np.inf]])
        self._within = np.zeros((2, 0))  # the same, by column of the LP
        self._further = self._further_rows = self._x[:0]
        self._integers = self._x[x.integer]
        self.held = x.integer  # the x that 𝒳 and the bounds alone do not describe as an LP
        self._tree = self._new_tree()

    def add(self, scenarios: Iterable[Floats]) -> bool:
        """Step 6, for each φ. Returns whether any is new."""
        before = len(self.scenarios)
        for phi in scenarios:
            self._run.remaining()
            if all(np.abs(phi - known).max(initial=0.0) > 1e-11 for known in self.scenarios):
                self._copies.add(phi)
                self.scenarios.append(phi)
        if grown := len(self.scenarios) > before:
            self._tree.restart()
        return grown

    @property
    def size(self) -> int:
        """The number of its columns."""
        return len(self._lp.costs)

    def restrict(self, variables: Variables, rows: Rows) -> None:
        """Add variables and rows to the first stage, in place of those of the last call."""
        lp, x = self._lp, self._form.x
        lp.drop(self._further_rows, self._further)
        self._further = lp.add_columns(len(variables), lower=variables.lower, upper=variables.upper)
        self.held = x.integer | np.isin(self._x, rows.matrix.indices)
        units = np.concatenate([x.unit, variables.unit])
        self._further_rows = rows_in_units(rows, units).add_to(
            lp, np.append(self._x, self._further)
        )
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
            self.lacks = self._name(tree.missing) if bound < ceiling else None
        except UnboundedError:
            box = self._lp.bounds(self._x)
            self._lp.set_bounds(self._x, *np.where(np.isinf(box), [[-FAR], [FAR]], box))
            tree = self._new_tree()
            tree.solve(*limits, math.inf, lambda _: None)
            self._lp.set_bounds(self._x, *box)
            self._tree = self._new_tree()
            far = np.abs(tree.best.x[self._x]) > FAR / 2 if tree.best else np.isinf(box).any(axis=0)
            bound, self.lacks = -math.inf, self._name(self._x[far])
        if (best := tree.best) is None:
            return bound + constant, None
        self._copies.keep(np.pad(best.x, (0, len(self._lp.costs) - len(best.x))))
        x = best.x[self._x].clip(self._form.x.lower, self._form.x.upper)
        x = np.where(self._form.x.integer, x.round(), x)
        rows = self._form.X
        if len(broken := np.flatnonzero(rows.excess(x) > TOLERANCE + 1e-12 * np.abs(rows.side))):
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

    def _relax(self) -> tuple[Result, Bound] | None:
        """The LP with every y that it needs, and its proven bound."""
        lp = self._lp
        while True:
            if self._within.shape[1] < len(lp.costs):
                self._within = self._implied[:, self._origins()]
            solved = lp.solve_and_prove(self._run.remaining(), self._within)
            if not self._copies.price(solved[0].duals if solved else lp.ray):
                return solved

    def _origins(self) -> Ints:
        """For each column, its place in x and y, or −1."""
        origins = np.full(len(self._lp.costs), -1)
        origins[self._x] = np.arange(len(self._x))
        for columns, y in self._copies.columns():
            origins[columns] = len(self._x) + y
        return origins

    def _name(self, columns: Ints) -> str | None:
        names = (*self._form.x.names, *self._form.y.names, "the cost")
        return some(list(dict.fromkeys(names[k] for k in self._origins()[columns]))) or None
