"""The first stage's cost (14a): of a decision, and as the costs of variables."""

from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.commitment import Commitment, switches
from rgd_core.first_stage.starts import start_prices
from rgd_core.first_stage.statement import Statement
from rgd_core.first_stage.trajectories import highest_from_initial, out_of_reach
from rgd_core.uncertainty import payment


class FirstSegments(NamedTuple):
    """[J] The line that holds each generator's cheapest output."""

    slope: Floats  # $/MWh
    intercept: Floats  # $/h


class SchedulePrices(NamedTuple):
    """$ for one MW in one period."""

    output: Floats  # [J] on a curve's first segment; or [T, J] in a case with costs by period
    reserve_up: Floats  # [J]
    reserve_down: Floats  # [J]


def first_segments(case: Case) -> FirstSegments:
    """Of each cost curve. A generator that has none has its `cost`, through the origin."""
    slope = case.generators.cost.astype(float)
    intercept = np.zeros(len(slope))
    if curves := case.cost_curves:
        # A curve of one point has no segment, and costs the same whenever it is on.
        slope[curves.generator] = 0.0
        intercept[curves.generator] = curves.cost
        segments = curves.segments
        is_first = segments.rank == 0
        owner = segments.generator[is_first]
        end = segments.point[is_first]
        slope[owner] = segments.slope[is_first]
        intercept[owner] = curves.cost[end] - slope[owner] * curves.output[end]
    return FirstSegments(slope, intercept)


def schedule_prices(case: Case) -> SchedulePrices:
    """ρ, γ⁺ and γ⁻, for the length of a period."""
    return SchedulePrices(
        output=case.period_hours * case.cost_by_period(first_segments(case).slope),
        reserve_up=case.period_hours * case.generators.reserve_up_cost,
        reserve_down=case.period_hours * case.generators.reserve_down_cost,
    )


def running_cost(case: Case) -> Floats:
    """[J] $ for each period on, whatever the output."""
    return case.period_hours * (first_segments(case).intercept + case.generators.no_load_cost)


def add_cost_curves(model: Statement, commitment: Commitment) -> None:
    """Output beyond a curve's first segment fills the later ones, the cheapest first."""
    case = model.case
    if case.cost_curves is None:
        return
    segments = case.cost_curves.segments
    later = segments.rank > 0
    if not later.any():
        return
    owner = segments.generator[later]
    rank = segments.rank[later]
    start = segments.start[later]
    is_last = np.append(owner[1:] != owner[:-1], True)
    # A curve may end a rounding error short of P^max.
    to_p_max = np.maximum(case.generators.p_max[owner] - start, 0)
    length = np.where(is_last, to_p_max, segments.length[later])

    def filled(decision: Decision) -> Floats:
        beyond = np.clip(decision.output[:, owner] - start, 0, np.where(is_last, np.inf, length))
        when_on: Floats = beyond * decision.on(case)[:, owner]
        return when_on

    dearer = segments.slope[later] - first_segments(case).slope[owner]
    used = model.add_variable(
        "segment",
        model.generators(owner),
        value=filled,
        upper=length,
        cost=case.period_hours * dearer,
    )

    curved, beyond_first = used.summed(owner)
    highest = highest_from_initial(case)
    first_end = np.minimum(start[rank == 1], highest[:, curved])
    first = commitment.on[curved] * first_end
    first -= out_of_reach(case, commitment, curved, -np.inf, first_end)
    excess = model["output"][curved] - first - beyond_first
    model.add_rows("segments_cover_output", excess, generators=curved)

    chosen = case.chosen[owner]
    if chosen.any():
        reachable = np.clip(highest[:, owner] - start, 0, length)[:, chosen]
        end = start[chosen] + reachable
        room = commitment.on[owner[chosen]] * reachable
        room -= out_of_reach(case, commitment, owner[chosen], start[chosen], end)
        model.add_rows("segment_length", used[chosen] - room, generators=owner[chosen])


def first_stage_costs(case: Case, decision: Decision) -> dict[str, float]:
    """(14a): f(x) as `energy` and `reserve`, and Σ C as `payments`, in $.

    `energy` includes the links' costs, and `reserve` spinning reserve. A case with start or no-load
    costs has their sum as `commitment`.
    """
    units = case.generators
    on = decision.on(case)
    prices = schedule_prices(case)
    energy = float((prices.output * decision.output).sum()) + _curves_cost(case, decision)
    if case.links:
        energy += case.period_hours * float((decision.flows(case) @ case.links.cost).sum())
    reserve_up = float((prices.reserve_up * decision.reserve_up).sum())
    reserve_down = float((prices.reserve_down * decision.reserve_down).sum())
    costs = {"energy": energy, "reserve": reserve_up + reserve_down}
    if decision.spinning_reserve is not None:
        hourly = decision.spinning_reserve @ units.spinning_cost
        costs["reserve"] += case.period_hours * float(hourly.sum())
    if units.no_load_cost.any() or units.start_cost.any() or case.start_costs:
        no_load = case.period_hours * on @ units.no_load_cost
        starts = switches(case, on).starts * start_prices(case, on)
        costs["commitment"] = float(no_load.sum() + starts.sum())
    costs["payments"] = float(payment(case, decision).sum())
    return costs


def _curves_cost(case: Case, decision: Decision) -> float:
    """What the cost curves add to the slopes of their first segments, in $."""
    if case.cost_curves is None:
        return 0.0
    segments = case.cost_curves.segments
    on = decision.on(case)
    steeper = np.diff(segments.slope, prepend=0.0) * (segments.rank > 0)
    beyond = np.maximum(decision.output[:, segments.generator] - segments.start, 0)
    hourly = (beyond * on[:, segments.generator]) @ steeper + on @ first_segments(case).intercept
    return case.period_hours * float(hourly.sum())


def first_stage_cost(case: Case, decision: Decision) -> float:
    """f(x) + Σ C, in $."""
    return sum(first_stage_costs(case, decision).values())
