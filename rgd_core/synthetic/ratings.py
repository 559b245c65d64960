"""Line limits for a generated case: high enough for one affine rule, and low enough to matter."""

from dataclasses import replace

import numpy as np

from rgd_core.data.case import Case
from rgd_core.synthetic.participation import Participation, flows, merit_order
from rgd_core.synthetic.rounding import significant


def rate_lines(case: Case, factors: Participation) -> Case:
    """Raise the limits that the rule exceeds, and lower a few if the merit order exceeds none."""
    network = case.network
    enough = significant(1.03 * factors.loading, 3, np.ceil)
    limit = np.where(1.001 * factors.loading > network.limit, enough, network.limit)
    cheapest = flows(case, merit_order(case))
    wanted = np.abs(cheapest).max(axis=0)
    if not (wanted > limit).any() and np.ptp(case.generators.cost) > 0:
        lower = significant((2 * enough + wanted) / 3, 3, np.ceil)
        cut = np.where(wanted > 1.05 * lower, wanted - lower, 0)
        # Lines in series carry the same change of schedule, and one limit does for them all.
        moved = significant(np.abs(cheapest - flows(case, factors.output)).sum(axis=0), 6)
        order = np.argsort(-cut, kind="stable")
        order = order[np.sort(np.unique(moved[order], return_index=True)[1])]
        chosen = order[cut[order] > 1e-6 * wanted.max(initial=0)][: min(3 + len(limit) // 100, 10)]
        limit[chosen] = lower[chosen]

    def changes(what: str, sign: int) -> list[str]:
        changed = np.flatnonzero(sign * limit > sign * network.limit)
        listed = (f"{network.lines[k]} {_mw(network.limit[k])} to {limit[k]:g}" for k in changed)
        return [f"{what} ({len(changed)}), in MW: {', '.join(listed)}."] if len(changed) else []

    notes = [
        *changes("Line limits raised to make the case feasible", 1),
        *changes("Line limits lowered to make the case congested", -1),
    ]
    if overloaded := np.count_nonzero(wanted > limit):
        notes.append(f"Lines that the merit order would overload: {overloaded}.")
    else:
        notes.append(
            "The case is not congested: no line can limit cheap generators and stay feasible. "
            "Added generators (--add-generators) give the lines a choice to limit."
        )
    return replace(case, network=replace(network, limit=limit), notes=(*case.notes, *notes))


def _mw(limit: float) -> str:
    return f"{limit:g}" if np.isfinite(limit) else "none"
