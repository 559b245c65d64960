"""What a given first stage breaks of the user's 𝒳."""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.general.model.duality import CONTRADICTION
from rgd_core.general.model.written import WrittenModel

# Ten times what `solve` allows itself, so that a decision from another solver or a file passes.
DECISION_TOLERANCE = 1e-6


def first_stage_violations(written: WrittenModel, given: Floats) -> tuple[str, ...]:
    """A sentence for each bound, integer and row. Integers are rounded, so that no big-M leaks."""
    variables = written.form.x
    x = np.where(variables.integer, given.round(), given)
    violations = []

    outside = np.maximum(variables.lower - x, x - variables.upper)
    size = np.minimum(written.scaled.x.unit, np.abs(x) + written.usual[written.form.spans.x])
    for k in np.flatnonzero(outside > DECISION_TOLERANCE * size + CONTRADICTION * np.abs(x)):
        violations.append(f"{variables.names[k]} is outside its bounds by {outside[k]:.6g}")

    for k in np.flatnonzero(np.abs(x - given) > DECISION_TOLERANCE):
        violations.append(f"{variables.names[k]} is {given[k]:.9g}, which is not a whole number")

    check = written.first_stage
    excess = check.rows.excess(x)
    allowed = check.allowed(x, DECISION_TOLERANCE * written.scaled.X.unit, DECISION_TOLERANCE)
    for k in np.flatnonzero(excess > allowed):
        violations.append(f"{check.rows.names[k]} is missed by {excess[k]:.6g}")
    return tuple(violations)
