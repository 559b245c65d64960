"""A user's own constraints, as blocks of rows."""

import numpy as np

from rgd_core.arrays import Floats, Ints, power_of_two
from rgd_core.data.constraints import FLOW, QUANTITIES, Constraints
from rgd_core.data.scales import island_scales
from rgd_core.first_stage.blocks import Block, RowKind, Sums
from rgd_core.first_stage.statement import Statement


def add_user_constraints(model: Statement, centre: Ints) -> None:
    """Add the block `constraint NAME` for each. `centre` [T, I] are the places of u^e in x."""
    case = model.case
    constraints = case.constraints
    if constraints is None:
        return
    fixed_flows = case.network.flows(case.injection - case.demand)
    peak = island_scales(case)[case.network.island]
    for name, terms in constraints.by_name().items():
        sums = _sums(model, centre, constraints, terms, fixed_flows, peak)
        one_unit = not len(sums.lines) and len(np.unique(constraints.element[terms])) == 1
        kind = RowKind(
            "constraint", unit="", joins_units=not one_unit, elastic=True, holds_when_off=True
        )
        model.add_block(f"constraint {name}", _block(sums, kind))


def _block(sums: Sums, kind: RowKind) -> Block:
    """A row for each finite max and then for each finite min, with its largest weight near 1."""
    limits = np.array([sums.max, sums.min])
    side, row = np.isfinite(limits).nonzero()
    largest = max(np.abs(sums.weight).max(initial=0.0), np.abs(sums.on_lines).max(initial=0.0))
    divisor = np.array([1, -1])[side] * power_of_two(largest)
    upper = (limits[side, row] - sums.constant[row]) / divisor
    return Block(
        kind=kind,
        owners=[sums.name] * len(sums.min),
        sums=sums,
        equal=False,
        owner=row,
        periods=sums.periods[row],
        column=sums.column[row],
        weight=sums.weight[row] / divisor[:, None],
        upper=upper,
        needed=np.isfinite(upper),
        divisor=divisor,
    )


def _sums(
    model: Statement,
    centre: Ints,
    constraints: Constraints,
    terms: Ints,
    fixed_flows: Floats,
    peak: Floats,
) -> Sums:
    """One constraint, from its terms.

    `fixed_flows` [T, L] are those that no variable causes, and `peak` [B] is each island's power.
    """
    case = model.case
    counts = constraints.counts(terms, case.periods)
    coefficient = counts * constraints.coefficient[terms]  # [T, terms]
    element = constraints.element[terms]
    is_flow = constraints.quantity[terms] == FLOW
    lines = element[is_flow]
    on_lines = coefficient[:, is_flow]
    column, weight = _entries(model, centre, constraints.quantity[terms], element, coefficient)
    constant = (on_lines * fixed_flows[:, lines]).sum(axis=1)
    _, least, most = constraints.sums(terms, case.periods)

    each_period = bool(constraints.each_period[terms[0]])
    if each_period:
        limited = np.isfinite([least, most]).any(axis=0)
        used = weight.any(axis=0)
        periods = np.flatnonzero(limited)[:, None].repeat(2, axis=1)
        column = column[limited][:, used]
        weight = weight[limited][:, used]
        constant = constant[limited]
        least, most = least[limited], most[limited]
    else:
        periods = np.flatnonzero(counts.any(axis=1))[None, [0, -1]]
        column = column[weight != 0][None]
        weight = weight[weight != 0][None]
        constant = constant.sum()[None]

    bus = np.empty(len(terms), dtype=np.int64)
    bus[is_flow] = case.network.from_bus[lines]
    bus[~is_flow] = case.generators.bus[element[~is_flow]]
    return Sums(
        name=constraints.names[terms[0]],
        each_period=each_period,
        periods=periods,
        column=column,
        weight=weight,
        constant=constant,
        min=least,
        max=most,
        lines=lines,
        on_lines=on_lines,
        size=float((np.abs(coefficient) * peak[bus]).max()),
    )


def _entries(
    model: Statement, centre: Ints, quantity: Ints, element: Ints, coefficient: Floats
) -> tuple[Ints, Floats]:
    """[T, W] The columns that a constraint's terms can hold in each period, and their weights."""
    case = model.case
    column = {name: model.columns[name].column for name in QUANTITIES if name in model.columns}
    weight = {name: np.zeros(places.shape) for name, places in column.items()}
    for name in column:
        holds = quantity == QUANTITIES.index(name)
        np.add.at(weight[name].T, element[holds], coefficient[:, holds].T)

    # A line's flow is a sum over all that injects.
    is_flow = quantity == FLOW
    by_bus = coefficient[:, is_flow] @ case.network.line_factors(element[is_flow])
    weight["output"] += by_bus[:, case.generators.bus]
    column["centre"] = centre
    weight["centre"] = by_bus[:, case.agents.bus] * case.agents.sign + 0.0
    if links := case.links:
        column["link_flow"] = model.columns["link_flow"].column
        weight["link_flow"] = by_bus[:, links.to_bus] * links.efficiency - by_bus[:, links.from_bus]
    return np.hstack(list(column.values())), np.hstack([weight[name] for name in column])
