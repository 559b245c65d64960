"""What a window aims at, for the limits that lie beyond its end.

A window that saw nothing of a store's final level, or of a limit on a total, would use up what the
later ones need. A *target* prevents that. It is no limit of X, so a window that cannot meet its
targets is solved again without them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.constraints import Constraints
from rgd_core.data.decision import Decision
from rgd_core.data.quantities import LEFT_OUT
from rgd_core.first_stage.generators import widest_schedule_bounds
from rgd_core.first_stage.storage import most_at_end
from rgd_core.solving.rolling.state import rounding
from rgd_core.uncertainty import scheduled_flows


def with_cycles_closed(case: Case, cyclic: Floats, first_level: Floats) -> Case:
    """With the stores that are `cyclic` [N] in the horizon ending at their `first_level` [N]."""
    stores = case.storage
    assert stores is not None
    level = np.clip(first_level, stores.energy_final, stores.energy_max)
    return _with_stores(
        case,
        energy_final=np.where(cyclic, level, stores.energy_final),
        energy_final_max=np.where(cyclic, level, stores.energy_final_max),
    )


def with_reachable_final_levels(case: Case, only_rounding: bool) -> Case:
    """With each store's `energy_final` no higher than charging throughout takes it.

    With `only_rounding`, it is lowered only by what an earlier window's solver may have missed.
    """
    stores = case.storage
    if stores is None:
        return case
    reachable = np.minimum(stores.energy_final, most_at_end(case, stores))
    if only_rounding:
        is_near = stores.energy_final - reachable <= rounding(case)[stores.generator]
        reachable = np.where(is_near, reachable, stores.energy_final)
    return _with_stores(case, energy_final=reachable)


def without_most_final_levels(case: Case) -> Case:
    """With the stores free to end as full as they may be."""
    return _with_stores(case, energy_final_max=LEFT_OUT)


def without_final_levels(case: Case) -> Case:
    """With the stores free to end anywhere. One that has yet to choose its first starts full."""
    stores = case.storage
    if stores is None:
        return case
    full = stores.balance(1, case.period_hours).kept[0] * stores.energy_max
    initial = {
        key: np.where(stores.cyclic, full, getattr(stores, key))
        for key in ("energy_initial", "energy_initial_lowest", "energy_initial_highest")
    }
    free = _with_stores(case, energy_final=0 * stores.energy_final, cyclic=LEFT_OUT, **initial)
    return without_most_final_levels(free)


def _with_stores(case: Case, **columns: Any) -> Case:
    return replace(case, storage=case.storage and replace(case.storage, **columns))


def totals(constraints: Constraints | None) -> dict[str, Ints]:
    """The terms of each constraint that limits a sum over periods."""
    by_name = constraints.by_name() if constraints else {}
    return {
        name: terms
        for name, terms in by_name.items()
        if constraints and not constraints.each_period[terms[0]]
    }


def spent_on_totals(case: Case, decision: Decision) -> dict[str, float]:
    """What a decision adds to each of those sums."""
    constraints = case.constraints
    by_name = totals(constraints)
    if not (constraints and by_name):
        return {}
    values = [*decision.schedule, scheduled_flows(case, decision)]
    return {
        name: float(_weighted(constraints, terms, values).sum()) for name, terms in by_name.items()
    }


def with_totals_shared(
    window: Case, whole: Case, periods: range, spent: Mapping[str, float], targets: bool
) -> Case:
    """With each limit on a total less what is `spent`, and less what the later periods need.

    Without `targets` they need the least that their terms can come to. With them, they get the same
    share of their range as the window does of its own, so a cap on energy is shared by the hours.
    """
    cut = window.constraints
    by_name = totals(cut)
    if not (cut and whole.constraints and by_name):
        return window
    least = cut.min.astype(float)
    most = cut.max.astype(float)
    in_whole = totals(whole.constraints)
    for name, terms in by_name.items():
        _, (floor,), (cap,) = whole.constraints.sums(in_whole[name], whole.periods)
        low, high = _ranges(whole, whole.constraints, in_whole[name])
        used = spent.get(name, 0.0)
        most[terms] = _share(cap - used, low, high, periods, targets)
        least[terms] = -_share(used - floor, -high, -low, periods, targets)
        least[terms] = np.minimum(
            least[terms], most[terms]
        )  # rounding may cross those of an equation
    return replace(window, constraints=replace(cut, min=least, max=most).limited())


def _share(left: float, low: Floats, high: Floats, periods: range, targets: bool) -> float:
    """The most for a window of what is `left`, given the sum's range [T] in each period."""
    own = slice(periods.start, periods.stop)
    later = slice(periods.stop, None)
    most = float(left - low[later].sum())
    if not (targets and np.isfinite([most, *low[own], *high[periods.start :]]).all()):
        return most
    own_range = (high - low)[own].sum()
    later_range = (high - low)[later].sum()
    spare = most - low[own].sum()
    if later_range <= 0 or not 0 < spare <= own_range + later_range:
        return most
    return float(low[own].sum() + spare * own_range / (own_range + later_range))


def _ranges(case: Case, constraints: Constraints, terms: Ints) -> tuple[Floats, Floats]:
    """[T] The least and the most that some terms can sum to, by their variables' own bounds."""
    bounds = widest_schedule_bounds(case)
    none = np.zeros(case.commitment.shape)
    limit = np.broadcast_to(case.network.limit, (case.periods, len(case.network.lines)))
    lower = [bounds.p_min, none, none, -limit]
    upper = [bounds.p_max, bounds.reserve_up_max, bounds.reserve_down_max, limit]
    ends = [_weighted(constraints, terms, values) for values in (lower, upper)]
    return np.min(ends, axis=0).sum(axis=1), np.max(ends, axis=0).sum(axis=1)


def _weighted(constraints: Constraints, terms: Ints, values: list[Floats]) -> Floats:
    """[T, terms] Each term, given an array [T, elements] for each of `QUANTITIES`."""
    pairs = zip(constraints.quantity[terms], constraints.element[terms], strict=True)
    value = np.column_stack([values[quantity][:, element] for quantity, element in pairs])
    weight = constraints.counts(terms, len(value)) * constraints.coefficient[terms]
    return weight * np.where(weight != 0, value, 0.0)
