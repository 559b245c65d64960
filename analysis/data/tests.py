"""The finished out-of-sample tests of joined campaigns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rgd.analysis.data.records import EvaluationRow, SolveRow
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.statistics import (
    Estimate,
    Share,
    Spread,
    estimate,
    share_of,
    spread_of,
    tail_mean,
)
from rgd_core.arrays import Bools, Floats


class TestedSolve(NamedTuple):
    """The very repeat whose decision was tested, and that evaluation."""

    solve: SolveRow
    evaluation: EvaluationRow


class SpreadSource(NamedTuple):
    """The solve whose decision sets the standard deviation of some scenarios."""

    trial: Trial | None  # None if the report leaves its method out
    seed: int | None


@dataclass(frozen=True, eq=False)
class Test:
    """One method on S scenarios, with a decision for each of K seeds."""

    trial: Trial
    seeds: list[TestedSolve]
    spread: SpreadSource

    @property
    def evaluation(self) -> EvaluationRow:
        """The first seed's, which says what the scenarios are."""
        return self.seeds[0].evaluation

    @property
    def method(self) -> str:
        """Its name in tables."""
        return self.trial.variant + self.trial.detail

    @property
    def name(self) -> str:
        """Its name in findings."""
        return self.trial.name + self.trial.detail

    def by_scenario(self, name: str) -> Floats:
        """[K, S] One of its stored arrays."""
        sources = self.trial.sources
        return np.array([sources[solve].by_scenario(row, name) for solve, row in self.seeds])

    @cached_property
    def cost(self) -> Floats:
        """[K, S] Each scenario's total cost."""
        return self.by_scenario("cost")

    @cached_property
    def shortfall_mwh(self) -> Floats:
        """[K, S] The energy that each scenario lacks."""
        return self.by_scenario("shortfall_mwh")

    @property
    def short(self) -> Bools:
        """[K, S] The scenarios that fall short."""
        return self.shortfall_mwh > 0

    @cached_property
    def mean(self) -> Estimate:
        """The mean cost."""
        return estimate(self.cost)

    @property
    def mean_by_seed(self) -> Spread:
        """Of each seed's mean cost."""
        return spread_of(self.cost.mean(axis=1).tolist())

    @cached_property
    def cvar(self) -> Estimate:
        """The mean cost of the costliest scenarios."""
        return tail_mean(self.cost)

    @cached_property
    def shortfalls(self) -> Share:
        """The share of the scenarios that fall short."""
        return share_of(self.short)


def finished_tests(joined: Joined) -> list[Test]:
    """Those of solves that stand, each once: the same scenarios in another run add nothing."""
    found: dict[tuple[Trial, SpreadSource, Hashable], dict[int, TestedSolve]] = {}
    for campaign in joined.campaigns:
        solves = {solve.id: solve for solve in campaign.solves} if campaign.evaluations else {}
        for evaluation in campaign.evaluations:
            solve = solves[evaluation.solve]
            if evaluation.status != "done" or not solve.trusted:
                continue
            setter = solves.get(evaluation.spread_solve)
            spread = SpreadSource(None, None)
            if setter:
                spread = SpreadSource(joined.trial_of[setter.id], setter.seed)
            key = joined.trial_of[solve.id], spread, _draws(evaluation, spread)
            found.setdefault(key, {}).setdefault(solve.seed, TestedSolve(solve, evaluation))
    return [
        Test(trial, list(seeds.values()), spread) for (trial, spread, _), seeds in found.items()
    ]


def _draws(row: EvaluationRow, spread: SpreadSource) -> Hashable:
    """What two evaluations of one spread share if they draw the same scenarios."""
    # Two histories, or two tables of trials, can differ in their pairing alone.
    by_pairing = row.distribution == "history" or not row.has_foresight or spread.trial is None
    pairing = row.pairing if by_pairing else None
    return row.around, row.seed, row.scenarios, row.distribution, row.multiple, pairing
