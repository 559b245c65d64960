"""Finite limits in place of PyPSA's infinite ones, so large that one alone cannot bind."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Agents
from rgd_core.data.fleet import Links
from rgd_core.data.network import Network
from rgd_core.io.importers.pypsa.components import Component
from rgd_core.io.importers.pypsa.fleet import FleetTable
from rgd_core.synthetic.rounding import significant

# The standard deviations by which an agent is taken to move. An imported case's intervals
# reach 4.5.
_DEVIATIONS = 5


def largest_power(fleet: FleetTable, agents: Agents, demand: Floats, links: Links | None) -> float:
    """Twice the sum of all finite power, which one infinite limit can never be asked for. MW."""
    uncertain = np.abs(agents.forecast) + _DEVIATIONS * np.sqrt(agents.variance)
    series = [np.abs(part) for part in (demand, uncertain, fleet.least, fleet.most)]
    powers = [np.where(np.isfinite(part), part, 0.0).max(axis=0) for part in series]
    powers.append(fleet.column("initial_output"))
    if links:
        powers.extend(links.range)
    total = np.abs(np.nan_to_num(np.concatenate(powers), posinf=0.0, neginf=0.0)).sum()
    if links:  # what a link with no limit loses must be generated too
        total /= links.efficiency[np.isinf(links.limit)].min(initial=1.0)
    return float(significant(2 * total or 1.0, 2, np.ceil))


def finite_fleet(fleet: FleetTable, largest: float, *sources: Component) -> FleetTable:
    """The fleet with `largest` MW for each infinite limit. Its `sources` name those."""
    gives = np.isinf(fleet.most).any(axis=0)
    takes = np.isinf(fleet.least).any(axis=0)
    # One that gives without limit may feed another that takes without limit.
    may_bind = gives.any() and takes.any() and (gives | takes).sum() > 1
    for source in sources:
        unlimited = np.isin(source.names, fleet.table["plant"].to_numpy()[gives | takes])
        remark = source.warn if may_bind else source.note
        remark(unlimited, f"an infinite p_nom, p_min_pu or p_max_pu is held at {largest:g} MW")
    table = fleet.table.copy()
    table[["p_min", "p_max"]] = table[["p_min", "p_max"]].clip(-largest, largest)
    least, most = np.clip([fleet.least, fleet.most], -largest, largest)
    return replace(fleet, table=table, least=least, most=most)


def finite_links(links: Links, largest: float, network: Network, source: Component) -> Links:
    """The links with a stand-in for each infinite limit. Power may also circle through lines."""
    rated = np.isfinite(network.limit)
    largest = float(significant(largest + network.limit[rated].sum(), 2, np.ceil))
    # Losses can call for any flow: along a chain of links, or around a loop of them.
    may_bind = not rated.all() or (links.efficiency < 1).any()
    remark = source.warn if may_bind else source.note
    remark(np.isinf(links.limit), f"an infinite p_nom is held at {largest:g} MW")
    return replace(links, limit=np.minimum(links.limit, largest))
