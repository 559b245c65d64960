"""A decision as labelled tables. docs/solutions.md says what each holds."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats
from rgd_core.ccg.prices import Prices
from rgd_core.data.case import Case
from rgd_core.data.decision import FIELDS, VARIABLES, Decision
from rgd_core.data.outcome import Step
from rgd_core.evaluation.actions import actions
from rgd_core.evaluation.outages import outage_loading
from rgd_core.first_stage.stage import first_stage
from rgd_core.first_stage.storage import states_of_charge
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import band, half_width, payment, scheduled_flows

Frames = dict[str, pd.DataFrame]


def _by_period(values: Floats, kind: str, names: Sequence[str]) -> pd.DataFrame:
    """A table with a column for each element of a kind. Adding 0 turns −0.0 into 0.0."""
    periods = pd.RangeIndex(1, len(values) + 1, name="period")
    return pd.DataFrame(values + 0.0, periods, pd.Index(names, name=kind))


def loading(case: Case, flow: Floats) -> Floats:
    """|flow| as a share of the limit: 0 for a line with none, and 1 for a limit of 0."""
    limit = case.network.limit
    share: Floats = np.divide(np.abs(flow), limit, out=np.ones(flow.shape), where=limit > 0)
    return share


def agents_frame(case: Case, decision: Decision) -> pd.DataFrame:
    """What is bought from whom."""
    agents = case.agents
    columns: dict[str, Any] = {
        "kind": np.where(agents.renewable, "renewable", "load"),
        "bus": [case.network.buses[bus] for bus in agents.bus],
        "accuracy": decision.mean_accuracy,
        "payment": payment(case, decision),
        "original_half_width": half_width(case, 0 * decision.accuracy).mean(axis=0),
        "half_width": half_width(case, decision.accuracy).mean(axis=0),
    }
    if case.offers:
        sellers = decision.printed("offer", case)
        columns["offer"] = [sellers.get(name) or "" for name in agents.names]
    return pd.DataFrame(columns, pd.Index(agents.names, name="name"))


def decision_frames(case: Case, decision: Decision) -> Frames:
    """The schedule, its flows, the purchases and the uncertainty intervals."""
    fields = _field_frames(case, decision)
    frames = {name: fields.pop(name) for name in VARIABLES}
    flow = scheduled_flows(case, decision)
    frames["flow"] = _by_period(flow, "line", case.network.lines)
    frames["loading"] = _by_period(loading(case, flow), "line", case.network.lines)
    frames |= {name: frame for name, frame in fields.items() if FIELDS[name].optional}
    if case.storage:
        stores = [case.generators.names[j] for j in case.storage.generator]
        for name, levels in states_of_charge(case, decision).items():
            frames[name] = _by_period(levels, "generator", stores)
    frames |= fields  # the accuracy, where it is by period
    frames["agents"] = agents_frame(case, decision)
    edges = band(case, decision)
    for name, side in (("lower", -edges.below), ("centre", 0.0), ("upper", edges.above)):
        frames[f"interval_{name}"] = _by_period(edges.centre + side, "agent", case.agents.names)
    return frames


def _field_frames(case: Case, decision: Decision) -> Frames:
    """Each field of the decision that has owners in this case, and a row for each period."""
    frames = {}
    for name, declared in FIELDS.items():
        if declared.applies_to(case) and declared.is_by_period(case) and not declared.of_offers:
            values = decision.values(name, case)
            frame = _by_period(values, declared.owners.kind, declared.names(case))
            frames[name] = frame.astype(int) if declared.switch else frame
    return frames


def scenario_frames(
    case: Case, decision: Decision, scenarios: dict[str, Floats | None], solver: str
) -> Frames:
    """Each scenario that is known, and its optimal redispatch."""
    lp = redispatch(case)
    generators = ("generator", case.generators.names)
    agents = ("agent", case.agents.names)
    buses = ("bus", case.network.buses)
    owners = {
        "regulation": generators,
        "curtailment": agents,
        "shedding": buses,
        "shortfall": buses,
        "flow": ("line", case.network.lines),
    }
    frames = {}
    for name, power in scenarios.items():
        if power is not None:
            frames[name] = _by_period(power, *agents)
            for action, values in actions(case, lp, decision, power, solver).items():
                frames[f"{name}_{action}"] = _by_period(values, *owners[action])
    return frames


def price_frames(case: Case, prices: Prices) -> Frames:
    """Nodal and reserve prices."""
    up, down = prices.reserve
    frames = {
        "price": _by_period(prices.energy, "bus", case.network.buses),
        "reserve_up_price": _by_period(up, "generator", case.generators.names),
        "reserve_down_price": _by_period(down, "generator", case.generators.names),
    }
    if prices.spinning_reserve is not None:
        by_period = prices.spinning_reserve[:, None]
        frames["spinning_reserve_price"] = _by_period(by_period, "requirement", ["price"])
    return frames


def constraints_frame(case: Case, decision: Decision, prices: Prices | None) -> pd.DataFrame:
    """A row for each sum of the user's constraints, of which the case has at least one."""
    stage = first_stage(case)
    x = stage.vector(decision, band(case, decision).centre)
    parts = []
    for k, sums in enumerate(block.sums for block in stage.rows.values() if block.sums):
        first, last = sums.periods.T + 1
        columns = {
            "first_period": first,
            "last_period": last,
            "value": sums.values(x),
            "min": sums.min,
            "max": sums.max,
        }
        if prices:
            columns["price"] = prices.constraints[k] + 0.0
        parts.append(pd.DataFrame(columns, pd.Index([sums.name] * len(first), name="name")))
    return pd.concat(parts)


def outage_frames(
    case: Case, decision: Decision, worst_case: Floats | None, prices: Prices | None
) -> Frames:
    """The table with a row for each outage, if the case has any."""
    loading = outage_loading(case, decision, worst_case)
    if loading is None:
        return {}
    table = pd.DataFrame(loading.columns(case.network.lines, case.generators.names))
    if prices:
        table["price"] = prices.outages
    return {"outages": table.set_index("name")}


def costs_frame(costs: Mapping[str, float | None]) -> pd.DataFrame:
    """A row for each part of the cost and each bound, in $."""
    return pd.Series(costs, dtype=float, name="cost").rename_axis("name").to_frame()


def trace_frame(trace: Sequence[Step]) -> pd.DataFrame:
    """A row for each iteration."""
    return pd.DataFrame(map(asdict, trace)).set_index("iteration").astype(float)
