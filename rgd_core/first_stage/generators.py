"""The generators' variables p, r⁺ and r⁻, and their limits (15b) to (15e)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.first_stage.blocks import ColumnKind, RowKind
from rgd_core.first_stage.commitment import Commitment
from rgd_core.first_stage.costs import schedule_prices
from rgd_core.first_stage.spinning import most_spinning_reserve
from rgd_core.first_stage.statement import Expression, Owners, Statement
from rgd_core.first_stage.trajectories import (
    highest_from_initial,
    out_of_reach,
    out_of_reach_at_stop,
)


class ScheduleBounds(NamedTuple):
    """[T, J] The bounds of p, r⁺ and r⁻, in MW. A reserve's lower bound is 0."""

    p_min: Floats
    p_max: Floats
    reserve_up_max: Floats
    reserve_down_max: Floats


def schedule_bounds(case: Case, on: Floats | Bools) -> ScheduleBounds:
    """The bounds at a commitment [T, J]. A generator that is off has no output and no reserve."""
    units = case.generators
    return ScheduleBounds(
        p_min=units.p_min * on,
        p_max=case.p_max * on,
        reserve_up_max=units.reserve_up_max * on,
        reserve_down_max=units.reserve_down_max * on,
    )


def widest_schedule_bounds(case: Case) -> ScheduleBounds:
    """The bounds over every commitment that may be chosen."""
    given = schedule_bounds(case, case.commitment)
    return given._replace(
        p_min=np.where(case.chosen, np.minimum(given.p_min, 0), given.p_min),
        p_max=np.where(case.chosen, np.maximum(given.p_max, 0), given.p_max),
    )


def add_schedule(model: Statement) -> None:
    """Add p, r⁺ and r⁻, with their terms of f(x) in (14a). Their bounds are (15b) at a given θ."""
    case = model.case
    owners = Owners(case.generators.names, case.generators.bus)
    widest = widest_schedule_bounds(case)
    prices = schedule_prices(case)
    model.add_variable(
        "output",
        owners,
        _schedule_kind(lower_title="p_min of", upper_title="p_max of"),
        value=lambda decision: decision.output,
        lower=widest.p_min,
        upper=widest.p_max,
        cost=prices.output,
    )
    model.add_variable(
        "reserve_up",
        owners,
        _schedule_kind(upper_title="reserve_up_max of"),
        value=lambda decision: decision.reserve_up,
        upper=widest.reserve_up_max,
        cost=prices.reserve_up,
    )
    model.add_variable(
        "reserve_down",
        owners,
        _schedule_kind(upper_title="reserve_down_max of"),
        value=lambda decision: decision.reserve_down,
        upper=widest.reserve_down_max,
        cost=prices.reserve_down,
    )


def _schedule_kind(upper_title: str, lower_title: str = "") -> ColumnKind:
    return ColumnKind(
        primary=True, lower_title=lower_title, upper_title=upper_title, holds_when_off=False
    )


def add_reserve_limits(model: Statement, commitment: Commitment) -> None:
    """(15b): r⁺ ≤ R⁺ θ and r⁻ ≤ R⁻ θ, and the like for s, for the generators whose θ is chosen.

    A reserve must also fit between P^min and what is within reach, near a start or a stop.
    """
    case = model.case
    units = case.generators
    chosen = np.flatnonzero(case.chosen)
    if not len(chosen):
        return
    for name, reserve, most in (
        ("reserve_up_max", "reserve_up", units.reserve_up_max),
        ("reserve_down_max", "reserve_down", units.reserve_down_max),
        ("spinning_max", "spinning_reserve", most_spinning_reserve(case)),
    ):
        if reserve not in model.columns:
            continue
        excess = (model[reserve] - commitment.on * most)[chosen]
        p_min = units.p_min[chosen]
        top = np.broadcast_to(units.p_min + most, case.p_max.shape)[:, chosen]
        ramps_down = reserve != "spinning_reserve"
        on_trajectory = out_of_reach(case, commitment, chosen, p_min, top, ramps_down)
        at_stop = out_of_reach_at_stop(case, commitment, chosen, p_min, top)
        tighter_than_15c = ((most > 0) & (most < case.p_max - units.p_min))[:, chosen]
        kind = RowKind(f"{name} of", equation="15b")
        add_limit = partial(model.add_rows, kind=kind, generators=chosen, needed=tighter_than_15c)
        add_limit(name, excess + on_trajectory)
        if at_stop.is_nonzero.any():
            add_limit(f"{name}_at_stop", excess + at_stop, where=at_stop.is_nonzero)


def add_output_limits(model: Statement, commitment: Commitment) -> None:
    """(15c): p + r⁺ + s ≤ P^max θ and P^min θ ≤ p − r⁻.

    The bounds of p imply a row where θ is given and there is no such reserve.
    """
    case = model.case
    given = schedule_bounds(case, case.commitment)
    model.add_rows(
        "p_max",
        model.output_in_outage - commitment.on * case.p_max,
        RowKind("p_max of", equation="15c"),
        needed=case.chosen | (given.reserve_up_max > 0) | case.may_spin,
    )
    model.add_rows(
        "p_min",
        commitment.on * case.generators.p_min - model.lowest_output,
        RowKind("p_min of", equation="15c"),
        needed=case.chosen | (given.reserve_down_max > 0),
    )


def add_ramp_limits(model: Statement, commitment: Commitment) -> None:
    """(15d) and (15e): the rise and the fall from one period to the next, under any use of reserve.

    With θ whole these are the paper's rows. With θ relaxed they are tighter, as in Damcı-Kurt,
    Küçükyavuz, Rajan and Atamtürk (2016). Spinning reserve counts in the rise alone.
    """
    case = model.case
    units = case.generators
    on, start, stop = commitment.on, commitment.start, commitment.stop
    highest, lowest = model.highest_output, model.lowest_output

    # Period 1 has a row only where the output before it is known.
    initial_is_known = ~np.isnan(units.initial_output)
    initial_lowest = np.nan_to_num(units.initial_output) - units.initial_reserve_down
    initial_highest = np.nan_to_num(units.initial_output) + units.initial_reserve_up
    has_row = np.ones(case.commitment.shape, dtype=bool)
    has_row[0] = initial_is_known
    may_be_on = case.commitment > 0
    on_now_or_before = may_be_on | np.vstack([initial_is_known, may_be_on[:-1]])

    p_min, p_max = np.broadcast_to(units.p_min, has_row.shape), case.p_max
    p_min_before = np.vstack([initial_lowest, p_min[1:]])
    p_max_before = np.vstack([initial_highest, p_max[:-1]])
    span = np.maximum(units.p_max, 0) - np.minimum(units.p_min, 0)  # no ramp can be larger

    rise = np.minimum(case.period_hours * units.ramp_up, span)
    at_start = np.minimum(units.ramp_start, p_max)
    allowed = on * rise + start * (at_start - rise) - stop * np.maximum(p_min_before, -rise)
    model.add_rows(
        "ramp_up",
        model.output_in_outage - lowest.earlier(1, initial_lowest) - allowed,
        RowKind("ramp_up of", equation="15d", tightens_output_limits=True),
        needed=on_now_or_before & (rise < np.maximum(p_max, 0) - p_min_before),
        where=has_row,
        looks_back=1,
    )

    fall = np.minimum(case.period_hours * units.ramp_down, span)
    at_stop = np.minimum(units.ramp_stop, p_max_before)
    at_stop[0] = np.minimum(units.ramp_stop - units.initial_spinning_reserve, initial_highest)
    allowed = on * fall - start * (fall + np.maximum(p_min, -fall)) + stop * at_stop
    needed = on_now_or_before & (fall < np.maximum(p_max_before, 0) - p_min)
    needed[0] |= at_stop[0] < initial_highest  # it runs too high to stop in period 1
    model.add_rows(
        "ramp_down",
        highest.earlier(1, initial_highest) - lowest - allowed,
        RowKind(
            "ramp_down of", equation="15e", tightens_output_limits=not case.uses_spinning_reserve
        ),
        needed=needed,
        where=has_row,
        looks_back=1,
    )


def add_start_and_stop_limits(model: Statement, commitment: Commitment) -> None:
    """The most p + r⁺ + s in the first and in the last period on.

    A generator that must run for two periods cannot do both in one, so one row holds both limits
    (Gentile, Morales-España and Ramos, 2017).
    """
    case = model.case
    units = case.generators
    if np.isinf([units.ramp_start, units.ramp_stop]).all():
        return
    highest = np.minimum(case.p_max, highest_from_initial(case))
    above_highest = model.output_in_outage - commitment.on * highest
    every = np.arange(len(units.names))
    on_trajectory = out_of_reach(case, commitment, every, -np.inf, highest, ~case.may_spin)
    at_stop = out_of_reach_at_stop(case, commitment, every, -np.inf, highest)

    def add_limit(name: str, lost: Expression, where: Bools) -> None:
        kind = RowKind(f"{name} of", tightens_output_limits=True)
        model.add_rows(name, above_highest + lost, kind, where=where)

    add_limit("ramp_start", on_trajectory, on_trajectory.is_nonzero | (highest < case.p_max))
    add_limit("ramp_stop", at_stop, at_stop.is_nonzero)
