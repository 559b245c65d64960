"""Pyomo's expressions as coefficients by column, and its constraints as sparse rows."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pyomo.repn import generate_standard_repn

from rgd_core.arrays import Ints
from rgd_core.general.model.rows import Matrix, SparseRows
from rgd_core.general.reading.problem import Pyomo
from rgd_core.general.reading.variables import INFINITE, ComponentError, Role, as_interval, numbered


class LinearTerms(NamedTuple):
    """An expression that is linear in the columns."""

    coefficients: dict[int, float]  # by column
    constant: float
    roles: set[Role]  # of the variables that it names


class ColumnIndex:
    """The columns of a form: x, y and φ, and then each product of an x and a φ as it is met."""

    def __init__(self, variables: Mapping[Role, Sequence[Pyomo]]) -> None:
        x, y, phi = variables[Role.FIRST], variables[Role.SECOND], variables[Role.UNCERTAIN]
        self.first_phi = len(x) + len(y)
        self._column = numbered([*x, *y, *phi])
        self._role = {id(variable): role for role in Role for variable in variables[role]}
        self._products: dict[tuple[int, int], int] = {}  # each one's number, by its two columns

    def __len__(self) -> int:
        return len(self._column) + len(self._products)

    @property
    def products(self) -> Ints:
        """[2, P] The x and the φ of each product so far."""
        pairs = [(x, phi - self.first_phi) for x, phi in self._products]
        return np.array(pairs, np.int64).reshape(-1, 2).T

    def is_uncertain(self, variable: Pyomo) -> bool:
        """Whether it is one of φ."""
        return self._role.get(id(variable)) is Role.UNCERTAIN

    def terms(self, name: str, expression: Pyomo) -> LinearTerms:
        """The expression of a component of this name."""
        try:
            standard = generate_standard_repn(expression, quadratic=True)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise ComponentError(name, f"cannot be evaluated: {error}") from None
        if standard.nonlinear_expr is not None:
            raise ComponentError(name, f"the term {standard.nonlinear_expr!s:.80} is not linear")
        named = [*standard.linear_vars, *(v for pair in standard.quadratic_vars for v in pair)]
        for variable in named:
            if id(variable) not in self._role:
                raise ComponentError(name, f"{variable.name} belongs to another model")
        linear = zip(standard.linear_vars, standard.linear_coefs, strict=True)
        coefficients = {self._column[id(variable)]: float(factor) for variable, factor in linear}
        for pair, factor in zip(standard.quadratic_vars, standard.quadratic_coefs, strict=True):
            if factor:
                column = self._product_column(name, pair)
                coefficients[column] = coefficients.get(column, 0.0) + float(factor)
        if not all(
            abs(number) < INFINITE for number in (standard.constant, *coefficients.values())
        ):
            raise ComponentError(name, "it holds a coefficient that is not a number below 1e20")
        roles = {self._role[id(variable)] for variable in named}
        return LinearTerms(coefficients, float(standard.constant), roles)

    def _product_column(self, name: str, pair: tuple[Pyomo, Pyomo]) -> int:
        one, other = sorted(pair, key=lambda variable: self._role[id(variable)].value)
        roles = self._role[id(one)], self._role[id(other)]
        term = f"{one.name} * {other.name}"
        if roles == (Role.SECOND, Role.UNCERTAIN):
            cause = f"{term} gives a second-stage variable an uncertain coefficient"
            raise ComponentError(name, cause)
        if roles != (Role.FIRST, Role.UNCERTAIN):
            hint = "only a first-stage and an uncertain variable may be multiplied"
            raise ComponentError(name, f"the term {term} is not linear; {hint}")
        columns = self._column[id(one)], self._column[id(other)]
        return len(self._column) + self._products.setdefault(columns, len(self._products))


class RowList:
    """Rows while they are read."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._sides: list[float] = []
        self._equal: list[bool] = []
        self._starts = [0]
        self._columns: list[int] = []
        self._values: list[float] = []

    def add(self, name: str, terms: LinearTerms, lower: float | None, upper: float | None) -> None:
        """lower ≤ terms ≤ upper, as one equation, or as a row for each finite side."""
        lower, upper = as_interval(lower, upper)
        self._add_side(name, terms, 1, upper, equal=lower == upper)
        if lower != upper:
            self._add_side(name, terms, -1, lower, equal=False)

    def _add_side(self, name: str, terms: LinearTerms, sign: int, side: float, equal: bool) -> None:
        if math.isfinite(side):
            self._names.append(name)
            self._sides.append(sign * (side - terms.constant))
            self._equal.append(equal)
            self._columns.extend(terms.coefficients)
            self._values.extend(sign * factor for factor in terms.coefficients.values())
            self._starts.append(len(self._columns))

    def built(self, width: int, first_column: int = 0) -> SparseRows:
        """The rows over so many columns, from the first on."""
        count = len(self._names)
        columns = np.array(self._columns, dtype=np.int64) - first_column
        matrix = Matrix((np.array(self._values), columns, self._starts), shape=(count, width))
        matrix.eliminate_zeros()
        side = np.array(self._sides, float)
        equal = np.array(self._equal, bool)
        return SparseRows(tuple(self._names), matrix, side, equal, np.ones(count))
