"""The finished out-of-sample tests of joined campaigns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rgd.analysis.data.records import NO_FORESIGHT, Evaluation, Solve
from rgd.analysis.data.results import Campaign, Group
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.statistics import Estimate, Share, estimate, share_of, tail_mean
from rgd_core.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Test:
    """One method's decision on some scenarios."""

    trial: Trial
    evaluation: Evaluation
    stored: Group
    solve: Solve  # the very repeat whose decision was tested
    source: Campaign

    @property
    def method(self) -> str:
        """Its name in tables."""
        return self.trial.variant + self.trial.detail

    @property
    def name(self) -> str:
        """Its name in findings."""
        return self.trial.name + self.trial.detail

    @cached_property
    def cost(self) -> Floats:
        """[S] Each scenario's total cost."""
        cost: Floats = self.stored["cost"]
        return cost

    @cached_property
    def shortfall_mwh(self) -> Floats:
        """[S] The energy that each scenario lacks."""
        missing: Floats = self.stored["shortfall_mwh"]
        return missing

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
    done: dict[tuple[Any, ...], Test] = {}
    for campaign in joined.campaigns:
        solves = {solve.id: solve for solve in campaign.solves}
        for e in campaign.evaluations:
            trial, spread = joined.trial_of[e.solve], joined.trial_of[e.spread_solve]
            # Two histories, or two tables of trials, can differ in their pairing alone.
            own = e.pairing if e.distribution == "history" or e.around == NO_FORESIGHT else None
            key = spread, e.around, e.seed, e.scenarios, e.distribution, e.multiple, trial, own
            if e.status == "done" and solves[e.solve].trusted and key not in done:
                stored = campaign.root.group(f"evaluations/{e.id}")
                done[key] = Test(trial, e, stored, solves[e.solve], campaign)
    return list(done.values())
