"""What a user hands over: a Pyomo model, and which of its variables are which."""

from collections.abc import Iterable
from typing import Any, NamedTuple

Pyomo = Any  # a model, a component or an expression: Pyomo has no types


class Problem(NamedTuple):
    """A Pyomo model with the roles of its variables.

    These are the first three arguments of `solve` and `verify`, as in ``solve(*problem)``. A job's
    `make` may return one. Variables in neither list are the first stage, x.

    Attributes
    ----------
    model : pyomo.environ.ConcreteModel
        A linear model with one active objective, written as if nothing were uncertain.
    second_stage : iterable
        The variables, slices and blocks that make up y, which is chosen once φ is known.
    uncertain : iterable
        Those that make up φ. Their bounds, and the constraints that name nothing else, are Φ.
    """

    model: Pyomo
    second_stage: Iterable[Pyomo]
    uncertain: Iterable[Pyomo]
