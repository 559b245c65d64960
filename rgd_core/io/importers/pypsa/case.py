"""A PyPSA network's dispatch problem, with some of its renewables and loads as agents."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, summed
from rgd_core.data.case import Agents, Case
from rgd_core.data.fleet import Links, Spill
from rgd_core.data.network import Network
from rgd_core.errors import InputError, log_warnings
from rgd_core.io.folders.validation import validate
from rgd_core.io.importers.pypsa.agents import choose_agents, make_agents, with_spill
from rgd_core.io.importers.pypsa.components import Component, components
from rgd_core.io.importers.pypsa.fleet import Fleet, fleet_case
from rgd_core.io.importers.pypsa.generators import read_generators
from rgd_core.io.importers.pypsa.grid import read_links, read_network
from rgd_core.io.importers.pypsa.limits import read_limits, with_limits
from rgd_core.io.importers.pypsa.loading import horizon, load_network
from rgd_core.io.importers.pypsa.stores import read_storage_units, read_stores
from rgd_core.synthetic.rounding import significant

# The standard deviations by which an agent is taken to move, in the stand-in for an infinite
# limit. An imported case's intervals reach 4.5.
DEVIATIONS = 5


def pypsa_case(
    network: Any = None,
    *,
    path: str | Path | None = None,
    agents: str | Sequence[str] = (),
    error: float = 0.1,
    first: int = 1,
    periods: int | None = None,
    seed: int = 0,
) -> Case:
    """Make a case of a PyPSA network's dispatch problem.

    Parameters
    ----------
    network, path
        A network, its netCDF file or its folder of CSV files. Give one of the two.
    agents
        The generators and loads to make uncertain: by name, by carrier, or all `renewables` or
        all `loads`.
    error
        An agent's standard deviation, as a share of its forecast.
    first, periods
        The first snapshot to take, counted from 1, and how many. If PyPSA has solved the snapshot
        before it, the case starts from that result.
    seed
        For the prices of reserve and regulation, which a network does not have.

    Returns
    -------
    Case
        Its notes name each input that is approximated or left out, as PyPSA calls it.

    Raises
    ------
    InputError
        If the network cannot be read, or holds something that cannot be modelled.
    """
    source = network if path is None else path
    name = str(source) if isinstance(source, str | Path) else "the PyPSA network"
    loaded = load_network(source, name)
    wanted = [agents] if isinstance(agents, str) else agents
    notes: list[str] = []
    try:
        if not 0 <= error < np.inf:
            raise InputError(f"error must be a share from 0 up, not {error}")
        taken = horizon(loaded, first, periods, notes)
        _calculate_impedances(loaded)
        case = _case(components(loaded, taken, notes), wanted, error, seed, notes)
    except InputError as fault:
        raise InputError(f"{name}: {fault}") from None
    stem = Path(source).stem if isinstance(source, str | Path) else loaded.name or "pypsa"
    validate(case := replace(case, name=" ".join(str(stem).split())[:100]))
    log_warnings(case.notes)
    return case


def _calculate_impedances(network: Any) -> None:
    try:
        network.calculate_dependent_values()
    except ValueError as error:  # as for a line whose type is unknown
        raise InputError(f"PyPSA cannot work out its impedances: {error}") from None


def _case(
    parts: dict[str, Component], wanted: Sequence[str], error: float, seed: int, notes: list[str]
) -> Case:
    buses, generators, loads = parts["Bus"], parts["Generator"], parts["Load"]
    if processes := parts.get("Process"):
        everyone = np.ones(len(processes.names), dtype=bool)
        processes.refuse(everyone, "processes convert energy, and rgd models one carrier")
    if not generators.names:
        raise InputError("has no active Generator")
    network = read_network(buses, parts["Line"], parts["Transformer"])
    links = read_links(parts["Link"], buses)
    drawn = -loads.constant("sign") * loads.series("p_set")
    load_bus = loads.bus("bus", buses.names)
    fleet = _fleet(parts, network, summed(drawn, load_bus, len(buses.names)))

    farms, uncertain = choose_agents(wanted, fleet, generators, loads)
    load_names = [loads.names[k] for k in np.flatnonzero(uncertain)]
    agents = make_agents(fleet, farms, load_names, load_bus[uncertain], drawn[:, uncertain], error)
    if agents.names:
        notes.append(
            f"SYNTHETIC: an agent's standard deviation is {100 * error:g}% of its forecast."
        )
    demand = summed(drawn * ~uncertain, load_bus, len(buses.names))
    fleet = with_spill(fleet, farms)
    largest = _largest_power(fleet, agents, demand, links)
    fleet = _finite_fleet(fleet, largest, generators, parts["StorageUnit"])
    links = links and _finite_links(links, largest, network, parts["Link"])
    limits = read_limits(fleet, parts["GlobalConstraint"])
    for part in parts.values():
        part.warn_of_the_rest()

    case = replace(
        fleet_case(network, demand, fleet, notes, seed),
        agents=agents,
        links=links,
        period_hours=buses.horizon.hours,
        spill=Spill(np.flatnonzero(farms), np.arange(farms.sum())) if farms.any() else None,
    )
    return with_limits(case, limits)


def _fleet(parts: dict[str, Component], network: Network, demand: Floats) -> Fleet:
    """The generators, the storage units and the stores, for all demand [T, B]."""
    buses = parts["Bus"]
    generators = read_generators(parts["Generator"], buses)
    stores = read_stores(parts["Store"], buses)
    # These are the plain signs of a price below zero. Ramps and congestion can cause one too.
    floors = np.maximum(generators.least, 0.0)
    surplus = summed(floors, generators.table["bus"].to_numpy(np.int64), len(buses.names)) - demand
    waste_can_pay = (
        (summed(surplus, network.island, network.island.max() + 1) > 0).any()
        or (generators.column("cost") < 0).any()
        or (generators.column("total_min") > 0).any()
        or any(sense != "<=" for sense in parts["GlobalConstraint"].text("sense"))
    )
    units = read_storage_units(parts["StorageUnit"], buses, bool(waste_can_pay))
    return generators.followed_by(units, "StorageUnit").followed_by(stores, "Store")


def _largest_power(fleet: Fleet, agents: Agents, demand: Floats, links: Links | None) -> float:
    """Twice the sum of all finite power, which one infinite limit can never be asked for. MW."""
    uncertain = np.abs(agents.forecast) + DEVIATIONS * np.sqrt(agents.variance)
    series = [np.abs(part) for part in (demand, uncertain, fleet.least, fleet.most)]
    figures = [np.where(np.isfinite(part), part, 0.0).max(axis=0) for part in series]
    figures += [fleet.column("initial_output"), *(links.range if links else ())]
    total = np.abs(np.nan_to_num(np.concatenate(figures), posinf=0.0, neginf=0.0)).sum()
    return float(significant(2 * total or 1.0, 2, np.ceil))


def _finite_fleet(fleet: Fleet, largest: float, *sources: Component) -> Fleet:
    """The fleet with a stand-in for each infinite limit."""
    gives, takes = np.isinf(fleet.most).any(axis=0), np.isinf(fleet.least).any(axis=0)
    # One that gives without limit may feed another that takes without limit.
    may_bind = gives.any() and takes.any() and (gives | takes).sum() > 1
    for source in sources:
        endless = np.isin(source.names, fleet.table["plant"].to_numpy()[gives | takes])
        remark = source.warn if may_bind else source.note
        remark(endless, f"an infinite p_nom, p_min_pu or p_max_pu is held at {largest:g} MW")
    table = fleet.table.copy()
    table[["p_min", "p_max"]] = table[["p_min", "p_max"]].clip(-largest, largest)
    least, most = np.clip([fleet.least, fleet.most], -largest, largest)
    return replace(fleet, table=table, least=least, most=most)


def _finite_links(links: Links, largest: float, network: Network, source: Component) -> Links:
    """The links with a stand-in for each infinite limit. Power may also circle through lines."""
    rated = np.isfinite(network.limit)
    largest = float(significant(largest + network.limit[rated].sum(), 2, np.ceil))
    remark = source.note if rated.all() else source.warn
    remark(np.isinf(links.limit), f"an infinite p_nom is held at {largest:g} MW")
    return replace(links, limit=np.minimum(links.limit, largest))
