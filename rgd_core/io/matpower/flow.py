"""The DC power flow at a file's own dispatch, with MATPOWER's choice of slack buses."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.network import Network

# How fit a bus is to be its island's slack.
REFERENCE, REGULATED, GENERATING, OTHER = range(4)


def base_flow(network: Network, injection: Floats, fitness: Ints, angle: Floats) -> Floats:
    """[L] MW, given [B] net injections, fitness as a slack, and angles in reactance · MW.

    Each island's fittest bus takes up its imbalance. Further reference buses of an island keep
    their angles, as if tied to the first by a line with no reactance and a phase shift.
    """
    island = network.island
    order = np.lexsort((fitness, island))
    slack = order[np.unique(island[order], return_index=True)[1]]
    balanced = injection.copy()
    balanced[slack] -= np.bincount(island, injection)
    others = np.setdiff1d(np.flatnonzero(fitness == REFERENCE), slack)
    if not len(others):
        return network.flows(balanced)
    firsts = slack[island[others]]
    tied = replace(
        network,
        lines=(*network.lines, *(f"the tie to reference bus {network.buses[b]}" for b in others)),
        from_bus=np.append(network.from_bus, firsts),
        to_bus=np.append(network.to_bus, others),
        reactance=np.append(network.reactance, np.zeros(len(others))),
        limit=np.append(network.limit, np.full(len(others), np.inf)),
        shift=np.append(network.shift, angle[firsts] - angle[others]),
    )
    return tied.flows(balanced)[: len(network.lines)]
