"""How near each outage takes a decision to its limits: in the schedule and in one scenario."""

import numpy as np

from rgd_core import defaults
from rgd_core.arrays import Floats, Ints, summed
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.outages import OutageLoading
from rgd_core.evaluation.actions import actions
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import scheduled_flows

NO_POWER = 1e-9  # MW, the least that is taken for a limit and for a loss, so that both may be 0


def outage_loading(
    case: Case, decision: Decision, worst_case: Floats | None
) -> OutageLoading | None:
    """For a decision, and its costliest scenario [T, I] if known. None if there is no outage."""
    lines = case.line_outages
    generators = case.generator_outages
    if not len(lines) + len(generators):
        return None
    schedule, line = _line_loading(case, scheduled_flows(case, decision))
    redispatched = np.full(schedule.shape, np.nan)
    if worst_case is not None and len(lines):
        flow = actions(case, redispatch(case), decision, worst_case, defaults.SOLVER)["flow"]
        redispatched, its_line = _line_loading(case, flow)
        line = np.where(redispatched > schedule, its_line, line)
    after_lines = ((0, 0), (0, len(generators)))
    return OutageLoading(
        is_line=np.arange(len(lines) + len(generators)) < len(lines),
        element=np.append(lines, generators),
        schedule=np.hstack([schedule, _generator_loading(case, decision)]),
        worst_case=np.pad(redispatched, after_lines, constant_values=np.nan),
        line=np.pad(line, after_lines, constant_values=-1),
    )


def _line_loading(case: Case, flow: Floats) -> tuple[Floats, Ints]:
    """[T, K] For flows [T, L], each outage's loading and the line that has it.

    A line whose flow an outage does not change is left to its normal limit, unless that is higher.
    """
    network = case.network
    outages = case.line_outages
    limit = network.limit_in_outage
    lines = np.flatnonzero(np.isfinite(limit))
    loading = np.zeros((len(flow), len(outages)))
    most_loaded = np.full(loading.shape, -1)
    is_tighter = (limit < network.limit)[lines]
    for k, factor in enumerate(network.outage_factors(outages, lines)):
        counts = ((factor != 0) | is_tighter) & (lines != outages[k])
        if counts.any():
            watched = lines[counts]
            after = np.abs(flow[:, watched] + flow[:, [outages[k]]] * factor[counts])
            share = np.maximum(after, NO_POWER) / np.maximum(limit[watched], NO_POWER)
            loading[:, k] = share.max(axis=1)
            most_loaded[:, k] = watched[share.argmax(axis=1)]
    return loading, most_loaded


def _generator_loading(case: Case, decision: Decision) -> Floats:
    """[T, G] 0 for a generator that produces nothing."""
    island = case.network.island[case.generators.bus]
    held = decision.values("spinning_reserve", case)
    of_others = summed(held, island, island.max() + 1)[:, island] - held
    lost = decision.output + decision.reserve_up
    loading: Floats = np.where(lost > NO_POWER, lost / np.maximum(of_others, NO_POWER), 0.0)
    return loading[:, case.generator_outages]
