"""Between arrays and Pyomo's expressions."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from rgd_core.arrays import Floats
from rgd_core.general.reading.problem import Pyomo


def dot(coefficients: Floats, terms: Sequence[Pyomo]) -> Pyomo:
    """Σ coefficient · term. It stays an expression when it is constant."""
    used = np.flatnonzero(coefficients).tolist()
    total = pyo.quicksum(float(coefficients[k]) * terms[k] for k in used)
    return LinearExpression([total]) if isinstance(total, int | float) else total


def values(variables: Iterable[Pyomo]) -> Floats:
    """What some variables hold."""
    return np.array([variable.value for variable in variables], dtype=float)
