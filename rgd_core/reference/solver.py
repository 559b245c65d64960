"""Solve a Pyomo model with `rgd_core.lp`.

Pyomo's own interfaces open a second Gurobi environment, capture the process's output, and cannot
be stopped while they translate a model. This way, every method also has the same solver settings.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn

from rgd_core.arrays import Floats
from rgd_core.lp import Model, Result
from rgd_core.run import Run

# Pyomo has no types.
Block = Any
Expression = Any


def dot(coefficients: Floats, terms: Sequence[Expression]) -> Expression:
    """Σ coefficient · term. It stays an expression when every coefficient is zero."""
    used = np.flatnonzero(coefficients).tolist()
    return (
        pyo.quicksum(float(coefficients[k]) * terms[k] for k in used)
        if used
        else LinearExpression([])
    )


def values(variables: Iterable[Expression]) -> Floats:
    """The solution's values. A variable that no constraint names is 0."""
    return np.array([variable.value or 0.0 for variable in variables], dtype=float)


class Solver:
    """Solves one model, as often as it changes. A constraint is translated only once."""

    def __init__(self, model: Block, run: Run) -> None:
        self._model, self._run = model, run
        self._translated = ComponentMap()

    def solve(self, gap: float = 0.0) -> Result | None:
        """Solve to an absolute gap and set the variables, or return None if it is infeasible.

        If time runs out in a MILP, the result holds a bound and perhaps no solution: call
        `run.remaining()` before using more than the bound.
        """
        variables = list(self._model.component_data_objects(pyo.Var))
        column = {id(variable): k for k, variable in enumerate(variables)}
        sense = int(self._model.objective.sense)
        objective = generate_standard_repn(self._model.objective.expr, quadratic=False)
        cost = np.zeros(len(variables))
        cost[[column[id(variable)] for variable in objective.linear_vars]] = objective.linear_coefs
        bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
        lower, upper = np.where(np.isnan(bounds), [-math.inf, math.inf], bounds).T

        model = Model(self._run.solver, self._run.threads)
        columns = model.add_columns(len(cost), cost=sense * cost, lower=lower, upper=upper)
        self._add_rows(model, column)
        if binary := [k for k, variable in enumerate(variables) if variable.is_binary()]:
            model.set_integer(columns[binary])
        result = model.solve(self._run.remaining(), gap)
        if result is None:
            return None
        for variable, value in zip(variables, result.x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)
        value, bound = (sense * x + objective.constant for x in (result.value, result.bound))
        return Result(value, bound, result.x, result.duals)

    def _add_rows(self, model: Model, column: dict[int, int]) -> None:
        known, self._translated = self._translated, ComponentMap()
        by_length = defaultdict(list)
        for constraint in self._model.component_data_objects(pyo.Constraint):
            self._run.remaining()
            self._translated[constraint] = known.get(constraint) or _translate(constraint)
            variables, *row = self._translated[constraint]
            by_length[len(variables)].append(([column[id(v)] for v in variables], *row))
        for rows in by_length.values():
            self._run.remaining()
            index, value, lower, upper = map(np.array, zip(*rows, strict=True))
            model.add_rows(len(rows), (index.astype(np.int64), value), lower=lower, upper=upper)


def _translate(constraint: Any) -> tuple[Any, Any, float, float]:
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    linear = generate_standard_repn(body, quadratic=False)
    return (
        linear.linear_vars,
        linear.linear_coefs,
        -math.inf if lower is None else lower - linear.constant,
        math.inf if upper is None else upper - linear.constant,
    )
