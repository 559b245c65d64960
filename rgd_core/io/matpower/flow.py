"""The DC power flow at a file's own dispatch, with MATPOWER's choice of slack buses."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.network import Network
from rgd_core.data.quantities import LEFT_OUT


class SlackRank(IntEnum):
    """Each island's slack is its first bus of the lowest rank."""

    REFERENCE = 0
    PV = 1
    GENERATING = 2
    OTHER = 3


def base_flow(network: Network, injection: Floats, slack_rank: Ints, angle: Floats) -> Floats:
    """[L] MW, given [B] net injections, `SlackRank`s, and angles in reactance · MW.

    Each island's slack takes up its imbalance. Further reference buses of an island keep their
    angles, as if tied to the slack by a line with no reactance and a phase shift.
    """
    island = network.island
    order = np.lexsort((slack_rank, island))
    _, first_of_island = np.unique(island[order], return_index=True)
    slack = order[first_of_island]
    balanced = injection.copy()
    balanced[slack] -= np.bincount(island, injection)
    others = np.setdiff1d(np.flatnonzero(slack_rank == SlackRank.REFERENCE), slack)
    if not len(others):
        return network.flows(balanced)
    their_slack = slack[island[others]]
    tied = replace(
        network,
        lines=(*network.lines, *(f"the tie to reference bus {network.buses[b]}" for b in others)),
        from_bus=np.append(network.from_bus, their_slack),
        to_bus=np.append(network.to_bus, others),
        reactance=np.append(network.reactance, np.zeros(len(others))),
        limit=np.append(network.limit, np.full(len(others), np.inf)),
        shift=np.append(network.shift, angle[their_slack] - angle[others]),
        emergency_limit=LEFT_OUT,
    )
    return tied.flows(balanced)[: len(network.lines)]
