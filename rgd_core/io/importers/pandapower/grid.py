"""A pandapower network as a `Grid`, through the conversion that `rundcopp` itself uses."""

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.data.fleet import Links
from rgd_core.data.grid import CostFunction, Grid, Units
from rgd_core.data.network import Network
from rgd_core.errors import WARNING, InputError, some
from rgd_core.io.importers.pandapower import costs as pricing
from rgd_core.io.importers.pandapower.checks import (
    FLEXIBLE,
    flags,
    in_service,
    left_out,
    listed,
    numbers,
    refuse_faults,
)
from rgd_core.io.importers.pandapower.columns import TABLES
from rgd_core.io.importers.pandapower.costs import Element
from rgd_core.io.matpower import flow
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.costs import mean_slope
from rgd_core.io.matpower.table import Table

UNLIMITED = 1e8  # MW; pandapower writes 1e9 for no limit
UNRATED = 1e10  # MW, from which rundcopp takes a rating as none
_RATED = ("line", "trafo", "trafo3w")  # the branches that have a max_loading_percent


def as_grid(net: Any, fallback_name: str) -> Grid:
    """The part of the network that is supplied. `net` is a copy, and is changed."""
    refuse_faults(net)
    costs = pricing.read_costs(net)
    notes = [
        "The power flow is DC: no losses or voltages, and ratings are read as MW.",
        *left_out(net),
        *_fixed_power_notes(net),
    ]
    fixed = _pin_fixed_power(net, costs)
    converted, matrices = _convert(net)
    bus = Table("bus", np.real(matrices["bus"]), [])
    gen = Table("gen", np.real(matrices["gen"]), [])
    places = converted._pd2ppc_lookups["bus"][net.bus.index].tolist()
    position = {
        index: place
        for index, place, on in zip(net.bus.index, places, net.bus.in_service, strict=True)
        if on and 0 <= place < len(bus)
    }
    network = _network(converted, matrices, position)
    elements = _dispatched_elements(converted, matrices)
    default = pricing.FREE if len(net.poly_cost) + len(net.pwl_cost) else pricing.UNIT_PRICE
    units = _units(gen, elements, [costs.get(element, default) for element in elements])
    demand = bus["PD"] + _asymmetric_demand(net, position, len(bus))
    if not (finite := np.isfinite(demand + bus["GS"])).all():
        names = [network.buses[k] for k in np.flatnonzero(~finite)]
        raise InputError(f"bus {some(names)}: the elements there draw no finite power")
    figures = np.abs([*demand, *bus["GS"], *units.p_min, *units.p_max])
    links, link_notes = _links(net, position, ample=2 * figures[np.isfinite(figures)].sum())
    notes += _network_notes(net, network, position)
    notes += pricing.cost_warnings(net, costs, set(elements), fixed)
    injection = np.bincount(units.bus, np.nan_to_num(gen["PG"]), len(bus)) - demand - bus["GS"]
    fitness = np.where(bus["BUS_TYPE"] == NUMBER["REF"], flow.REFERENCE, flow.OTHER)
    return Grid(
        name=" ".join(str(net.name or fallback_name).split())[:100],
        network=network,
        units=units,
        demand=demand,
        shunt=bus["GS"],
        base_flow=flow.base_flow(network, injection, fitness, np.zeros(len(bus))),
        notes=tuple(notes),
        links=links,
        link_notes=tuple(link_notes),
    )


def _fixed_power(net: Any, name: str) -> Any:
    """MW of each row, were it not controllable. As in rundcopp, only an sgen's limits hold then."""
    power = numbers(net[name], "p_mw")
    if name == "sgen":
        power = power.clip(numbers(net.sgen, "min_p_mw"), numbers(net.sgen, "max_p_mw"))
    return power * numbers(net[name], "scaling")


def _is_fixed(net: Any, name: str) -> Any:
    return flags(net[name], "in_service") & ~flags(net[name], "controllable", FLEXIBLE[name])


def _fixed_power_notes(net: Any) -> Iterator[str]:
    stated = numbers(net.sgen, "p_mw") * numbers(net.sgen, "scaling")
    if (clipped := _is_fixed(net, "sgen") & (_fixed_power(net, "sgen") != stated)).any():
        yield f"As in rundcopp, p_mw is cut to min_p_mw or max_p_mw: {listed('sgen', clipped)}."
    if (scaled := _is_fixed(net, "gen") & (_fixed_power(net, "gen") != net.gen.p_mw)).any():
        yield (
            f"{WARNING}The scaling of a gen that is not controllable counts, as in a power flow, "
            f"where rundcopp ignores it: {listed('gen', scaled)}."
        )
    for name in ("asymmetric_load", "asymmetric_sgen"):
        if (marked := flags(net[name], "in_service")).any():
            yield (
                f"{WARNING}The scaling of p_a_mw + p_b_mw + p_c_mw counts, as in a power flow, "
                f"where rundcopp ignores it: {listed(name, marked)}."
            )


def _pin_fixed_power(net: Any, costs: dict[Element, CostFunction]) -> list[Element]:
    """Give a fixed gen, and whatever else is fixed and has a cost, a range of one point.

    Returns those others.
    """
    others = []
    for name, default in FLEXIBLE.items():
        table = net[name]
        priced = [k for (et, k), cost in costs.items() if et == name and cost.terms.any()]
        pinned = _is_fixed(net, name) & (table.index.isin(priced) | (name == "gen"))
        power = _fixed_power(net, name)
        flexible = flags(table, "controllable", default)
        net[name] = table.assign(
            controllable=flexible | pinned,
            # What is fixed needs no limits now, and what is idle must add 0 MW, never NaN.
            p_mw=power.where(_is_fixed(net, name), numbers(table, "p_mw")).fillna(0.0),
            scaling=1.0,
            min_p_mw=power.where(pinned, numbers(table, "min_p_mw").where(flexible)),
            max_p_mw=power.where(pinned, numbers(table, "max_p_mw").where(flexible)),
        )
        others += [(name, index) for index in table.index[pinned] if name != "gen"]
    return others


def _convert(net: Any) -> tuple[Any, dict[str, Any]]:
    """A network of the modelled tables alone, and its matrices under the options of rundcopp."""
    pandapower = import_module("pandapower")
    converted = pandapower.create_empty_network(sn_mva=net.sn_mva, add_stdtypes=False)
    # Networks from before pandapower 3 have their taps' impedances in `characteristic`.
    for name in {*TABLES, "characteristic"} & net.keys() - {"poly_cost", "pwl_cost", "dcline"}:
        idle_rows_count = name in ("bus", "line", "trafo", "trafo3w")  # as switches name them
        converted[name] = (net[name] if idle_rows_count else in_service(net[name])).copy()
    # pandapower can fail on these limits of voltage, which no DC flow depends on.
    converted.ext_grid = converted.ext_grid.drop(columns="controllable", errors="ignore")
    converted.gen = converted.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    slacks = [*converted.ext_grid.bus, *converted.gen.bus[flags(converted.gen, "slack")]]
    if not in_service(net.bus).index.isin(slacks).any():
        raise InputError("no ext_grid, and no gen with slack set, is in_service with its bus")
    parameters = inspect.signature(pandapower.rundcopp).parameters
    options = ("check_connectivity", "switch_rx_ratio", "trafo3w_losses")
    import_module("pandapower.auxiliary")._init_rundcopp_options(
        converted, delta=0.0, **{key: parameters[key].default for key in options}
    )
    _, matrices = import_module("pandapower.pd2ppc")._pd2ppc(converted)
    for kind, key, most in (
        ("branches", "branch", limits.LINES),
        ("units", "gen", limits.GENERATORS),
    ):
        if len(matrices[key]) > most:
            raise InputError(f"has {len(matrices[key]):,} {kind}, and the limit is {most:,}")
    return converted, matrices


def _network(converted: Any, matrices: dict[str, Any], position: dict[int, int]) -> Network:
    branch = Table("branch", np.real(matrices["branch"]), [])
    every = [
        n for key in converted._pd2ppc_lookups["branch"] for n in _branch_names(converted, key)
    ]
    names = np.array(every, dtype=str)[matrices["internal"]["branch_is"]]
    reactance = branch["BR_X"] * np.where(branch["TAP"] == 0, 1, branch["TAP"])
    if not (finite := np.isfinite(reactance + branch["SHIFT"])).all():
        cause = "its impedance, voltages and taps give no finite reactance and angle"
        raise InputError(f"{some(names[~finite].tolist())}: {cause}")
    first = {place: str(index) for index, place in reversed(position.items())}
    rating = branch["RATE_A"]
    return Network(
        buses=tuple(first.get(k, f"inner {k}") for k in range(len(matrices["bus"]))),
        lines=tuple(names.tolist()),
        from_bus=branch["F_BUS"].astype(np.int64),
        to_bus=branch["T_BUS"].astype(np.int64),
        reactance=reactance,
        limit=np.where((rating > 0) & (rating < UNRATED), rating, np.inf),
        shift=np.radians(branch["SHIFT"]) * matrices["baseMVA"],
    )


def _branch_names(net: Any, table: str) -> list[str]:
    if table == "trafo3w":
        return [f"trafo3w {k} {side}" for side in ("hv", "mv", "lv") for k in net[table].index]
    index = net.switch.index[net._impedance_bb_switches] if table == "switch" else net[table].index
    return [f"{table} {k}" for k in index]


def _network_notes(net: Any, network: Network, position: dict[int, int]) -> Iterator[str]:
    lines = zip(network.lines, network.limit, strict=True)
    if unrated := [name for name, limit in lines if np.isinf(limit) and name.split()[0] in _RATED]:
        yield (
            f"{WARNING}Lines and transformers with no max_loading_percent have no limit, as in "
            f"pandapower, nor have those where it, max_i_ka or df is 0 or empty: {some(unrated)}."
        )
    if cut := [index for index in in_service(net.bus).index if index not in position]:
        text = "Buses that no external grid or slack generator supplies are left out"
        yield f"{WARNING}{text}: {some(cut)}."
    if joined := len(position) - len(set(position.values())):
        yield f"Buses that a closed switch joins to one with a lower index: {joined}."
    voltages = net.bus.vn_kv[list(position)].groupby(position).transform("nunique")
    if (voltages > 1).any():
        text = "Buses of different vn_kv that a closed switch joins all take that of one of them"
        yield f"{WARNING}{text}: {listed('bus', voltages > 1)}."
    if shifters := np.count_nonzero(network.shift):
        yield f"Transformers that shift the phase, held at their angle: {shifters}."
    if network.island.any():
        yield f"Islands, each of which balances alone: {network.island.max() + 1}."


def _dispatched_elements(converted: Any, matrices: dict[str, Any]) -> list[Element]:
    """What each row of the matrix of generators stands for."""
    elements = []
    for key in converted._gen_order:
        name = key.removesuffix("_controllable")
        elements += [(name, index) for index in converted[name].index[converted._is_elements[key]]]
    return [elements[row] for row in np.flatnonzero(matrices["internal"]["gen_is"])]


def _units(gen: Table, elements: list[Element], functions: list[CostFunction]) -> Units:
    p_min = np.where(gen["PMIN"] > -UNLIMITED, gen["PMIN"].round(8), -np.inf) + 0.0
    p_max = np.where(gen["PMAX"] < UNLIMITED, gen["PMAX"].round(8), np.inf) + 0.0
    slopes = [mean_slope(*unit)[0] for unit in zip(functions, p_min, p_max, strict=True)]
    bus: Ints = gen["GEN_BUS"].astype(np.int64)
    names = tuple(map(pricing.label, elements))
    return Units(names, bus, p_min, p_max, np.array(slopes, dtype=float), tuple(functions))


def _asymmetric_demand(net: Any, position: dict[int, int], size: int) -> Floats:
    demand = np.zeros(size)
    for name, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for row in in_service(net[name]).itertuples():
            if row.bus in position:
                power = (row.p_a_mw + row.p_b_mw + row.p_c_mw) * row.scaling
                demand[position[row.bus]] += sign * power
    return demand


def _links(net: Any, position: dict[int, int], ample: float) -> tuple[Links | None, list[str]]:
    """As in pandapower, a DC line runs from `from_bus` if p_mw is positive, and else towards it."""
    table = in_service(net.dcline)
    start = table.from_bus.map(position)
    end = table.to_bus.map(position)
    supplied = start.notna() & end.notna()
    kept = supplied & (start != end)
    forward = numbers(table, "p_mw") > 0
    least = numbers(table, "min_p_mw").fillna(0.0).clip(lower=-ample)
    unlimited = ~(numbers(table, "max_p_mw") < UNLIMITED)
    most = numbers(table, "max_p_mw").mask(unlimited, least.clip(lower=0) + ample)
    warned = {
        "A DC line whose from_bus or to_bus is not in_service or not supplied is left out, where "
        "rundcopp may keep its other end": ~supplied,
        "As in rundcopp, a DC line with a p_mw of 0 carries power only from to_bus to from_bus": (
            kept & ~forward & ~(numbers(table, "p_mw") < 0) & (least >= 0)
        ),
        "The min_p_mw of a DC line counts, where rundcopp ignores it": kept & (least != 0),
        f"A DC line with no max_p_mw may carry {ample:g} MW": kept & unlimited,
    }
    notes = [f"{WARNING}{what}: {listed('dcline', m)}." for what, m in warned.items() if m.any()]
    if not kept.any():
        return None, notes
    if kept.sum() > limits.LINKS:
        raise InputError(f"dcline: has {kept.sum():,} rows, and the limit is {limits.LINKS:,}")
    low = least.where(forward, -most)[kept].to_numpy() + 0.0
    high = most.where(forward, -least)[kept].to_numpy() + 0.0
    limit = np.maximum(-low, high)
    links = Links(
        names=tuple(f"dcline {index}" for index in table.index[kept]),
        from_bus=start[kept].to_numpy(np.int64),
        to_bus=end[kept].to_numpy(np.int64),
        limit=limit,
        min=np.where(low > -limit, low, -np.inf),
        max=np.where(high < limit, high, np.inf),
    )
    return links, [f"DC lines, taken as links: {len(limit)}.", *notes]
