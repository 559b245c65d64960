"""Unit commitment: θ with its starts and stops, and the minimum up and down times.

The rows are those of Rajan and Takriti (2005), which describe the convex hull of one generator's
commitments. Starts and stops are whole numbers wherever θ is.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.first_stage.blocks import Block
from rgd_core.first_stage.statement import Expression, Statement


@dataclass(frozen=True, eq=False)
class Status:
    """[T, J] Variables for the generators whose θ is chosen, and constants for the others."""

    on: Expression  # θ
    start: Expression  # 1 in the first period on
    stop: Expression  # 1 in the first period off


def was_on(case: Case) -> Bools:
    """[J] θ before period 1."""
    return case.generators.initial_hours > 0


def switches(case: Case, on: Bools) -> tuple[Bools, Bools]:
    """[T, J] The starts and the stops of a commitment."""
    before = np.vstack([was_on(case), on[:-1]])
    return on & ~before, before & ~on


def owed(case: Case) -> Bools:
    """[T, J] The periods in which a generator must still keep its initial state."""
    units = case.generators
    least = np.where(was_on(case), units.min_up, units.min_down)
    left = case.periods_in(least - np.abs(units.initial_hours))
    return np.arange(case.periods)[:, None] < left


def early_switches(case: Case, on: Bools) -> Iterator[tuple[int, int, str]]:
    """Each period and generator that switches before its minimum time is over, and the cause."""
    units, (starts, stops) = case.generators, switches(case, on)
    initial, bound = np.abs(units.initial_hours), owed(case)
    latest: dict[int, int] = {}
    for t, j in np.argwhere(starts | stops).tolist():
        does, state, key = ("starts", "off", "min_down") if on[t, j] else ("stops", "on", "min_up")
        least, first = getattr(units, key)[j], j not in latest
        if bound[t, j] if first else t - latest[j] < case.periods_in(least):
            hours = (t - latest.get(j, 0)) * case.period_hours + (initial[j] if first else 0)
            counting = ", counting initial_hours" * first
            yield t, j, f"{does} after {hours:g} h {state}{counting}, but its {key} is {least:g}"
        latest[j] = t


def status(model: Statement, running_cost: Floats) -> Status:
    """Add the variables, for a cost [J] in $ of each period on."""
    case, start_cost = model.case, model.case.generators.start_cost
    chosen, given = case.chosen, case.commitment > 0
    own, (starts, stops) = np.flatnonzero(chosen), switches(case, given)
    if (fixed := ((given * running_cost + starts * start_cost) * ~chosen).sum(axis=1)).any():
        model.variable("fixed cost", ("",), lambda _: 1.0, (1, 1), fixed[:, None])
    if not len(own):
        return Status(*(Expression(part.astype(float)) for part in (given, starts, stops)))
    bounds = (owed(case) & was_on(case))[:, own], (~owed(case) | was_on(case))[:, own]
    on = model.variable(
        "commitment", own, lambda x: x.on(case)[:, own], bounds, running_cost[own], integer=True
    )
    start = model.variable(
        "start", own, lambda x: switches(case, x.on(case))[0][:, own], (0, 1), start_cost[own]
    )
    stop = model.variable("stop", own, lambda x: switches(case, x.on(case))[1][:, own], (0, 1))
    pairs = (on, given), (start, starts), (stop, stops)
    return Status(*(part.replacing(values.astype(float), chosen) for part, values in pairs))


def minimum_times(model: Statement, state: Status) -> Iterator[Block]:
    """A generator that has started within `min_up` is on, and one that has stopped is off."""
    case = model.case
    if not len(own := np.flatnonzero(case.chosen)):
        return
    on, start, stop = state.on[own], state.start[own], state.stop[own]
    change = on - on.earlier(1, was_on(case)[own]) - start + stop
    yield model.limit("", change, own, joins=(-1, 0), equal=True)
    for key, switch, excess in (("min_up", start, on * -1), ("min_down", stop, on - 1)):
        length = np.maximum(case.periods_in(getattr(case.generators, key)[own]), 1)
        for back in range(length.max()):
            excess += switch.earlier(back) * (back < length)
        yield model.limit(f"{key} of", excess, own, joins=(1 - length.max(), 0))
