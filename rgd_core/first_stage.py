"""The first-stage set X: its limits, and which of them a decision breaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.decision import Decision
from rgd_core.redispatch import Redispatch
from rgd_core.scales import island_scales
from rgd_core.uncertainty import band, highest_accuracy

# A limit may be passed by this share of its island's peak power, as solvers' own answers do.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Limits:
    """The generators' limits under the commitment θ, in MW."""

    p_min: Floats  # [T, J] on p − r⁻
    p_max: Floats  # [T, J] on p + r⁺
    reserve_up: Floats  # [T, J]
    reserve_down: Floats  # [T, J]
    ramp_up: Floats  # [T − 1, J] on (p + r⁺)[t] − (p − r⁻)[t − 1]
    ramp_down: Floats  # [T − 1, J] on (p + r⁺)[t − 1] − (p − r⁻)[t]

    def within(self, periods: slice, around: Decision) -> "Limits":
        """The limits of consecutive periods, with the ramps held against a decision's others."""
        first, last = periods.start, periods.stop - 1
        high, low = around.output + around.reserve_up, around.output - around.reserve_down
        p_min, p_max = self.p_min[periods].copy(), self.p_max[periods].copy()
        if first > 0:
            p_max[0] = np.minimum(p_max[0], low[first - 1] + self.ramp_up[first - 1])
            p_min[0] = np.maximum(p_min[0], high[first - 1] - self.ramp_down[first - 1])
        if last < len(self.ramp_up):
            p_max[-1] = np.minimum(p_max[-1], low[last + 1] + self.ramp_down[last])
            p_min[-1] = np.maximum(p_min[-1], high[last + 1] - self.ramp_up[last])
        reserves = self.reserve_up[periods], self.reserve_down[periods]
        return Limits(p_min, p_max, *reserves, self.ramp_up[first:last], self.ramp_down[first:last])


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


def excess(most: Limits, decision: Decision) -> dict[str, Floats]:
    """By how much each limit that joins output and reserve is passed, by its name in `Limits`."""
    high, low = decision.output + decision.reserve_up, decision.output - decision.reserve_down
    return {
        "p_max": high - most.p_max,
        "p_min": most.p_min - low,
        "ramp_up": high[1:] - low[:-1] - most.ramp_up,
        "ramp_down": high[:-1] - low[1:] - most.ramp_down,
    }


def row_names(case: Case, lp: Redispatch) -> list[str]:
    """What each row of the redispatch LP limits."""
    network = case.network
    firsts = np.unique(network.island, return_index=True)[1]
    islands = [f"power balance of the island of bus {network.buses[bus]}" for bus in firsts]
    lines = [f"limit of line {network.lines[line]}" for line in lp.lines]
    return (islands if lp.islands > 1 else ["power balance"]) + lines


def violations(case: Case, lp: Redispatch, decision: Decision) -> list[str]:
    """Each limit of X that a decision passes by more than the tolerance, at its worst period."""
    accuracy, highest = decision.accuracy, highest_accuracy(case)
    found = [
        f"accuracy of {case.agents.names[i]} is {accuracy[i]:.12g}, outside 0 to {highest[i]:.12g}"
        for i in np.flatnonzero(~((accuracy >= 0) & (accuracy <= highest + 1e-12)))
    ]
    if found:
        return found

    allowed = TOLERANCE * island_scales(case)
    by_unit = allowed[case.network.island[case.generators.bus]]

    def check(over: Floats, names: Sequence[str], what: str, tolerance: Floats = by_unit) -> None:
        for k in np.flatnonzero(~(over <= tolerance).all(axis=0)).tolist():
            t = over[:, k].argmax()
            period = t + 1 + case.periods - len(over)  # ramps start in period 2
            found.append(f"period {period}: {what}{names[k]} is broken by {over[t, k]:.6g} MW")

    most, units = limits(case), case.generators.names
    up, down = decision.reserve_up, decision.reserve_down
    check(np.maximum(-up, up - most.reserve_up), units, "the range of reserve_up of ")
    check(np.maximum(-down, down - most.reserve_down), units, "the range of reserve_down of ")
    for name, over in excess(most, decision).items():
        check(over, units, f"{name} of ")
    activity = lp.activity(decision.output, band(case, np.minimum(accuracy, 1.0)).centre)
    check(
        np.abs(activity) - lp.limit, row_names(case, lp), "the day-ahead ", allowed[lp.row_island]
    )
    return found
