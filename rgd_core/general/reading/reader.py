"""From a Pyomo model to the general form, and a solution back into its variables."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData
from pyomo.core.expr.visitor import identify_variables
from pyomo.network import Port
from pyomo.repn import generate_standard_repn

from rgd_core.arrays import Floats
from rgd_core.errors import InputError, log_warnings, some
from rgd_core.general.model.form import Form, Matrix, SparseRows, Variables
from rgd_core.general.reading.fixed import fixed_uncertain, refuse_rows_in_doubt
from rgd_core.general.reading.problem import Problem, Pyomo
from rgd_core.general.reading.variables import Role
from rgd_core.runtime.run import Run

INFINITE = 1e20  # as the solvers read it
_READ = (pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective)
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
    """A model's variables by role, and its `form`. The model is not changed."""

    def __init__(
        self, problem: Problem, run: Run[Any] | None = None, unnamed: str = "model"
    ) -> None:
        self._model, self._run = problem.model, run or Run()
        if not isinstance(self._model, BlockData) or not self._model.model().is_constructed():
            kind = type(self._model).__name__
            hint = "; call create_instance() first" * isinstance(self._model, BlockData)
            raise InputError(f"the model must be a concrete Pyomo model, not a {kind}{hint}")
        self.name = unnamed if self._model.name == "unknown" else str(self._model.name).strip("'")
        self._refuse_other_components()
        self.variables = self._by_role(problem)
        self._role = {id(v): role for role, part in enumerate(self.variables) for v in part}
        self._column = _columns(*self.variables)
        self._products: dict[tuple[int, int], int] = {}
        self._in_doubt: dict[str, str] = {}  # rows of uncertain and fixed variables, and one fixed
        form = self._form()
        refuse_rows_in_doubt(form, self._in_doubt, self._run)
        self.form = replace(form, notes=fixed_uncertain(form, self._fixed_uncertain()))
        log_warnings(self.form.notes)

    def values(self) -> Floats:
        """The first stage that the model's variables hold. One that plays no part may lack it."""
        form = self.form
        used = {*form.X.matrix.indices, *form.Y.matrix.indices, *form.products[0]}
        values = np.array([variable.value for variable in self.variables[Role.FIRST]], dtype=float)
        unknown = ~np.isfinite(values)
        if names := [form.x.names[k] for k in np.flatnonzero(unknown) if k in used or form.f[k]]:
            raise InputError(f"{self.name}: the first stage has no value for {some(names)}")
        return np.where(unknown, np.clip(0.0, form.x.lower, form.x.upper), values)

    def store(self, role: int, values: Mapping[str, float]) -> None:
        """Set the variables of a role, but for those that are fixed."""
        for variable, value in zip(self.variables[role], values.values(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def addition(self, block: Pyomo) -> tuple[Variables, SparseRows]:
        """A block that has since been added to the first stage. Its rows run over x and its own."""
        own = list(block.component_data_objects(pyo.Var))
        column, rows = _columns(self.variables[Role.FIRST], own), _RowList()
        for constraint in block.component_data_objects(pyo.Constraint, active=True):
            self._run.remaining()
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = generate_standard_repn(body, quadratic=False)
            pairs = zip(terms.linear_vars, terms.linear_coefs, strict=True)
            rows.add("", {column[id(v)]: a for v, a in pairs}, terms.constant, lower, upper)
        return self._described(own, Role.FIRST), rows.built(0, len(column))

    def _fixed_uncertain(self) -> list[str]:
        """The uncertain variables that are fixed, though their bounds allow more."""
        fixed = (variable for variable in self.variables[Role.UNCERTAIN] if variable.fixed)
        return [v.name for v in fixed if v.bounds != (v.value, v.value)]

    def _fault(self, name: str, cause: str) -> InputError:
        return InputError(f"{self.name}: {name}: {cause}")

    def _refuse_other_components(self) -> None:
        for component in self._model.component_objects(active=True):
            if component.ctype not in _READ and not issubclass(component.ctype, _INERT):
                kind = component.ctype.__name__
                cause = f"a {kind} is not taken; state it as linear constraints"
                raise self._fault(component.name, cause)

    def _by_role(self, problem: Problem) -> list[list[Pyomo]]:
        own = {id(v): v for v in self._model.component_data_objects(pyo.Var, active=None)}
        roles: dict[int, int] = {}
        for role, key in ((Role.SECOND, "second_stage"), (Role.UNCERTAIN, "uncertain")):
            for variable in self._listed(getattr(problem, key), key):
                if id(variable) not in own:
                    raise self._fault(variable.name, f"is in {key}, but belongs to another model")
                if roles.setdefault(id(variable), role) != role:
                    raise self._fault(variable.name, "is both in second_stage and in uncertain")
        return [
            [v for key, v in own.items() if roles.get(key, Role.FIRST) == role] for role in range(3)
        ]

    def _listed(self, given: Pyomo, key: str) -> Iterator[Pyomo]:
        if isinstance(given, VarData):
            yield given
        elif isinstance(given, BlockData):
            yield from given.component_data_objects(pyo.Var)
        elif isinstance(given, IndexedComponent_slice):
            yield from self._listed(list(given), key)
        elif isinstance(given, pyo.Var | pyo.Block):
            yield from self._listed(list(given.values()), key)
        elif isinstance(given, Iterable) and not isinstance(given, str | pyo.Component):
            for item in given:
                yield from self._listed(item, key)
        else:
            kind = getattr(given, "ctype", type(given)).__name__
            cause = f"{key} takes variables, and this is a {kind}"
            raise self._fault(f"{getattr(given, 'name', given)!s:.60}", cause)

    def _described(self, variables: Sequence[Pyomo], role: int) -> Variables:
        names, bounds, integer = [], [], []
        for variable in variables:
            name, whole = variable.name, not (variable.fixed or variable.is_continuous())
            if whole and not variable.is_integer():
                raise self._fault(name, "its domain is neither an interval nor the integers")
            if whole and role == Role.SECOND:
                raise self._fault(name, "is integer, but the second stage must be an LP")
            if variable.fixed and variable.value is None:
                raise self._fault(name, "is fixed, but has no value")
            try:
                low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
            except ValueError as error:
                raise self._fault(name, f"its bounds cannot be read: {error}") from None
            low, high = _sides(low, high)
            if not low <= high or math.inf in (low, -high):
                empty = ", so Φ is empty" * (role == Role.UNCERTAIN)
                raise self._fault(name, f"no value lies between {low:g} and {high:g}{empty}")
            names.append(name)
            bounds.append((low, high))
            integer.append(whole)
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        return Variables(tuple(names), lower, upper, np.array(integer, bool), np.ones(len(names)))

    def _form(self) -> Form:
        x, y, phi = (self._described(part, role) for role, part in enumerate(self.variables))
        rows = [_RowList() for _ in range(3)]
        for constraint in self._model.component_data_objects(pyo.Constraint, active=True):
            self._run.remaining()
            name = constraint.name
            try:
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            except (ValueError, TypeError) as error:
                raise self._fault(name, f"its sides cannot be read: {error}") from None
            terms, constant, roles = self._terms(name, body)
            if any(side is not None and math.isnan(side) for side in (lower, upper)):
                raise self._fault(name, "one of its sides is not a number")
            role = Role.FIRST if roles <= {Role.FIRST} else Role.SECOND
            if roles == {
                Role.UNCERTAIN
            }:  # a variable that is fixed, or multiplied by 0, is named too
                named = identify_variables(constraint.expr)
                others = [v for v in named if self._role.get(id(v)) != Role.UNCERTAIN]
                if not others:
                    role = Role.UNCERTAIN
                elif all(variable.fixed for variable in others):
                    self._in_doubt[name] = others[0].name
            rows[role].add(name, terms, constant, lower, upper)

        objectives = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            found = some([objective.name for objective in objectives]) or "none"
            raise InputError(f"{self.name}: it needs one active objective, and has {found}")
        terms, constant, _ = self._terms(objectives[0].name, objectives[0].expr)
        sense, size = int(objectives[0].sense), len(self._column) + len(self._products)
        cost = np.zeros(size)
        cost[list(terms)] = list(terms.values())
        first = len(x) + len(y)
        products = np.array([(x, phi - first) for x, phi in self._products], np.int64).reshape(
            -1, 2
        )
        spans = (0, len(x)), (0, size), (first, len(phi))
        X, Y, Phi = (part.built(*span) for part, span in zip(rows, spans, strict=True))
        money = sense * cost, sense * constant
        return Form(self.name, x, y, phi, products.T, X, Y, Phi, *money, negated=sense < 0)

    def _terms(self, name: str, body: Pyomo) -> tuple[dict[int, float], float, set[int | None]]:
        """An expression's coefficients by column, its constant, and the roles that it names."""
        try:
            found = generate_standard_repn(body, quadratic=True)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise self._fault(name, f"cannot be evaluated: {error}") from None
        if found.nonlinear_expr is not None:
            raise self._fault(name, f"the term {found.nonlinear_expr!s:.80} is not linear")
        named = [*found.linear_vars, *(v for pair in found.quadratic_vars for v in pair)]
        if foreign := [variable.name for variable in named if id(variable) not in self._role]:
            raise self._fault(name, f"{foreign[0]} belongs to another model")
        pairs = zip(found.linear_vars, found.linear_coefs, strict=True)
        terms = {self._column[id(variable)]: float(a) for variable, a in pairs}
        for pair, a in zip(found.quadratic_vars, found.quadratic_coefs, strict=True):
            if a:
                column = self._product(name, *sorted(pair, key=lambda v: self._role[id(v)]))
                terms[column] = terms.get(column, 0.0) + float(a)
        if not all(abs(number) < INFINITE for number in (found.constant, *terms.values())):
            raise self._fault(name, "it holds a coefficient that is not a number below 1e20")
        return terms, float(found.constant), {self._role[id(variable)] for variable in named}

    def _product(self, name: str, one: Pyomo, other: Pyomo) -> int:
        roles, term = (self._role[id(one)], self._role[id(other)]), f"{one.name} * {other.name}"
        if roles == (Role.SECOND, Role.UNCERTAIN):
            raise self._fault(
                name, f"{term} gives a second-stage variable an uncertain coefficient"
            )
        if roles != (Role.FIRST, Role.UNCERTAIN):
            hint = "only a first-stage and an uncertain variable may be multiplied"
            raise self._fault(name, f"the term {term} is not linear; {hint}")
        pair = self._column[id(one)], self._column[id(other)]
        return len(self._column) + self._products.setdefault(pair, len(self._products))


def _columns(*parts: Sequence[Pyomo]) -> dict[int, int]:
    return {id(v): k for k, v in enumerate(variable for part in parts for variable in part)}


def _sides(lower: float | None, upper: float | None) -> tuple[float, float]:
    return (
        -math.inf if lower is None or lower <= -INFINITE else float(lower),
        math.inf if upper is None or upper >= INFINITE else float(upper),
    )


class _RowList:
    """Rows while they are read. A range becomes two."""

    def __init__(self) -> None:
        self._rows: list[tuple[str, float, bool]] = []
        self._starts, self._columns, self._values = [0], list[int](), list[float]()

    def add(
        self, name: str, terms: dict[int, float], constant: float, *sides: float | None
    ) -> None:
        lower, upper = _sides(*sides)
        for sign, side in ((1, upper), (-1, lower))[: 1 + (lower != upper)]:
            if math.isfinite(side):
                self._rows.append((name, sign * (side - constant), lower == upper))
                self._columns += terms
                self._values += (sign * a for a in terms.values())
                self._starts.append(len(self._columns))

    def built(self, first: int, size: int) -> SparseRows:
        columns, count = np.array(self._columns, dtype=np.int64) - first, len(self._rows)
        matrix = Matrix((np.array(self._values), columns, self._starts), shape=(count, size))
        matrix.eliminate_zeros()
        names, side, equal = zip(*self._rows, strict=True) if count else ((), (), ())
        return SparseRows(
            names, matrix, np.array(side, float), np.array(equal, bool), np.ones(count)
        )
