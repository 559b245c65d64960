"""Line limits for a generated case: high enough for one affine rule, and low enough to matter."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.network import Network
from rgd_core.synthetic.participation import Participation, flows, merit_order
from rgd_core.synthetic.rounding import significant

# Times the rule's largest flow. A limit under the first is too close to trust to a solver's
# tolerance, and is raised to the second.
_LEAST_MARGIN = 1.001
_RAISED_MARGIN = 1.03
_LEAST_OVERLOAD = 1.05  # times a lowered limit, that the merit order must send for it to matter
_NEGLIGIBLE_FLOW = 1e-6  # of the largest flow
# How many limits are lowered: a few, and one more for every so many lines.
_LEAST_LOWERED = 3
_LINES_PER_LOWERED = 100
_MOST_LOWERED = 10


def rate_lines(case: Case, rule: Participation) -> Case:
    """Raise the limits that the rule exceeds, and lower a few if the merit order exceeds none."""
    network = case.network
    enough = significant(_RAISED_MARGIN * rule.loading, 3, np.ceil)
    limit = np.where(_LEAST_MARGIN * rule.loading > network.limit, enough, network.limit)
    merit_flow = flows(case, merit_order(case))
    merit_loading = np.abs(merit_flow).max(axis=0)
    if not (merit_loading > limit).any() and np.ptp(case.generators.cost) > 0:
        # A third of the way from what the rule needs to what the merit order would take.
        lowered = significant((2 * enough + merit_loading) / 3, 3, np.ceil)
        chosen = _lines_to_lower(merit_loading, lowered, merit_flow - flows(case, rule.output))
        limit[chosen] = lowered[chosen]

    notes = []
    for what, changed in (
        ("Line limits raised to make the case feasible", limit > network.limit),
        ("Line limits lowered to make the case congested", limit < network.limit),
    ):
        if changed.any():
            changes = _changes(network, network.limit, limit, changed)
            notes.append(f"{what} ({changed.sum()}), in MW: {changes}.")
    if overloaded := np.count_nonzero(merit_loading > limit):
        notes.append(f"Lines that the merit order would overload: {overloaded}.")
    else:
        notes.append(
            "The case is not congested: no line can limit cheap generators and stay feasible. "
            "Added generators (--add-generators) give the lines a choice to limit."
        )
    # An emergency limit that a raised limit has passed follows that from now on.
    passed = (limit > network.limit) & (limit > network.emergency_limit)
    emergency = np.where(passed, np.nan, network.emergency_limit)
    rated = replace(network, limit=limit, emergency_limit=emergency)
    return _with_emergency_limits(replace(case, network=rated, notes=(*case.notes, *notes)), rule)


def _with_emergency_limits(case: Case, rule: Participation) -> Case:
    """Raise those that the rule may exceed in an outage."""
    network = case.network
    raised = _LEAST_MARGIN * rule.emergency_loading > network.limit_in_outage
    if not raised.any():
        return case
    enough = significant(_RAISED_MARGIN * rule.emergency_loading, 3, np.ceil)
    changes = _changes(network, network.limit_in_outage, enough, raised)
    note = f"Emergency limits raised to make the case feasible ({raised.sum()}), in MW: {changes}."
    network = replace(network, emergency_limit=np.where(raised, enough, network.emergency_limit))
    return replace(case, network=network, notes=(*case.notes, note))


def _lines_to_lower(merit_loading: Floats, lowered: Floats, flow_change: Floats) -> Ints:
    """Those whose `lowered` limit the merit order would overload most.

    `flow_change` [T, L] is the merit order's flow less the rule's.
    """
    overload = np.where(merit_loading > _LEAST_OVERLOAD * lowered, merit_loading - lowered, 0)
    order = np.argsort(-overload, kind="stable")
    # Lines in series carry the same change of schedule, and one limit does for them all.
    total_change = significant(np.abs(flow_change).sum(axis=0), 6)
    _, first_in_series = np.unique(total_change[order], return_index=True)
    order = order[np.sort(first_in_series)]
    order = order[overload[order] > _NEGLIGIBLE_FLOW * merit_loading.max(initial=0)]
    count = min(_LEAST_LOWERED + len(lowered) // _LINES_PER_LOWERED, _MOST_LOWERED)
    chosen: Ints = order[:count]
    return chosen


def _changes(network: Network, before: Floats, limit: Floats, changed: Bools) -> str:
    """Each of these lines, with its old and its new limit."""
    changes = []
    for k in np.flatnonzero(changed):
        old = f"{before[k]:g}" if np.isfinite(before[k]) else "none"
        changes.append(f"{network.lines[k]} {old} to {limit[k]:g}")
    return ", ".join(changes)
