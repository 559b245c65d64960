"""What a start costs, by the time for which the generator has been off.

Each start pays for the longest time that it can have been off, and gets a refund if it is matched
with a later stop. This is the matching formulation of Knueven, Ostrowski and Watson (2020). Costs
rise with the time off, so the best match of a start is the last stop before it.
"""

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import ColumnKind
from rgd_core.first_stage.statement import Expression, Statement


def start_cost_after(case: Case, periods: Ints, hours_before: ArrayLike = 0.0) -> Floats:
    """[K, J] $ for a start after some periods off [K, J or 1], and some hours before period 1."""
    shape = len(periods), len(case.generators.names)
    cost = np.full(shape, case.generators.start_cost, float)
    if table := case.start_costs:
        owner = table.generator
        remaining = table.hours_off - np.broadcast_to(hours_before, shape)[:, owner]
        reached = np.broadcast_to(periods, shape)[:, owner] >= case.periods_in(remaining)
        cost[:, owner] = np.inf
        np.minimum.at(cost.T, owner, table.cost[:, None])
        np.maximum.at(cost.T, owner, (table.cost * reached).T)
    return cost


def periods_off(on: Bools) -> Ints:
    """[T, J] For how many periods of a commitment a generator has been off before each."""
    period = np.arange(len(on))[:, None]
    after_last_on = np.maximum.accumulate((period + 1) * on, axis=0)
    off: Ints = period - np.vstack([np.zeros_like(after_last_on[:1]), after_last_on[:-1]])
    return off


def start_prices(case: Case, on: Bools) -> Floats:
    """[T, J] $ for a start in each period, after the earlier periods of a commitment."""
    periods = periods_off(on)
    never_on = periods == np.arange(case.periods)[:, None]
    return start_cost_after(case, periods, np.maximum(-case.generators.initial_hours, 0) * never_on)


def coldest_start_prices(case: Case) -> Floats:
    """[T, J] $ for a start by a generator that has been off in all earlier periods."""
    return start_prices(case, np.zeros(case.commitment.shape, dtype=bool))


def add_restarts(model: Statement, start: Expression, stop: Expression) -> None:
    """Add `restart`: a column for each generator and time off that makes a start cheaper."""
    case = model.case
    if case.start_costs is None:
        return
    period = np.arange(case.periods)[:, None]
    coldest = coldest_start_prices(case)
    after = start_cost_after(case, period)
    shortest = np.maximum(case.periods_in(case.generators.min_down), 1)
    owner, lag = (case.chosen & (period >= shortest) & (after < coldest[-1])).T.nonzero()
    if not len(owner):
        return
    refund = (coldest[:, owner] - after[lag, owner]) * (period >= lag)

    def matched(decision: Decision) -> Bools:
        on = decision.on(case)[:, owner]
        restarts: Bools = on & (periods_off(on) == lag) & (refund > 0)
        return restarts

    restart = model.add_variable(
        "restart",
        model.generators(owner),
        ColumnKind(unit=""),
        value=matched,
        upper=refund > 0,
        cost=-refund,
    )
    for name, matches, switch in (
        ("restart_is_start", restart, start),
        ("restart_follows_stop", restart.earlier(-lag), stop),
    ):
        generators, total = matches.summed(owner)
        model.add_rows(name, total - switch[generators], generators=generators)
