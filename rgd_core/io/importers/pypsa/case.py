"""A PyPSA network's dispatch problem, with some of its renewables and loads as agents."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, summed
from rgd_core.data.case import Case
from rgd_core.data.fleet import Spill
from rgd_core.data.network import Network
from rgd_core.errors import InputError, log_warnings
from rgd_core.io.folders.validation import validate
from rgd_core.io.importers.libraries import case_name
from rgd_core.io.importers.pypsa.agents import choose_agents, make_agents, with_spill
from rgd_core.io.importers.pypsa.components import Component, components
from rgd_core.io.importers.pypsa.fleet import FleetTable, fleet_case
from rgd_core.io.importers.pypsa.generators import read_generators
from rgd_core.io.importers.pypsa.grid import read_links, read_network
from rgd_core.io.importers.pypsa.limits import read_limits, with_limits
from rgd_core.io.importers.pypsa.loading import horizon, load_network
from rgd_core.io.importers.pypsa.stand_ins import finite_fleet, finite_links, largest_power
from rgd_core.io.importers.pypsa.stores import read_storage_units, read_stores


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

    This needs the extra `pypsa`. The case has no predictions, so nothing is for sale.

    Parameters
    ----------
    network : pypsa.Network, optional
        The network, which is not changed.
    path : str or Path, optional
        Its netCDF file, or its folder of CSV files. Give one of `network` and `path`.
    agents : str or sequence of str, optional
        The generators and loads to make uncertain. Each is a name, a carrier, ``"loads"``, or
        ``"renewables"`` for the generators with a series of `p_max_pu`. By default none is.
    error : float, default 0.1
        An agent's standard deviation, as a share of its forecast.
    first : int, default 1
        The first snapshot to take, counted from 1. If PyPSA has solved the one before it, the
        case starts from that result.
    periods : int, optional
        How many snapshots to take. By default, all from `first` on.
    seed : int, default 0
        For the prices of reserve and regulation, which a network does not have.

    Returns
    -------
    Case
        Its notes name each input that is approximated or left out, as PyPSA calls it.

    Raises
    ------
    InputError
        If PyPSA is not installed, or the network cannot be read, or it holds something that
        cannot be modelled.

    Examples
    --------
    >>> import pypsa
    >>> import rgd
    >>> network = pypsa.Network(name="village", snapshots=range(2))
    >>> _ = network.add("Bus", "centre")
    >>> _ = network.add("Load", "homes", bus="centre", p_set=[60, 80])
    >>> _ = network.add("Generator", "gas", bus="centre", p_nom=100, marginal_cost=40)
    >>> _ = network.add("Generator", "wind", bus="centre", p_nom=50, p_max_pu=[0.6, 0.4])
    >>> case = rgd.pypsa_case(network, agents="renewables")
    >>> case.agents.names, case.agents.forecast.round(3).tolist()
    (('wind',), [[30.0], [20.0]])
    >>> case.generators.names
    ('gas', 'spill wind')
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
        case = _case(components(loaded, taken, notes), wanted, error, seed, notes)
    except InputError as fault:
        raise InputError(f"{name}: {fault}") from None
    stem = Path(source).stem if isinstance(source, str | Path) else loaded.name or "pypsa"
    case = replace(case, name=case_name(stem))
    validate(case)
    log_warnings(case.notes)
    return case


def _case(
    parts: dict[str, Component], wanted: Sequence[str], error: float, seed: int, notes: list[str]
) -> Case:
    """`parts` are the components by their kind, which add to the `notes` as they are read."""
    buses = parts["Bus"]
    generators = parts["Generator"]
    loads = parts["Load"]
    if processes := parts.get("Process"):
        everyone = np.ones(len(processes.names), dtype=bool)
        processes.refuse(everyone, "processes convert energy, and rgd models one carrier")
    if not generators.names:
        raise InputError("has no active Generator")
    network = read_network(buses, parts["Line"], parts["Transformer"])
    links = read_links(parts["Link"], buses)
    drawn = -loads.constant("sign") * loads.series("p_set")
    load_bus = loads.bus("bus", buses.names)
    fleet = read_fleet(parts, network, summed(drawn, load_bus, len(buses.names)))

    farms, uncertain = choose_agents(wanted, fleet, generators, loads)
    load_names = [loads.names[k] for k in np.flatnonzero(uncertain)]
    agents = make_agents(fleet, farms, load_names, load_bus[uncertain], drawn[:, uncertain], error)
    if agents.names:
        notes.append(
            f"SYNTHETIC: an agent's standard deviation is {100 * error:g}% of its forecast."
        )
    demand = summed(drawn * ~uncertain, load_bus, len(buses.names))
    fleet = with_spill(fleet, farms)
    largest = largest_power(fleet, agents, demand, links)
    fleet = finite_fleet(fleet, largest, generators, parts["StorageUnit"])
    if links:
        links = finite_links(links, largest, network, parts["Link"])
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


def read_fleet(parts: dict[str, Component], network: Network, demand: Floats) -> FleetTable:
    """The generators, the storage units and the stores, for all demand [T, B]."""
    buses = parts["Bus"]
    generators = read_generators(parts["Generator"], buses)
    stores = read_stores(parts["Store"], buses)
    # These are the plain signs of a price below zero. Ramps and congestion can cause one too.
    floors = np.maximum(generators.least, 0.0)
    surplus = summed(floors, generators.table["bus"].to_numpy(np.int64), len(buses.names)) - demand
    waste_can_pay = (
        (summed(surplus, network.island, network.island.max() + 1) > 0).any()
        or (np.fmin(generators.cost, generators.column("cost")) < 0).any()
        or (parts["Link"].series("marginal_cost") < 0).any()
        or (generators.column("total_min") > 0).any()
        or any(sense != "<=" for sense in parts["GlobalConstraint"].text("sense"))
    )
    units = read_storage_units(parts["StorageUnit"], buses, bool(waste_can_pay))
    return generators.followed_by(units, "StorageUnit").followed_by(stores, "Store")
