"""PyPSA's lines and transformers as a network, and its links as DC links."""

from dataclasses import replace
from importlib.metadata import version

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.fleet import Links
from rgd_core.data.network import Network
from rgd_core.data.quantities import quantities
from rgd_core.errors import InputError, some
from rgd_core.io.importers.pypsa.components import Component, distinct, scaled
from rgd_core.io.matpower.dc_lines import links_within

_LEAST_EFFICIENCY = quantities(Links)["efficiency"].least
_LEAST_TWO_WAY_EFFICIENCY = 0.9  # one that loses more is too unlike a lossless DC line
_OPTIMISED_SINCE = {"phase_shift": (1, 3), "v_ang_max": (1, 4)}  # by PyPSA's version


def read_network(buses: Component, lines: Component, transformers: Component) -> Network:
    """The lines, and then the transformers."""
    branches = (lines, transformers)
    names = [*lines.names, *distinct(transformers.names, lines.names, transformers.kind)]
    start = np.concatenate([part.bus("bus0", buses.names) for part in branches])
    end = np.concatenate([part.bus("bus1", buses.names) for part in branches])
    degrees = np.append(np.zeros(len(lines.names)), transformers.constant("phase_shift"))
    _warn_of_older_pypsa(lines, transformers)
    network = Network(
        buses=tuple(buses.names),
        lines=tuple(names),
        from_bus=start,
        to_bus=end,
        reactance=np.zeros(len(names)),  # it depends on the islands, which the network finds
        limit=np.concatenate([_limit(part) for part in branches]),
        shift=np.radians(degrees),
    )

    is_line = np.arange(len(names)) < len(lines.names)
    alternating = _alternating(buses, network)[start]
    impedance = np.append(
        _impedance(lines, alternating[is_line]), _impedance(transformers, alternating[~is_line])
    )
    shifts_itself = (start == end) & (degrees != 0)
    transformers.refuse(shifts_itself[~is_line], "has a phase_shift, but bus0 is bus1")
    network = replace(network, reactance=impedance).without_self_loops()
    try:
        network.flows(np.zeros(len(buses.names)))
    except InputError:
        suspects = some([names[k] for k in np.flatnonzero(impedance <= 0)])
        raise InputError(
            f"Line or Transformer {suspects}: the flows are not determined, since x sums to zero "
            "around a loop, or r does where the buses' carrier is not AC"
        ) from None
    return network


def _alternating(buses: Component, network: Network) -> Bools:
    """[B] Where flows follow x and not r. PyPSA goes by the carrier of each island's first bus."""
    carrier = np.array(buses.text("carrier"))
    island = network.island
    _, first_bus = np.unique(island, return_index=True)
    leading = carrier[first_bus[island]]
    joined = np.bincount(island)[island] > 1
    buses.warn(carrier != leading, "the carrier is taken as that of the sub-network's first bus")
    text = "the carrier is neither AC nor DC, so flows follow r and not x, as in PyPSA"
    buses.warn(joined & ~np.isin(leading, ("AC", "DC")), text)
    alternating: Bools = leading == "AC"
    return alternating


def _impedance(branches: Component, alternating: Bools) -> Floats:
    impedance = np.where(alternating, branches.table["x_pu_eff"], branches.table["r_pu_eff"])
    base = "s_nom" if branches.kind == "Transformer" else "the v_nom of bus0"
    branches.refuse(~np.isfinite(impedance), f"x, r and {base} give no impedance per unit")
    return impedance


def _warn_of_older_pypsa(lines: Component, transformers: Component) -> None:
    """Name what PyPSA's tables state, and the optimisation of this version does not apply."""
    installed = tuple(int(part) for part in version("pypsa").split(".")[:2])
    for part, key, neutral in (
        (transformers, "phase_shift", 0.0),
        (transformers, "v_ang_max", np.inf),
        (lines, "v_ang_max", np.inf),
    ):
        if installed < _OPTIMISED_SINCE[key]:
            given = (part.series(key, infinite=True) != neutral).any(axis=0)
            part.warn(given, f"{key} counts, where this version of PyPSA optimises without it")


def _limit(branches: Component) -> Floats:
    """[N] MW, from the rating and from the largest angle between the ends."""
    share = branches.constant("s_max_pu", take="min", infinite=True)
    branches.refuse(share < 0, "s_max_pu must not be negative")
    angle = np.radians(branches.constant("v_ang_max", infinite=True))
    limited = np.isfinite(angle)
    if branches.kind == "Line":
        limited &= np.array(branches.text("carrier"), object) == "AC"
    else:
        shifted = branches.series("phase_shift").any(axis=0)
        branches.warn(limited & shifted, "v_ang_max is left out, since there is a phase_shift")
        limited &= ~shifted
    with np.errstate(divide="ignore", invalid="ignore"):
        by_angle = np.where(limited, angle / branches.table["x_pu_eff"].to_numpy(float), np.inf)
    branches.refuse(by_angle < 0, "v_ang_max and x leave no flow")
    return np.fmin(scaled(branches.size(), share), by_angle)


def read_links(links: Component, buses: Component) -> Links | None:
    """The links, whose limits may still be infinite."""
    if not links.names:
        return None
    ports = links.table.filter(regex=r"^bus([2-9]|\d\d+)$").fillna("")
    for key in ports:
        links.refuse((ports[key] != "").to_numpy(), f"has more than two buses, with its {key}")
    start = links.bus("bus0", buses.names)
    end = links.bus("bus1", buses.names)
    links.refuse(start == end, "bus0 is bus1")

    size = links.size()
    least = scaled(size, links.constant("p_min_pu", take="max"))
    most = scaled(size, links.constant("p_max_pu", take="min"))
    links.refuse(least > most, "the highest p_min_pu is above the lowest p_max_pu")
    links.refuse((least == np.inf) | (most == -np.inf), "p_nom is infinite, and so is its flow")
    setpoint = links.series("p_set")
    steady = (setpoint == setpoint[0]).all(axis=0)
    links.warn(~steady & ~np.isnan(setpoint).all(axis=0), "p_set varies, and is left out")
    outside = (setpoint[0] < least) | (setpoint[0] > most)
    links.refuse(steady & outside, "p_set lies outside what p_nom, p_min_pu and p_max_pu allow")
    least = np.where(steady, setpoint[0], least)
    most = np.where(steady, setpoint[0], most)
    one_way = least >= 0
    return replace(
        links_within(links.names, start, end, least, most),
        efficiency=_link_efficiency(links, one_way),
        cost=_link_cost(links, one_way),
    )


def _link_efficiency(links: Component, one_way: Bools) -> Floats:
    """[N] In reverse, PyPSA's link would make energy of its losses."""
    efficiency = links.constant("efficiency")
    wrong = (efficiency < _LEAST_EFFICIENCY) | (efficiency > 1)
    links.refuse(wrong, f"efficiency must be {_LEAST_EFFICIENCY} to 1")
    advice = "to have losses, make it two links that each run one way"
    text = f"it can run in reverse, so its efficiency must be {_LEAST_TWO_WAY_EFFICIENCY} to 1"
    links.refuse(~one_way & (efficiency < _LEAST_TWO_WAY_EFFICIENCY), f"{text}; {advice}")
    text = f"its efficiency is taken as 1, since it can run in reverse; {advice}"
    links.warn(~one_way & (efficiency < 1), text)
    return np.where(one_way, efficiency, 1.0)


def _link_cost(links: Component, one_way: Bools) -> Floats:
    """[N] In reverse, PyPSA's link would earn it."""
    is_given = links.series("marginal_cost").any(axis=0)
    links.warn(~one_way & is_given, "marginal_cost is left out, since it can run in reverse")
    return np.where(one_way, links.constant("marginal_cost", matters=one_way), 0.0)
