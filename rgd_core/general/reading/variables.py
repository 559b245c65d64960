"""A Pyomo model's variables: the role of each, and its bounds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData

from rgd_core.errors import InputError
from rgd_core.general.model.rows import Variables
from rgd_core.general.reading.problem import Problem, Pyomo

INFINITE = 1e20  # as the solvers read it


class Role(Enum):
    """Whether a variable is an x, a y or a φ; and whether a row is of 𝒳, of 𝒴 or of Φ."""

    FIRST = 1
    SECOND = 2
    UNCERTAIN = 3


class ComponentError(InputError):
    """A fault in one component. The reader puts the model's name before it."""

    def __init__(self, component: str, cause: str) -> None:
        super().__init__(f"{component}: {cause}")


def by_role(problem: Problem) -> dict[Role, list[Pyomo]]:
    """Every variable of a model, in the model's order."""
    # Pyomo's variables cannot be hashed, so they are known by their identity.
    in_model = {id(v): v for v in problem.model.component_data_objects(pyo.Var, active=None)}
    roles: dict[int, Role] = {}
    for role, argument, given in (
        (Role.SECOND, "second_stage", problem.second_stage),
        (Role.UNCERTAIN, "uncertain", problem.uncertain),
    ):
        for variable in _listed(given, argument):
            if id(variable) not in in_model:
                cause = f"is in {argument}, but belongs to another model"
                raise ComponentError(variable.name, cause)
            if roles.setdefault(id(variable), role) != role:
                raise ComponentError(variable.name, "is both in second_stage and in uncertain")
    variables: dict[Role, list[Pyomo]] = {role: [] for role in Role}
    for identity, variable in in_model.items():
        variables[roles.get(identity, Role.FIRST)].append(variable)
    return variables


def _listed(given: Pyomo, argument: str) -> Iterator[Pyomo]:
    """The single variables in a variable, a block, a slice, or any nesting of lists of them."""
    if isinstance(given, VarData):
        yield given
    elif isinstance(given, BlockData):
        yield from given.component_data_objects(pyo.Var)
    elif isinstance(given, IndexedComponent_slice):
        yield from _listed(list(given), argument)
    elif isinstance(given, pyo.Var | pyo.Block):
        yield from _listed(list(given.values()), argument)
    elif isinstance(given, Iterable) and not isinstance(given, str | pyo.Component):
        for item in given:
            yield from _listed(item, argument)
    else:
        name = f"{getattr(given, 'name', given)!s:.60}"
        kind = getattr(given, "ctype", type(given)).__name__
        raise ComponentError(name, f"{argument} takes variables, and this is a {kind}")


def described(variables: Sequence[Pyomo], role: Role) -> Variables:
    """The names, bounds and integrality of some variables. A fixed one has equal bounds."""
    names = []
    bounds = []
    integer = []
    for variable in variables:
        name = variable.name
        is_discrete = not (variable.fixed or variable.is_continuous())
        if is_discrete and not variable.is_integer():
            raise ComponentError(name, "its domain is neither an interval nor the integers")
        if is_discrete and role is Role.SECOND:
            raise ComponentError(name, "is integer, but the second stage must be an LP")
        names.append(name)
        bounds.append(_bounds(variable, role))
        integer.append(is_discrete)
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
    return Variables(tuple(names), lower, upper, np.array(integer, bool), np.ones(len(names)))


def _bounds(variable: Pyomo, role: Role) -> tuple[float, float]:
    if variable.fixed and variable.value is None:
        raise ComponentError(variable.name, "is fixed, but has no value")
    try:
        stated = (variable.value, variable.value) if variable.fixed else variable.bounds
    except ValueError as error:
        raise ComponentError(variable.name, f"its bounds cannot be read: {error}") from None
    lower, upper = as_interval(*stated)
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        cause = f"no value lies between {lower:g} and {upper:g}"
        if role is Role.UNCERTAIN:
            cause += ", so Φ is empty"
        raise ComponentError(variable.name, cause)
    return lower, upper


def as_interval(lower: float | None, upper: float | None) -> tuple[float, float]:
    """Pyomo's bounds or sides, with ∞ for one that is absent or that the solvers would ignore."""
    return (
        -math.inf if lower is None or lower <= -INFINITE else float(lower),
        math.inf if upper is None or upper >= INFINITE else float(upper),
    )


def numbered(variables: Iterable[Pyomo]) -> dict[int, int]:
    """Each variable's place, by its identity."""
    return {id(variable): k for k, variable in enumerate(variables)}
