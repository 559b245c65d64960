"""Spinning reserve s, which is held for outages on top of r⁺, and which no redispatch uses."""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.first_stage.blocks import Block, ColumnKind, RowKind
from rgd_core.first_stage.statement import Owners, Statement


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
        kind=RowKind("requirement of", joins_units=True, elastic=True, holds_when_off=True),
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
