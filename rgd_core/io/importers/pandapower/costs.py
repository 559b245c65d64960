"""Costs as pandapower's tables state them: $ an hour, by the element's own `p_mw`.

They are not taken from its conversion, which misreads several. Warnings say where.
"""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.data.case import Case
from rgd_core.data.grid import CostFunction, Grid
from rgd_core.errors import WARNING, InputError, some

Element = tuple[str, int]  # a table's name and an index
CONSUMERS = ("load", "storage")  # whose positive power is a generator's negative output
PRICED = ("ext_grid", "gen", "sgen", *CONSUMERS)
FREE = CostFunction(False, np.zeros(2), 0.0)  # where others have a cost
UNIT_PRICE = CostFunction(False, np.array([1.0, 0.0]), 0.0)  # where a network has no costs
_NOTABLE_ERROR = 2.5e-3  # of the cost; chords stay below it unless limits lie far above the demand
_SLOPE_ROUNDING = 1e-9  # slopes that differ by a smaller share are equal


def has_costs(net: Any) -> bool:
    """Whether any cost is stated, even of reactive power."""
    return bool(len(net.poly_cost) or len(net.pwl_cost))


def label(element: Element) -> str:
    """Its name in the case, and in messages."""
    return f"{element[0]} {element[1]}"


def read_costs(net: Any) -> dict[Element, CostFunction]:
    """Each cost of active power, as a function of output."""
    costs: dict[Element, CostFunction] = {}
    for name, read in (("poly_cost", _polynomial), ("pwl_cost", _piecewise)):
        for index, row in zip(net[name].index, net[name].to_dict("records"), strict=True):
            if row.get("power_type") == "q":
                continue
            element = (str(row["et"]), int(row["element"]))
            try:
                if element in costs:
                    raise InputError(f"{label(element)} has an earlier cost; keep only one")
                sign = -1 if row["et"] in CONSUMERS else 1
                costs[element] = read(row, sign)
            except InputError as error:
                raise InputError(f"{name} {index}: {error}") from None
    return costs


def _polynomial(row: dict[str, Any], sign: int) -> CostFunction:
    terms = [row["cp2_eur_per_mw2"], sign * float(row["cp1_eur_per_mw"]), row["cp0_eur"]]
    return CostFunction(False, np.array(terms, dtype=float), 0.0)


def _piecewise(row: dict[str, Any], sign: int) -> CostFunction:
    """As in pandapower, the first segment's line passes through 0, and the outer ones never end."""
    try:
        lower, upper, slope = np.array(list(row["points"]), dtype=float).T
        sound = (lower <= upper).all() and (upper[:-1] == lower[1:]).all() and slope.ndim == 1
    except (TypeError, ValueError):
        sound = False
    if not sound or not (np.abs([*slope, *lower[1:]]) <= limits.MAGNITUDE).all():
        raise InputError("points must be segments [from MW, to MW, price] that rise with no gap")
    kept = lower < upper if (lower < upper).any() else np.arange(len(slope)) == 0
    breaks = lower[kept][1:]
    slope = slope[kept]
    if not len(breaks):
        return CostFunction(False, np.array([sign * slope[0], 0.0]), 0.0)
    # The outer segments may reach to infinity, so a point 1 MW along each stands for it.
    power = np.array([breaks[0] - 1, *breaks, breaks[-1] + 1])
    dollars = slope[0] * power[0] + np.cumsum([0, *(slope * np.diff(power))])
    points = np.column_stack([sign * power, dollars])
    if sign < 0:  # so that the output still rises
        points = points[::-1]
    return CostFunction(True, points.ravel(), 0.0)


def cost_warnings(
    net: Any, costs: dict[Element, CostFunction], units: Collection[Element], fixed: list[Element]
) -> Iterator[str]:
    """Costs that are left out, and those that `rundcopp` takes otherwise than they are stated."""
    if not has_costs(net):
        yield f"{WARNING}The network has no costs. As in pandapower, all power costs $1/MWh."
    used = {element: cost for element, cost in costs.items() if element in units}
    polynomials = {element: cost.terms for element, cost in used.items() if not cost.piecewise}
    last = {  # the highest index that is dispatched, in each table
        name: max((index for table, index in units if table == name), default=-1) for name in PRICED
    }
    if net.dcline.in_service.any():  # rundcopp numbers the ends of DC lines after every gen
        last["gen"] = max(net.gen.index, default=0) + 1
    idle = [element for element in costs if element not in units]
    warned = {
        "The poly_cost or pwl_cost of a DC line is left out": [
            element for element in idle if element[0] == "dcline"
        ],
        "A poly_cost or pwl_cost whose et and element name nothing with a cost is left out": [
            (name, index)
            for name, index in idle
            if name != "dcline" and (name not in PRICED or index not in net[name].index)
        ],
        "The poly_cost or pwl_cost of what is not in_service or not supplied is left out, where "
        "rundcopp may charge it to another element": [
            (name, index) for name, index in idle if index < last.get(name, -1)
        ],
        "The poly_cost or pwl_cost of what is not controllable counts at its p_mw, where rundcopp "
        "drops it or charges it to another element": [
            element for element in fixed if element in units
        ],
        "The piecewise curve (pwl_cost points) of a load or storage counts as stated, where "
        "rundcopp applies it to the negative of its power": [
            element for element, cost in used.items() if element[0] in CONSUMERS and cost.piecewise
        ],
        "The cp0_eur and cp2_eur_per_mw2 in the poly_cost of a load or storage count as stated, "
        "where rundcopp turns their sign": [
            element
            for element, terms in polynomials.items()
            if element[0] in CONSUMERS and (terms[-1] or terms[:-2].any())
        ],
        "The cp0_eur of a poly_cost counts, where rundcopp drops it if there is any pwl_cost": [
            element for element, terms in polynomials.items() if terms[-1] and len(net.pwl_cost)
        ],
    }
    for what, elements in warned.items():
        if elements:
            yield f"{WARNING}{what}: {some([label(element) for element in elements])}."


def approximations(case: Case, grid: Grid) -> Iterator[str]:
    """Warnings where the case's curves, or its stand-ins for absent limits, may move the cost."""
    units = case.generators
    functions = dict(zip(grid.units.names, grid.units.functions, strict=True))
    room = (units.p_max - units.p_min).sum()
    # The cost is typical of a dispatch in which every unit uses the same share of its range.
    share = np.clip((grid.demand.sum() - units.p_min.sum()) / (room or 1.0), 0, 1)
    typical_cost = 0.0
    nonconvex = []
    chord_errors = {}
    for j, name in enumerate(units.names):
        function = functions[name]
        low, high = units.p_min[j], units.p_max[j]
        typical_cost += abs(function(np.array([low + share * (high - low)]))[0])
        if _is_nonconvex(function, low, high):
            nonconvex.append(name)
        elif not function.piecewise and function.terms[:-2].any() and case.cost_curves:
            points = np.sort(case.cost_curves.output[case.cost_curves.generator == j])
            # A chord of length h lies at most c₂ h² / 4 above the parabola c₂ p².
            chord_errors[name] = function.terms[0] * np.diff(points).max(initial=0) ** 2 / 4
    if nonconvex:
        yield (
            f"{WARNING}A cost that is not convex, by its pwl_cost points or a negative "
            f"cp2_eur_per_mw2, became its convex hull: {some(nonconvex)}."
        )
    error = sum(chord_errors.values())
    if error > _NOTABLE_ERROR * typical_cost:
        worst = sorted(chord_errors, key=lambda name: chord_errors[name], reverse=True)
        yield (
            f"{WARNING}The chords for cp2_eur_per_mw2 may add up to {error:.3g} $ an hour. They "
            f"are closer where min_p_mw and max_p_mw are: {some(worst)}."
        )
    yield from _unlimited_trade(grid)


def _is_nonconvex(function: CostFunction, low: float, high: float) -> bool:
    if not function.piecewise:
        return bool(low < high and (function.terms[:-2] < 0).any())
    slopes = np.diff(function.terms[1::2]) / np.diff(function.terms[::2])
    level = np.isclose(slopes[1:], slopes[:-1], rtol=_SLOPE_ROUNDING, atol=0)
    falls = (np.diff(slopes) < 0) & ~level
    return bool((falls & (low < function.breaks) & (function.breaks < high)).any())


def _unlimited_trade(grid: Grid) -> Iterator[str]:
    """Only where one unit can sell without limit, and another buy, can a stand-in limit bind."""
    units = grid.units
    sellers = set(np.flatnonzero(np.isinf(units.p_max)).tolist())
    buyers = set(np.flatnonzero(np.isinf(units.p_min)).tolist())
    traders = sorted(sellers | buyers)
    one_price = all(units.functions[j] is UNIT_PRICE for j in traders)
    if sellers and buyers and len(traders) > 1 and not one_price:
        yield (
            f"{WARNING}Elements with no min_p_mw or max_p_mw can trade with each other up to a "
            f"limit that rgd chose: {some([units.names[j] for j in traders])}."
        )
