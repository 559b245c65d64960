"""What a window aims at, for the limits that lie beyond its end.

A window that saw nothing of a store's final level, or of a limit on a total, would use up what the
later ones need. A *target* prevents that. It is no limit of X, so a window that cannot meet its
targets is solved again without them.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.constraints import Constraints
from rgd_core.data.decision import Decision
from rgd_core.first_stage.generators import widest_schedule_bounds
from rgd_core.first_stage.storage import levels
from rgd_core.uncertainty import band


def with_reachable_final_levels(case: Case) -> Case:
    """With each store's `energy_final` no higher than charging throughout takes it."""
    stores = case.storage
    if stores is None:
        return case
    none = np.zeros(case.commitment.shape)
    charging = Decision(np.zeros(0), case.generators.p_min * case.commitment, none, none)
    highest = levels(case, charging, "scheduled")[-1]
    final = np.minimum(stores.energy_final, highest).clip(0)
    return replace(case, storage=replace(stores, energy_final=final))


def without_final_levels(case: Case) -> Case:
    """With the stores free to end at any level."""
    if case.storage is None:
        return case
    return replace(case, storage=replace(case.storage, energy_final=0 * case.storage.energy_final))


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
    injection = case.net_injection(band(case, decision.accuracy).centre) + decision.injection(case)
    values = [*decision.schedule, case.network.flows(injection)]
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
