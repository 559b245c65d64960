"""The optimal redispatch of many scenarios: solve a few, and reuse their bases for the rest."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import chain
from typing import TypeVar

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.errors import InputError, SolverError
from rgd_core.evaluation.period import PeriodLP, least_power, solve_singly
from rgd_core.evaluation.regions import (
    INFEASIBLE,
    UNSOLVED,
    Domain,
    Region,
    Stack,
    basis_regions,
    domain,
    ray_regions,
    stacked,
)
from rgd_core.second_stage.redispatch import redispatch
from rgd_core.second_stage.simplex import Solved, solve_lazily

Item = TypeVar("Item")

# Scenarios of each period that the simplex solves in the first round, and in any round.
FIRST_SAMPLE, LARGEST_SAMPLE = 16, 256

# These bound the memory, in numbers: of scenarios, of one working array, and of kept regions.
SCENARIO_BUDGET, WORK_BUDGET, REGION_BUDGET = 4_000_000, 500_000, 8_000_000


@dataclass(frozen=True, eq=False)
class Batch:
    """Scenarios of one period, and their results so far."""

    period: int
    power: Floats  # [I, n] MW
    outside: Bools  # [n] of the domain
    values: Floats  # [V, n] the LP's measures, or UNSOLVED or INFEASIBLE

    @property
    def open(self) -> Ints:
        """The scenarios that have no result yet."""
        return np.flatnonzero(self.values[0] == UNSOLVED)

    def cover(self, stacks: list[Stack]) -> None:
        """Give a result to each open scenario that one of these regions holds."""
        if not stacks:
            return
        open_ = np.flatnonzero((self.values[0] == UNSOLVED) & ~self.outside)
        for stack in stacks:
            if len(open_) == len(self.outside):
                found = self.values[:] = stack.measures(self.power)
            elif len(open_):
                found = self.values[:, open_] = stack.measures(self.power.take(open_, axis=1))
            else:
                return
            open_ = open_[found[0] == UNSOLVED]


class Solver:
    """One of the two LPs, with and without slack, and what has been learnt about it."""

    def __init__(self, lp: PeriodLP, within: Domain, solver: str) -> None:
        self.lp, self.within, self.solver = lp, within, solver
        self.stacks: list[list[Stack]] = [[] for _ in lp.activity]  # by period
        self.kept = 0  # numbers in those stacks
        self.watched: Bools = lp.program.limit == 0  # the rows that the simplex sees

    def solve(self, scenarios: list[tuple[int, Floats]], learn: bool) -> list[Batch]:
        """Every result, for powers [I, n] in some periods."""
        batches = []
        for period, power in scenarios:
            values = np.full((len(self.lp.measures), power.shape[1]), UNSOLVED)
            batches.append(Batch(period, power, self.within.misses(self.lp, period, power), values))
            batches[-1].cover(self.stacks[period])
        watched = self.watched if learn else self.watched.copy()
        together = WORK_BUDGET // sum(self.lp.program.matrix.shape)
        size, waiting = FIRST_SAMPLE, batches
        while samples := [(batch, open_[:size]) for batch in waiting if len(open_ := batch.open)]:
            for group in _groups(samples, lambda sample: len(sample[1]), together):
                self._round(group, watched, learn)
            size, waiting = min(4 * size, LARGEST_SAMPLE), [batch for batch, _ in samples]
        return batches

    def _round(self, samples: list[tuple[Batch, Ints]], watched: Bools, learn: bool) -> None:
        """Solve the samples, and try their regions on the other scenarios."""
        lp, sizes = self.lp, [len(sample) for _, sample in samples]
        periods = np.repeat([batch.period for batch, _ in samples], sizes)
        power = np.hstack([batch.power[:, sample] for batch, sample in samples]).T
        capacity, activity = lp.bounds(periods, power)
        try:
            solved = solve_lazily(lp.program, capacity, activity, watched)
        except SolverError:
            values, regions = lp.measures @ solve_singly(lp, capacity, activity, self.solver).T, {}
            values[np.isnan(values)] = INFEASIBLE
        else:
            values = np.where(solved.feasible, lp.measures @ solved.values.T, INFEASIBLE)
            regions = self._regions(periods, solved)
        parts = np.split(values, np.cumsum(sizes)[:-1], axis=1)
        for (batch, sample), part in zip(samples, parts, strict=True):
            batch.values[:, sample] = part
            stacks = list(stacked(regions.get(batch.period, ())))
            batch.cover(stacks)
            if learn and self.kept < REGION_BUDGET:
                self.stacks[batch.period] += stacks
                self.kept += sum(stack.size for stack in stacks)

    def _regions(self, periods: Ints, solved: Solved) -> dict[int, list[Region]]:
        """The regions that hold two or more of the LPs, rays and the most popular first.

        A basis that came up once rarely repays its region, and comes up again if it would.
        """
        lp = self.lp
        keys = list(
            zip(periods.tolist(), solved.feasible.tolist(), map(bytes, solved.state), strict=True)
        )
        example = {key: k for k, key in enumerate(keys)}
        popular = [example[key] for key, count in Counter(keys).most_common() if count > 1]
        chosen = np.array(popular, dtype=np.int64)
        optimal, rays = chosen[solved.feasible[chosen]], chosen[~solved.feasible[chosen]]
        step = max(WORK_BUDGET // (lp.by_agent.size + len(lp.by_agent)), 1)
        parts = (optimal[first : first + step] for first in range(0, len(optimal), step))
        found = chain(
            ray_regions(lp, periods[rays], solved.prices[rays]),
            *(basis_regions(lp, self.within, periods[k], solved.state[k]) for k in parts),
        )
        regions: dict[int, list[Region]] = {}
        for period, region in zip(periods[[*rays, *optimal]].tolist(), found, strict=True):
            regions.setdefault(period, []).append(region)
        return regions


class Recourse:
    """The second stage of one decision, for scenarios of about this mean and deviation [T, I]."""

    def __init__(
        self, case: Case, decision: Decision, mean: Floats, deviation: Floats, solver: str
    ) -> None:
        lp = PeriodLP(case, redispatch(case), decision, slack=False)
        self._case, self._decision = case, decision
        self._strict = Solver(lp, domain(lp, mean, deviation), solver)

    @cached_property
    def _slack(self) -> Solver:
        """Built at the first shortfall, since it needs the shift factors of every bus."""
        strict = self._strict
        lp = PeriodLP(self._case, strict.lp.lp, self._decision, slack=True)
        return Solver(lp, strict.within, strict.solver)

    def day(self, powers: Iterable[Floats], *, learn: bool) -> Floats:
        """[2, n] The cost in $ and the shortfall in MWh, for powers [I, n] in each period.

        With `learn`, later calls start from the regions that this one finds.
        """
        if self._case.spill:
            powers = map(np.maximum, powers, least_power(self._case, self._decision)[..., None])
        groups = _groups(enumerate(powers), lambda p: p[1].size + p[1].shape[1], SCENARIO_BUDGET)
        return reduce(np.add, map(partial(self._periods, learn=learn), groups))

    def _periods(self, scenarios: list[tuple[int, Floats]], learn: bool) -> Floats:
        total = np.zeros((2, scenarios[0][1].shape[1]))
        short = []
        for batch in self._strict.solve(scenarios, learn):
            cost = batch.values[0]
            if len(which := np.flatnonzero(cost == INFEASIBLE)):
                short.append((batch.period, batch.power.take(which, axis=1), which))
                cost[which] = 0.0
            total[0] += cost
        again = self._slack.solve([item[:2] for item in short], learn) if short else []
        for (period, _, which), batch in zip(short, again, strict=True):
            cost, missing = batch.values
            if np.isinf(cost).any():
                raise InputError(
                    f"{self._case.name}: period {period + 1}: the phase shifters drive a line past "
                    "its limit, whatever is injected"
                )
            total[0, which] += cost
            total[1, which] += np.maximum(missing, 0.0)
        return total


def _groups(items: Iterable[Item], size: Callable[[Item], int], most: int) -> Iterator[list[Item]]:
    """The items in order, in lists that end once their sizes add up to `most`."""
    group, total = [], 0
    for item in items:
        group.append(item)
        total += size(item)
        if total >= most:
            yield group
            group, total = [], 0
    if group:
        yield group
