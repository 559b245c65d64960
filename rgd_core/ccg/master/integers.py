"""A master's integer variables: each chosen θ, each store's mode, and counts to branch on.

A fraction of a generator moves easily to a like one, so branching on one θ gains little. The
number of like generators that are on in a period, or that start in the day, is whole too.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import POWER_TOLERANCE
from rgd_core.ccg.schedule import Schedule
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.storage import levels

Branch = tuple[int, int, float]  # an integer variable, 0 for its lower or 1 its upper bound, and it

WHOLE = 1e-8
LIKENESS = (0.15, 0.7)  # generators are alike if their figures' logarithms differ by less


class Integers:
    """N variables, in the same order in every master. The first `binaries` fix the counts."""

    def __init__(self, schedule: Schedule) -> None:
        case, model, variables = schedule.problem.case, schedule.model, schedule.variables
        self._schedule, none = schedule, schedule.output[:, :0]
        on, modes = variables.get("commitment", none), variables.get("charging", none)
        self.modes, self.binaries = slice(on.size, on.size + modes.size), on.size + modes.size
        units, chosen = case.generators, case.chosen
        size = (np.abs(units.p_max) + np.abs(units.p_min))[chosen]
        stores = case.storage.generator[case.storage.lossy] if case.storage else none[0]
        columns = [on, modes]
        sizes = [np.tile(size, len(on)), np.tile(-units.p_min[stores], len(on))]
        for group in _groups(case):
            members = [variables["start"][:, group].reshape(1, -1), on[:, group]]
            for member, weight in zip(members[: 1 + (len(group) > 1)], (4, 2), strict=False):
                count = model.add_columns(len(member), upper=member.shape[1])
                rows = model.add_rows(len(count), (member, 1.0), (count, -1.0), lower=0, upper=0)
                schedule.valid_rows.append(rows)
                columns.append(count)
                sizes.append(np.full(len(count), weight * size[group].mean()))
        self.columns: Ints = np.concatenate(columns, None)  # [N]
        self.size: Floats = np.concatenate(sizes)  # [N] the power that one unit of each moves
        self._widest = self._bounds = model.bounds(self.columns)

    def restrict(self, branches: Sequence[Branch] = (), binaries: Floats | None = None) -> None:
        """Take the bounds of some branches. `binaries` that are not NaN are held as well."""
        bounds = self._widest.copy()
        for variable, side, bound in branches:
            bounds[side, variable] = bound
        if binaries is not None:
            held = np.flatnonzero(~np.isnan(binaries))
            bounds[:, held] = binaries[held]
        changed, self._bounds = (bounds != self._bounds).any(axis=0), bounds
        self._schedule.model.set_bounds(self.columns[changed], *bounds[:, changed])

    def hold(self, decision: Decision) -> None:
        """Fix the binaries at those of a whole decision."""
        self.restrict(binaries=self.of(decision))

    def of(self, decision: Decision) -> Floats:
        """The binaries that a whole decision implies."""
        variables = self._schedule.first_stage.variables.values()
        return np.concatenate([[], *(v.value(decision) for v in variables if v.integer)], None)

    def fractions(self, x: Floats, decision: Decision) -> Floats:
        """[N] How far each lies above a whole number, or 0 where it need not be rounded.

        A store's mode matters only where it wastes energy that the store would have no room for.
        """
        values, schedule = x[self.columns], self._schedule
        fraction = np.where(np.abs(values - values.round()) > WHOLE, values % 1, 0.0)
        fraction[self.binaries :] *= fraction[: self.modes.start].any()
        if (stores := schedule.problem.case.storage) and fraction[self.modes].any():
            over = levels(schedule.problem.case, decision, "highest") - stores.energy_max
            low = (decision.output - decision.reserve_down)[:, stores.generator[stores.lossy]]
            wastes = x[schedule.variables["discharge"]] > np.maximum(low, 0) + 1e-12
            fraction[self.modes] *= (
                wastes & (over.max(axis=0)[stores.lossy] > POWER_TOLERANCE)
            ).ravel()
        return fraction


def _groups(case: Case) -> Iterator[Ints]:
    """Places among the chosen generators: each alone, and sets of like ones."""
    units, chosen = case.generators, case.chosen
    size, start = np.abs(units.p_max[chosen]) + 1e-9, units.start_cost[chosen]
    least = np.abs(units.p_min[chosen]) + size / 10
    figures = np.log([size, least, start + size * np.abs(case.mean_cost[chosen]) + 1e-9]).T
    found = {(j,): None for j in range(len(size))}
    for likeness in LIKENESS:
        left = np.argsort(-size, kind="stable")
        while len(left):
            alike = np.abs(figures[left] - figures[left[0]]).max(axis=1) < likeness
            found[tuple(sorted(left[alike].tolist()))], left = None, left[~alike]
    return map(np.array, found)
