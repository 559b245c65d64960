"""A case as a Pyomo model, for a user to extend."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from rgd_core.data.case import Case
from rgd_core.errors import InputError
from rgd_core.first_stage.check import wrong_accuracies
from rgd_core.general.reading.problem import Problem
from rgd_core.io.decisions import check_accuracy
from rgd_core.io.folders.validation import validate
from rgd_core.reference.model import at_accuracy, state
from rgd_core.runtime.run import Run


def dispatch_model(case: Case, accuracy: ArrayLike = 0.0) -> Problem:
    """A case at a given accuracy: its Pyomo model, its second stage and its uncertain variables.

    The accuracy is one number for all agents, or shaped like a decision's.
    """
    validate(case)
    shape = case.agents.forecast.shape[not case.accuracy_hours :]
    tau = check_accuracy(
        case, "accuracy", np.full(shape, accuracy) if np.isscalar(accuracy) else accuracy
    )
    if wrong := list(wrong_accuracies(case, tau)):
        raise InputError("\n".join(f"{case.name}: {fault}" for fault in wrong))
    problem = state(case, Run())
    for variable, value in at_accuracy(problem.model, case, tau):
        variable.fix(value)
    # With this in it, a row that only agents and fixed variables move is no part of the set.
    model = problem.model
    model.zero = pyo.Var(bounds=(0, 0), initialize=0)
    for bus in {case.network.buses[b] for b in case.agents.bus}:
        for period in model.periods:
            model.injection[period, bus].expr += model.zero
    return problem
