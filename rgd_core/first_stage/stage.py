"""The set X and the cost f(x) of a case, and their parts in some of its periods."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES, Decision
from rgd_core.first_stage import commitment, costs, generators, spinning, starts, storage
from rgd_core.first_stage.blocks import Block, ColumnKind, PartOf, Variable
from rgd_core.first_stage.statement import Owners, Statement
from rgd_core.first_stage.user_constraints import add_user_constraints


def first_stage(case: Case) -> "FirstStage":
    """State X and f(x). A new kind of variable or of limit is one more line here."""
    model = Statement(case)
    generators.add_schedule(model)
    centre = model.allocate(len(case.agents.names))
    _add_links(model)
    spinning.add_spinning_reserve(model)
    spinning.add_generator_outages(model)
    theta = commitment.add_commitment(model, costs.running_cost(case))
    generators.add_output_limits(model, theta)  # (15c)
    generators.add_reserve_limits(model, theta)  # (15b)
    generators.add_ramp_limits(model, theta)  # (15d), (15e)
    generators.add_start_and_stop_limits(model, theta)
    costs.add_cost_curves(model, theta)
    commitment.add_minimum_times(model, theta)
    starts.add_restarts(model, theta.start, theta.stop)
    storage.add_energy_limits(model)
    add_user_constraints(model, centre)
    return FirstStage(model.columns, model.rows, centre)


def _add_links(model: Statement) -> None:
    case = model.case
    if not (case.links and case.links.names):
        return
    least, most = case.links.range
    model.add_variable(
        "link_flow",
        Owners(case.links.names, case.links.from_bus),
        ColumnKind(primary=True, lower_title="limit of link", upper_title="limit of link"),
        value=lambda decision: decision.flows(case),
        lower=least,
        upper=most,
        cost=case.period_hours * case.links.cost,
    )


@dataclass(frozen=True, eq=False)
class FirstStage:
    """The set X and the cost f(x), in some consecutive periods, but for (15a) and (15f).

    `columns` always has `output`, `reserve_up` and `reserve_down`. It has another variable, such as
    `link_flow` or `commitment`, only if the case needs it.
    """

    columns: Mapping[str, Variable]
    rows: Mapping[str, Block]
    centre: Ints  # [T, I] the places of u^e in x, which follows from the accuracy

    @cached_property
    def size(self) -> int:
        """The length of x."""
        return self.centre.size + sum(variable.column.size for variable in self.columns.values())

    @property
    def extends_paper(self) -> bool:
        """Whether it has a variable beyond p, r⁺ and r⁻, or a constraint of the user's."""
        more_variables = self.columns.keys() > set(VARIABLES)
        return more_variables or any(block.sums for block in self.rows.values())

    def vector(self, decision: Decision, centre: Floats, only_primary: bool = False) -> Floats:
        """x, for a decision and the centres [T, I] of its uncertainty intervals.

        With `only_primary`, all but those and their totals are 0, and θ need not be whole.
        """
        x = np.zeros(self.size)
        x[self.centre] = centre
        worked_out = cache(lambda whole: whole(decision))
        for variable in self.columns.values():
            if only_primary and not (variable.kind.primary or variable.kind.is_total):
                continue
            if isinstance(variable.value, PartOf):
                x[variable.column] = getattr(worked_out(variable.value.whole), variable.value.name)
            else:
                x[variable.column] = variable.value(decision)
        return x

    def by_place(self, values: Mapping[str, Ints]) -> Ints:
        """[size] Each variable's numbers [T, n], such as its columns in an LP, and 0 for u^e."""
        laid_out = np.zeros(self.size, dtype=np.int64)
        for name, variable in self.columns.items():
            laid_out[variable.column] = values[name]
        return laid_out

    def centre_terms(self, block: Block) -> tuple[Bools, Ints, Ints]:
        """[R, W] Which of a block's terms are in u^e, and the period and the agent of each."""
        place = block.column - (self.centre[0, 0] if self.centre.size else 0)
        in_centre = (place >= 0) & (place < self.centre.size)
        period, agent = np.divmod(place[in_centre], self.centre.shape[1])
        return in_centre, period, agent

    def initial_rows(self, case: Case) -> Iterator[tuple[Block, Bools]]:
        """The rows that an LP needs from the start. Any other can wait until it is violated."""
        for block in self.rows.values():
            if block.kind.initial:
                yield block, block.needed
        is_auxiliary = np.zeros(self.size, dtype=bool)
        for variable in self.columns.values():
            is_auxiliary[variable.column] = not (variable.kind.primary or variable.kind.is_total)
        if not is_auxiliary.any():
            return
        for block in self.rows.values():
            yield block, np.asarray((is_auxiliary[block.column] & (block.weight != 0)).any(axis=1))
        if "commitment" in self.columns:
            # These alone keep reserve from a generator that is off, also where its limit is 0.
            for block in (self.rows["p_max"], self.rows["p_min"]):
                yield block, case.chosen[block.owner]

    def decision(
        self, case: Case, accuracy: Floats, values: Mapping[str, Floats], tolerance: float
    ) -> Decision:
        """Read a solver's values of the variables. No reserve gains from its `tolerance`."""
        fields: dict[str, Any] = {
            name: values[name].clip(variable.lower, variable.upper)
            for name, variable in self.columns.items()
            if variable.kind.primary and name not in VARIABLES
        }
        limits = generators.ScheduleBounds(
            p_min=self.columns["output"].lower,
            p_max=self.columns["output"].upper,
            reserve_up_max=self.columns["reserve_up"].upper,
            reserve_down_max=self.columns["reserve_down"].upper,
        )
        if "commitment" in self.columns:
            on = case.commitment.astype(float)
            on[:, case.chosen] = values["commitment"].clip(0, 1)
            limits = generators.schedule_bounds(case, on)
            fields["commitment"] = on > 0.5

        def reserve(given: Floats, room: Floats, most: Floats) -> Floats:
            within_room = np.where(given < room + tolerance, np.minimum(given, room), given)
            return np.clip(within_room, 0, most)

        output = np.clip(values["output"], limits.p_min, limits.p_max)
        up = reserve(values["reserve_up"], limits.p_max - output, limits.reserve_up_max)
        down = reserve(values["reserve_down"], output - limits.p_min, limits.reserve_down_max)
        if (held := fields.get("spinning_reserve")) is not None:
            fields["spinning_reserve"] = reserve(held, limits.p_max - output - up, held)
        return Decision(accuracy, output, up, down, **fields)

    def schedule_only(self) -> "FirstStage":
        """p, r⁺ and r⁻ with their bounds, and no rows: for an LP that holds the decision fixed."""
        return FirstStage({name: self.columns[name] for name in VARIABLES}, {}, self.centre)

    @property
    def crossing(self) -> float:
        """By how much a lower bound of p is above its upper one, as `within` can leave it."""
        output = self.columns["output"]
        return float((output.lower - output.upper).max(initial=0.0))

    def uncrossed(self) -> "FirstStage":
        """The same, with any such lower bound moved down to its upper one."""
        output = self.columns["output"]
        output = replace(output, lower=np.minimum(output.lower, output.upper))
        return FirstStage({**self.columns, "output": output}, self.rows, self.centre)

    def within(self, periods: slice, x: Floats, beside: Sequence[int] = ()) -> "FirstStage":
        """Some periods of a stage with no θ to choose, with the others and u^e held at x.

        A ramp to those becomes a bound. The periods `beside` change at the same time, and share
        the slack of a user's constraint that joins them.
        """
        inside = np.zeros(self.size, dtype=bool)
        inside[self.centre[periods]] = True
        for variable in self.columns.values():
            inside[variable.column[periods]] = True
        place = np.full(self.size, -1)  # of each entry of x in the new one, or −1 if it is held
        place[inside] = np.arange(np.count_nonzero(inside))
        centre = place[self.centre[periods]]
        place[self.centre[periods]] = -1

        columns = {name: whole.during(periods, place, x) for name, whole in self.columns.items()}
        output = columns["output"]
        output = replace(output, lower=output.lower.copy(), upper=output.upper.copy())
        rows = {}
        for name, whole_block in self.rows.items():
            block = _rows_within(whole_block, periods, place, x, beside)
            if block.kind.tightens_output_limits:
                kept = _tighten_bounds(output, block)
            else:
                kept = np.asarray(block.weight.any(axis=1))
            rows[name] = block if kept.all() else block[kept]
        rows["p_max"] = replace(rows["p_max"], upper=output.upper.ravel())
        rows["p_min"] = replace(rows["p_min"], upper=-output.lower.ravel())
        return FirstStage({**columns, "output": output}, rows, centre)


def _rows_within(
    block: Block, periods: slice, place: Ints, x: Floats, beside: Sequence[int]
) -> Block:
    """The rows that touch some periods, with the terms that have no `place` moved to the right."""
    first, last = block.periods.T
    block = block[np.flatnonzero((first < periods.stop) & (last >= periods.start))]
    column = place[block.column]
    is_held = column < 0
    upper = block.upper - (block.weight * x[block.column] * is_held).sum(axis=1)
    if block.sums:
        first, last = block.periods.T
        sharing = np.searchsorted(beside, last, side="right") - np.searchsorted(beside, first)
        upper += block.excess(x) * (1 - 1 / np.maximum(sharing, 1))
    return replace(block, column=column, weight=block.weight * ~is_held, upper=upper)


def _tighten_bounds(output: Variable, block: Block) -> Bools:
    """Turn the rows that hold one p into its bounds, in place. Returns those that hold more."""
    place = block.column - (output.column[0, 0] if output.column.size else 0)
    is_output = (block.weight != 0) & (place >= 0) & (place < output.column.size)
    holds_more: Bools = is_output.sum(axis=1) > 1
    row, term = (is_output & ~holds_more[:, None]).nonzero()
    from_above = block.weight[row, term] > 0
    entry = place[row, term]
    np.minimum.at(output.upper.ravel(), entry[from_above], block.upper[row[from_above]])
    np.maximum.at(output.lower.ravel(), entry[~from_above], -block.upper[row[~from_above]])
    return holds_more
