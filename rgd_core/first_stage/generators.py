"""The generators' limits (15b) to (15e), and their cost curves."""

from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.first_stage.blocks import Block
from rgd_core.first_stage.commitment import Status
from rgd_core.first_stage.statement import Expression, Statement


def bounds(case: Case, on: Floats | Bools) -> tuple[Floats, Floats]:
    """[3, T, J] Of p, r⁺ and r⁻ at a commitment. A generator that is off has none of them."""
    units = case.generators
    lower = np.stack([units.p_min * on, 0.0 * on, 0.0 * on])
    return lower, np.stack(
        [case.p_max * on, units.reserve_up_max * on, units.reserve_down_max * on]
    )


def widest_bounds(case: Case) -> tuple[Floats, Floats]:
    """The same over every commitment that may be chosen."""
    lower, upper = bounds(case, case.commitment)
    np.minimum(lower, 0, out=lower, where=case.chosen)
    np.maximum(upper, 0, out=upper, where=case.chosen)
    return lower, upper


def reserve_limits(model: Statement, state: Status) -> Iterator[Block]:
    """(15b), where θ is chosen. For the other generators it is a bound."""
    case, units = model.case, model.case.generators
    own = np.flatnonzero(case.chosen)
    for key, reserve in (("reserve_up_max", model.up), ("reserve_down_max", model.down)):
        if len(own):
            most = getattr(units, key)
            tighter = (most > 0) & (most < case.p_max - units.p_min)
            yield model.limit(f"{key} of", (reserve - state.on * most)[own], own, tighter[:, own])


def output_limits(model: Statement, state: Status) -> Iterator[Block]:
    """(15c): P^min θ ≤ p − r⁻ and p + r⁺ ≤ P^max θ."""
    case, units = model.case, model.case.generators
    up, down = case.chosen | (bounds(case, case.commitment)[1][1:] > 0)
    yield model.limit("p_max of", model.high - state.on * case.p_max, needed=up)
    yield model.limit("p_min of", state.on * units.p_min - model.low, needed=down)


def ramp_limits(model: Statement, state: Status) -> Iterator[Block]:
    """(15d) and (15e), under any use of the reserves.

    With θ whole these are the paper's rows. With θ relaxed they are tighter, as in Damcı-Kurt,
    Küçükyavuz, Rajan and Atamtürk (2016).
    """
    case, units, (on, start, stop) = model.case, model.case.generators, vars(state).values()
    initial = units.initial_output
    known, before = ~np.isnan(initial), np.nan_to_num(initial)
    where, runs = np.vstack([known, np.ones_like(case.commitment[1:])]) > 0, case.commitment > 0
    runs = runs | np.vstack([known, runs[:-1]])
    p_min, p_max = np.broadcast_to(units.p_min, where.shape), case.p_max
    was_min, was_max = np.vstack([before, p_min[1:]]), np.vstack([before, p_max[:-1]])
    span = np.maximum(units.p_max, 0) - np.minimum(units.p_min, 0)
    rise, fall = (np.minimum(case.period_hours * r, span) for r in (units.ramp_up, units.ramp_down))

    first = np.minimum(units.ramp_start, p_max)
    allowed = on * rise + start * (first - rise) - stop * np.maximum(was_min, -rise)
    excess = model.high - model.low.earlier(1, before) - allowed
    needed = runs & (rise < np.maximum(p_max, 0) - was_min)
    yield model.limit("ramp_up of", excess, None, needed, where, (-1, 0))

    last = np.minimum(units.ramp_stop, was_max)
    allowed = on * fall - start * (fall + np.maximum(p_min, -fall)) + stop * last
    excess = model.high.earlier(1, before) - model.low - allowed
    needed = runs & (fall < np.maximum(was_max, 0) - p_min)
    needed[0] |= last[0] < before
    yield model.limit("ramp_down of", excess, None, needed, where, (-1, 0))


def start_and_stop_limits(model: Statement, state: Status) -> Iterator[Block]:
    """p + r⁺ in the first and in the last period on.

    A generator that must run for two periods cannot do both in one, so one row holds both limits
    (Gentile, Morales-España and Ramos, 2017).
    """
    case, units = model.case, model.case.generators
    if np.isinf([units.ramp_start, units.ramp_stop]).all():
        return
    first, last = (
        np.maximum(case.p_max - getattr(units, k), 0) for k in ("ramp_start", "ramp_stop")
    )
    joint = case.chosen & (case.periods_in(units.min_up) > 1)
    over, stops = model.high - state.on * case.p_max, state.stop.earlier(-1) * last
    starts = state.start * first + stops * joint
    for name, less, alone in (("ramp_start of", starts, True), ("ramp_stop of", stops, ~joint)):
        acts = np.any([less.constant, *(weight for _, weight in less.terms)], axis=0)
        yield model.limit(name, over + less, where=acts & alone)


def first_segments(case: Case) -> tuple[Floats, Floats]:
    """[J] The slope and the intercept of each generator's cheapest output: $/MWh, and $ an hour."""
    slope, intercept = case.generators.cost.astype(float), np.zeros(len(case.generators.names))
    if curves := case.cost_curves:
        part = curves.segments
        owner, point = part.generator[part.rank == 0], part.point[part.rank == 0]
        slope[curves.generator], intercept[curves.generator] = 0.0, curves.cost
        slope[owner] = part.slope[part.rank == 0]
        intercept[owner] = curves.cost[point] - slope[owner] * curves.output[point]
    return slope, intercept


def cost_curves(model: Statement, state: Status) -> Iterator[Block]:
    """Output beyond a curve's first segment fills the later ones, the cheapest first."""
    case, curves = model.case, model.case.cost_curves
    if curves is None or not (later := (part := curves.segments).rank > 0).any():
        return
    owner, rank, start = part.generator[later], part.rank[later], part.start[later]
    last = np.append(owner[1:] != owner[:-1], True)
    # A curve may end a rounding error short of P^max.
    length = np.where(last, np.maximum(case.generators.p_max[owner] - start, 0), part.length[later])
    used = model.variable(
        "segment",
        owner,
        lambda x: (
            np.clip(x.output[:, owner] - start, 0, np.where(last, np.inf, length))
            * x.on(case)[:, owner]
        ),
        (0, length),
        case.period_hours * (part.slope[later] - first_segments(case)[0][owner]),
    )
    head, count = np.flatnonzero(rank == 1), rank[last]
    excess = model.output[owner[head]] - state.on[owner[head]] * start[head]
    for k in range(count.max()):
        excess -= used[head + k * (k < count)] * (k < count)
    yield model.limit("", excess, owner[head])
    if (own := case.chosen[owner]).any():
        room: Expression = state.on[owner[own]] * length[own]
        yield model.limit("", used[own] - room, owner[own])
