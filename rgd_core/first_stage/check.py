"""Whether a decision lies in X, and which limits it passes if not."""

from collections.abc import Iterator, Sequence

import numpy as np

from rgd_core.arrays import Floats, largest_in_groups
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES, Decision
from rgd_core.data.scales import island_scales
from rgd_core.first_stage.commitment import early_switches
from rgd_core.first_stage.stage import FirstStage, first_stage
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.uncertainty import band, highest_accuracy

# A limit may be passed by this share of its island's peak power, as solvers' own answers do.
TOLERANCE = 1e-6
LAZY_ROWS_NAMED = 10  # the worst of each period, since millions may be broken


def violations(case: Case, lp: Redispatch, decision: Decision) -> list[str]:
    """Each limit of X that a decision passes by more than the tolerance, at its worst period."""
    if found := list(wrong_accuracies(case, decision.accuracy)):
        return found
    found, on = list(_wrong_commitments(case, decision)), decision.on(case)
    stage = first_stage(case.with_commitment(on))
    centre = band(case, np.minimum(decision.accuracy, 1.0)).centre
    found += passed_limits(case, stage, stage.vector(decision, centre))
    return [*found, *_day_ahead_violations(case, lp, lp.activity(decision, centre))]


def _day_ahead_violations(case: Case, lp: Redispatch, activity: Floats) -> Iterator[str]:
    """(15a) and (15f): the rows of the second stage, at the activity [T, Q] of the schedule."""
    allowed = TOLERANCE * island_scales(case)
    period, row, excess = lp.violations(activity, float(allowed.min()), LAZY_ROWS_NAMED)
    broken = np.flatnonzero(~(excess <= allowed[lp.rows(row).island]))
    for worst in broken[largest_in_groups(row[broken], excess[broken])]:
        limit = f"the day-ahead {lp.label(row[worst])}"
        yield f"period {period[worst] + 1}: {limit} is broken by {excess[worst]:.6g} MW"


def passed_limits(
    case: Case, stage: FirstStage, x: Floats, tolerance: float = TOLERANCE
) -> Iterator[str]:
    """The bounds and the rows of a stage that x passes by more than a share of their size."""
    names, by_bus = case.generators.names, tolerance * island_scales(case)[case.network.island]
    by_unit, schedule = (
        by_bus[case.generators.bus],
        x[: stage.lower.size].reshape(stage.lower.shape),
    )
    outside = np.maximum(stage.lower - schedule, schedule - stage.upper)
    for name, over in zip(VARIABLES[1:], outside[1:], strict=True):
        yield from _passed(over, names, f"the range of {name} of", by_unit)
    for block in stage.blocks:
        if sums := block.sums:
            over = block.excess(x) * np.abs(block.unit)
            if not over[k := int(over.argmax())] <= tolerance * sums.size:
                when = f"period {block.periods[k, 0] + 1}: " * sums.each_period
                yield f"{when}{block.label(k)} is broken by {over[k]:.6g}"
        elif block.name:
            over, unit = np.zeros(outside[0].shape), "MWh" if "energy" in block.name else "MW"
            over[block.periods[:, 1], block.owner] = block.excess(x)
            yield from _passed(over, names, block.name, by_unit, unit)
    for key, variable in stage.variables.items():
        held = x[variable.column]
        sides = variable.lower - held, held - variable.upper
        for name, over in zip(variable.limits, sides, strict=True):
            if name:
                linked = case.links if key == "link_flow" else None
                own = [] if linked else [names.index(owner) for owner in variable.owners]
                allowed = by_bus[linked.from_bus] if linked else by_unit[own]
                yield from _passed(over, variable.owners, name, allowed, variable.unit)


def _passed(
    over: Floats, names: Sequence[str], what: str, allowed: Floats, unit: str = "MW"
) -> Iterator[str]:
    for k in np.flatnonzero(~(over <= allowed).all(axis=0)).tolist():
        t = over[:, k].argmax()
        yield f"period {t + 1}: {what} {names[k]} is broken by {over[t, k]:.6g} {unit}"


def wrong_accuracies(case: Case, accuracy: Floats) -> Iterator[str]:
    """Each accuracy that cannot be bought."""
    highest, block = highest_accuracy(case), case.block
    for name, own, most in zip(case.agents.names, np.atleast_2d(accuracy).T, highest, strict=True):
        for t in np.flatnonzero(~((own >= 0) & (own <= most + 1e-12)))[:1]:
            when = f"period {t + 1}: " * (accuracy.ndim > 1)
            yield f"{when}accuracy of {name} is {own[t]:.12g}, outside 0 to {most:.12g}"
        if accuracy.ndim > 1:
            for t in np.flatnonzero((np.abs(np.diff(own)) > 1e-12) & (np.diff(block) == 0))[:1]:
                yield f"period {t + 2}: accuracy of {name} changes inside a block of accuracy_hours"


def _wrong_commitments(case: Case, decision: Decision) -> Iterator[str]:
    on, names = decision.on(case), case.generators.names
    differs = (on != case.commitment) & ~case.chosen
    for j in np.flatnonzero(differs.any(axis=0)).tolist():
        state = "on" if on[t := differs[:, j].argmax(), j] else "off"
        yield f"period {t + 1}: {names[j]} is {state}, but the case fixes its commitment otherwise"
    for t, j, cause in early_switches(case, on):
        yield f"period {t + 1}: {names[j]} {cause}"
