"""The optimal redispatch of many scenarios: solve a few, and reuse their bases for the rest."""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.case import Case
from rgd_core.decision import Decision
from rgd_core.errors import InputError, SolverError
from rgd_core.evaluation.period import PeriodLP, period_lp, solve_lazily, solve_singly, with_slack
from rgd_core.evaluation.regions import (
    INFEASIBLE,
    UNSOLVED,
    Domain,
    Region,
    Stack,
    basis_regions,
    cover,
    domain,
    ray_regions,
    stacked,
)
from rgd_core.simplex import Solved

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

    def cover(self, stacks: tuple[Stack, ...]) -> None:
        """Give a result to each open scenario that one of these regions holds."""
        open_ = np.flatnonzero((self.values[0] == UNSOLVED) & ~self.outside)
        cover(stacks, self.power, self.values, open_)


class Stage:
    """One of the two LPs, with and without slack, and what has been learnt about it."""

    def __init__(self, lp: PeriodLP, within: Domain, solver: str) -> None:
        self.lp, self.within, self.solver = lp, within, solver
        self.stacks: list[tuple[Stack, ...]] = [() for _ in lp.activity]
        self.watched: Bools = lp.program.limit == 0
        self.kept = 0

    def fork(self) -> "Stage":
        """A copy whose learning leaves this one as it is."""
        other = copy(self)
        other.stacks, other.watched = self.stacks.copy(), self.watched.copy()
        return other

    def solve(self, scenarios: Iterable[tuple[int, Floats]]) -> list[Batch]:
        """Every result, for powers [I, n] in some periods."""
        batches = []
        for period, power in scenarios:
            values = np.full((len(self.lp.measures), power.shape[1]), UNSOLVED)
            batches.append(Batch(period, power, self.within.misses(self.lp, period, power), values))
            batches[-1].cover(self.stacks[period])
        size, waiting = FIRST_SAMPLE, batches
        while samples := [(batch, open_[:size]) for batch in waiting if len(open_ := batch.open)]:
            self._round(samples)
            size, waiting = min(4 * size, LARGEST_SAMPLE), [batch for batch, _ in samples]
        return batches

    def _round(self, samples: list[tuple[Batch, Ints]]) -> None:
        """Solve the samples, and try the bases that came up twice on the other scenarios."""
        for group in _groups(samples, WORK_BUDGET // sum(self.lp.program.matrix.shape)):
            sizes = [len(sample) for _, sample in group]
            periods = np.repeat([batch.period for batch, _ in group], sizes)
            power = np.hstack([batch.power[:, sample] for batch, sample in group]).T
            values, regions = self._solve(periods, power)
            parts = np.split(values, np.cumsum(sizes)[:-1], axis=1)
            for (batch, sample), part in zip(group, parts, strict=True):
                batch.values[:, sample] = part
                stacks = tuple(stacked(regions.get(batch.period, ())))
                batch.cover(stacks)
                if self.kept < REGION_BUDGET:
                    self.stacks[batch.period] += stacks
                    self.kept += sum(stack.size for stack in stacks)

    def _solve(self, periods: Ints, power: Floats) -> tuple[Floats, dict[int, list[Region]]]:
        """The measures [V, K] of K LPs, and new regions by period."""
        lp = self.lp
        capacity, activity = lp.bounds(periods, power)
        try:
            solved = solve_lazily(lp.program, capacity, activity, self.watched)
        except SolverError:
            return solve_singly(lp, capacity, activity, self.solver), {}
        values = np.where(solved.feasible, lp.measures @ solved.values.T, INFEASIBLE)
        return values, self._regions(periods, solved)

    def _regions(self, periods: Ints, solved: Solved) -> dict[int, list[Region]]:
        """The regions that hold two or more of the LPs, the most popular first."""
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


def _groups(samples, most):
    group, size = [], 0
    for sample in samples:
        group.append(sample)
        size += len(sample[1])
        if size >= most:
            yield group
            group, size = [], 0
    if group:
        yield group


class Recourse:
    """The second stage of one decision, for scenarios of about this mean and deviation [T, I]."""

    def __init__(
        self, case: Case, decision: Decision, mean: Floats, deviation: Floats, solver: str
    ) -> None:
        lp = period_lp(case, decision)
        self._case = case
        self._strict = Stage(lp, domain(lp, mean, deviation), solver)

    @cached_property
    def _slack(self) -> Stage:
        strict = self._strict
        return Stage(with_slack(self._case, strict.lp), strict.within, strict.solver)

    def day(self, powers: Iterable[Floats], *, learn: bool) -> Floats:
        """[2, count] The cost in $ and the shortfall in MWh, for powers [I, count] by period."""
        strict, slack = self._strict if learn else self._strict.fork(), None
        periods = enumerate(powers)
        _, first = next(periods)
        periods = chain([(0, first)], periods)
        total = np.zeros((2, first.shape[1]))
        together = max(SCENARIO_BUDGET // (first.size + first.shape[1]), 1)
        while batches := strict.solve(islice(periods, together)):
            short = []
            for batch in batches:
                cost = batch.values[0]
                if len(which := np.flatnonzero(cost == INFEASIBLE)):
                    short.append((batch, which))
                    cost[which] = 0.0
                total[0] += cost
            if short:
                slack = slack or (self._slack if learn else self._slack.fork())
                again = slack.solve((b.period, b.power.take(which, axis=1)) for b, which in short)
                for (_, which), batch in zip(short, again, strict=True):
                    total[0, which] += batch.values[0]
                    total[1, which] += np.maximum(batch.values[1], 0.0)
        if not np.isfinite(total).all():
            raise InputError(
                f"{self._case.name}: the phase shifters drive lines past their limits, whatever "
                "is injected"
            )
        return total
