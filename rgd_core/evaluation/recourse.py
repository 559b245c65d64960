"""The optimal redispatch of many scenarios: solve a few, and reuse their bases for the rest."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.errors import InputError, SolverError
from rgd_core.evaluation.period import ScenarioLP, least_power
from rgd_core.evaluation.regions import (
    INFEASIBLE,
    UNSOLVED,
    Ellipsoid,
    Region,
    Stack,
    basis_regions,
    ray_regions,
    stacked,
)
from rgd_core.second_stage.simplex import Solved
from rgd_core.second_stage.statement import redispatch

Item = TypeVar("Item")

# Scenarios of each period that the simplex solves in a round. The first few find the common bases,
# and later rounds must look ever harder for the rare ones.
FIRST_SAMPLE = 16
SAMPLE_GROWTH = 4
LARGEST_SAMPLE = 256

# These bound the memory, in numbers.
SCENARIO_BUDGET = 4_000_000  # of the scenarios in hand
WORK_BUDGET = 500_000  # of one working array
REGION_BUDGET = 8_000_000  # of the regions that are kept


class PeriodScenarios(NamedTuple):
    """n scenarios of one period."""

    period: int
    power: Floats  # [I, n] MW


@dataclass(frozen=True, eq=False)
class PeriodResults:
    """Scenarios of one period, and their results so far."""

    period: int
    power: Floats  # [I, n] MW
    outside: Bools  # [n] of the ellipsoid
    values: Floats  # [V, n] the LP's measures, or UNSOLVED or INFEASIBLE

    @property
    def unsolved(self) -> Ints:
        """The scenarios that have no result yet."""
        return np.flatnonzero(self.values[0] == UNSOLVED)

    def cover(self, stacks: list[Stack]) -> None:
        """Give a result to each unsolved scenario that one of these regions holds."""
        if not stacks:
            return
        unsolved = np.flatnonzero((self.values[0] == UNSOLVED) & ~self.outside)
        for stack in stacks:
            if not len(unsolved):
                return
            if len(unsolved) == len(self.outside):  # spares a copy of them all
                values = self.values[:] = stack.measures(self.power)
            else:
                values = self.values[:, unsolved] = stack.measures(
                    self.power.take(unsolved, axis=1)
                )
            unsolved = unsolved[values[0] == UNSOLVED]


class _Sample(NamedTuple):
    """Some scenarios that go to the simplex."""

    results: PeriodResults
    scenarios: Ints


class RegionSolver:
    """One of the two LPs, with and without slack, and what has been learnt about it."""

    def __init__(self, lp: ScenarioLP, within: Ellipsoid, solver: str) -> None:
        self._lp = lp
        self._within = within
        self._solver = solver
        self._stacks: list[list[Stack]] = [[] for _ in lp.periods]  # by period
        self._kept = 0  # numbers in those stacks

    def solve(self, scenarios: list[PeriodScenarios], learn: bool) -> list[PeriodResults]:
        """Every result. Without `learn`, later calls go as if this one had not been made."""
        lp = self._lp if learn else self._lp.copy()
        every = []
        for period, power in scenarios:
            values = np.full((len(lp.measures), power.shape[1]), UNSOLVED)
            results = PeriodResults(period, power, self._within.misses(lp, period, power), values)
            results.cover(self._stacks[period])
            every.append(results)

        together = WORK_BUDGET // sum(lp.program.matrix.shape)
        size = FIRST_SAMPLE
        waiting = every
        while waiting:
            samples = [_Sample(results, results.unsolved[:size]) for results in waiting]
            samples = [sample for sample in samples if len(sample.scenarios)]
            for group in _groups(samples, lambda sample: len(sample.scenarios), together):
                self._round(lp, group, learn)
            waiting = [sample.results for sample in samples]
            size = min(SAMPLE_GROWTH * size, LARGEST_SAMPLE)
        return every

    def _round(self, lp: ScenarioLP, samples: list[_Sample], learn: bool) -> None:
        """Solve the samples, and try their regions on the other scenarios."""
        sizes = [len(sample.scenarios) for sample in samples]
        periods = np.repeat([sample.results.period for sample in samples], sizes)
        power = np.hstack([results.power[:, scenarios] for results, scenarios in samples]).T
        try:
            solved = lp.solve(periods, power)
        except SolverError:
            values = lp.measures @ lp.solve_singly(periods, power, self._solver).T
            values[np.isnan(values)] = INFEASIBLE
            regions = {}
        else:
            values = np.where(solved.feasible, lp.measures @ solved.y.T, INFEASIBLE)
            regions = self._regions(lp, periods, solved)
        by_sample = np.split(values, np.cumsum(sizes)[:-1], axis=1)
        for (results, scenarios), sample_values in zip(samples, by_sample, strict=True):
            results.values[:, scenarios] = sample_values
            stacks = list(stacked(regions.get(results.period, ())))
            results.cover(stacks)
            if learn and self._kept < REGION_BUDGET:
                self._stacks[results.period] += stacks
                self._kept += sum(stack.size for stack in stacks)

    def _regions(self, lp: ScenarioLP, periods: Ints, solved: Solved) -> dict[int, list[Region]]:
        """By period, those that hold two or more of the LPs: rays, then the most common first.

        A basis that came up once rarely repays its region, and comes up again if it would.
        """
        bases = map(bytes, solved.state)
        keys = list(zip(periods.tolist(), solved.feasible.tolist(), bases, strict=True))
        example = {key: place for place, key in enumerate(keys)}
        repeated = [example[key] for key, count in Counter(keys).most_common() if count > 1]
        common = np.array(repeated, dtype=np.int64)
        rays = common[~solved.feasible[common]]
        optimal = common[solved.feasible[common]]

        regions = ray_regions(lp, periods[rays], solved.prices[rays])
        at_once = max(WORK_BUDGET // (lp.rows.by_agent.size + len(lp.rows)), 1)
        for first in range(0, len(optimal), at_once):
            part = optimal[first : first + at_once]
            regions += basis_regions(lp, self._within, periods[part], solved.state[part])
        by_period: dict[int, list[Region]] = {}
        for period, region in zip(periods[[*rays, *optimal]].tolist(), regions, strict=True):
            by_period.setdefault(period, []).append(region)
        return by_period


class Recourse:
    """The second stage of one decision, for scenarios of about this mean and deviation [T, I]."""

    def __init__(
        self, case: Case, decision: Decision, mean: Floats, deviation: Floats, solver: str
    ) -> None:
        self._case = case
        self._decision = decision
        self._solver = solver
        self._redispatch = redispatch(case)
        lp = ScenarioLP(case, self._redispatch, decision, slack=False)
        self._within = Ellipsoid.around(lp, mean, deviation)
        self._strict = RegionSolver(lp, self._within, solver)

    @cached_property
    def _with_slack(self) -> RegionSolver:
        """Built at the first shortfall, since it needs the shift factors of every bus."""
        lp = ScenarioLP(self._case, self._redispatch, self._decision, slack=True)
        return RegionSolver(lp, self._within, self._solver)

    def day(self, powers: Iterable[Floats], *, learn: bool) -> Floats:
        """[2, n] The cost in $ and the shortfall in MWh, for powers [I, n] in each period.

        With `learn`, later calls start from the regions that this one finds.
        """
        if self._case.spill:
            powers = map(np.maximum, powers, least_power(self._case, self._decision)[..., None])
        scenarios = (PeriodScenarios(period, power) for period, power in enumerate(powers))
        groups = _groups(scenarios, _numbers_held, SCENARIO_BUDGET)
        return reduce(np.add, map(partial(self._periods, learn=learn), groups))

    def _periods(self, scenarios: list[PeriodScenarios], learn: bool) -> Floats:
        """The same, summed over some periods."""
        total = np.zeros((2, scenarios[0].power.shape[1]))
        total_cost, total_shortfall = total
        unserved = []
        places = []
        for results in self._strict.solve(scenarios, learn):
            (cost,) = results.values
            short = np.flatnonzero(cost == INFEASIBLE)
            if len(short):
                unserved.append(PeriodScenarios(results.period, results.power.take(short, axis=1)))
                places.append(short)
                cost[short] = 0.0
            total_cost += cost
        if not unserved:
            return total
        for short, results in zip(places, self._with_slack.solve(unserved, learn), strict=True):
            cost, shortfall = results.values
            if np.isinf(cost).any():
                raise InputError(
                    f"{self._case.name}: period {results.period + 1}: the phase shifters drive a "
                    "line past its limit, whatever is injected"
                )
            total_cost[short] += cost
            total_shortfall[short] += np.maximum(shortfall, 0.0)
        return total


def _numbers_held(scenarios: PeriodScenarios) -> int:
    """Their powers, and a result for each."""
    return int(scenarios.power.size + scenarios.power.shape[1])


def _groups(items: Iterable[Item], size: Callable[[Item], int], most: int) -> Iterator[list[Item]]:
    """The items in order, in lists that end once their sizes add up to `most`."""
    group = []
    total = 0
    for item in items:
        group.append(item)
        total += size(item)
        if total >= most:
            yield group
            group = []
            total = 0
    if group:
        yield group
