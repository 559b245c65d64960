"""The first stage, stated once: its variables with their bounds and costs, and blocks of rows.

A row's columns index x = (p, r⁺, r⁻, u^e), each flattened by period. The day-ahead balance (15a)
and line limits (15f) are the rows of `Redispatch`, at u^e and with nothing redispatched.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.blocks import Block, constraint_blocks
from rgd_core.case import Case
from rgd_core.decision import VARIABLES, Decision
from rgd_core.redispatch import Redispatch, row_names
from rgd_core.scales import island_scales
from rgd_core.uncertainty import band, highest_accuracy, payment

# A limit may be passed by this share of its island's peak power, as solvers' own answers do.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The set X and the cost f(x), in some consecutive periods."""

    names: Sequence[str]  # [J]
    lower: Floats  # [3, T, J] of p, r⁺ and r⁻; (15b)
    upper: Floats
    cost: Floats  # [3, 1, J]
    blocks: tuple[Block, ...]

    def within(self, periods: slice, x: Floats, beside: Sequence[int] = ()) -> "FirstStage":
        """Some periods, with the others and u^e held at x. A ramp to those becomes a bound.

        The periods `beside` change at the same time, and share the slack of a row that joins them.
        """
        lower, upper = self.lower[:, periods].copy(), self.upper[:, periods].copy()
        place, blocks = np.full(len(x), -1), []
        place[_columns(self.lower)[:, periods]] = _columns(lower)
        for block in self.blocks[2:]:
            first, last = block.periods.T
            block = block[(first < periods.stop) & (last >= periods.start)]
            column = place[block.column]
            bound = block.upper - (block.weight * x[block.column] * (column < 0)).sum(axis=1)
            weight, kept = block.weight * (column >= 0), np.asarray((column >= 0).all(axis=1))
            if block.sums:
                rivals = np.diff(np.searchsorted(beside, block.periods + np.array([0, 1])))[:, 0]
                bound += block.excess(x) * (1 - 1 / np.maximum(rivals, 1))
                kept = np.asarray(weight.any(axis=1))
            else:
                row, term = ((column >= 0) & (column < lower[0].size) & ~kept[:, None]).nonzero()
                rises, output = weight[row, term] > 0, column[row, term]
                np.minimum.at(upper.ravel(), output[rises], bound[row[rises]])
                np.maximum.at(lower.ravel(), output[~rises], -bound[row[~rises]])
            blocks.append(replace(block, column=column, weight=weight, upper=bound)[kept])
        blocks[:0] = _output_limits(self.names, lower, upper)
        return FirstStage(self.names, lower, upper, self.cost, tuple(blocks))

    def broken_constraints(self, x: Floats, tolerance: float = TOLERANCE) -> list[str]:
        """Each of the user's constraints that x passes by more than a share of its size."""
        found = []
        for block in self.blocks:
            if sums := block.sums:
                over = block.excess(x) * np.abs(block.unit)
                if not over[k := int(over.argmax())] <= tolerance * sums.size:
                    when = f"period {block.periods[k, 0] + 1}: " * sums.each_period
                    found.append(f"{when}{block.label(k)} is broken by {over[k]:.6g}")
        return found


def first_stage(case: Case) -> FirstStage:
    """A new limit is one more block here. A generator that is off has no output or reserve."""
    units, on = case.generators, case.commitment
    lower = np.stack([units.p_min * on, 0.0 * on, 0.0 * on])
    upper = np.stack([units.p_max * on, units.reserve_up_max * on, units.reserve_down_max * on])
    blocks = (*_output_limits(units.names, lower, upper), *_ramp_limits(case, lower, upper))
    return FirstStage(units.names, lower, upper, _costs(case), (*blocks, *constraint_blocks(case)))


def _costs(case: Case) -> Floats:
    units = case.generators
    return np.stack([units.cost, units.reserve_up_cost, units.reserve_down_cost])[:, None]


def _output_limits(names: Sequence[str], lower: Floats, upper: Floats) -> list[Block]:
    """(15c): P^min θ ≤ p − r⁻ and p + r⁺ ≤ P^max θ."""
    p, up, down = _columns(lower)
    return [
        _by_generator("p_max of", names, [p, up], [1, 1], upper[0], upper[1] > 0),
        _by_generator("p_min of", names, [p, down], [-1, 1], -lower[0], upper[2] > 0),
    ]


def _ramp_limits(case: Case, lower: Floats, upper: Floats) -> list[Block]:
    """(15d) and (15e), under any use of the reserves. A start or a stop may take all of P^max."""
    units, (p, up, down), blocks = case.generators, _columns(lower), []
    for name, ramp, high, low in (
        ("ramp_up of", units.ramp_up, np.s_[1:], np.s_[:-1]),
        ("ramp_down of", units.ramp_down, np.s_[:-1], np.s_[1:]),
    ):
        most = np.where(case.commitment[low], ramp, units.p_max)
        terms, needed = (
            [p[high], up[high], p[low], down[low]],
            most < upper[0, high] - lower[0, low],
        )
        blocks.append(_by_generator(name, units.names, terms, [1, 1, -1, 1], most, needed, span=1))
    return blocks


def _columns(bound: Floats) -> Ints:
    return np.arange(bound.size).reshape(bound.shape)


def _by_generator(
    name: str,
    owners: Sequence[str],
    columns: list[Ints],
    signs: list[int],
    upper: Floats,
    needed: Bools,
    span: int = 0,
) -> Block:
    """A row for each period and generator, which also joins the next `span` periods."""
    period, owner = np.divmod(np.arange(upper.size), len(owners))
    column = np.stack(columns, axis=-1).reshape(-1, len(signs))
    weight, periods = np.ones(column.shape) * signs, period[:, None] + [0, span]
    rows = owner, periods, column, weight, upper.ravel(), needed.ravel(), np.ones(upper.size)
    return Block(name, owners, None, *rows)


def vector(decision: Decision, centre: Floats) -> Floats:
    """x, for a decision and the centre [T, I] of its uncertainty intervals."""
    return np.concatenate(
        [decision.output, decision.reserve_up, decision.reserve_down, centre], None
    )


def first_stage_costs(case: Case, decision: Decision) -> dict[str, float]:
    """(14a): f(x) as `energy` and `reserve`, and Σ C as `payments`, in $."""
    energy, up, down = (_costs(case) * decision.schedule).sum(axis=(1, 2)).tolist()
    paid = float(payment(case, decision.accuracy).sum())
    return {"energy": energy, "reserve": up + down, "payments": paid}


def first_stage_cost(case: Case, decision: Decision) -> float:
    """f(x) + Σ C, in $."""
    return sum(first_stage_costs(case, decision).values())


def violations(case: Case, lp: Redispatch, decision: Decision) -> list[str]:
    """Each limit of X that a decision passes by more than the tolerance, at its worst period."""
    accuracy, highest = decision.accuracy, highest_accuracy(case)
    found = [
        f"accuracy of {case.agents.names[i]} is {accuracy[i]:.12g}, outside 0 to {highest[i]:.12g}"
        for i in np.flatnonzero(~((accuracy >= 0) & (accuracy <= highest + 1e-12)))
    ]
    if found:
        return found
    stage, centre = first_stage(case), band(case, np.minimum(accuracy, 1.0)).centre
    allowed = TOLERANCE * island_scales(case)
    by_unit = allowed[case.network.island[case.generators.bus]]

    def check(over: Floats, names: Sequence[str], what: str, tolerance: Floats) -> None:
        for k in np.flatnonzero(~(over <= tolerance).all(axis=0)).tolist():
            t = over[:, k].argmax()
            found.append(f"period {t + 1}: {what} {names[k]} is broken by {over[t, k]:.6g} MW")

    outside = np.maximum(stage.lower - decision.schedule, decision.schedule - stage.upper)
    for name, over in zip(VARIABLES[1:], outside[1:], strict=True):
        check(over, stage.names, f"the range of {name} of", by_unit)
    x = vector(decision, centre)
    for block in (block for block in stage.blocks if not block.sums):
        over = np.zeros(outside[0].shape)
        over[block.periods[:, 1], block.owner] = block.excess(x)
        check(over, block.owners, block.name, by_unit)
    over = np.abs(lp.activity(decision.output, centre)) - lp.limit
    check(over, row_names(case, lp), "the day-ahead", allowed[lp.row_island])
    return found + stage.broken_constraints(x)
