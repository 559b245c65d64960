"""The set X and the cost f(x) of a case, and their parts in some of its periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage import commitment, generators, storage
from rgd_core.first_stage.blocks import Block
from rgd_core.first_stage.own import constraint_blocks
from rgd_core.first_stage.statement import Statement, Variable
from rgd_core.uncertainty import payment


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The set X and the cost f(x), in some consecutive periods."""

    lower: Floats  # [3, T, J] of p, r⁺ and r⁻
    upper: Floats
    cost: Floats  # [3, 1, J]
    agents: int
    variables: dict[str, Variable]
    blocks: tuple[Block, ...]  # the output limits first

    @property
    def first_variable(self) -> int:
        """Where the `variables` start in x."""
        return self.lower.size + len(self.lower[0]) * self.agents

    def vector(self, decision: Decision, centre: Floats) -> Floats:
        """x, for a whole decision and the centre [T, I] of its uncertainty intervals."""
        more = (np.full(v.column.shape, v.value(decision), float) for v in self.variables.values())
        return np.concatenate([decision.schedule, centre, *more], None)

    def within(self, periods: slice, x: Floats, beside: Sequence[int] = ()) -> "FirstStage":
        """Some periods of a stage with no θ to choose, with the others and u^e held at x.

        A ramp to those becomes a bound. The periods `beside` change at the same time, and share
        the slack of a user's constraint that joins them.
        """
        lower, upper = self.lower[:, periods].copy(), self.upper[:, periods].copy()
        place, whole = np.full(len(x), -1), np.arange(self.lower.size).reshape(self.lower.shape)
        place[whole[:, periods]] = np.arange(lower.size).reshape(lower.shape)
        variables, size = {}, lower.size + lower.shape[1] * self.agents
        for name, variable in self.variables.items():
            part = variables[name] = variable.during(periods, size, x)
            place[variable.column[periods]], size = part.column, size + part.column.size
        blocks = []
        for block in self.blocks:
            first, last = block.periods.T
            block = block[(first < periods.stop) & (last >= periods.start)]
            column = place[block.column]
            bound = block.upper - (block.weight * x[block.column] * (column < 0)).sum(axis=1)
            weight = block.weight * (column >= 0)
            kept = np.asarray(weight.any(axis=1))
            if block.sums:
                rivals = np.diff(np.searchsorted(beside, block.periods + np.array([0, 1])))[:, 0]
                bound += block.excess(x) * (1 - 1 / np.maximum(rivals, 1))
            elif block.name.startswith("ramp"):
                outputs = (weight != 0) & (column < lower[0].size)
                kept = outputs.sum(axis=1) > 1
                row, term = (outputs & ~kept[:, None]).nonzero()
                rises, output = weight[row, term] > 0, column[row, term]
                np.minimum.at(upper.ravel(), output[rises], bound[row[rises]])
                np.maximum.at(lower.ravel(), output[~rises], -bound[row[~rises]])
            own = replace(block, column=column, weight=weight, upper=bound)
            blocks.append(own if kept.all() else own[kept])
        for k, bound in enumerate((upper[0], -lower[0])):
            blocks[k] = replace(blocks[k], upper=bound.ravel())
        return FirstStage(lower, upper, self.cost, self.agents, variables, tuple(blocks))


def first_stage(case: Case) -> FirstStage:
    """A new limit is one more block here."""
    model, units, hours = Statement(case), case.generators, case.period_hours
    if links := case.links:
        model.variable(
            "link_flow",
            links.names,
            lambda x: x.flows(case),
            links.range,
            0,
            ("limit of link",) * 2,
        )
    intercept = generators.first_segments(case)[1]
    state = commitment.status(model, hours * (intercept + units.no_load_cost))
    blocks = (
        *generators.output_limits(model, state),
        *generators.reserve_limits(model, state),
        *generators.ramp_limits(model, state),
        *generators.start_and_stop_limits(model, state),
        *generators.cost_curves(model, state),
        *commitment.minimum_times(model, state),
        *storage.energy_limits(model),
        *constraint_blocks(case),
    )
    lower, upper = generators.widest_bounds(case)
    return FirstStage(lower, upper, _prices(case), len(case.agents.names), model.variables, blocks)


def _prices(case: Case) -> Floats:
    """[3, 1, J] Of p on a curve's first segment, and of r⁺ and r⁻, for one period."""
    units, slope = case.generators, generators.first_segments(case)[0]
    hourly: Floats = np.stack([slope, units.reserve_up_cost, units.reserve_down_cost])
    return case.period_hours * hourly[:, None]


def first_stage_costs(case: Case, decision: Decision) -> dict[str, float]:
    """(14a): f(x) as `energy` and `reserve`, and Σ C as `payments`, in $.

    A case with start or no-load costs has their sum as `commitment`.
    """
    units, hours, on = case.generators, case.period_hours, decision.on(case)
    intercept = generators.first_segments(case)[1]
    energy, up, down = (_prices(case) * decision.schedule).sum(axis=(1, 2)).tolist()
    if curves := case.cost_curves:
        part = curves.segments
        steeper = np.diff(part.slope, prepend=0.0) * (part.rank > 0)
        beyond = np.maximum(decision.output[:, part.generator] - part.start, 0)
        energy += hours * float(((beyond * on[:, part.generator]) @ steeper + on @ intercept).sum())
    costs = {"energy": energy, "reserve": up + down}
    idle, start = units.no_load_cost, units.start_cost
    if idle.any() or start.any():
        starts = commitment.switches(case, on)[0]
        costs["commitment"] = float((hours * on @ idle + starts @ start).sum())
    return costs | {"payments": float(payment(case, decision.accuracy).sum())}


def first_stage_cost(case: Case, decision: Decision) -> float:
    """f(x) + Σ C, in $."""
    return sum(first_stage_costs(case, decision).values())
