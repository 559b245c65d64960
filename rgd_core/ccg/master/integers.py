"""A master's integer variables: each chosen θ, each store's mode, and counts to branch on.

A fraction of a generator moves easily to a like one, so branching on one θ gains little. The
number of like generators that are on in a period, or that start in the day, is whole too.
"""

import weakref
from collections.abc import Sequence

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.master.interface import WHOLE, Branch, IntegerVariables
from rgd_core.ccg.problem import POWER_TOLERANCE
from rgd_core.ccg.schedule import Schedule
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.storage import energy_excess, modes
from rgd_core.lp.copies import MilpSearch

# Generators are alike if their figures' logarithms differ by less: near twins, and one class.
LIKENESS = (0.15, 0.7)
LEAST_OUTPUT = 0.1  # of p_max, added to p_min, so that all small minima are alike
NOT_ZERO = 1e-9  # added to a figure before its logarithm is taken
# Times the generators' size. A count rules out more than one θ does, so it is branched on first.
WEIGHT_OF_STARTS = 4
WEIGHT_OF_RUNNING = 2
WASTE_ROUNDING = 1e-12  # a discharge that is too high by less is rounding error


class Integers:
    """N variables, in the same order in every master: θ, then the modes, then the counts."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule: Schedule = weakref.proxy(schedule)  # which holds this in turn
        case = schedule.problem.case
        periods = case.periods
        none = np.zeros((periods, 0), dtype=np.int64)
        on = schedule.variables.get("commitment", none)
        charging = schedule.variables.get("charging", none)
        self._on = slice(0, on.size)
        self._modes = slice(on.size, on.size + charging.size)
        self._counts = slice(on.size + charging.size, None)

        units = case.generators
        size = (np.abs(units.p_max) + np.abs(units.p_min))[case.chosen]
        self._store_of_mode = modes(case).store
        stores = case.storage.generator[self._store_of_mode] if case.storage else none[0]
        self.binaries: Ints = np.concatenate([on, charging], None)  # [B]
        members = list(self.binaries[:, None])
        power = [np.tile(size, periods), np.tile(-units.p_min[stores], periods)]
        for group in _groups(case):
            members.append(schedule.variables["start"][:, group].ravel())
            power.append(np.full(1, WEIGHT_OF_STARTS * size[group].mean()))
            if len(group) > 1:
                members += list(on[:, group])
                power.append(np.full(periods, WEIGHT_OF_RUNNING * size[group].mean()))

        is_mode = np.arange(len(self.binaries)) >= self._modes.start
        self.variables = IntegerVariables(np.concatenate(power), is_mode)
        self._members = members  # the columns that each variable sums
        self._summed = np.concatenate([self.binaries[:0], *members])
        self._owner = np.repeat(np.arange(len(members)), [len(columns) for columns in members])
        # [N] A count gets a column when it is first branched on, and has −1 until then.
        self._columns = np.append(self.binaries, np.full(len(members) - len(self.binaries), -1))
        self._widest = np.array([self._sums(ends) for ends in schedule.model.bounds(self._summed)])
        self._bounds = self._widest  # [2, N]

    @property
    def counts(self) -> Ints:
        """The columns of those counts that have one."""
        counts = self._columns[self._counts]
        return counts[counts >= 0]

    def values(self, x: Floats) -> Floats:
        """[N] In a solution."""
        return self._sums(x[self._summed])

    def restrict(self, branches: Sequence[Branch] = (), binaries: Floats | None = None) -> None:
        """Narrow the variables' own bounds to some branches, and to `binaries` that are not NaN."""
        bounds = self._bounds_of(branches)
        if binaries is not None:
            lower, upper = bounds[:, : len(binaries)]
            np.fmax(lower, binaries, out=lower)
            np.fmin(upper, binaries, out=upper)
        changed = (bounds != self._bounds).any(axis=0)
        self._bounds = bounds
        for count in np.flatnonzero(changed & (self._columns < 0)).tolist():
            self._add_count(count)
        self._schedule.model.set_bounds(self._columns[changed], *bounds[:, changed])

    def change_of_minimum(self, reduced: Floats, branches: Sequence[Branch]) -> float:
        """The change in min reduced · x, from the present bounds to those of some branches."""
        rate = np.where(self._columns >= 0, reduced[self._columns], 0.0)
        lower_moves, upper_moves = self._bounds_of(branches) - self._bounds
        return float(rate @ np.where(rate > 0, lower_moves, upper_moves))

    def binaries_of(self, decision: Decision) -> Floats:
        """[B] The binaries that a whole decision implies."""
        x = np.zeros(len(self._schedule.model.costs))
        for name, variable in self._schedule.first_stage.columns.items():
            if variable.kind.integer:
                x[self._schedule.variables[name]] = variable.value(decision)
        return x[self.binaries]

    def search_binaries(self, search: MilpSearch) -> Floats | None:
        """[B] Whole binaries, if a MILP search finds any. It proves nothing."""
        run = self._schedule.problem.run
        with run.phase("commitment"):
            return self._schedule.model.rounded(self.binaries, search, run.remaining())

    def fractions(self, x: Floats, decision: Decision) -> Floats:
        """[N] How far each lies above a whole number, or 0 where it need not be rounded."""
        values = self.values(x)
        fraction = np.where(np.abs(values - values.round()) > WHOLE, values % 1, 0.0)
        if not fraction[self._on].any():
            fraction[self._counts] = 0.0
        if fraction[self._modes].any():
            fraction[self._modes] *= self._mode_matters(x, decision).ravel()
        return fraction

    def _mode_matters(self, x: Floats, decision: Decision) -> Bools:
        """[T, M] Where a mode wastes energy, and its store would pass a limit if it did not."""
        schedule = self._schedule
        excess = energy_excess(schedule.problem.case, decision)[self._store_of_mode]
        true_discharge = np.asarray(schedule.first_stage.columns["discharge"].value(decision))
        wastes = x[schedule.variables["discharge"]] > true_discharge + WASTE_ROUNDING
        matters: Bools = wastes & (excess > POWER_TOLERANCE)
        return matters

    def _bounds_of(self, branches: Sequence[Branch]) -> Floats:
        bounds = self._widest.copy()
        lower, upper = bounds
        for branch in branches:
            lower[branch.variable] = max(lower[branch.variable], branch.lower)
            upper[branch.variable] = min(upper[branch.variable], branch.upper)
        return bounds

    def _sums(self, of_members: Floats) -> Floats:
        return np.bincount(self._owner, of_members, len(self._members)).astype(float)

    def _add_count(self, count: int) -> None:
        model = self._schedule.model
        column = model.add_columns(1)
        row = model.add_rows(1, (self._members[count][None], 1.0), (column, -1.0), lower=0, upper=0)
        self._columns[count] = column.item()
        self._schedule.valid_rows.append(row)


def _groups(case: Case) -> list[Ints]:
    """Places among the chosen generators: each alone, and sets of like ones."""
    units = case.generators
    chosen = case.chosen
    size = np.abs(units.p_max[chosen]) + NOT_ZERO
    least = np.abs(units.p_min[chosen]) + LEAST_OUTPUT * size
    cost = units.start_cost[chosen] + size * np.abs(case.mean_cost[chosen]) + NOT_ZERO
    figures = np.log([size, least, cost]).T
    groups: list[tuple[int, ...]] = [(unit,) for unit in range(len(size))]
    for likeness in LIKENESS:
        left = np.argsort(-size, kind="stable")
        while len(left):
            alike = np.abs(figures[left] - figures[left[0]]).max(axis=1) < likeness
            groups.append(tuple(sorted(left[alike].tolist())))
            left = left[~alike]
    return [np.array(group) for group in dict.fromkeys(groups)]
