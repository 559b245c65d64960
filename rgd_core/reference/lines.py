"""Which line limits can bind. MP leaves out the others."""

from typing import Any

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.runtime.run import Run
from rgd_core.second_stage.redispatch import Redispatch, redispatch
from rgd_core.uncertainty import half_width


def can_bind(case: Case, lp: Redispatch, t: int, u: tuple[Floats, Floats]) -> Bools:
    """[2, lines with a limit] Forwards and backwards, while u stays within (lowest, highest).

    A line's largest flow under the bounds on all injections and the balance is a fractional
    knapsack.
    """
    sign, shed, on = case.agents.sign, lp.shed_max[t], case.commitment[t]
    droppable = np.isin(np.arange(len(sign)), lp.flexible[lp.can_flex[t]])
    served = sign * [np.where(droppable, np.minimum(u[0], 0), u[0]), u[1]]
    low = np.concatenate([case.generators.p_min * on, served.min(axis=0), 0 * shed])
    room = np.concatenate([case.p_max[t] * on, served.max(axis=0), shed]) - low
    by_bus = np.hstack([lp.by_output, lp.by_agent * sign, lp.matrix[:, lp.flexible_columns.stop :]])
    islands, factors = by_bus[: lp.islands] != 0, by_bus[lp.line_rows]
    fixed, factors = lp.fixed[t, lp.line_rows], np.vstack([factors, -factors])
    flow = np.concatenate([fixed, -fixed]) + factors @ low
    for k in np.flatnonzero(islands.any(axis=1)):
        here = islands[k]
        order = np.argsort(-factors[:, here], axis=1)
        sizes = room[here][order]
        left = -lp.fixed[t, k] - low[here].sum() - (sizes.cumsum(axis=1) - sizes)
        best = np.take_along_axis(factors[:, here], order, axis=1)
        flow += (best * left.clip(0, sizes)).sum(axis=1)
    binds: Bools = flow.reshape(2, -1) > lp.limit[lp.line_rows]
    return binds


def needed_limits(case: Case, run: Run[Any]) -> Bools:
    """[T, 2, lines with a limit] Those that can bind at some decision and some accuracy."""
    agents, lp = case.agents, redispatch(case)
    spread = half_width(case, np.zeros(len(agents.names)))
    spread += np.abs(agents.prediction_offset) * np.sqrt(agents.variance) / 2
    ends = np.sort([agents.forecast, agents.calibrated], axis=0) + np.array([-spread, spread])
    low, high = ends.clip(agents.min, agents.max)
    needed = []
    for t in range(case.periods):
        run.remaining()
        needed.append(can_bind(case, lp, t, (low[t], high[t])))
    return np.array(needed)
