"""Unit commitment: θ with its starts and stops, and the minimum up and down times.

The rows are those of Rajan and Takriti (2005), which describe the convex hull of one generator's
commitments. Starts and stops are whole numbers wherever θ is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.first_stage.blocks import ColumnKind, RowKind
from rgd_core.first_stage.starts import coldest_start_prices, start_prices
from rgd_core.first_stage.statement import Expression, Owners, Statement


@dataclass(frozen=True, eq=False)
class Commitment:
    """[T, J] Variables for the generators whose θ is chosen, and constants for the others."""

    on: Expression  # θ
    start: Expression  # 1 in the first period on
    stop: Expression  # 1 in the first period off


class Switches(NamedTuple):
    """[T, J] The first periods on, and the first periods off."""

    starts: Bools
    stops: Bools


def was_on(case: Case) -> Bools:
    """[J] θ before period 1."""
    return case.generators.initial_hours > 0


def switches(case: Case, on: Bools) -> Switches:
    """The starts and the stops of a commitment [T, J]."""
    before = np.vstack([was_on(case), on[:-1]])
    return Switches(starts=on & ~before, stops=before & ~on)


def owed(case: Case) -> Bools:
    """[T, J] The periods in which a generator must still keep its initial state."""
    units = case.generators
    least = np.where(was_on(case), units.min_up, units.min_down)
    left = case.periods_in(least - np.abs(units.initial_hours))
    return np.arange(case.periods)[:, None] < left


def early_switches(case: Case, on: Bools) -> Iterator[tuple[int, int, str]]:
    """Each period and generator that switches before its minimum time is over, and the cause."""
    units = case.generators
    starts, stops = switches(case, on)
    keeps_initial_state = owed(case)
    last_switch: dict[int, int] = {}
    for t, j in np.argwhere(starts | stops).tolist():
        does, state, key = ("starts", "off", "min_down") if on[t, j] else ("stops", "on", "min_up")
        least = getattr(units, key)[j]
        if j in last_switch:
            too_early = t - last_switch[j] < case.periods_in(least)
            hours = (t - last_switch[j]) * case.period_hours
        else:
            too_early = keeps_initial_state[t, j]
            hours = t * case.period_hours + abs(units.initial_hours[j])
            state += ", counting initial_hours"
        if too_early:
            yield t, j, f"{does} after {hours:g} h {state}, but its {key} is {least:g}"
        last_switch[j] = t


def add_commitment(model: Statement, running_cost: Floats) -> Commitment:
    """Add θ with its starts and stops, for a cost [J] in $ of each period on."""
    case = model.case
    given = case.commitment > 0
    given_starts, given_stops = switches(case, given)
    _add_fixed_cost(model, given * running_cost + given_starts * start_prices(case, given))
    chosen = np.flatnonzero(case.chosen)
    if not len(chosen):
        return Commitment(
            on=Expression(given.astype(float)),
            start=Expression(given_starts.astype(float)),
            stop=Expression(given_stops.astype(float)),
        )
    owners = model.generators(chosen)
    on = model.add_variable(
        "commitment",
        owners,
        ColumnKind(unit="", integer=True),
        value=lambda decision: decision.on(case)[:, chosen],
        lower=(owed(case) & was_on(case))[:, chosen],
        upper=(~owed(case) | was_on(case))[:, chosen],
        cost=running_cost[chosen],
    )
    start = model.add_variable(
        "start",
        owners,
        ColumnKind(unit=""),
        value=lambda decision: switches(case, decision.on(case)).starts[:, chosen],
        upper=1,
        cost=coldest_start_prices(case)[:, chosen],
    )
    stop = model.add_variable(
        "stop",
        owners,
        ColumnKind(unit=""),
        value=lambda decision: switches(case, decision.on(case)).stops[:, chosen],
        upper=1,
    )
    return Commitment(
        on=on.replacing(given.astype(float), case.chosen),
        start=start.replacing(given_starts.astype(float), case.chosen),
        stop=stop.replacing(given_stops.astype(float), case.chosen),
    )


def _add_fixed_cost(model: Statement, cost: Floats) -> None:
    """What the generators with a given θ cost [T, J], as the price of a column that is always 1."""
    by_period = (cost * ~model.case.chosen).sum(axis=1, keepdims=True)
    if by_period.any():
        nobody = Owners(names=("",), bus=np.zeros(1, dtype=np.int64))
        model.add_variable(
            "fixed_cost",
            nobody,
            ColumnKind(unit=""),
            value=lambda _: 1.0,
            lower=1,
            upper=1,
            cost=by_period,
        )


def add_minimum_times(model: Statement, commitment: Commitment) -> None:
    """A generator that has started within `min_up` is on, and one that has stopped is off."""
    case = model.case
    chosen = np.flatnonzero(case.chosen)
    if not len(chosen):
        return
    on = commitment.on[chosen]
    start = commitment.start[chosen]
    stop = commitment.stop[chosen]
    change = on - on.earlier(1, was_on(case)[chosen]) - start + stop
    model.add_rows("switching", change, generators=chosen, looks_back=1, equal=True)

    def add_minimum_time(name: str, hours: Floats, switch: Expression, stays: Expression) -> None:
        """The switches within so many hours sum to at most `stays`."""
        length = np.maximum(case.periods_in(hours[chosen]), 1)
        excess = -stays
        for back in range(length.max()):
            excess += switch.earlier(back) * (back < length)
        kind = RowKind(f"{name} of", holds_when_off=True)
        model.add_rows(name, excess, kind, generators=chosen, looks_back=length.max() - 1)

    add_minimum_time("min_up", case.generators.min_up, start, stays=on)
    add_minimum_time("min_down", case.generators.min_down, stop, stays=-on + 1)
