"""The first-stage set X: its limits, and which of them a decision breaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.decision import Decision
from rgd_core.redispatch import Redispatch
from rgd_core.uncertainty import band, highest_accuracy


@dataclass(frozen=True, eq=False)
class Limits:
    """The generators' limits under the commitment θ, in MW."""

    p_min: Floats  # [T, J] on p − r⁻
    p_max: Floats  # [T, J] on p + r⁺
    reserve_up: Floats  # [T, J]
    reserve_down: Floats  # [T, J]
    ramp_up: Floats  # [T − 1, J] on (p + r⁺)[t] − (p − r⁻)[t − 1]
    ramp_down: Floats  # [T − 1, J] on (p + r⁺)[t − 1] − (p − r⁻)[t]


def limits(case: Case) -> Limits:
    """A generator that starts or stops may ramp by its whole capacity."""
    units, on = case.generators, case.commitment
    return Limits(
        p_min=units.p_min * on,
        p_max=units.p_max * on,
        reserve_up=units.reserve_up_max * on,
        reserve_down=units.reserve_down_max * on,
        ramp_up=np.where(on[:-1], units.ramp_up, units.p_max),
        ramp_down=np.where(on[1:], units.ramp_down, units.p_max),
    )


def row_names(case: Case, lp: Redispatch) -> list[str]:
    """What each row of the redispatch LP limits."""
    network = case.network
    firsts = np.unique(network.island, return_index=True)[1]
    islands = [f"power balance of the island of bus {network.buses[bus]}" for bus in firsts]
    lines = [f"limit of line {network.lines[line]}" for line in lp.lines]
    return (islands if lp.islands > 1 else ["power balance"]) + lines


def violations(case: Case, lp: Redispatch, decision: Decision, tolerance: float) -> list[str]:
    """Each limit of X that a decision passes by more than the tolerance, at its worst period."""
    accuracy, highest = decision.accuracy, highest_accuracy(case)
    found = [
        f"accuracy of {case.agents.names[i]} is {accuracy[i]:.12g}, outside 0 to {highest[i]:.12g}"
        for i in np.flatnonzero(~((accuracy >= 0) & (accuracy <= highest + 1e-12)))
    ]
    if found:
        return found

    def check(excess: Floats, names: Sequence[str], what: str = "", first: int = 1) -> None:
        for k in np.flatnonzero(~(excess <= tolerance).all(axis=0)):
            t = excess[:, k].argmax()
            found.append(f"period {t + first}: {what}{names[k]} is broken by {excess[t, k]:.6g} MW")

    most, units = limits(case), case.generators.names
    up, down = decision.reserve_up, decision.reserve_down
    high, low = decision.output + up, decision.output - down
    check(np.maximum(-up, up - most.reserve_up), units, "the range of reserve_up of ")
    check(np.maximum(-down, down - most.reserve_down), units, "the range of reserve_down of ")
    check(high - most.p_max, units, "p_max of ")
    check(most.p_min - low, units, "p_min of ")
    check(high[1:] - low[:-1] - most.ramp_up, units, "ramp_up of ", first=2)
    check(high[:-1] - low[1:] - most.ramp_down, units, "ramp_down of ", first=2)
    activity = lp.activity(decision.output, band(case, np.minimum(accuracy, 1.0)).centre)
    check(np.abs(activity) - lp.limit, row_names(case, lp), "the day-ahead ")
    return found
