"""From a Pyomo model to the general form, and a solution back into its variables."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.visitor import identify_variables
from pyomo.network import Port
from pyomo.repn import generate_standard_repn

from rgd_core.arrays import Floats
from rgd_core.errors import InputError, log_warnings, some
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import SparseRows, Variables
from rgd_core.general.reading.expressions import ColumnIndex, LinearTerms, RowList
from rgd_core.general.reading.fixed import fixed_uncertain, refuse_rows_in_doubt
from rgd_core.general.reading.problem import Problem, Pyomo
from rgd_core.general.reading.variables import ComponentError, Role, by_role, described, numbered
from rgd_core.runtime.run import Run

_READ = (pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective)
# Components that constrain nothing by themselves.
_INERT = (
    pyo.Set,
    pyo.RangeSet,
    pyo.SetOf,
    pyo.Param,
    pyo.Expression,
    pyo.Suffix,
    pyo.BuildAction,
    pyo.BuildCheck,
    Port,
)


class ModelReading:
    """A model's `variables` by role, and its `form`. Reading does not change the model.

    A model that has no name of its own is called `unnamed`.
    """

    def __init__(
        self, problem: Problem, run: Run[Any] | None = None, unnamed: str = "model"
    ) -> None:
        self._model = problem.model
        self._run = run or Run()
        _require_concrete(self._model)
        self.name = unnamed if self._model.name == "unknown" else str(self._model.name).strip("'")
        # For each row of only uncertain and fixed variables, the name of one that is fixed.
        self._in_doubt: dict[str, str] = {}
        with self._naming_the_model():
            self._refuse_other_components()
            self.variables = by_role(problem)
            self._columns = ColumnIndex(self.variables)
            form = self._form()
        refuse_rows_in_doubt(form, self._in_doubt, self._run)
        self.form = replace(form, notes=fixed_uncertain(form, self._fixed_uncertain()))
        log_warnings(self.form.notes)

    def values(self) -> Floats:
        """The first stage that the model's variables hold. One that plays no part may lack it."""
        form = self.form
        in_rows = {*form.X.matrix.indices, *form.Y.matrix.indices, *form.product_x}
        values = np.array([variable.value for variable in self.variables[Role.FIRST]], dtype=float)
        unknown = ~np.isfinite(values)
        needed = [form.x.names[k] for k in np.flatnonzero(unknown) if k in in_rows or form.f[k]]
        if needed:
            raise InputError(f"{self.name}: the first stage has no value for {some(needed)}")
        return np.where(unknown, np.clip(0.0, form.x.lower, form.x.upper), values)

    def store(self, role: Role, values: Mapping[str, float]) -> None:
        """Set the variables of a role from their values by name, but for those that are fixed."""
        for variable, value in zip(self.variables[role], values.values(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def addition(self, block: Pyomo) -> tuple[Variables, SparseRows]:
        """A block that has since been added to the first stage. Its rows run over x and its own."""
        added = list(block.component_data_objects(pyo.Var))
        column = numbered([*self.variables[Role.FIRST], *added])
        rows = RowList()
        for constraint in block.component_data_objects(pyo.Constraint, active=True):
            self._run.remaining()
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            standard = generate_standard_repn(body, quadratic=False)
            linear = zip(standard.linear_vars, standard.linear_coefs, strict=True)
            coefficients = {column[id(variable)]: factor for variable, factor in linear}
            rows.add("", LinearTerms(coefficients, standard.constant, {Role.FIRST}), lower, upper)
        with self._naming_the_model():
            return described(added, Role.FIRST), rows.built(len(column))

    @contextmanager
    def _naming_the_model(self) -> Iterator[None]:
        try:
            yield
        except ComponentError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _fixed_uncertain(self) -> list[str]:
        """The uncertain variables that are fixed, though their bounds allow more."""
        return [
            variable.name
            for variable in self.variables[Role.UNCERTAIN]
            if variable.fixed and variable.bounds != (variable.value, variable.value)
        ]

    def _refuse_other_components(self) -> None:
        for component in self._model.component_objects(active=True):
            if component.ctype not in _READ and not issubclass(component.ctype, _INERT):
                cause = f"a {component.ctype.__name__} is not taken; state it as linear constraints"
                raise ComponentError(component.name, cause)

    def _form(self) -> Form:
        x = described(self.variables[Role.FIRST], Role.FIRST)
        y = described(self.variables[Role.SECOND], Role.SECOND)
        phi = described(self.variables[Role.UNCERTAIN], Role.UNCERTAIN)
        rows = self._rows()
        objective = self._objective()
        terms = self._columns.terms(objective.name, objective.expr)
        sense = int(objective.sense)  # −1 if it is maximised
        cost = np.zeros(len(self._columns))  # with every product, as all has been read
        cost[list(terms.coefficients)] = list(terms.coefficients.values())
        return Form(
            name=self.name,
            x=x,
            y=y,
            phi=phi,
            products=self._columns.products,
            X=rows[Role.FIRST].built(len(x)),
            Y=rows[Role.SECOND].built(len(self._columns)),
            Phi=rows[Role.UNCERTAIN].built(len(phi), self._columns.first_phi),
            cost=sense * cost,
            constant=sense * terms.constant,
            negated=sense < 0,
        )

    def _rows(self) -> dict[Role, RowList]:
        rows = {role: RowList() for role in Role}
        for constraint in self._model.component_data_objects(pyo.Constraint, active=True):
            self._run.remaining()
            name = constraint.name
            try:
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            except (ValueError, TypeError) as error:
                raise ComponentError(name, f"its sides cannot be read: {error}") from None
            terms = self._columns.terms(name, body)
            if any(side is not None and math.isnan(side) for side in (lower, upper)):
                raise ComponentError(name, "one of its sides is not a number")
            rows[self._role_of(constraint, terms)].add(name, terms, lower, upper)
        return rows

    def _role_of(self, constraint: Pyomo, terms: LinearTerms) -> Role:
        """Whether a constraint is of 𝒳, of 𝒴 or of Φ. It is noted if that is in doubt."""
        if terms.roles <= {Role.FIRST}:
            return Role.FIRST
        if terms.roles == {Role.UNCERTAIN}:
            # A variable that is fixed, or multiplied by 0, is not among the terms. It counts here.
            named = identify_variables(constraint.expr)
            others = [variable for variable in named if not self._columns.is_uncertain(variable)]
            if not others:
                return Role.UNCERTAIN
            if all(variable.fixed for variable in others):
                self._in_doubt[constraint.name] = others[0].name
        return Role.SECOND

    def _objective(self) -> Pyomo:
        objectives = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            names = some([objective.name for objective in objectives]) or "none"
            raise InputError(f"{self.name}: it needs one active objective, and has {names}")
        return objectives[0]


def _require_concrete(model: object) -> None:
    refusal = f"the model must be a concrete Pyomo model, not a {type(model).__name__}"
    if not isinstance(model, BlockData):
        raise InputError(refusal)
    if not model.model().is_constructed():
        raise InputError(f"{refusal}; call create_instance() first")
