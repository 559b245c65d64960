"""Which blocks a case's second stage has, and the effect of each column on each row."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.second_stage.columns import COLUMN_BLOCKS, ColumnBlock, Columns, Element, slack_blocks
from rgd_core.second_stage.lazy import LazyBlock
from rgd_core.second_stage.outages import LineOutages
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.second_stage.rows import Balances, NetOutputs, RowBlock, line_limits

# A new limit on the schedule and on every redispatch is one more entry here.
ROW_BLOCKS: tuple[Callable[[Case], RowBlock | LazyBlock], ...] = (
    Balances,
    line_limits,
    NetOutputs,
    LineOutages,
)


def redispatch(case: Case) -> Redispatch:
    """The LP of a case, in MW and $."""
    blocks = [make(case) for make in ROW_BLOCKS]
    lazy = tuple(block for block in blocks if isinstance(block, LazyBlock) and len(block))
    held = tuple(block for block in blocks if isinstance(block, RowBlock))
    held += tuple(block.measured for block in lazy)
    columns = Columns.of(case, tuple(make(case) for make in COLUMN_BLOCKS))

    by_agent = _at_buses(held, case.agents.bus) * case.agents.sign
    by_output = _at_buses(held, case.generators.bus, order="F")
    first = 0
    for block in held:
        rows = slice(first, first + len(block))
        first = rows.stop
        if block.by_agent is not None:
            by_agent[rows] += block.by_agent
        if block.by_output is not None:
            by_output[rows] += block.by_output
    by_link = np.zeros((len(by_agent), 0))
    if links := case.links:
        by_link = _at_buses(held, links.to_bus) * links.efficiency - _at_buses(held, links.from_bus)

    matrix = _effects(held, columns, by_output, by_agent)
    return Redispatch(
        columns=columns,
        held_blocks=held,
        lazy_blocks=lazy,
        matrix=matrix,
        by_output=_shared(by_output, columns, matrix),
        by_agent=by_agent,
        by_link=by_link,
        fixed=np.hstack([block.activity(case.injection - case.demand) for block in held]),
        limit=np.concatenate([block.limit for block in held]),
        island=np.concatenate([block.island for block in held]),
        power=np.ones(case.network.island.max() + 1),
    )


def with_slack(case: Case, lp: Redispatch) -> Redispatch:
    """The same LP, in MW and $, with the `slack_blocks` after its own columns."""
    slack = Columns.of(case, tuple(slack_blocks(case)))
    effects = _effects(lp.held_blocks, slack, lp.by_output, lp.by_agent)
    columns = Columns.of(case, lp.columns.blocks + slack.blocks)
    return replace(lp, columns=columns, matrix=np.hstack([lp.matrix, effects]))


def _at_buses(held: Sequence[RowBlock], buses: Ints, order: Literal["C", "F"] = "C") -> Floats:
    """[Q, len(buses)] The activity for one MW injected at each of some buses."""
    shape = sum(map(len, held)), len(buses)
    factors = np.empty(shape, order=order)
    _fill(held, buses, factors)
    return factors


def _fill(held: Sequence[RowBlock], buses: Ints, factors: Floats) -> None:
    ends = np.cumsum([len(block) for block in held])
    for block, part in zip(held, np.split(factors, ends[:-1]), strict=True):
        block.fill(buses, part)


def _effects(
    held: Sequence[RowBlock], columns: Columns, by_output: Floats, by_agent: Floats
) -> Floats:
    """[Q, N] The activity for one MW of each column. Columns are contiguous, as most use is."""
    matrix = np.empty((len(by_agent), len(columns)), order="F")
    for block in columns.blocks:
        part = matrix[:, columns.spans[block.name]]
        if block.acts_on is Element.BUS:
            _fill(held, block.element, part)
        else:
            table = by_output if block.acts_on is Element.GENERATOR else by_agent
            np.take(table.T, block.element, axis=0, out=part.T, mode="clip")
        part *= block.sign
    return matrix


def _shared(by_output: Floats, columns: Columns, matrix: Floats) -> Floats:
    """`by_output`, as part of the matrix where that holds it. It can take hundreds of MB."""
    for block in columns.blocks:
        if _raises_every_output(block, by_output.shape[1]):
            return matrix[:, columns.spans[block.name]]
    return by_output


def _raises_every_output(block: ColumnBlock, generators: int) -> bool:
    raises = block.acts_on is Element.GENERATOR and block.sign == 1
    return raises and np.array_equal(block.element, np.arange(generators))
