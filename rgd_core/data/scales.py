"""The size of a case in MW and in $, to which every tolerance is relative."""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case

# The absolute gap is the cost of the peak power, all day, at the higher of two prices.
TYPICAL_PRICE_SHARE = 1e-8  # the LP solvers' own tolerance
HIGHEST_PRICE_SHARE = 1e-14  # below which floating point loses a cost
REGULATION_DIVISOR = 100  # reserve is a small part of the power, so its price counts for less


def power_scale(case: Case) -> float:
    """The peak gross power, MW."""
    return float(_gross_power(case).sum(axis=1).max()) or 1.0


def island_scales(case: Case) -> Floats:
    """[islands] Each island's peak gross power, MW. One with none takes the smallest other's.

    Islands that DC links or a requirement of spinning reserve join all take the largest of theirs.
    """
    island = case.network.island
    peak: Floats = np.max([np.bincount(island, period) for period in _gross_power(case)], axis=0)
    if case.spinning_reserve is not None and case.spinning_reserve.any():
        peak[:] = peak.max()
    if links := case.links:
        ends = island[[links.from_bus, links.to_bus]]
        while np.ptp(peak[ends], axis=0).any():
            np.maximum.at(peak, ends, peak[ends[::-1]])
    smallest = peak[peak > 0].min() if peak.any() else 1.0
    return np.where(peak > 0, peak, smallest)


def typical_price(case: Case) -> float:
    """The mean price of the peak power in merit order, $/MWh.

    A hundredth of the same mean for reserve and regulation counts if it is higher. Unlike a
    median, neither is swayed by tie-breaking prices or by a dear unit of last resort.
    """
    units = case.generators
    cost = np.abs(case.cost_by_period(case.mean_cost)).mean(axis=0)  # so that no signs cancel
    regulation = np.abs([units.up_cost, units.reserve_up_cost]).sum(axis=0)
    peak = power_scale(case)
    means = []
    for price in (cost, regulation / REGULATION_DIVISOR):
        order = np.argsort(price)
        served = np.minimum(np.cumsum(np.maximum(units.p_max[order], 0.0)), peak)
        means.append(float(np.diff(served, prepend=0.0) @ price[order]) / peak)
    if max(means):
        return max(means)
    prices = np.abs([*cost, *units.up_cost, *units.down_cost, case.curtailment_cost])
    return float(np.median(prices[prices > 0])) if prices.any() else 1.0


def absolute_gap(case: Case) -> float:
    """Bounds this close count as having met, in $. It matters near a total cost of zero."""
    price = max(TYPICAL_PRICE_SHARE * typical_price(case), HIGHEST_PRICE_SHARE * case.highest_price)
    return case.periods * case.period_hours * power_scale(case) * price


def _gross_power(case: Case) -> Floats:
    """[T, B] Fixed demand and injection, and each agent's forecast plus one deviation."""
    agents = case.agents
    gross = np.abs(case.demand) + np.abs(case.injection)
    np.add.at(gross.T, agents.bus, (np.abs(agents.forecast) + np.sqrt(case.variance)).T)
    return gross
