"""Whether a decision lies in X, and which limits it passes if not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.offers import NO_OFFER
from rgd_core.data.scales import island_scales
from rgd_core.first_stage.blocks import Block, Sums, Variable
from rgd_core.first_stage.commitment import early_switches
from rgd_core.first_stage.stage import FirstStage, first_stage
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.uncertainty import band, highest_accuracy

# A limit may be passed by this share of its island's peak power, as solvers' own answers do.
LIMIT_TOLERANCE = 1e-6
ACCURACY_ROUNDING = 1e-12  # what a τ may gain from being printed and read again
LAZY_ROWS_NAMED = 10  # the worst of each period, since millions may be broken
_RESERVES = ("reserve_up", "reserve_down", "spinning_reserve")


def violations(case: Case, lp: Redispatch, decision: Decision) -> list[str]:
    """Each limit of X that a decision passes by more than the tolerance, at its worst period."""
    unbuyable = list(wrong_purchases(case, decision.accuracy, decision.values("offer", case)))
    if unbuyable:  # they have no interval at which to check the rest
        return unbuyable
    if decision.spinning_reserve is not None and not case.uses_spinning_reserve:
        # What is held must keep its limits, even if none is required.
        case = replace(case, spinning_reserve=np.zeros(case.periods))
    on = decision.on(case)
    stage = first_stage(case.with_commitment(on))
    centre = band(case, replace(decision, accuracy=np.minimum(decision.accuracy, 1.0))).centre
    return [
        *_wrong_commitments(case, on),
        *passed_limits(case, stage, stage.vector(decision, centre)),
        *passed_balances_and_lines(case, lp, lp.activity(decision, centre)),
    ]


def passed_balances_and_lines(case: Case, lp: Redispatch, activity: Floats) -> Iterator[str]:
    """(15a) and (15f): the rows of the second stage, at the activity [T, Q] of the schedule."""
    allowed = LIMIT_TOLERANCE * island_scales(case)
    period, row, excess = lp.violations(activity, float(allowed.min()), LAZY_ROWS_NAMED)
    broken = np.flatnonzero(~(excess <= allowed[lp.rows(row).island]))
    for worst in broken[largest_in_groups(row[broken], excess[broken])]:
        limit = f"the day-ahead {lp.label(row[worst])}"
        yield f"period {period[worst] + 1}: {limit} is broken by {excess[worst]:.6g} MW"


def passed_limits(
    case: Case, stage: FirstStage, x: Floats, tolerance: float = LIMIT_TOLERANCE
) -> Iterator[str]:
    """The bounds and the rows of a stage that x passes by more than a share of their size."""
    allowed = tolerance * island_scales(case)[case.network.island]  # [B]
    # The bounds of p need no check, since the rows `p_max` and `p_min` imply them.
    for name in filter(stage.columns.__contains__, _RESERVES):
        reserve = stage.columns[name]
        outside = np.maximum(reserve.lower - x[reserve.column], x[reserve.column] - reserve.upper)
        yield from _passed(outside, allowed[reserve.bus], f"the range of {name} of", reserve.owners)
    for block in stage.rows.values():
        if block.sums:
            yield from _passed_constraint(block, block.sums, x, tolerance)
        elif block.kind.title:
            excess = np.zeros(case.commitment.shape)
            excess[block.periods[:, 1], block.owner] = block.excess(x)
            by_generator = allowed[case.generators.bus]
            yield from _passed(
                excess, by_generator, block.kind.title, block.owners, block.kind.unit
            )
    for name, variable in stage.columns.items():
        if name not in ("output", *_RESERVES):
            yield from _passed_bounds(variable, x, allowed[variable.bus])


def _passed_constraint(block: Block, sums: Sums, x: Floats, tolerance: float) -> Iterator[str]:
    excess = block.excess(x) * np.abs(block.divisor)
    worst = int(excess.argmax())
    if not excess[worst] <= tolerance * sums.size:  # so NaN counts as broken
        when = f"period {block.periods[worst, 0] + 1}: " if sums.each_period else ""
        yield f"{when}{block.label(worst)} is broken by {excess[worst]:.6g}"


def _passed_bounds(variable: Variable, x: Floats, allowed: Floats) -> Iterator[str]:
    """Those bounds that a user sets. The variable's definition keeps any other."""
    kind = variable.kind
    for title, excess in (
        (kind.lower_title, variable.lower - x[variable.column]),
        (kind.upper_title, x[variable.column] - variable.upper),
    ):
        if title:
            yield from _passed(excess, allowed, title, variable.owners, kind.unit)


def _passed(
    excess: Floats, allowed: Floats, title: str, owners: Sequence[str], unit: str = "MW"
) -> Iterator[str]:
    """Each owner whose excess [T, n] is NaN or above what is allowed [n], at its worst period."""
    for k in np.flatnonzero(~(excess <= allowed).all(axis=0)).tolist():
        t = excess[:, k].argmax()
        yield f"period {t + 1}: {title} {owners[k]} is broken by {excess[t, k]:.6g} {unit}"


def wrong_purchases(case: Case, accuracy: Floats, offer: Ints) -> Iterator[str]:
    """Each accuracy and each offer that cannot be bought."""
    yield from _wrong_accuracies(case, accuracy)
    yield from _wrong_offers(case, np.atleast_2d(accuracy), np.atleast_2d(offer))


def _wrong_offers(case: Case, accuracy: Floats, bought: Ints) -> Iterator[str]:
    offers = case.offers
    if offers is None:
        return
    accuracy, bought = np.broadcast_arrays(accuracy, bought)
    for i in np.flatnonzero(case.has_offers).tolist():
        name = case.agents.names[i]
        # A solve buys one offer for its horizon. The windows of a rolled schedule are blocks.
        changes = (np.diff(bought[:, i]) != 0) & (np.diff(case.block[: len(bought)]) == 0)
        if changes.any():
            span = "the horizon" if case.accuracy_hours is None else "a block of accuracy_hours"
            period = changes.argmax() + 2
            yield f"period {period}: the offer for {name} changes, but one holds for {span}"
            continue
        allowed = offers.choices(i)
        for row in dict.fromkeys(bought[:, i].tolist()):
            what = "no offer" if row == NO_OFFER else f"the offer of {offers.seller[row]}"
            expected = 0.0 if row == NO_OFFER else offers.accuracy[row]
            stated = accuracy[bought[:, i] == row, i]
            wrong = stated[~(np.abs(stated - expected) <= ACCURACY_ROUNDING)]
            if row not in allowed and NO_OFFER not in allowed:
                yield f"{name} buys {what}, but has a contract with {offers.seller[allowed[0]]}"
            elif row not in allowed:
                yield f"{name} buys {what}, which is not for sale"
            elif len(wrong):
                yield f"accuracy of {name} is {wrong[0]:.12g}, but {what} gives {expected:.12g}"


def _wrong_accuracies(case: Case, accuracy: Floats) -> Iterator[str]:
    """Each accuracy that cannot be bought, at its first period."""
    by_period = accuracy.ndim > 1
    same_block = np.diff(case.block) == 0
    highest = highest_accuracy(case)
    for i in np.flatnonzero(~case.has_offers).tolist():
        name = case.agents.names[i]
        bought = np.atleast_2d(accuracy)[:, i]
        most = highest[i]
        outside = ~((bought >= 0) & (bought <= most + ACCURACY_ROUNDING))
        if outside.any():
            t = outside.argmax()
            when = f"period {t + 1}: " if by_period else ""
            yield f"{when}accuracy of {name} is {bought[t]:.12g}, outside 0 to {most:.12g}"
        if by_period:
            changes = (np.abs(np.diff(bought)) > ACCURACY_ROUNDING) & same_block
            if changes.any():
                when = f"period {changes.argmax() + 2}: "
                yield f"{when}accuracy of {name} changes inside a block of accuracy_hours"


def _wrong_commitments(case: Case, on: Bools) -> Iterator[str]:
    names = case.generators.names
    differs = (on != case.commitment) & ~case.chosen
    for j in np.flatnonzero(differs.any(axis=0)).tolist():
        t = differs[:, j].argmax()
        state = "on" if on[t, j] else "off"
        yield f"period {t + 1}: {names[j]} is {state}, but the case fixes its commitment otherwise"
    for t, j, cause in early_switches(case, on):
        yield f"period {t + 1}: {names[j]} {cause}"
