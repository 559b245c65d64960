"""Cases with more or fewer periods than they have."""

from dataclasses import replace

import numpy as np

from rgd_core import Case, load_case


def lengthened(name: str, periods: int) -> Case:
    """An instance of the library with so many periods, for a job's `make`."""
    return with_periods(load_case(name), periods)


def with_periods(case: Case, count: int) -> Case:
    """The case's first periods. Past its last, the day runs backwards, so that no ramp jumps."""
    added = max(count - case.periods, 0)
    order = np.pad(np.arange(case.periods), (0, added), "symmetric")[:count]
    agents = case.agents
    series = replace(
        agents,
        variance=agents.variance[order],
        forecast=agents.forecast[order],
        prediction=agents.prediction[order],
        actual=None if agents.actual is None else agents.actual[order],
    )
    return replace(
        case,
        agents=series,
        demand=case.demand[order],
        injection=case.injection[order],
        commitment=case.commitment[order],
        availability=None if case.availability is None else case.availability[order],
        spinning_reserve=None if case.spinning_reserve is None else case.spinning_reserve[order],
    )
