"""The elements of a pandapower network whose power is given, and not dispatched."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.grid import CostFunction
from rgd_core.errors import WARNING
from rgd_core.io.importers.pandapower.costs import Element
from rgd_core.io.importers.pandapower.tables import (
    CONTROLLABLE_BY_DEFAULT,
    flags,
    in_service,
    is_controllable,
    listed,
    numbers,
)

_ASYMMETRIC = {"asymmetric_load": 1, "asymmetric_sgen": -1}  # with the sign of their demand


def fixed_power_notes(net: Any) -> Iterator[str]:
    """Where a fixed power is not as stated, or not as `rundcopp` takes it."""
    stated = numbers(net.sgen, "p_mw") * numbers(net.sgen, "scaling")
    clipped = _is_fixed(net, "sgen") & (_fixed_power(net, "sgen") != stated)
    if clipped.any():
        yield f"As in rundcopp, p_mw is cut to min_p_mw or max_p_mw: {listed('sgen', clipped)}."
    scaled = _is_fixed(net, "gen") & (_fixed_power(net, "gen") != net.gen.p_mw)
    if scaled.any():
        yield (
            f"{WARNING}The scaling of a gen that is not controllable counts, as in a power flow, "
            f"where rundcopp ignores it: {listed('gen', scaled)}."
        )
    for name in _ASYMMETRIC:
        active = flags(net[name], "in_service")
        if active.any():
            yield (
                f"{WARNING}The scaling of p_a_mw + p_b_mw + p_c_mw counts, as in a power flow, "
                f"where rundcopp ignores it: {listed(name, active)}."
            )


def pin_fixed_power(net: Any, costs: dict[Element, CostFunction]) -> list[Element]:
    """Give a fixed gen, and whatever else is fixed and has a cost, a range of one point.

    Returns those others.
    """
    others = []
    for name in CONTROLLABLE_BY_DEFAULT:
        table = net[name]
        fixed = _is_fixed(net, name)
        if name == "gen":
            pinned = fixed
        else:
            priced = [k for (et, k), cost in costs.items() if et == name and cost.terms.any()]
            pinned = fixed & table.index.isin(priced)
            others += [(name, index) for index in table.index[pinned]]
        power = _fixed_power(net, name)
        controllable = is_controllable(table, name)
        net[name] = table.assign(
            controllable=controllable | pinned,
            # What is fixed needs no limits, and what is idle must add 0 MW, never NaN.
            p_mw=power.where(fixed, numbers(table, "p_mw")).fillna(0.0),
            scaling=1.0,
            min_p_mw=power.where(pinned, numbers(table, "min_p_mw").where(controllable)),
            max_p_mw=power.where(pinned, numbers(table, "max_p_mw").where(controllable)),
        )
    return others


def asymmetric_demand(net: Any, position: dict[int, int], buses: int) -> Floats:
    """[B] MW of the three-phase elements. `position` is each supplied bus's place, by its index."""
    demand = np.zeros(buses)
    for name, sign in _ASYMMETRIC.items():
        for row in in_service(net[name]).itertuples():
            if row.bus in position:
                power = (row.p_a_mw + row.p_b_mw + row.p_c_mw) * row.scaling
                demand[position[row.bus]] += sign * power
    return demand


def _fixed_power(net: Any, name: str) -> Any:
    """MW of each row, were it not controllable. As in rundcopp, only an sgen's limits hold then."""
    power = numbers(net[name], "p_mw")
    if name == "sgen":
        power = power.clip(numbers(net.sgen, "min_p_mw"), numbers(net.sgen, "max_p_mw"))
    return power * numbers(net[name], "scaling")


def _is_fixed(net: Any, name: str) -> Any:
    return flags(net[name], "in_service") & ~is_controllable(net[name], name)
