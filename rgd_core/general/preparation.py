"""What `solve` and `verify` do before their first step: check a model, and scale it for the LPs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd_core.errors import InputError, PrecisionError, Unproven, some
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import add_rows
from rgd_core.general.model.scaling import least_cost_term, priced
from rgd_core.general.model.written import WrittenModel
from rgd_core.general.uncertainty.extent import extent
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import Model
from rgd_core.runtime.run import Run

ABSOLUTE_GAP = 1e-7  # of the cost's smallest term, so that no penalty can widen it
FALLING_COST = 1e-6  # along a ray of length 1: well beyond the solver's tolerance
FALLING_TERM = 1e-9  # of that cost, above which its variable is named
TOO_FAR_APART = "the model's figures lie too far apart for the solver's precision"


def checked(given: Form, run: Run[Any]) -> WrittenModel:
    """A model with the extent of its set. Refuses one that has no optimum to seek.

    A run that has no absolute gap gets the model's.
    """
    written = WrittenModel(given, extent(given, run))
    _refuse_unbounded(priced(written.scaled, written.prohibitive[0]), run)
    run.absolute_gap = run.absolute_gap or ABSOLUTE_GAP * least_cost_term(written.scaled)
    return written


def scaled_sets(written: WrittenModel, run: Run[Any]) -> Iterator[UncertaintySet]:
    """The model for the LPs, in each of the ways to try in turn. Most models have one."""
    for held in written.prohibitive:
        yield UncertaintySet(written, priced(written.scaled, held), run)


def explained(error: PrecisionError) -> str:
    """Why a proof ended."""
    return str(error) if isinstance(error, Unproven) else f"{TOO_FAR_APART}: {error}"


def _refuse_unbounded(form: Form, run: Run[Any]) -> None:
    """Refuse a scaled second stage whose cost falls without end wherever it is feasible."""
    # A ray of 𝒴, cut to a box, can only go where y has no bound.
    lower = -1.0 * np.isinf(form.y.lower)
    upper = 1.0 * np.isinf(form.y.upper)
    if not (form.c * np.where(form.c > 0, lower, upper)).any():
        return
    lp = Model(run.solver)
    y = lp.add_columns(len(form.y), cost=form.c, lower=lower, upper=upper)
    add_rows(lp, form.B, y, 0 * form.Y.side, form.Y.equal)
    ray = lp.optimum(run.remaining())
    if ray.value < -FALLING_COST:
        names = some([form.y.names[k] for k in np.flatnonzero(form.c * ray.x < -FALLING_TERM)])
        raise InputError(f"{form.name}: the second stage is unbounded: nothing limits {names}")
