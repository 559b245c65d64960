"""Random pandapower networks over every input attribute, and their cost by pandapower's solver."""

import copy
import inspect
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from random import Random

import numpy as np
import pandapower as pp
import pandas as pd

CONSUMERS = ("load", "storage")
# The tables that rundcopp does not solve, and for which a warning is required.
UNSOLVED = "bus_dc line_dc load_dc source_dc vsc vsc_stacked vsc_bipolar tcsc controller"


@cache
def attributes():
    """The type and the choices of each column in pandapower's tables, schemas and functions."""
    columns = {}
    for name, table in pp.create_empty_network().items():
        if not isinstance(table, pd.DataFrame) or name.startswith(("res_", "_")):
            continue
        columns |= {(name, column): (str(dtype), None) for column, dtype in table.dtypes.items()}
        if find_spec(module := f"pandapower.network_schema.{name}"):
            for column, rule in getattr(import_module(module), f"{name}_schema").columns.items():
                choices = [c.statistics["allowed_values"] for c in rule.checks if c.name == "isin"]
                columns[name, column] = (str(rule.dtype), choices[0] if choices else None)
        function = f"create_{name.replace('trafo', 'transformer')}"
        create = getattr(pp, f"{function}_from_parameters", getattr(pp, function, None))
        for parameter in inspect.signature(create).parameters.values() if create else ():
            if isinstance(parameter.default, float):
                columns.setdefault((name, parameter.name), ("float", None))
    return columns


@cache
def _base():
    """Two meshed voltage levels, with an element or more of each kind. Some indices have gaps."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 4, 220, index=[0, 2, 3, 7])
    pp.create_buses(net, 4, 110, index=[10, 11, 12, 14])
    pp.create_bus(net, 20, index=20)
    for start, end in [(0, 2), (2, 3), (0, 3), (3, 7), (0, 7), (10, 11), (11, 12), (10, 12)]:
        pp.create_line_from_parameters(
            net, start, end, 30, 0.05, 0.4, 9, 0.4, max_loading_percent=90
        )
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 1, "tap_min": -9, "tap_max": 9}
    taps |= {"tap_step_percent": 1.5, "tap_step_degree": 0, "tap_changer_type": "Ratio"}
    second = {key.replace("tap_", "tap2_"): value for key, value in taps.items()}
    for high, low in [(2, 10), (7, 12)]:
        pp.create_transformer_from_parameters(
            net,
            high,
            low,
            90,
            220,
            110,
            0.3,
            12,
            40,
            0.1,
            max_loading_percent=100,
            **taps,
            **second,
        )
    pp.create_transformer3w_from_parameters(
        *(net, 3, 11, 20, 220, 110, 20, 90, 70, 40, 11, 12, 14, 0.3, 0.3, 0.3, 30, 0.1),
        max_loading_percent=100,
        **taps,
    )
    net.trafo_characteristic_table = pd.DataFrame(
        {
            "id_characteristic": 0,
            "step": step,
            "voltage_ratio": 1 + step / 90,
            "angle_deg": step / 4,
        }
        | {f"vk{side}_percent": 12 + step / 5 for side in ("", "_hv", "_mv", "_lv")}
        | {f"vkr{side}_percent": 0.3 for side in ("", "_hv", "_mv", "_lv")}
        for step in range(-3, 4)
    )
    net.shunt_characteristic_table = pd.DataFrame(
        {"id_characteristic": 0, "step": step, "p_mw": step**2 / 2, "q_mvar": 1.0}
        for step in range(4)
    )
    pp.create_impedance(net, 2, 7, 0.01, 0.1, 80)
    pp.create_switch(net, 12, 14, "b")
    pp.create_switch(net, 0, 0, "l")
    pp.create_switch(net, 10, 0, "t")
    pp.create_ext_grid(net, 0, min_p_mw=-40, max_p_mw=400)
    pp.create_gen(net, 7, 20, min_p_mw=5, max_p_mw=90, controllable=True, index=2)
    pp.create_gen(net, 11, 20, min_p_mw=0, max_p_mw=200, controllable=True, index=5)
    pp.create_sgen(net, 3, 15, min_p_mw=0, max_p_mw=20, controllable=False)
    pp.create_sgen(net, 14, 10, min_p_mw=0, max_p_mw=30, controllable=True)
    pp.create_load(net, 10, 10, min_p_mw=5, max_p_mw=40, controllable=True)
    for bus, power in [(3, 70), (10, 50), (14, 90), (20, 15)]:
        pp.create_load(net, bus, power, controllable=False, min_p_mw=0, max_p_mw=power)
    pp.create_storage(
        net, 2, 5, np.nan, min_e_mwh=np.nan, min_p_mw=-20, max_p_mw=20, controllable=True
    )
    pp.create_motor(net, 20, 4, 0.9)
    pp.create_shunt(net, 11, 5, p_mw=1)
    pp.create_ward(net, 2, 3, 1, 1, 1)
    pp.create_xward(net, 12, 2, 1, 1, 1, 1, 9, 1)
    pp.create_dcline(net, 0, 12, 10, 0, 0, 1, 1, max_p_mw=25)
    for name in ("trafo", "trafo3w", "shunt"):
        net[name]["id_characteristic_table"] = pd.array([0] * len(net[name]), dtype="Int64")
    return net


def _segments(random):
    breaks = sorted(random.sample(range(-20, 90, 5), random.randint(2, 4)))
    prices = sorted(random.uniform(5, 70) for _ in breaks[1:])
    return [list(segment) for segment in zip(breaks, breaks[1:], prices, strict=False)]


def _add_row(net, name):
    """Of a table that the base network leaves empty."""
    if name.startswith("asymmetric"):
        getattr(pp, f"create_{name}")(net, 10, 1.0, 2.0, 3.0)
    elif name == "svc":
        pp.create_svc(net, 10, 1, -10, 1, 140)
    elif name == "ssc":
        pp.create_ssc(net, 10, 0.1, 5)
    elif name == "pwl_cost":
        pp.create_pwl_cost(net, 0, "storage", [[-20, 0, -60], [0, 20, -20]])
    else:
        neutral = {"b": True, "f": 1.0, "i": 0, "u": 0}
        row = {column: neutral.get(dtype.kind) for column, dtype in net[name].dtypes.items()}
        net[name] = pd.DataFrame([row])


def _value(random, net, name, column, old):
    """Something else than `old`, mostly of a size that leaves the network feasible."""
    dtype, choices = attributes()[name, column]
    if column.endswith("bus") and name != "switch" and old in net.bus.index:
        return random.choice(net.bus.index[net.bus.vn_kv == net.bus.vn_kv[old]])
    if (name, column) == ("switch", "element") and old in (10, 11, 14):  # one between buses
        return random.choice([10, 11])
    special = {
        "points": lambda: _segments(random),
        "power_type": lambda: "q",
        "et": lambda: random.choice(
            "bl" if name == "switch" else ["sgen", "load", "dcline", "gen"]
        ),
        "element": lambda: random.choice([0, 1, 2]),
        "bus": lambda: old,
        "parallel": lambda: 2,
        "df": lambda: random.uniform(0.5, 1),
        "step": lambda: random.randint(0, 3),
        "tap_pos": lambda: random.randint(-3, 3),
        "id_characteristic_table": lambda: random.choice([0, None]),
        "cp0_eur": lambda: random.uniform(10, 300),
        "cp2_eur_per_mw2": lambda: random.uniform(0.01, 0.2),
        "min_p_mw": lambda: random.choice([np.nan, -10, 0, 8, 18]),
        "max_p_mw": lambda: random.choice([np.nan, 10, 35, 300]),
        "p_mw": lambda: random.choice([0, -8, 12, 33]),
        "max_loading_percent": lambda: random.choice([np.nan, 0, 40, 60, 120]),
    }
    if column in special:
        return special[column]()
    if choices:
        return random.choice([choice for choice in choices if choice != old] or choices)
    if "bool" in dtype.lower():
        return pd.isna(old) or not old
    if "int" in dtype.lower():
        return random.randint(0, 2)
    if "float" in dtype.lower():
        if pd.isna(old) or not old:
            return random.uniform(0.1, 0.9 if "ratio" in column else 4)
        return old * random.uniform(*((0.95, 1.05) if column.startswith("vn_") else (0.6, 1.4)))
    return "text"


def random_network(seed, chosen):
    """A network whose `chosen` attributes are changed, each in one row."""
    random, net = Random(seed), copy.deepcopy(_base())
    net.line["max_i_ka"] = [random.uniform(0.15, 0.5) for _ in net.line.index]
    piecewise = random.random() < 0.4
    priced = [("ext_grid", 0), ("gen", 2), ("gen", 5), ("sgen", 1), ("load", 0)]
    priced += [("sgen", 0), ("load", 2)] * (random.random() < 0.15)
    for name, index in priced * (random.random() < 0.97):
        if piecewise and random.random() < 0.4:
            points = _segments(random)
            if name in CONSUMERS:
                points = [[low, high, price - 80] for low, high, price in points]
            pp.create_pwl_cost(net, index, name, points)
        else:
            price = random.uniform(5, 70)
            pp.create_poly_cost(net, index, name, -price if name in CONSUMERS else price)
    for name, column in chosen:
        if not len(net[name]):
            _add_row(net, name)
        index = random.choice(net[name].index)
        values = net[name][column].to_dict() if column in net[name] else {}
        values[index] = _value(random, net, name, column, values.get(index))
        dtype = attributes()[name, column][0].lower()
        empty = False if "bool" in dtype else np.nan if "float" in dtype else None
        empty = 0.5 if "leakage" in column else empty
        net[name][column] = pd.Series(
            [values.get(k, empty) for k in net[name].index], net[name].index
        )
    return net


def rundcopp(net):
    """The solved copy, or None if pandapower fails."""
    net = copy.deepcopy(net)
    for name in UNSOLVED.split():
        net[name] = net[name].iloc[:0]
    try:
        pp.rundcopp(net)
    except Exception:
        return None
    return net


def _stated_cost(row, power):
    if "points" not in row:
        return row.cp0_eur + row.cp1_eur_per_mw * power + row.cp2_eur_per_mw2 * power**2
    cost = row.points[0][2] * power
    for (*_, before), (start, _, price) in pairwise(row.points):
        cost += (price - before) * max(power - start, 0)
    return cost


def cost_by_tables(net):
    """The least cost as the tables state it, or None.

    rundcopp solves a network of the plainest elements, with no cost but linear and quadratic ones:
    a piecewise curve is an sgen for each segment. The tables' costs are then summed here.
    """
    plain = copy.deepcopy(net)
    for name in [
        *UNSOLVED.split(),
        "svc",
        "ssc",
        "poly_cost",
        "pwl_cost",
        "dcline",
        "sgen",
        "load",
        "storage",
    ]:
        plain[name] = plain[name].iloc[:0]
    plain.ext_grid = plain.ext_grid.drop(columns="controllable").assign(min_p_mw=0.0, max_p_mw=0.0)
    plain.gen = plain.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    plain.gen = plain.gen.assign(controllable=True, min_p_mw=0.0, max_p_mw=0.0)
    supplied = set(net.bus.index[net.bus.in_service]) - _unsupplied(plain)
    for name, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for row in net[name][net[name].in_service].itertuples():
            pp.create_load(
                plain, row.bus, sign * row.scaling * (row.p_a_mw + row.p_b_mw + row.p_c_mw)
            )
    for row in net.dcline[net.dcline.in_service].itertuples():
        if {row.from_bus, row.to_bus} <= supplied:
            ends = (row.from_bus, row.to_bus) if row.p_mw > 0 else (row.to_bus, row.from_bus)
            least = np.nan_to_num(getattr(row, "min_p_mw", 0))
            pp.create_loads(plain, ends, [least, -least])
            pp.create_dcline(plain, *ends, 1, 0, 0, 1, 1, max_p_mw=row.max_p_mw - least)
    rows = [row for _, row in net.poly_cost.iterrows()]
    rows += [row for _, row in net.pwl_cost.iterrows() if row.power_type == "p"]
    costs = {(row.et, row.element): row for row in rows}
    parts = {}
    for name in ("ext_grid", "gen", "sgen", *CONSUMERS):
        for index, row in net[name].iterrows():
            if row.in_service and row.bus in supplied:
                parts[name, index] = _add_parts(plain, name, row, costs.get((name, index)))
    if not len(net.poly_cost) + len(net.pwl_cost):
        plain.poly_cost["cp1_eur_per_mw"] = 1.0
    if (solved := rundcopp(plain)) is None:
        return None
    if not len(net.poly_cost) + len(net.pwl_cost):
        paid = [fixed for (name, _), (fixed, sgens) in parts.items() if sgens or name == "gen"]
        return solved.res_cost + sum(paid)
    total = 0.0
    for element, (fixed, sgens) in parts.items():
        if element in costs:
            output = fixed + solved.res_sgen.p_mw[sgens].sum()
            total += _stated_cost(costs[element], -output if element[0] in CONSUMERS else output)
    return total


def _unsupplied(net):
    graph = pp.topology.create_nxgraph(net)
    return pp.topology.unsupplied_buses(net, graph) & set(net.bus.index)


def _add_parts(plain, name, row, cost):
    """An element as a fixed output and sgens on top of it, which it returns."""
    sign = -1 if name in CONSUMERS else 1
    if name != "ext_grid" and not row.controllable:
        limits = np.nan_to_num([row.min_p_mw, -row.max_p_mw], nan=-np.inf) * [1, -1]
        power = sign * row.scaling * (np.clip(row.p_mw, *limits) if name == "sgen" else row.p_mw)
        pp.create_load(plain, row.bus, -power)
        return power, []
    far = 3000  # MW, beyond any flow in these networks
    low, high = sorted(sign * np.nan_to_num([row.min_p_mw, -row.max_p_mw], nan=-far) * [1, -1])
    is_piecewise = cost is not None and "points" in cost
    breaks = [sign * segment[0] for segment in cost.points[1:]] if is_piecewise else []
    ends = sorted([low, high, *(power for power in breaks if low < power < high)])
    pp.create_load(plain, row.bus, -low)
    sgens = []
    for start, end in pairwise(ends):
        sgens.append(
            pp.create_sgen(plain, row.bus, 0, min_p_mw=0, max_p_mw=end - start, controllable=True)
        )
        square = 0 if cost is None or is_piecewise else cost.cp2_eur_per_mw2
        rise = (
            0 if cost is None else _stated_cost(cost, sign * end) - _stated_cost(cost, sign * start)
        )
        slope = rise / (end - start or 1) - square * (end - start)
        pp.create_poly_cost(plain, sgens[-1], "sgen", slope, cp2_eur_per_mw2=square)
    return low, sgens
