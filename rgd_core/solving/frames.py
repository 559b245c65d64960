"""A decision as labelled tables. docs/solutions.md says what each holds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats
from rgd_core.ccg.prices import Prices
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES, Decision
from rgd_core.evaluation.actions import actions
from rgd_core.first_stage.stage import first_stage
from rgd_core.first_stage.storage import states_of_charge
from rgd_core.second_stage.redispatch import redispatch
from rgd_core.uncertainty import band, half_width, payment

Frames = dict[str, pd.DataFrame]


def _by_period(values: Floats, kind: str, names: Sequence[str]) -> pd.DataFrame:
    periods = pd.RangeIndex(1, len(values) + 1, name="period")
    return pd.DataFrame(values + 0.0, periods, pd.Index(names, name=kind))


def day_ahead_flows(case: Case, decision: Decision) -> Floats:
    """[T, L] MW, with the agents at the centres of their intervals."""
    centre = band(case, decision.accuracy).centre
    return case.network.flows(case.net_injection(centre) + decision.injection(case))


def loading(case: Case, flow: Floats) -> Floats:
    """|flow| as a share of the limit: 0 for a line with none, and 1 for a limit of 0."""
    limit = case.network.limit
    share: Floats = np.divide(np.abs(flow), limit, out=np.ones(flow.shape), where=limit > 0)
    return share


def agents_frame(case: Case, decision: Decision) -> pd.DataFrame:
    """What is bought from whom."""
    agents, accuracy = case.agents, decision.accuracy
    columns = {
        "kind": np.where(agents.renewable, "renewable", "load"),
        "bus": [case.network.buses[bus] for bus in agents.bus],
        "accuracy": decision.mean_accuracy,
        "payment": payment(case, accuracy),
        "original_half_width": half_width(case, 0 * accuracy).mean(axis=0),
        "half_width": half_width(case, accuracy).mean(axis=0),
    }
    return pd.DataFrame(columns, pd.Index(agents.names, name="name"))


def decision_frames(case: Case, decision: Decision) -> Frames:
    """The schedule, its flows, the purchases and the uncertainty intervals."""
    edges, flow = band(case, decision.accuracy), day_ahead_flows(case, decision)
    schedule = zip(VARIABLES, decision.schedule, strict=True)
    frames = {name: _by_period(part, "generator", case.generators.names) for name, part in schedule}
    for name, part in (("flow", flow), ("loading", loading(case, flow))):
        frames[name] = _by_period(part, "line", case.network.lines)
    frames |= _fleet_frames(case, decision)
    frames["agents"] = agents_frame(case, decision)
    for name, side in (("lower", -edges.below), ("centre", 0.0), ("upper", edges.above)):
        frames[f"interval_{name}"] = _by_period(edges.centre + side, "agent", case.agents.names)
    return frames


def _fleet_frames(case: Case, decision: Decision) -> Frames:
    """The commitment, and what only some cases have."""
    names = case.generators.names
    frames = {
        "commitment": _by_period(decision.on(case).astype(float), "generator", names).astype(int)
    }
    if case.links:
        frames["link_flow"] = _by_period(decision.flows(case), "link", case.links.names)
    if case.storage:
        stores = [names[j] for j in case.storage.generator]
        for name, levels in states_of_charge(case, decision).items():
            frames[name] = _by_period(levels, "generator", stores)
    if case.accuracy_hours:
        frames["accuracy"] = _by_period(decision.accuracy, "agent", case.agents.names)
    return frames


def scenario_frames(
    case: Case, decision: Decision, scenarios: dict[str, Floats | None], solver: str
) -> Frames:
    """Each scenario that is known, and its optimal redispatch."""
    lp, frames, buses = redispatch(case), {}, ("bus", case.network.buses)
    agents, lines = ("agent", case.agents.names), ("line", case.network.lines)
    labels = ("generator", case.generators.names), agents, buses, buses, lines
    for name, power in scenarios.items():
        if power is not None:
            frames[name] = _by_period(power, *agents)
            done = actions(case, lp, decision, power, solver)
            for (action, values), label in zip(done.items(), labels, strict=True):
                frames[f"{name}_{action}"] = _by_period(values, *label)
    return frames


def price_frames(case: Case, prices: Prices) -> Frames:
    """Nodal and reserve prices."""
    frames = {"price": _by_period(prices.energy, "bus", case.network.buses)}
    for name, part in zip(VARIABLES[1:], prices.reserve, strict=True):
        frames[f"{name}_price"] = _by_period(part, "generator", case.generators.names)
    return frames


def constraints_frame(case: Case, decision: Decision, prices: Prices | None) -> pd.DataFrame:
    """A row for each sum of the user's constraints, of which the case has at least one."""
    stage, parts = first_stage(case), []
    x = stage.vector(decision, band(case, decision.accuracy).centre)
    for k, sums in enumerate(block.sums for block in stage.blocks if block.sums):
        first, last = sums.periods.T + 1
        columns = {"first_period": first, "last_period": last, "value": sums.values(x)}
        columns |= {"min": sums.min, "max": sums.max}
        columns |= {"price": prices.constraints[k] + 0.0} if prices else {}
        parts.append(pd.DataFrame(columns, pd.Index([sums.name] * len(first), name="name")))
    return pd.concat(parts)
