"""A check of a solution's affine rules in plain NumPy, from the JSON and the case's fields.

It imports nothing of rgd_core, and calls no solver. A quantity that is affine in (φ⁺, φ⁻) is an
array [..., 1 + 2 I]: its constant, then its slopes above and below.
"""

import numpy as np

from tests.oracle import band, budgets, payments, sheddable


def highest(case, affine, price=0.0):
    """The maximum over one period's set, less a price on |φ|: a sort."""
    space, time = budgets(case)
    above, below = np.split(affine[..., 1:], 2, axis=-1)
    gain = -np.sort(-np.maximum(np.maximum(above, below) - price, 0), axis=-1)
    reach = min(1, space, time)
    return affine[..., 0] + gain @ np.clip(space - reach * np.arange(gain.shape[-1]), 0, reach)


def period_check(case, solution, rule):
    """The most MW by which a rule passes any limit, and its cost as an affine quantity."""
    units, agents, grid, t = case.generators, case.agents, case.network, rule["period"] - 1
    accuracy = np.array([solution["accuracy"][name] for name in agents.names])
    low, centre, high = (edge[t] for edge in band(case, accuracy))
    power = np.column_stack([centre, np.diag(high - centre), np.diag(low - centre)])
    one, sign = np.eye(power.shape[1])[0], np.where(agents.renewable, 1, -1)
    net = np.outer(case.injection[t] - case.demand[t], one)
    np.add.at(net, agents.bus, sign[:, None] * power)
    np.add.at(net, units.bus, np.outer([solution["output"][name][t] for name in units.names], one))

    over, cost = [-power[agents.renewable]], 0 * one
    for action in rule["actions"]:
        kind, name = action["action"], action["of"]
        slopes = [action[side].get(a, 0.0) for side in ("above", "below") for a in agents.names]
        y = np.array([action["constant"], *slopes])
        if kind.startswith("regulation"):
            j, way = units.names.index(name), kind.removeprefix("regulation_")
            bus, injects = units.bus[j], 1 if way == "up" else -1
            price, most = (
                getattr(units, f"{way}_cost")[j],
                solution[f"reserve_{way}"][name][t] * one,
            )
        elif kind == "bus_shedding":
            bus, injects, price = grid.buses.index(name), 1, case.shedding_cost
            most = max(case.demand[t, bus], 0) * one
        else:
            i = agents.names.index(name)
            price = case.curtailment_cost if agents.renewable[i] else case.shedding_cost
            bus, injects = agents.bus[i], -sign[i]
            most = power[i] * (agents.renewable[i] or sheddable(case)[t, i])
        net[bus] += injects * y
        cost += price * y
        over.append(np.array([-y, y - most]))

    # Kirchhoff's two laws, in flows and angles. What they leave over is each island's imbalance.
    ends = np.eye(len(net))[:, grid.from_bus] - np.eye(len(net))[:, grid.to_bus]
    laws = np.block([[ends, np.zeros((len(net),) * 2)], [np.diag(grid.reactance), -ends.T]])
    flow = np.linalg.lstsq(laws, np.vstack([net, np.outer(-grid.shift, one)]))[0][: ends.shape[1]]
    left, rated = net - ends @ flow, np.isfinite(grid.limit)
    over += [
        left,
        -left,
        *(way * flow[rated] - np.outer(grid.limit[rated], one) for way in (1, -1)),
    ]
    return highest(case, np.vstack(over)).max(), cost


def check(case, solution):
    """The largest violation in MW, and the cost that the rules prove if every period has one."""
    certificate, units, names = solution["certificate"], case.generators, case.agents.names
    over, costs = zip(*(period_check(case, solution, r) for r in certificate["rules"]), strict=True)
    if len(costs) < case.periods:
        return max(over), None
    price = np.array([certificate["budget_price"][name] for name in names])
    total = budgets(case)[1] * price.sum() + highest(case, np.array(costs), price).sum()
    total += payments(case, np.array([solution["accuracy"][name] for name in names])).sum()
    prices = units.cost, units.reserve_up_cost, units.reserve_down_cost
    for key, unit_price in zip(("output", "reserve_up", "reserve_down"), prices, strict=True):
        total += unit_price @ np.array([solution[key][name] for name in units.names]).sum(axis=1)
    return max(over), total
