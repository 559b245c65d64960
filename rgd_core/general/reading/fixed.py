"""Fixed variables whose meaning is in doubt, where Pyomo's convention and PyROS's differ."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rgd_core.errors import WARNING, InputError, PrecisionError, some
from rgd_core.general.model.form import Form
from rgd_core.general.model.written import WrittenModel
from rgd_core.general.uncertainty.extent import extent
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.runtime.run import Run


def fixed_uncertain(form: Form, names: Sequence[str]) -> tuple[str, ...]:
    """A warning that some uncertain variables are fixed, and so taken as known.

    Raises
    ------
    InputError
        If that leaves nothing uncertain. PyROS has its users fix each at its nominal value.
    """
    if not names:
        return ()
    ways_out = (
        "call unfix() to let it range over the set, or give it equal bounds if its value is known"
    )
    if not (form.reads & (form.phi.lower < form.phi.upper)).any():
        cause = "is uncertain but fixed, which leaves nothing uncertain"
        raise InputError(f"{form.name}: {some(names)}: {cause}; {ways_out}")
    cause = "is uncertain but fixed, so it is taken as a constant"
    return (f"{WARNING}{form.name}: {some(names)}: {cause}; {ways_out}",)


def refuse_rows_in_doubt(form: Form, fixed_in: Mapping[str, str], run: Run[Any]) -> None:
    """Refuse rows of only uncertain and fixed variables, unless they hold all over the set.

    Such a row could narrow the set, or be a limit that every scenario must meet. The form has it
    as the second. `fixed_in` names a fixed variable for each such row.
    """
    rows = [k for k, name in enumerate(form.Y.names) if name in fixed_in]
    if not rows:
        return
    try:
        written = WrittenModel(form, extent(form, run))
        phi = UncertaintySet(written, written.scaled, run)
        rows = [row for row in rows if not _holds_everywhere(phi, row)]
    except (InputError, PrecisionError):  # as where the set needs these rows to be bounded
        pass
    if rows:
        names = list(dict.fromkeys(form.Y.names[row] for row in rows))
        fixed = fixed_in[names[0]]
        raise InputError(
            f"{form.name}: {some(names)}: names only uncertain variables and fixed ones, such as "
            f"{fixed}, so its meaning is in doubt. To narrow the set, write a Param or a number "
            f"for {fixed}. For a limit that must hold in every scenario, call {fixed}.unfix() and "
            "give it equal bounds"
        )


def _holds_everywhere(phi: UncertaintySet, row: int) -> bool:
    """Whether a row of 𝒴 that names only φ is proven to hold all over Φ."""
    form = phi.form
    check = phi.written.second_stage.only(np.array([row]))
    on_phi = check.rows.matrix[:, form.spans.phi].toarray()[0] * form.phi.unit
    signs = (1, -1) if form.Y.equal[row] else (1,)
    for sign in signs:
        scenario, most = phi.support(sign * on_phi)
        values = form.phi.to_user(scenario)
        point = form.stacked(np.zeros(len(form.x)), np.zeros(len(form.y)), values)
        excess = check.rows.excess(point) + most - sign * on_phi @ scenario
        if excess > check.allowed(point):
            return False
    return True
