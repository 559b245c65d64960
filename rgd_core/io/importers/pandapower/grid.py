"""A pandapower network as a `Grid`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.data.fleet import Links
from rgd_core.data.grid import CostFunction, Grid, Units
from rgd_core.data.network import Network
from rgd_core.errors import WARNING, InputError, some
from rgd_core.io.importers.libraries import case_name
from rgd_core.io.importers.pandapower import costs as pricing
from rgd_core.io.importers.pandapower.checks import refuse_faults
from rgd_core.io.importers.pandapower.conversion import Conversion, convert
from rgd_core.io.importers.pandapower.costs import Element
from rgd_core.io.importers.pandapower.fixed_power import (
    asymmetric_demand,
    fixed_power_notes,
    pin_fixed_power,
)
from rgd_core.io.importers.pandapower.left_out import left_out
from rgd_core.io.importers.pandapower.tables import in_service, listed, numbers
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.costs import linearised
from rgd_core.io.matpower.dc_lines import links_within
from rgd_core.io.matpower.flow import SlackRank, base_flow

_UNLIMITED = 1e8  # MW; pandapower writes 1e9 for no limit
_UNRATED = 1e10  # MW, from which rundcopp takes a rating as none
_LIMIT_DECIMALS = 8  # of MW; the conversion may add rounding beyond these
_RATED = ("line", "trafo", "trafo3w")  # the branches that have a max_loading_percent


def as_grid(net: Any, fallback_name: str) -> Grid:
    """The part of the network that is supplied. `net` is a copy, and is changed."""
    refuse_faults(net)
    costs = pricing.read_costs(net)
    notes = [
        "The power flow is DC: no losses or voltages, and ratings are read as MW.",
        *left_out(net),
        *fixed_power_notes(net),
    ]
    pinned = pin_fixed_power(net, costs)
    conversion = convert(net)
    network = _network(conversion)
    default_cost = pricing.FREE if pricing.has_costs(net) else pricing.UNIT_PRICE
    units = _units(conversion, costs, default_cost)

    bus = conversion.bus
    demand = bus["PD"] + asymmetric_demand(net, conversion.position, len(bus))
    shunt = bus["GS"]
    if faulty := [network.buses[k] for k in np.flatnonzero(~np.isfinite(demand + shunt))]:
        raise InputError(f"bus {some(faulty)}: the elements there draw no finite power")
    powers = np.abs([*demand, *shunt, *units.p_min, *units.p_max])
    stand_in = 2 * powers[np.isfinite(powers)].sum()
    links, link_notes = _links(net, conversion.position, stand_in)
    notes += _network_notes(net, network, conversion)
    notes += pricing.cost_warnings(net, costs, set(conversion.units), pinned)

    output = np.bincount(units.bus, np.nan_to_num(conversion.gen["PG"]), len(bus))
    slack_rank = np.where(bus["BUS_TYPE"] == NUMBER["REF"], SlackRank.REFERENCE, SlackRank.OTHER)
    return Grid(
        name=case_name(net.name or fallback_name),
        network=network,
        units=units,
        demand=demand,
        shunt=shunt,
        base_flow=base_flow(network, output - demand - shunt, slack_rank, np.zeros(len(bus))),
        notes=tuple(notes),
        links=links,
        link_notes=tuple(link_notes),
    )


def _network(conversion: Conversion) -> Network:
    branch = conversion.branch
    names = tuple(name for _, name in conversion.branches)
    reactance = branch["BR_X"] * np.where(branch["TAP"] == 0, 1, branch["TAP"])
    if faulty := [names[k] for k in np.flatnonzero(~np.isfinite(reactance + branch["SHIFT"]))]:
        cause = "its impedance, voltages and taps give no finite reactance and angle"
        raise InputError(f"{some(faulty)}: {cause}")
    # Buses that closed switches join share a row, which takes the name of the first.
    bus_names: dict[int, str] = {}
    for index, row in conversion.position.items():
        bus_names.setdefault(row, str(index))
    rating = branch["RATE_A"]
    return Network(
        buses=tuple(bus_names.get(row, f"inner {row}") for row in range(len(conversion.bus))),
        lines=names,
        from_bus=branch["F_BUS"].astype(np.int64),
        to_bus=branch["T_BUS"].astype(np.int64),
        reactance=reactance,
        limit=np.where((rating > 0) & (rating < _UNRATED), rating, np.inf),
        shift=np.radians(branch["SHIFT"]) * conversion.base_mva,
    )


def _network_notes(net: Any, network: Network, conversion: Conversion) -> Iterator[str]:
    position = conversion.position
    unlimited = (conversion.branches[k] for k in np.flatnonzero(np.isinf(network.limit)))
    if unrated := [name for table, name in unlimited if table in _RATED]:
        yield (
            f"{WARNING}Lines and transformers with no max_loading_percent have no limit, as in "
            f"pandapower, nor have those where it, max_i_ka or df is 0 or empty: {some(unrated)}."
        )
    if unsupplied := [index for index in in_service(net.bus).index if index not in position]:
        text = "Buses that no external grid or slack generator supplies are left out"
        yield f"{WARNING}{text}: {some(unsupplied)}."
    if joined := len(position) - len(set(position.values())):
        yield f"Buses that a closed switch joins to one with a lower index: {joined}."
    mixed = net.bus.vn_kv[list(position)].groupby(position).transform("nunique") > 1
    if mixed.any():
        text = "Buses of different vn_kv that a closed switch joins all take that of one of them"
        yield f"{WARNING}{text}: {listed('bus', mixed)}."
    if shifters := np.count_nonzero(network.shift):
        yield f"Transformers that shift the phase, held at their angle: {shifters}."
    if network.island.any():
        yield f"Islands, each of which balances alone: {network.island.max() + 1}."


def _units(
    conversion: Conversion, costs: dict[Element, CostFunction], default_cost: CostFunction
) -> Units:
    gen = conversion.gen
    # Adding 0 turns −0 into 0.
    p_min = np.where(gen["PMIN"] > -_UNLIMITED, gen["PMIN"].round(_LIMIT_DECIMALS), -np.inf) + 0.0
    p_max = np.where(gen["PMAX"] < _UNLIMITED, gen["PMAX"].round(_LIMIT_DECIMALS), np.inf) + 0.0
    functions = tuple(costs.get(element, default_cost) for element in conversion.units)
    slopes = [
        linearised(function, low, high).mean_slope
        for function, low, high in zip(functions, p_min, p_max, strict=True)
    ]
    return Units(
        names=tuple(map(pricing.label, conversion.units)),
        bus=gen["GEN_BUS"].astype(np.int64),
        p_min=p_min,
        p_max=p_max,
        cost=np.array(slopes, dtype=float),
        functions=functions,
    )


def _links(net: Any, position: dict[int, int], stand_in: float) -> tuple[Links | None, list[str]]:
    """The DC lines and their notes. `stand_in` MW takes the place of an absent limit.

    As in pandapower, a DC line runs from `from_bus` if p_mw is positive, and else towards it.
    """
    table = in_service(net.dcline)
    start = table.from_bus.map(position)
    end = table.to_bus.map(position)
    supplied = start.notna() & end.notna()
    kept = supplied & (start != end)
    forward = numbers(table, "p_mw") > 0
    backward = numbers(table, "p_mw") < 0
    least = numbers(table, "min_p_mw").fillna(0.0).clip(lower=-stand_in)
    unlimited = ~(numbers(table, "max_p_mw") < _UNLIMITED)
    most = numbers(table, "max_p_mw").mask(unlimited, least.clip(lower=0) + stand_in)
    warned = {
        "A DC line whose from_bus or to_bus is not in_service or not supplied is left out, where "
        "rundcopp may keep its other end": ~supplied,
        "As in rundcopp, a DC line with a p_mw of 0 carries power only from to_bus to from_bus": (
            kept & ~forward & ~backward & (least >= 0)
        ),
        "The min_p_mw of a DC line counts, where rundcopp ignores it": kept & (least != 0),
        f"A DC line with no max_p_mw may carry {stand_in:g} MW": kept & unlimited,
    }
    notes = [
        f"{WARNING}{what}: {listed('dcline', rows)}." for what, rows in warned.items() if rows.any()
    ]
    if not kept.any():
        return None, notes
    if kept.sum() > limits.LINKS:
        raise InputError(f"dcline: has {kept.sum():,} rows, and the limit is {limits.LINKS:,}")
    links = links_within(
        names=(f"dcline {index}" for index in table.index[kept]),
        from_bus=start[kept].to_numpy(np.int64),
        to_bus=end[kept].to_numpy(np.int64),
        least=least.where(forward, -most)[kept].to_numpy() + 0.0,
        most=most.where(forward, -least)[kept].to_numpy() + 0.0,
    )
    return links, [f"DC lines, taken as links: {len(links.names)}.", *notes]
