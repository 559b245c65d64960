"""A case as a Pyomo model, for a user to extend."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from rgd_core.data.case import Case
from rgd_core.errors import InputError
from rgd_core.first_stage.check import wrong_purchases
from rgd_core.general.reading.problem import Problem
from rgd_core.io.decisions import check_accuracy
from rgd_core.io.folders.validation import validate
from rgd_core.reference.limits import all_limits
from rgd_core.reference.model import at_accuracy, state
from rgd_core.runtime.run import Run
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import offers_bought

# Pairs of an outage and a line, times periods and buses. So many take Pyomo about 4 GB.
MOST_OUTAGE_TERMS = 25_000_000


def dispatch_model(case: Case, accuracy: ArrayLike = 0.0) -> Problem:
    """Write a case at a given accuracy as a Pyomo model, to extend and solve with `rgd.general`.

    Every component is indexed by the period, from 1, and then by a name. Power is in MW, and money
    in $. A term that is added to the expression `injection[t, bus]` enters the real-time balance
    and every line's flow.

    Parameters
    ----------
    case : Case
        The case to write out.
    accuracy : float or array_like, default 0
        The accuracy τ that is bought and paid for: one number for all agents, or an array shaped
        like a decision's. For an agent that has offers it is 0, or that of the one offer to buy.
        `Case.with_contract` settles between offers of equal accuracy.

    Returns
    -------
    Problem
        A named tuple of the model, its second-stage variables and its uncertain variables. These
        are the first three arguments of `rgd.general.solve`.

    Raises
    ------
    InputError
        If the case is not valid, the accuracy cannot be bought, or the limits in its line outages
        are too many to write out.

    Examples
    --------
    >>> import rgd
    >>> model, second_stage, uncertain = rgd.general.dispatch_model(rgd.load_case("bus5"), 0.9)
    >>> [variable.name for variable in second_stage]
    ['regulation_up', 'regulation_down', 'curtailment', 'shedding']
    >>> model.output[1, "g1"].name
    'output[1,g1]'
    """
    validate(case)
    if np.isscalar(accuracy):
        accuracy = np.full(case.accuracy_shape, accuracy)
    tau = check_accuracy(case, "accuracy", accuracy)
    if wrong := list(wrong_purchases(case, tau, offers_bought(case, tau))):
        raise InputError("\n".join(f"{case.name}: {fault}" for fault in wrong))
    lp = redispatch(case)
    pairs = sum(map(len, lp.lazy_blocks))
    if pairs * case.periods * len(case.network.buses) > MOST_OUTAGE_TERMS:
        raise InputError(
            f"{case.name}: a Pyomo model holds every limit, and {pairs:,} pairs of an outage and a "
            f"line in {case.periods:,} periods are too many; list fewer outages, or use rgd.solve"
        )
    problem = state(case, Run(), lp, all_limits(case, lp))
    model = problem.model
    for variable, value in at_accuracy(model, case, tau):
        variable.fix(value)
    # With this in it, a row that only agents and fixed variables move is no part of the set.
    model.zero = pyo.Var(bounds=(0, 0), initialize=0)
    for bus in {case.network.buses[b] for b in case.agents.bus}:
        for period in model.periods:
            model.injection[period, bus].expr += model.zero
    return problem
