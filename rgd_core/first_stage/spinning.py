"""Spinning reserve s, which is held for outages on top of r⁺, and which no redispatch uses."""

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.first_stage.blocks import Block, ColumnKind, RowKind
from rgd_core.first_stage.statement import Expression, Owners, Statement


def most_spinning_reserve(case: Case) -> Floats:
    """[T, J] The most s of a generator that is on, in MW."""
    units = case.generators
    most: Floats = np.clip(case.p_max - units.p_min, 0, units.spinning_max) * case.may_spin
    return most


def add_spinning_reserve(model: Statement) -> None:
    """Add s for every generator, and its requirement, if the case has a use for it."""
    case = model.case
    if not case.uses_spinning_reserve:
        return
    units = case.generators
    model.add_variable(
        "spinning_reserve",
        Owners(units.names, units.bus),
        ColumnKind(primary=True, upper_title="spinning reserve of", holds_when_off=False),
        value=lambda decision: decision.values("spinning_reserve", case),
        upper=most_spinning_reserve(case) * case.commitment,
        cost=case.period_hours * units.spinning_cost,
    )
    if case.spinning_reserve is None:
        return
    period = np.flatnonzero(case.spinning_reserve > 0)
    column = model.columns["spinning_reserve"].column[period]
    requirement = Block(
        kind=RowKind(
            "requirement of", joins_units=True, elastic=True, holds_when_off=True, initial=True
        ),
        owners=("spinning reserve",),
        sums=None,
        equal=False,
        owner=np.zeros_like(period),
        periods=np.column_stack([period, period]),
        column=column,
        weight=-np.ones(column.shape),
        upper=-1.0 * case.spinning_reserve[period],
        needed=np.ones(len(period), dtype=bool),
        divisor=-np.ones(len(period)),
    )
    model.add_block("spinning_requirement", requirement)


def add_generator_outages(model: Statement) -> None:
    """The others in a lost generator's island hold its p + r⁺ as spinning reserve.

    With S for the island's whole spinning reserve, that is p + r⁺ + s ≤ S: a row of four terms.
    """
    case = model.case
    lost = case.generator_outages
    if not len(lost):
        return
    island = case.network.island[case.generators.bus]
    _, first, place = np.unique(island[lost], return_index=True, return_inverse=True)
    total = _add_island_totals(model, case.generators.bus[lost[first]])
    model.add_rows(
        "generator_outage",
        model.output_in_outage[lost] - total[place],
        RowKind("cover for the outage of", joins_units=True, elastic=True, holds_when_off=True),
        generators=lost,
        needed=case.commitment[:, lost] * case.p_max[:, lost] > 0,
    )


def _add_island_totals(model: Statement, buses: Ints) -> Expression:
    """S ≤ Σ s, in the islands of some buses."""
    case = model.case
    network = case.network
    is_member = network.island[case.generators.bus] == network.island[buses, None]  # [n, J]
    owners = Owners(tuple(network.buses[bus] for bus in buses), buses)
    held = model.columns["spinning_reserve"]
    total = model.add_variable(
        "island_spinning_reserve",
        owners,
        ColumnKind(is_total=True),
        value=lambda decision: decision.values("spinning_reserve", case) @ is_member.T,
        upper=held.upper @ is_member.T,
    )
    period, owner = np.indices(total.constant.shape).reshape(2, -1)
    own_column = model.columns["island_spinning_reserve"].column.ravel()
    definition = Block(
        kind=RowKind(joins_units=True, initial=True),
        owners=owners.names,
        sums=None,
        equal=False,
        owner=owner,
        periods=np.column_stack([period, period]),
        column=np.column_stack([own_column, held.column[period]]),
        weight=np.column_stack([np.ones(len(period)), -1.0 * is_member[owner]]),
        upper=np.zeros(len(period)),
        needed=np.ones(len(period), dtype=bool),
        divisor=np.ones(len(period)),
    )
    model.add_block("island_spinning_reserve", definition)
    return total
