"""Join campaigns: gather the seeds and the repeats of each trial."""

import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rgd.analysis.data.campaign import Campaign, SolveArrays
from rgd.analysis.data.methods import buys, tracing_option
from rgd.analysis.data.names import VariantNames, case_names, grouped, variant_of
from rgd.analysis.data.records import SolveOutcome, SolveRow
from rgd.analysis.data.references import certain_costs, find_references
from rgd.analysis.statistics import gap_share, median
from rgd.analysis.text import percent, setting


@dataclass(frozen=True, eq=False)
class Trial:
    """One method with its settings on one case, over all its seeds and repeats in all campaigns."""

    case: str  # the name, with whatever tells it from the other cases
    variant: str  # the method, with whatever tells it from the other variants
    rows: list[SolveRow]  # every row that asks for it, in any study
    sources: Mapping[SolveRow, Campaign]  # where each row is stored
    oversubscribed_runs: frozenset[str]  # the ids of those with more ranks than cores
    detail: str  # its gap or time limit, if that alone tells it from another trial
    reference: bool  # whether it is solved only for another's cost with no uncertainty, or values
    certain_cost: float  # an upper bound on its case's cost with no uncertainty, or NaN
    robust: bool  # else its costs and bounds are of the method's own problem
    name: str  # the variant as findings name it: without an option that only lengthens its trace

    @cached_property
    def repeats(self) -> list[SolveRow]:
        """Each computation once, of every seed."""
        return [same[0] for same in grouped(self.rows, lambda row: (row.id, row.run)).values()]

    @cached_property
    def seeds(self) -> list[SolveRow]:
        """For each seed that ran, the first of its repeats that got furthest."""
        by_seed = grouped((solve for solve in self.repeats if solve.ran), lambda solve: solve.seed)
        return [max(repeats, key=_progress) for repeats in by_seed.values()]

    @cached_property
    def best(self) -> SolveRow:
        """The solve that stands for the trial: the furthest repeat of the median seed.

        Seeds go by their cost, and those with no decision come last. Of two in the middle it is
        the worse, so that the best seed never passes for the result.
        """
        ranked = sorted(self.seeds, key=_standing) or self.rows[:1]
        return ranked[len(ranked) // 2]

    def by_seed(self) -> dict[int, "Trial"]:
        """A trial of each seed alone, with the seed in its label if there are several."""
        by_seed = grouped(self.rows, lambda solve: solve.seed)
        if len(by_seed) == 1:
            return dict.fromkeys(by_seed, self)
        return {
            seed: replace(self, rows=rows, detail=f"{self.detail}, seed {seed}")
            for seed, rows in by_seed.items()
        }

    @cached_property
    def label(self) -> str:
        """Case and method."""
        return f"{self.case}, {self.variant}{self.detail}"

    @cached_property
    def is_version(self) -> bool:
        """Whether it is solved only to value another case's predictions."""
        return all(row.valuation for row in self.rows)

    @cached_property
    def buys(self) -> bool:
        """Whether the method may buy predictions."""
        return buys(self.best.method)

    @cached_property
    def solved(self) -> bool:
        """Whether every repeat that ran was solved, and one did."""
        return self.best.solved and all(solve.solved for solve in self._judged)

    @cached_property
    def completed(self) -> bool:
        """Whether every repeat was solved, or came to its own end with a decision but no proof."""
        return self.best.ran and all(
            solve.solved or (solve.decided and solve.outcome is SolveOutcome.UNCERTIFIED)
            for solve in self._judged
        )

    @property
    def _judged(self) -> list[SolveRow]:
        """A time-out says nothing against a method where its run's times are left out."""
        ended = (solve for solve in self.repeats if solve.ran and solve.status != "time_limit")
        return [*self.clocked, *ended]

    @cached_property
    def cost(self) -> float:
        """The proven worst-case cost of its decision."""
        return self.best.total_cost if self.best.decided and self.robust else math.nan

    @property
    def lower_bound(self) -> float:
        """Its lower bound, or NaN if that cannot be trusted."""
        return self.best.lower_bound if self.best.trusted else math.nan

    @cached_property
    def shortfall_price(self) -> float:
        """Of its case, in $/MWh, or NaN if an older file lacks it."""
        return self.arrays.shortfall_price()

    @property
    def has_tracing_option(self) -> bool:
        """Whether it sets the option that only lengthens its method's trace."""
        return tracing_option(self.best.method) in json.loads(self.best.options or "{}")

    @cached_property
    def gap_share(self) -> float:
        """Its gap, as a share of what the uncertainty costs."""
        return gap_share(self.best.lower_bound, self.cost, self.certain_cost)

    def always(self, outcome: SolveOutcome) -> bool:
        """Whether every repeat ended so."""
        return all(solve.outcome is outcome for solve in self.repeats)

    @cached_property
    def outcome(self) -> str:
        """How the repeats ended, in words."""
        counts = Counter(solve.outcome for solve in self.repeats)
        if len(counts) == 1:
            return self.best.outcome.value
        return ", ".join(f"{amount} {outcome}" for outcome, amount in counts.most_common())

    @cached_property
    def resumed(self) -> bool:
        """Whether a time includes a restart."""
        return any(solve.resumed for solve in self.clocked)

    @cached_property
    def clocked(self) -> list[SolveRow]:
        """The repeats that ran with a core for each rank, or else all that ran."""
        ran = [solve for solve in self.repeats if solve.ran]
        return [solve for solve in ran if solve.run not in self.oversubscribed_runs] or ran

    @property
    def oversubscribed(self) -> bool:
        """Whether its times are from runs with more ranks than cores, for want of others."""
        return any(solve.run in self.oversubscribed_runs for solve in self.clocked[:1])

    @cached_property
    def timed(self) -> list[SolveRow]:
        """The clocked repeats that ended, or else the failed ones: a crash is not a fast solve."""
        ran = [solve for solve in self.clocked if math.isfinite(solve.seconds)]
        return [solve for solve in ran if solve.status != "failed"] or ran

    @cached_property
    def times(self) -> list[float]:
        """The seconds of each timed repeat."""
        return [solve.seconds for solve in self.timed]

    @cached_property
    def seconds(self) -> float:
        """The median time."""
        return median(self.times)

    @cached_property
    def iterations(self) -> float:
        """The median number of iterations."""
        return median([solve.iterations for solve in self.timed if solve.iterations >= 0])

    @property
    def arrays(self) -> SolveArrays:
        """The case, decision and trace of `best`."""
        return self.sources[self.best].arrays(self.best)


@dataclass(frozen=True)
class Joined:
    """Everything that a report is made from."""

    campaigns: Sequence[Campaign]
    every: list[Trial]
    trial_of: Mapping[str, Trial]  # by the id of any of its solves
    references: frozenset[SolveRow]  # the rows that only serve another

    @cached_property
    def trials(self) -> list[Trial]:
        """Those that solve a dispatch case at once, but for its versions with less for sale."""
        plain = (trial for trial in self.every if not trial.is_version)
        return [trial for trial in plain if trial.best.is_single_case]

    @cached_property
    def studied_trials(self) -> list[Trial]:
        """Those on dispatch cases, less the reference solves."""
        return [trial for trial in self.trials if not trial.reference]

    @cached_property
    def tested_cases(self) -> set[str]:
        """The ids of the cases that are tested out of sample."""
        return {row.case_id for campaign in self.campaigns for row in campaign.evaluations}

    def studied(self, campaign: Campaign) -> list[SolveRow]:
        """A campaign's solves of dispatch cases, less the reference solves."""
        return [row for row in campaign.solves if row not in self.references and row.is_single_case]


def _progress(solve: SolveRow) -> tuple[bool, ...]:
    return solve.solved, solve.decided, solve.trusted, solve.ran


def _standing(solve: SolveRow) -> tuple[float, bool, bool]:
    return solve.total_cost if solve.decided else math.inf, not solve.solved, not solve.trusted


def join(campaigns: Sequence[Campaign]) -> Joined:
    """The trials of one or more campaigns."""
    source = {solve: campaign for campaign in campaigns for solve in campaign.solves}
    cases = case_names(source)
    names = VariantNames(source)
    oversubscribed_runs = frozenset(
        run.id for campaign in campaigns for run in campaign.runs if run.oversubscribed
    )
    references = frozenset(
        solve for campaign in campaigns for solve in find_references(campaign.solves)
    )
    certain = {
        solve.case_id: cost
        for campaign in campaigns
        for solve, cost in certain_costs(campaign.solves).items()
        if math.isfinite(cost)
    }

    trials = []
    by_variant = grouped(source, lambda solve: (solve.case_id, variant_of(solve)))
    for (case_id, variant), alike in by_variant.items():
        by_limits = grouped(alike, lambda solve: (solve.target_gap, solve.comparable_time_limit))
        gaps = Counter(gap for gap, _ in by_limits)
        for (gap, limit), rows in by_limits.items():
            detail = f", gap {percent(gap, 1)}" if len(gaps) > 1 else ""
            if gaps[gap] > 1 and math.isfinite(limit):
                detail += f", limit {setting(limit)} s"
            trials.append(
                Trial(
                    case=cases[case_id],
                    variant=names.name(variant),
                    rows=rows,
                    sources=source,
                    oversubscribed_runs=oversubscribed_runs,
                    detail=detail,
                    reference=references.issuperset(rows),
                    certain_cost=certain.get(case_id, math.nan),
                    robust=names.is_robust(variant),
                    name=names.name(variant, tracing=False),
                )
            )
    trial_of = {solve.id: trial for trial in trials for solve in trial.rows}
    return Joined(campaigns, trials, trial_of, references)
