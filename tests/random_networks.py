"""Seeded PyPSA networks, with any of the inputs in PyPSA's own tables changed."""

import math
from copy import deepcopy
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pypsa

SNAPSHOTS = 5
LINE_TYPE, TRANSFORMER_TYPE = "Al/St 240/40 4-bundle 380.0", "160 MVA 380/110 kV"
TYPE_USERS = {"LineType": ("Line", "1"), "TransformerType": ("Transformer", "s")}
INF = math.inf


@cache
def _plain_network(seed):
    rng, n = np.random.default_rng(seed), pypsa.Network()
    hours = [1.0, 0.25, 3.0][seed % 3]
    n.set_snapshots(pd.date_range("2024-05-01", periods=SNAPSHOTS, freq=f"{round(60 * hours)}min"))
    n.snapshot_weightings *= hours

    def series(low, high):
        return pd.Series(rng.uniform(low, high, SNAPSHOTS), n.snapshots)

    n.add("Carrier", ["gas", "coal", "wind", "water"], co2_emissions=[0.2, 0.35, 0, 0])
    n.add("Bus", list("abcde"), v_nom=[380, 380, 380, 110, 110])
    ends = {"bus0": list("abcd"), "bus1": list("bcae")}
    sizes = {
        "x": rng.uniform(5, 30, 4),
        "r": rng.uniform(1, 3, 4),
        "s_nom": rng.uniform(50, 110, 4),
    }
    n.add("Line", list("1234"), **ends, **sizes, length=60)
    ends = {"bus0": list("bc"), "bus1": list("de")}
    n.add("Transformer", list("st"), **ends, x=0.1, r=0.01, s_nom=90)
    n.add("Link", "cable", bus0="a", bus1="e", p_nom=25, p_min_pu=-1)
    n.add("ShuntImpedance", "coil", bus="d")
    n.add("Shape", "border")
    n.add("Load", "town", bus="d", p_set=series(40, 240))
    n.add("Load", "works", bus="c", p_set=45)
    n.add("Generator", "wind", bus="a", carrier="wind", p_nom=260, p_max_pu=series(0, 1))
    plant = {"p_nom": 100, "marginal_cost": 20, "efficiency": 0.4}
    n.add("Generator", "coal", bus="b", carrier="coal", **plant)
    plant = {"committable": True, "p_min_pu": 0.5, "start_up_cost": 200 * hours, "p_nom": 120}
    n.add("Generator", "gas", bus="e", carrier="gas", marginal_cost=30, stand_by_cost=80, **plant)
    n.generators.loc["gas", "up_time_before"] = seed % 2
    n.add("Generator", ["oil", "shed"], bus=list("cd"), p_nom=400, marginal_cost=[90, 300])
    level = {"state_of_charge_initial": 10 * hours, "max_hours": 2 * hours}
    n.add("StorageUnit", "pump", bus="d", carrier="water", p_nom=25, **level)
    n.add("Store", "tank", bus="c", e_nom=40 * hours, e_initial=9 * hours)
    n.add("GlobalConstraint", "co2", sense="<=", constant=rng.uniform(150, 300) * hours)
    limit = {"type": "operational_limit", "carrier_attribute": "coal", "constant": 250 * hours}
    n.add("GlobalConstraint", "mine", sense="<=", **limit)
    return n


class Change(NamedTuple):
    """An input of one element: a value, a list with one for each snapshot, or a curve's points."""

    kind: str
    key: str
    element: str
    value: object


def network_with(seed, changes):
    """One of a dozen networks that have every kind of component and import with no warning."""
    n = deepcopy(_plain_network(seed % 12))
    # PyPSA adds no curve to an element that is extendable already.
    curves_first = sorted(changes, key=lambda change: not isinstance(change.value, dict))
    for kind, key, element, value in curves_first:
        part = n.components[kind]
        if kind in TYPE_USERS:
            user, name = TYPE_USERS[kind]
            n.components[user].static.loc[name, "type"] = element
        if element not in part.static.index:
            n.add(kind, element, bus0="a", bus1="c", p_nom=10)
        if isinstance(value, dict):
            static = part.static.loc[element, part.static.columns.isin(_inputs(part))].drop(key)
            series = {k: v[element] for k, v in part.dynamic.items() if element in v and k != key}
            n.add(kind, element, overwrite=True, **static.to_dict() | series | {key: value})
        elif isinstance(value, list):
            part.dynamic[key][element] = np.array(value, float)
        else:
            part.static.loc[element, key] = value
            if key in part.dynamic:
                part.dynamic[key] = part.dynamic[key].drop(columns=element, errors="ignore")
    return n


def _inputs(part):
    defaults = part.defaults
    return list(defaults.index[defaults["status"].str.strip() != "Output"].drop("name", "ignore"))


@cache
def inputs():
    """Every (component, attribute) of the installed PyPSA's tables."""
    parts = pypsa.Network().components.values()
    return [(part.name, key) for part in parts for key in _inputs(part)]


# Values that are likely to move the cost. Any other attribute gets one from its type and default.
VALUES = {
    **dict.fromkeys(("bus", "bus0", "bus1"), tuple("abcde")),
    **dict.fromkeys(("p_nom", "s_nom", "e_nom"), (0, 30, 60, 240, INF)),
    **dict.fromkeys(("p_nom_mod", "s_nom_mod", "e_nom_mod"), (20, 30, 40, 60, 120, 7)),
    **dict.fromkeys(("p_nom_set", "s_nom_set", "e_nom_set"), (60, 120)),
    **dict.fromkeys(("p_min_pu", "e_min_pu"), (-1.2, -0.5, -0.1, 0, 0.1, 0.3)),
    **dict.fromkeys(("p_max_pu", "e_max_pu", "s_max_pu"), (0, 0.4, 0.7, 1.3)),
    **dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set"), (0, 2, -3, 20, 70)),
    **dict.fromkeys(("efficiency", "efficiency_store", "efficiency_dispatch"), (0.5, 0.92, 1, 1.1)),
    **dict.fromkeys(("e_initial", "state_of_charge_initial"), (0, 3, 12, 500)),
    **dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), (0, 0.1, 0.3, 0.6)),
    **dict.fromkeys(("ramp_limit_start_up", "ramp_limit_shut_down"), (0.3, 0.55, 0.7, 1.2)),
    **dict.fromkeys(("min_up_time", "min_down_time"), (1, 2, 3, 7)),
    **dict.fromkeys(("up_time_before", "down_time_before"), (0, 1, 2, 5)),
    **dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost"), (0, 50, 900)),
    "carrier": ("gas", "coal", "water", "DC", "electricity"),
    "committable": (False, True, True),
    "marginal_cost": (-15, 0, 7, 45, 120),
    "p_init": (-20, 0, 40, 100, 150),
    "e_sum_min": (30, 200),
    "e_sum_max": (0, 30, 200),
    "sign": (-1, 0.5, 1, 2),
    "max_hours": (0, 0.5, 6),
    "inflow": (-1, 4, 40),
    "standing_loss": (0.05, 0.4, 1),
    "v_nom": (220, 400),
    "v_ang_max": (0.2, 1, 3),
    "phase_shift": (-1, 0.5),
    "tap_ratio": (0.9, 1.2),
    "sense": (">=", "==", "<="),
    "constant": (40, 150, 600),
    "carrier_attribute": ("co2_emissions", "gas", "water", "wind", "AC"),
    "model": ("pi",),
    "geometry": (None,),
    ("Line", "type"): ("", LINE_TYPE, "Al/St 240/40 2-bundle 220.0"),
    ("Transformer", "type"): ("", TRANSFORMER_TYPE, "100 MVA 220/110 kV"),
    ("GlobalConstraint", "type"): ("operational_limit", "tech_capacity_expansion_limit"),
    ("Load", "p_set"): (-20, 0, 60, 130),
}
# The elements on which an attribute is most likely to matter.
ELEMENTS = {
    "Generator": ("gas", "gas", "gas", "coal", "coal", "wind"),
    "LineType": (LINE_TYPE,),
    "TransformerType": (TRANSFORMER_TYPE,),
}


def draw_change(rng, kind, key, element=None):
    """A static value, a series or a piecewise curve, as far as PyPSA's table allows each."""
    part = _plain_network(0).components[kind]
    about = part.defaults.loc[key]
    element = element or str(rng.choice(ELEMENTS.get(kind, list(part.static.index) or ["new"])))
    choices = VALUES.get((kind, key)) or VALUES.get(key) or _by_type(about, part.static.get(key))

    def one():
        return choices[rng.integers(len(choices))]

    if key == "marginal_cost" and key in getattr(part, "piecewise", ()) and rng.random() < 0.1:
        return Change(kind, key, element, {0.0: 10.0, 0.5: 10.0, 1.0: 60.0})
    if about["varying"] and rng.random() < 0.4:
        gaps = (rng.random(SNAPSHOTS) < 0.6) & math.isnan(about["default"])
        return Change(kind, key, element, [math.nan if gap else one() for gap in gaps])
    return Change(kind, key, element, one())


def _by_type(about, column):
    default = about["default"]
    if about["typ"] is bool:
        return (not default,)
    if about["typ"] is int:
        return (default + 1, default + 2)
    if about["typ"] is not float:
        return ("other",)
    usual = column.abs().replace(INF, np.nan).median()
    return (0.7 * usual, 1.6 * usual) if usual > 0 else (0.02, 0.5, 12.0)


def add_results(network, count, rng):
    """Give the first snapshots some state, in the tables and with the zeros that PyPSA writes."""
    solved = (np.arange(SNAPSHOTS) < count)[:, None]

    def table(values, elements):
        return pd.DataFrame(values * solved, network.snapshots, elements.index)

    def shares(elements):
        return rng.uniform(0.5, 1, (SNAPSHOTS, len(elements)))

    plants, units, stores = network.generators, network.storage_units, network.stores
    size = plants["p_nom"].clip(upper=400).to_numpy()
    modular = plants["committable"] & (plants["p_nom_mod"] > 0)
    modules = np.where(modular, size // plants["p_nom_mod"].where(modular, 1), 1).astype(int)
    running = rng.integers(0, modules + 1, (SNAPSHOTS, len(plants)))
    share_on = np.where(plants["committable"], running / np.maximum(modules, 1), 1)
    network.generators_t["status"] = table(running * plants["committable"].to_numpy(), plants)
    network.generators_t["p"] = table(share_on * size * shares(plants), plants)
    energy = (units["p_nom"] * units["max_hours"]).to_numpy()
    network.storage_units_t["state_of_charge"] = table(energy * shares(units), units)
    energy = (stores["e_nom"] * stores["e_max_pu"]).to_numpy()
    network.stores_t["e"] = table(energy * shares(stores), stores)
