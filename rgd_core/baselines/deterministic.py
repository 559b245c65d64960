"""The cheapest schedule for the forecast that holds reserve by a rule."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from rgd_core.arrays import Floats, Ints, summed
from rgd_core.baselines.chance.margins import Errors
from rgd_core.ccg.loop import mapping
from rgd_core.data.case import Case
from rgd_core.data.constraints import QUANTITIES, Constraints
from rgd_core.data.outcome import Status
from rgd_core.data.quantities import joined
from rgd_core.runtime.run import Run
from rgd_core.uncertainty import certain


def deterministic(case: Case, run: Run) -> Status:
    """Its cost is that of the first stage, and of any redispatch at the forecast."""
    run.robust = False
    at_forecast = certain(case)
    up = requirement(case, **run.options)
    down = np.minimum(up, _footroom(at_forecast))
    constraints = joined(_rule(case, "reserve_up", up), _rule(case, "reserve_down", down))
    if case.constraints:
        constraints = joined(case.constraints, constraints)
    try:
        return mapping(replace(at_forecast, constraints=constraints), run)
    finally:  # what was proven is of the forecast alone
        if run.decision:
            run.decision = replace(run.decision, certificate=None)
        run.worst_case = None


def requirement(
    case: Case, deviations: float | None = None, load_share: float = 0, renewable_share: float = 0
) -> Floats:
    """[T, islands] The reserve to hold, MW.

    That is so many standard deviations of the net demand's error, and shares of the forecast load
    and renewable power. By default, a Gaussian error stays within it with the probability δ.
    """
    agents = case.agents
    if deviations is None:
        deviations = float(ndtri((1 + case.delta) / 2))

    def total(by_agent: Floats) -> Floats:
        return _by_island(case, by_agent, agents.bus)

    island = case.network.island
    in_island = np.arange(island.max() + 1)[:, None] == island[agents.bus]
    for_errors = Errors(case, deviations).margin(in_island * agents.sign)
    power = np.maximum(agents.forecast, 0)
    load = _by_island(case, np.maximum(case.demand, 0)) + total(power * ~agents.renewable)
    return for_errors + load_share * load + renewable_share * total(power * agents.renewable)


def _by_island(case: Case, values: Floats, bus: Ints | None = None) -> Floats:
    """[T, islands] The sums of values that lie at these buses, or one at each bus."""
    island = case.network.island
    return summed(values, island if bus is None else island[bus], island.max() + 1)


def _footroom(case: Case) -> Floats:
    """[T, islands] The net demand above what must run. More reserve down would mean spilling."""
    units = case.generators
    must_run = np.maximum(units.p_min, 0) * (case.commitment > 0) * ~case.chosen
    net_demand = -_by_island(case, case.net_injection(case.agents.forecast))
    return np.maximum(net_demand - _by_island(case, must_run, units.bus), 0.0)


def _rule(case: Case, quantity: str, reserve: Floats) -> Constraints:
    """Each island's generators hold at least the reserve [T, islands]."""
    island = case.network.island[case.generators.bus]
    unit, period = np.indices((len(island), case.periods)).reshape(2, -1)
    name = f"the rule for {quantity}"
    has_islands = reserve.shape[1] > 1
    return Constraints(
        names=tuple(f"{name} in island {k + 1}" if has_islands else name for k in island[unit]),
        quantity=np.full(len(unit), QUANTITIES.index(quantity)),
        element=unit,
        each_period=np.ones(len(unit), dtype=bool),
        coefficient=np.ones(len(unit)),
        first_period=period.astype(float) + 1,
        last_period=period.astype(float) + 1,
        min=reserve[period, island[unit]],
        max=np.full(len(unit), np.inf),
    )
