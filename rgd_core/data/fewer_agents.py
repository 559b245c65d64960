"""A case with only its first agents."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rgd_core.data.agents import Agents
from rgd_core.data.constraints import Constraints
from rgd_core.data.fleet import Spill
from rgd_core.data.offers import only_offers
from rgd_core.data.quantities import joined
from rgd_core.data.variance import VarianceByLevel
from rgd_core.errors import InputError

if TYPE_CHECKING:
    from rgd_core.data.case import Case


def first_agents(case: "Case", count: int) -> "Case":
    """`Case.first_agents`."""
    agents = case.agents
    if not 0 <= count <= len(agents.names):
        raise InputError(
            f"{case.name}: agents: {count} asked for, but the case has {len(agents.names)}"
        )
    demand = case.demand.copy()
    injection = case.injection.copy()
    for i in range(count, len(agents.names)):
        fixed = injection if agents.renewable[i] else demand
        fixed[:, agents.bus[i]] += agents.forecast[:, i]
    offers, bundles = only_offers(case.offers, case.bundles, np.arange(len(agents.names)) < count)
    return replace(
        _without_spill_from(case, count),
        agents=_first_of(agents, count),
        demand=demand,
        injection=injection,
        offers=offers,
        bundles=bundles,
        variance_by_level=_levels_of_first(case.variance_by_level, count),
        correlation=None if case.correlation is None else case.correlation[:count, :count],
    )


def _first_of(agents: Agents, count: int) -> Agents:
    kept: dict[str, Any] = {}
    for field in fields(agents):
        values = getattr(agents, field.name)
        if values is not None:
            is_array = isinstance(values, np.ndarray)
            kept[field.name] = values[..., :count] if is_array else values[:count]
    return replace(agents, **kept)


def _levels_of_first(levels: VarianceByLevel | None, count: int) -> VarianceByLevel | None:
    if levels is None or (levels.agent >= count).all():
        return None
    stays = levels.agent < count
    return VarianceByLevel(levels.agent[stays], levels.forecast[stays], levels.factor[stays])


def _without_spill_from(case: "Case", count: int) -> "Case":
    """Limit the spill of each agent after the first `count` by its forecast, in X."""
    if (spill := case.spill) is None:
        return case
    constraints = case.constraints
    stays = spill.agent < count
    for j, i in zip(spill.generator[~stays], spill.agent[~stays], strict=True):
        name = f"forecast of {case.agents.names[i]}"
        while constraints and name in constraints.names:
            name += "'"
        limit = Constraints.least_output(name, j, -np.maximum(case.agents.forecast[:, i], 0))
        constraints = joined(constraints, limit) if constraints else limit
    left = Spill(spill.generator[stays], spill.agent[stays]) if stays.any() else None
    return replace(case, spill=left, constraints=constraints)
