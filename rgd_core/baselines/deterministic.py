"""The cheapest schedule for the forecast that holds reserve by a rule."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from rgd_core.arrays import Floats, summed
from rgd_core.ccg.loop import mapping
from rgd_core.data.case import Case
from rgd_core.data.constraints import QUANTITIES, Constraints
from rgd_core.data.decision import Status
from rgd_core.data.quantities import joined
from rgd_core.runtime.run import Run
from rgd_core.uncertainty import certain


def deterministic(case: Case, run: Run) -> Status:
    """Its cost is that of the first stage, and of any redispatch at the forecast."""
    run.robust = False
    plain, reserve = certain(case), requirement(case, **run.options)
    rule = _constraints(case, np.array([reserve, np.minimum(reserve, _footroom(plain))]))
    rules = joined(case.constraints, rule) if case.constraints else rule
    try:
        return mapping(replace(plain, constraints=rules), run)
    finally:  # what was proven is of the forecast alone
        run.decision = run.decision and replace(run.decision, certificate=None)
        run.worst_case = None


def requirement(
    case: Case, deviations: float | None = None, load_share: float = 0, renewable_share: float = 0
) -> Floats:
    """[T, islands] The reserve to hold, MW.

    That is so many standard deviations of the net demand's error, and shares of the forecast load
    and renewable power. By default, a Gaussian error stays within it with the probability δ.
    """
    agents, island = case.agents, case.network.island
    if deviations is None:
        deviations = float(ndtri((1 + case.delta) / 2))

    def total(values: Floats) -> Floats:
        return summed(values, island[agents.bus], island.max() + 1)

    shared, power = case.agent_correlation or 0.0, np.maximum(agents.forecast, 0)
    together = total(np.sqrt(agents.variance) * agents.sign) ** 2
    variance = (1 - shared) * total(agents.variance) + shared * together
    load = summed(np.maximum(case.demand, 0), island, island.max() + 1)
    load += total(power * ~agents.renewable)
    margin = load_share * load + renewable_share * total(power * agents.renewable)
    return deviations * np.sqrt(variance) + margin


def _footroom(case: Case) -> Floats:
    """[T, islands] The net demand above what must run. More reserve down would mean spilling."""
    units, island = case.generators, case.network.island
    least = np.maximum(units.p_min, 0) * (case.commitment > 0) * ~case.chosen
    net = -summed(case.net_injection(case.agents.forecast), island, island.max() + 1)
    return np.maximum(net - summed(least, island[units.bus], island.max() + 1), 0.0)


def _constraints(case: Case, reserve: Floats) -> Constraints:
    """For the reserve [2, T, islands] up and down."""
    island, ways = case.network.island[case.generators.bus], ("reserve_up", "reserve_down")
    way, unit, period = np.indices((2, len(island), case.periods)).reshape(3, -1)
    place = [f" in island {k + 1}" * (reserve.shape[2] > 1) for k in island]
    return Constraints(
        names=tuple(f"the rule for {ways[k]}{place[j]}" for k, j in zip(way, unit, strict=True)),
        quantity=QUANTITIES.index(ways[0]) + way,
        element=unit,
        each_period=np.ones(len(way), dtype=bool),
        coefficient=np.ones(len(way)),
        first_period=period.astype(float) + 1,
        last_period=period.astype(float) + 1,
        min=reserve[way, period, island[unit]],
        max=np.full(len(way), np.inf),
    )
