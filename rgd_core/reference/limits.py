"""Which rows of the second stage a Pyomo model states: all, or only those that can bind."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.runtime.run import Run
from rgd_core.second_stage.columns import Element
from rgd_core.second_stage.redispatch import Redispatch, Rows
from rgd_core.uncertainty import half_width, prediction_range


class StatedLimits(NamedTuple):
    """Some rows, in order, and which of their limits hold in each period."""

    rows: Ints  # [m]
    sides: Bools  # [T, 2, m] the upper limit, and the lower one


def all_limits(case: Case, lp: Redispatch) -> StatedLimits:
    """For a model that a user may change, in which none can be ruled out."""
    rows = np.append(lp.limited, np.arange(len(lp.limit), lp.row_count))
    return _stated(lp, rows, np.ones((case.periods, 2, len(rows)), dtype=bool))


def needed_limits(case: Case, lp: Redispatch, run: Run[Any]) -> StatedLimits:
    """Those that can bind at some decision and some accuracy."""
    agents = case.agents
    spread = half_width(case, np.zeros(len(agents.names)))
    spread += np.abs(agents.prediction_offset) * np.sqrt(case.variance) / 2
    centres = np.array(prediction_range(case))
    lowest, highest = (centres + np.array([-spread, spread])).clip(agents.min, agents.max)
    by_period = []
    for t in range(case.periods):
        run.remaining()
        by_period.append(can_bind(case, lp, t, lowest[t], highest[t]))
    rows = np.unique(np.concatenate([binding for _, binding in by_period]))
    sides = np.zeros((case.periods, 2, len(rows)), dtype=bool)
    for t, (side, binding) in enumerate(by_period):
        sides[t, side, np.searchsorted(rows, binding)] = True
    return _stated(lp, rows, sides)


def _stated(lp: Redispatch, rows: Ints, sides: Bools) -> StatedLimits:
    for block in lp.blocks:
        if not block.has_ceiling:
            span = lp.spans[block]
            sides[:, 0, (rows >= span.start) & (rows < span.stop)] = False
    return StatedLimits(rows, sides)


def can_bind(
    case: Case, lp: Redispatch, t: int, lowest: Floats, highest: Floats
) -> tuple[Ints, Ints]:
    """The limits that can bind in a period while u stays from `lowest` to `highest` [I].

    Returns each one's side, 0 for the upper and 1 for the lower, and its row. The case has no link
    and no commitment to choose.
    """
    ranges = partial(_activity_range, case, t, lowest, highest)
    sides = []
    numbers = []
    for rows in (lp.rows(lp.limited), *lp.suspects(ranges, 2 * len(lp.columns))):
        low, high = ranges(rows)
        passes = np.vstack([high, -low]) > rows.limit
        side, place = (passes | lp.is_balance(rows.numbers)).nonzero()
        sides.append(side)
        numbers.append(rows.numbers[place])
    return np.concatenate(sides), np.concatenate(numbers)


def _activity_range(
    case: Case, t: int, lowest: Floats, highest: Floats, rows: Rows
) -> tuple[Floats, Floats]:
    """[1, m] Under the bounds on all injections and the balance, each is a fractional knapsack."""
    lp = rows.lp
    least, most = _injection_bounds(case, lp, t, lowest, highest)
    factors = _by_injection(case, rows)
    factors = np.vstack([factors, -factors])
    fixed = rows.of(lp.fixed[t, None])[0]
    largest = np.concatenate([fixed, -fixed]) + factors @ least

    balances = lp.rows(lp.balances)
    for balance, in_island in zip(lp.balances, _by_injection(case, balances) != 0, strict=True):
        if not in_island.any():
            continue
        # What the balance needs above the least injections goes to the highest factors first.
        order = np.argsort(-factors[:, in_island], axis=1)
        room = (most - least)[in_island][order]
        needed = -lp.fixed[t, balance] - least[in_island].sum() - (room.cumsum(axis=1) - room)
        falling = np.take_along_axis(factors[:, in_island], order, axis=1)
        largest += (falling * needed.clip(0, room)).sum(axis=1)
    high, negative_low = largest.reshape(2, 1, -1)
    return -negative_low, high


def _bus_columns(lp: Redispatch) -> Ints:
    """The columns that inject at a bus, beside any generator or agent."""
    on_bus = [np.full(len(block), block.acts_on is Element.BUS) for block in lp.columns.blocks]
    return np.flatnonzero(np.concatenate(on_bus))


def _by_injection(case: Case, rows: Rows) -> Floats:
    """[m, any] The activity for one MW from each generator, each agent and each bus column."""
    columns = _bus_columns(rows.lp)
    by_column = rows.in_columns(columns) * rows.lp.columns.injection[columns]
    return np.hstack(
        [dict(rows.by_schedule())["output"], rows.by_agent * case.agents.sign, by_column]
    )


def _injection_bounds(
    case: Case, lp: Redispatch, t: int, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats]:
    """The least and the most of the same injections, after any redispatch."""
    on = case.commitment[t]
    least_kept = np.where(lp.columns.droppable[t], np.minimum(lowest, 0), lowest)
    agents = case.agents.sign * np.array([least_kept, highest])
    columns = _bus_columns(lp)
    at_capacity = lp.columns.fixed[t, columns] * lp.columns.injection[columns]
    least = [case.generators.p_min * on, agents.min(axis=0), np.minimum(at_capacity, 0)]
    most = [case.p_max[t] * on, agents.max(axis=0), np.maximum(at_capacity, 0)]
    return np.concatenate(least), np.concatenate(most)
