"""The finished out-of-sample tests of joined campaigns."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.records import EvaluationRow, SolveRow
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.statistics import Estimate, Share, estimate, share_of, tail_mean
from rgd_core.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Test:
    """One method's decision on some scenarios."""

    trial: Trial
    evaluation: EvaluationRow
    solve: SolveRow  # the very repeat whose decision was tested
    source: Campaign

    @property
    def method(self) -> str:
        """Its name in tables."""
        return self.trial.variant + self.trial.detail

    @property
    def name(self) -> str:
        """Its name in findings."""
        return self.trial.name + self.trial.detail

    def by_scenario(self, name: str) -> Floats:
        """[S] One of its stored arrays."""
        return self.source.by_scenario(self.evaluation, name)

    @cached_property
    def cost(self) -> Floats:
        """[S] Each scenario's total cost."""
        return self.by_scenario("cost")

    @cached_property
    def shortfall_mwh(self) -> Floats:
        """[S] The energy that each scenario lacks."""
        return self.by_scenario("shortfall_mwh")

    @property
    def short(self) -> Bools:
        """[S] The scenarios that fall short."""
        return self.shortfall_mwh > 0

    @cached_property
    def mean(self) -> Estimate:
        """The mean cost."""
        return estimate(self.cost)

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
    tests: dict[Hashable, Test] = {}
    for campaign in joined.campaigns:
        solves = {solve.id: solve for solve in campaign.solves}
        for evaluation in campaign.evaluations:
            solve = solves[evaluation.solve]
            if evaluation.status == "done" and solve.trusted:
                trial = joined.trial_of[solve.id]
                key = trial, _scenario_key(evaluation, joined)
                tests.setdefault(key, Test(trial, evaluation, solve, campaign))
    return list(tests.values())


def _scenario_key(row: EvaluationRow, joined: Joined) -> Hashable:
    """What two evaluations share if they draw the same scenarios."""
    spread = joined.trial_of[row.spread_solve]
    # Two histories, or two tables of trials, can differ in their pairing alone.
    pairing = row.pairing if row.distribution == "history" or not row.has_foresight else None
    return spread, row.around, row.seed, row.scenarios, row.distribution, row.multiple, pairing
