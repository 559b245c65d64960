"""What `rgd check` says about a valid case: its size, and what may surprise its author."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from rgd_core import uncertainty
from rgd_core.arrays import Bools, summed
from rgd_core.data.case import Case
from rgd_core.errors import some, sorted_notes
from rgd_core.first_stage.generators import widest_schedule_bounds
from rgd_core.uncertainty.purchase import lacking_predictions

_POWER_ROUNDING = 1e-9  # in MW, and as a share of larger figures
_STEEP_VARIANCE = (
    1e-4  # of an agent's mean; at a hundredth of its deviation, a period sets the price
)


def summary(case: Case) -> dict[str, Any]:
    """What `rgd check CASE --json` prints."""
    agents = case.agents
    budgets = uncertainty.budgets(case)
    demand = case.demand.sum(axis=1) + agents.forecast[:, ~agents.renewable].sum(axis=1)
    warnings = chain(
        _network_warnings(case),
        _outage_warnings(case),
        _fleet_warnings(case),
        _agent_warnings(case),
        lacking_predictions(case),
        _balance_warnings(case),
    )
    return {
        "name": case.name,
        "buses": len(case.network.buses),
        "lines": len(case.network.lines),
        "islands": int(case.network.island.max()) + 1,
        "generators": len(case.generators.names),
        "agents": len(agents.names),
        "renewables": int(agents.renewable.sum()),
        "periods": case.periods,
        "constraints": len(set(case.constraints.names)) if case.constraints else 0,
        "period_hours": case.period_hours,
        "committable": int(case.chosen.sum()),
        "stores": len(case.storage.generator) if case.storage else 0,
        "links": len(case.links.names) if case.links else 0,
        "line_outages": len(case.line_outages),
        "generator_outages": len(case.generator_outages),
        "offers": len(case.offers.seller) if case.offers else 0,
        "has_actual": agents.actual is not None,
        "peak_demand_mw": float(demand.max()),
        "peak_renewable_mw": float(agents.forecast[:, agents.renewable].sum(axis=1).max()),
        "p_max_mw": float(case.generators.p_max.sum()),
        "budget_space": budgets.space,
        "budget_time": budgets.time,
        **sorted_notes(case.notes, warnings),
    }


def _named(names: Sequence[str], mask: Bools) -> str:
    """The names along the last axis that are marked anywhere."""
    return some([names[k] for k in np.unique(np.nonzero(mask)[-1]).tolist()])


def _periods(mask: Bools) -> str:
    """The periods along the first axis that are marked anywhere."""
    periods = (np.unique(np.nonzero(mask)[0]) + 1).tolist()
    noun = "periods" if len(periods) > 1 else "period"
    return f"{noun} {some(periods)}"


def _network_warnings(case: Case) -> Iterator[str]:
    network = case.network
    sizes = np.bincount(network.island)
    if len(sizes) > 1:
        apart = _named(network.buses, network.island != sizes.argmax())
        alone = "alone, with its DC links" if case.links else "alone"
        yield (
            f"The network has {len(sizes)} islands, and each balances {alone}. Apart are: {apart}."
        )
    closed = network.limit == 0
    if closed.any():
        yield (
            f"A limit of 0 lets no power through {_named(network.lines, closed)}. "
            "Leave the cell empty for no limit."
        )


def _outage_warnings(case: Case) -> Iterator[str]:
    network = case.network
    tighter = network.emergency_limit < network.limit
    if len(case.line_outages) and tighter.any():
        yield f"The emergency_limit is below the limit of {_named(network.lines, tighter)}."
    units = case.generators
    island = network.island[units.bus]
    others = np.bincount(island, case.may_spin)[island] - case.may_spin
    is_lost = np.isin(np.arange(len(units.names)), case.generator_outages)
    alone = is_lost & (others == 0) & (units.p_max > 0)
    if alone.any():
        yield (
            "No other generator of its island can hold spinning reserve for the outage of "
            f"{_named(units.names, alone)}, which therefore cannot produce."
        )


def _fleet_warnings(case: Case) -> Iterator[str]:
    units = case.generators
    fixed = (units.committable > 0) & ~case.chosen
    if fixed.any():
        yield f"Though committable, these keep the given commitment: {_named(units.names, fixed)}."
    for key, action in (("ramp_start", "start"), ("ramp_stop", "stop")):
        stuck = getattr(units, key) < units.p_min
        if stuck.any():
            yield f"With {key} below p_min, these can never {action}: {_named(units.names, stuck)}."


def _agent_warnings(case: Case) -> Iterator[str]:
    agents = case.agents
    band = uncertainty.band(case, np.zeros(len(agents.names)))
    lowest = band.centre - uncertainty.budgets(case).reach * band.below
    negative = agents.renewable & (lowest < -_POWER_ROUNDING)
    if negative.any():
        yield (
            f"With nothing bought, the interval of {_named(agents.names, negative)} "
            f"reaches below zero in {_periods(negative)}, down to "
            f"{lowest[negative].min():.4g} MW. A renewable cannot do that, so no-purchase is "
            "infeasible. Set min = 0 in agents.csv, or a smaller variance in variance.csv."
        )
    kept = ~agents.renewable & ~uncertainty.sheddable(case)
    if case.shedding_cost is not None and kept.any():
        yield (
            f"The load of {_named(agents.names, kept)} cannot be shed in "
            f"{_periods(kept)}, where its interval reaches below zero at some accuracy. "
            "Set min = 0 in agents.csv if it never injects."
        )
    outside = (agents.forecast < agents.min) | (agents.forecast > agents.max)
    if outside.any():
        yield (
            f"The forecast of {_named(agents.names, outside)} lies outside min and "
            f"max in {_periods(outside)}, and is clipped."
        )
    least = np.where(agents.variance > 0, agents.variance, np.inf).min(axis=0)
    steep = least < _STEEP_VARIANCE * agents.variance.mean(axis=0)
    steep &= uncertainty.payment_scale(case) > 0
    if steep.any():
        yield (
            f"A period with almost no variance sets the price of {_named(agents.names, steep)}, "
            "since the payment grows as 1 / variance. A variance of 0 adds no payment."
        )


def _balance_warnings(case: Case) -> Iterator[str]:
    """Day-ahead output must meet the forecast net demand of each island, if nothing is bought."""
    agents = case.agents
    island = case.network.island
    islands = island.max() + 1
    injected = case.net_injection(np.clip(agents.forecast, agents.min, agents.max))
    net = -summed(injected, island, islands)
    widest = widest_schedule_bounds(case)
    most = summed(widest.p_max, island[case.generators.bus], islands)
    least = summed(widest.p_min, island[case.generators.bus], islands)
    if links := case.links:
        start = island[links.from_bus]
        end = island[links.to_bus]
        crossing = links.limit * (start != end)
        exchange = np.bincount(start, crossing, islands) + np.bincount(end, crossing, islands)
        most = most + exchange
        least = least - exchange
    for excess, side in ((net - most, "above the p_max"), (least - net, "below the p_min")):
        wrong = excess > _POWER_ROUNDING * (1 + np.abs(net))
        if wrong.any():
            yield (
                f"The forecast net demand is up to {excess.max():.4g} MW {side} of the committed "
                f"generators in {_periods(wrong)}, so no-purchase is infeasible."
            )
