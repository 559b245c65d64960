"""A user's own constraints, as blocks."""

from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import power_of_two
from rgd_core.data.case import Case
from rgd_core.data.constraints import FLOW
from rgd_core.data.scales import island_scales
from rgd_core.first_stage.blocks import Block, Sums


def constraint_blocks(case: Case) -> Iterator[Block]:
    """A block for each of the user's constraints, with its largest coefficient near 1."""
    for sums in _sums(case):
        bounds = np.array([sums.max, sums.min])
        side, row = np.isfinite(bounds).nonzero()
        largest = max(np.abs(part).max(initial=0.0) for part in (sums.weight, sums.on_lines))
        unit = (1 - 2 * side) * power_of_two(largest)
        rows = sums.periods[row], sums.column[row], sums.weight[row] / unit[:, None]
        upper, owners = (bounds[side, row] - sums.constant[row]) / unit, [sums.name] * len(sums.min)
        yield Block("constraint", owners, sums, False, row, *rows, upper, np.isfinite(upper), unit)


def _sums(case: Case) -> Iterator[Sums]:
    if (own := case.constraints) is None:
        return
    network, units, agents, periods = case.network, case.generators, case.agents, case.periods
    schedule = np.arange(3 * periods * len(units.bus)).reshape(3, periods, -1)
    centre = schedule.size + np.arange(agents.forecast.size).reshape(agents.forecast.shape)
    links, first = case.links, schedule.size + centre.size
    sent = first + np.arange(periods * len(links.names if links else ())).reshape(periods, -1)
    columns = np.hstack([*schedule, centre, sent])
    fixed = network.flows(case.injection - case.demand)
    peak = island_scales(case)[network.island]
    for name, terms in own.by_name().items():
        given = own.counts(terms, periods) * own.coefficient[terms]
        element, flow = own.element[terms], own.quantity[terms] == FLOW
        lines, on_lines = element[flow], given[:, flow]
        weight, place = np.zeros(columns.shape), own.quantity[terms] * len(units.bus) + element
        np.add.at(weight.T, place[~flow], given[:, ~flow].T)
        by_bus = on_lines @ network.line_factors(lines)
        weight[:, : len(units.bus)] += by_bus[:, units.bus]
        on_links = [by_bus[:, links.to_bus] - by_bus[:, links.from_bus]] if links else []
        weight[:, 3 * len(units.bus) :] += np.hstack(
            [by_bus[:, agents.bus] * agents.sign, *on_links]
        )
        constant, (_, least, most) = (
            (on_lines * fixed[:, lines]).sum(axis=1),
            own.sums(terms, periods),
        )
        if each := bool(own.each_period[terms[0]]):
            kept, used = np.isfinite([least, most]).any(axis=0), weight.any(axis=0)
            span = np.flatnonzero(kept)[:, None].repeat(2, axis=1)
            rows = columns[kept][:, used], weight[kept][:, used], constant[kept]
            least, most = least[kept], most[kept]
        else:
            span = np.flatnonzero(own.counts(terms, periods).any(axis=1))[None, [0, -1]]
            rows = columns[weight != 0][None], weight[weight != 0][None], constant.sum()[None]
        peaks = np.concatenate([peak[units.bus[element[~flow]]], peak[network.from_bus[lines]]])
        size = (np.abs(np.hstack([given[:, ~flow], on_lines])) * peaks).max()
        yield Sums(name, each, span, *rows, least, most, lines, on_lines, float(size))
