"""Exact separation with no big-M: an enumeration over the optimal bases whose regions meet Φ_t.

A basis makes the redispatch affine in the deviation, and is optimal in the region where that
redispatch keeps its bounds. Each bound that it can pass in Φ_t leads, by one dual simplex pivot,
to the region beyond, or to a ray. A straight path from the start to any φ crosses only such
bounds, so the enumeration meets every piece of Q_t, or a ray wherever no redispatch exists.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, row_keys
from rgd_core.ccg.subproblem.emptiness import proven_empty
from rgd_core.ccg.subproblem.stage import Pieces, Stage
from rgd_core.simplex import BASIC, LOWER, UPPER, Bases, States

BATCH_ENTRIES = 400_000  # of one batch's tableaus, so that they stay in the cache
# A facet passed by fewer allowances may be a ray that is let pass, so it must not empty a region.
FAINT = 100
PATIENCE = 3e7  # tableau entries, a few seconds' worth, after which a looser proof is tried
MEMORY = 1_500_000_000  # bytes for the bases that were met


class LongEnumerationError(Exception):
    """The enumeration has more regions than its caller would wait for."""


class TooManyRegionsError(Exception):
    """The enumeration cannot be finished, so it proves nothing."""


@dataclass(frozen=True, eq=False)
class Found:
    """What a batch of regions showed. Prices are on the stage's rows."""

    pieces: Pieces  # the cost of each region's redispatch
    prices: Floats
    shortfalls: Pieces  # violations along rays, each above the tolerance somewhere in Φ_t
    rays: Floats


@dataclass(frozen=True, eq=False)
class _Bounds:
    """Bounds that basic variables pass somewhere in Φ_t, by `excess + push · d`."""

    basis: Ints
    variable: Ints
    side: Ints
    excess: Floats
    push: Floats  # [P, I]
    peak: Floats

    def __getitem__(self, which: Ints | Bools) -> "_Bounds":
        return _Bounds(*(field[which] for field in vars(self).values()))


def enumerate_regions(stage: Stage, patience: float = math.inf) -> Iterator[Found]:
    """All periods' regions, breadth first, for up to `patience` tableau entries.

    The proof is whole only when this ends.
    """
    periods, agents = stage.band.centre.shape
    period = np.arange(periods)
    state, inside = _start(stage)
    seen = set(_keys(period, state))
    queue = deque([(period, state)])
    entries = (len(stage.rows) + 8) * (agents + 8)
    batch = max(periods, BATCH_ENTRIES // entries)
    prunable = np.zeros(periods, dtype=bool)
    while queue:
        stage.problem.run.remaining()
        parts, waiting = [], 0
        while queue and waiting < batch:
            parts.append(queue.popleft())
            waiting += len(parts[-1][0])
        period, state = map(np.concatenate, zip(*parts, strict=True))
        if len(period) > batch:
            queue.appendleft((period[batch:], state[batch:]))
        found, period, state = _expand(stage, period[:batch], state[:batch], prunable)
        yield found
        prunable = inside
        new = {key: k for k, key in enumerate(_keys(period, state)) if key not in seen}
        if new:
            seen.update(new)
            queue.append((period[list(new.values())], state[list(new.values())]))
        if queue and len(seen) * entries > patience:
            raise LongEnumerationError
        if len(seen) * (state.shape[1] + 100) > MEMORY:
            raise TooManyRegionsError(
                f"the enumeration stopped at {len(seen):,} regions, for memory"
            )


def _start(stage: Stage) -> tuple[States, Bools]:
    """Each period's first basis, and whether its region is known to meet Φ_t.

    Where it is not, nothing may be pruned, and every path of the dual simplex method is taken.
    """
    periods, agents = stage.band.centre.shape
    period, problem = np.arange(periods), stage.problem
    # Off the centre if possible, since many regions touch there.
    generic = np.random.default_rng(0).uniform(0.5, 1.0, agents) * problem.case.agents.sign
    phi = np.tile(-generic * problem.budgets.reach / (2 * max(agents, 1)), (periods, 1))
    solved = stage.solve(period, stage.deviation(period, phi))
    if not solved.feasible.all():
        solved = stage.solve(period, stage.deviation(period, phi * solved.feasible[:, None]))
    return solved.state, solved.feasible


def _keys(period: Ints, state: States) -> list[bytes]:
    marks = [np.packbits(state == mark, axis=1) for mark in (BASIC, UPPER)]
    return row_keys(np.hstack([period.astype(np.uint32)[:, None].view(np.uint8), *marks]))


def _expand(
    stage: Stage, period: Ints, state: States, prunable: Bools
) -> tuple[Found, Ints, States]:
    """The pieces of some bases, and their neighbours."""
    program = stage.program
    bases = Bases(program, state)
    values = bases.values(stage.capacity[period], stage.activity[period])
    follows = (stage.room[period] > 0) & stage.follows.any(axis=1)  # [K, n]
    moving = (bases.at_upper & follows) @ stage.follows  # [K, I] curtailed or shed in full
    direct = stage.by_agent + (program.matrix @ stage.follows) * moving[:, None, :]
    by_column = -bases.inverse @ direct[bases.each, bases.rows]  # [K, W, I]
    by_row = direct + program.matrix.T[bases.columns].transpose(0, 2, 1) @ by_column  # [K, m, I]
    bounds = _passed(stage, period, bases, values, by_column, by_row, follows)

    live = ~prunable[period]
    if not live.all():
        facets = bounds[bounds.peak > FAINT * stage.problem.allowance]
        live |= ~proven_empty(stage, period, facets.basis, facets.excess, facets.push)
    bounds = bounds[live[bounds.basis]]
    at = period[bounds.basis]
    after, ray, stuck = bases.pivot(bounds.basis, bounds.variable, bounds.side, stage.room[at])
    size = np.maximum(np.abs(ray).max(axis=1), 1e-300)
    short = stuck & (bounds.peak > stage.problem.allowance * size)
    slope = stage.slope(at[short], bounds.push[short]) / size[short, None]
    shortfalls = Pieces(at[short], bounds.excess[short] / size[short], slope)

    per_deviation = np.einsum("kc,kci->ki", program.cost[bases.columns], by_column)
    per_deviation += moving * (program.cost @ stage.follows)
    cost = values[:, : len(program.cost)] @ program.cost
    pieces = Pieces(period, cost, stage.slope(period, per_deviation))
    found = Found(pieces[live], bases.prices(program.cost)[live], shortfalls, ray[short])
    return found, at[~stuck], after[~stuck]


def _passed(
    stage: Stage,
    period: Ints,
    bases: Bases,
    values: Floats,
    by_column: Floats,
    by_row: Floats,
    follows: Bools,
) -> _Bounds:
    """Screen the basic variables' bounds over a box, then settle the rest by a sort."""
    program, problem, each = stage.program, stage.problem, bases.each
    count = len(program.cost)
    columns, rows = values[each, bases.columns], values[:, count:]
    capacity = stage.capacity[period[:, None], bases.columns]
    gaining = by_column - stage.follows[bases.columns] * follows[each, bases.columns][:, :, None]
    inactive = bases.state[:, count:] == BASIC
    numbers = np.broadcast_to(count + np.arange(rows.shape[1]), rows.shape)
    width = problem.budgets.reach * np.maximum(stage.band.above, stage.band.below)[period, :, None]
    row_swing = (np.abs(by_row) @ width)[..., 0]
    parts = []
    for side, variable, basic, excess, push, swing in (
        (
            LOWER,
            bases.columns,
            bases.used,
            -columns,
            by_column,
            (np.abs(by_column) @ width)[..., 0],
        ),
        (
            UPPER,
            bases.columns,
            bases.used,
            columns - capacity,
            gaining,
            (np.abs(gaining) @ width)[..., 0],
        ),
        (LOWER, numbers, inactive, -rows - program.limit, by_row, row_swing),
        (UPPER, numbers, inactive, rows - program.limit, by_row, row_swing),
    ):
        at = (basic & (excess + swing > problem.tolerance)).nonzero()
        parts.append((at[0], variable[at], np.full(len(at[0]), side), excess[at], side * push[at]))
    basis, variable, sides, excess, push = map(np.concatenate, zip(*parts, strict=True))
    peak = Pieces(period[basis], excess, stage.slope(period[basis], push)).peak(problem)
    kept = np.flatnonzero(peak > problem.tolerance)
    bounds = _Bounds(basis, variable, sides, excess, push, peak)
    return bounds[kept[np.argsort(basis[kept], kind="stable")]]
