"""How campaigns used their ranks, and which of them can be compared for scaling."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import Run, Task
from rgd.analysis.data.results import Campaign


@dataclass(frozen=True, eq=False)
class RunGroup:
    """Runs that worked on a campaign at the same time: one run, or the shards of an array."""

    campaign: Campaign
    runs: dict[str, Run]  # by id

    @property
    def started(self) -> float:
        """A moment."""
        return min(run.started for run in self.runs.values())

    @property
    def seconds(self) -> float:
        """Wall time."""
        return max(run.finished for run in self.runs.values()) - self.started

    @property
    def ranks(self) -> int:
        """A shard that was started again counts once."""
        return sum({run.shard: run.ranks for run in self.runs.values()}.values())

    @cached_property
    def tasks(self) -> list[Task]:
        """Those that it ran."""
        return [t for t in self.campaign.tasks if t.run in self.runs and t.finished >= t.started]

    @property
    def busy(self) -> float:
        """The share of the ranks' time that went into tasks."""
        spent = sum(task.finished - task.started for task in self.tasks)
        return spent / max(self.ranks * self.seconds, spent, 1e-9)


def run_groups(campaign: Campaign) -> list[RunGroup]:
    """Oldest first."""
    groups: list[dict[str, Run]] = []
    for run in sorted(campaign.runs, key=lambda run: run.started):
        if not groups or run.started >= max(other.finished for other in groups[-1].values()):
            groups.append({})
        groups[-1][run.id] = run
    return [RunGroup(campaign, runs) for runs in groups]


def whole_groups(campaigns: Sequence[Campaign]) -> list[RunGroup]:
    """Of the campaigns done at one go and without a failure: only their wall times compare."""
    return [
        found[0]
        for campaign in campaigns
        if len(found := run_groups(campaign)) == 1
        and all(task.state in ("done", "skipped") for task in campaign.tasks)
        and all(run.state == "finished" for run in campaign.runs)
    ]


def _scenarios(campaign: Campaign) -> int:
    return sum({e.id: e.scenarios for e in campaign.evaluations if e.status == "done"}.values())


def _solves(campaign: Campaign) -> Counter[Hashable]:
    distinct = {solve.id: solve for solve in campaign.solves}.values()
    return Counter(
        (s.case_id, s.method, s.code, s.solver, s.options, s.target_gap, s.threads)
        for s in distinct
    )


def _series(groups: dict[Hashable, list[RunGroup]]) -> list[list[RunGroup]]:
    return [group for group in groups.values() if len({group.ranks for group in group}) > 1]


def strong_series(whole: list[RunGroup]) -> list[list[RunGroup]]:
    """The same work on different numbers of ranks."""
    return _series(
        grouped(whole, lambda s: (frozenset(_solves(s.campaign).items()), _scenarios(s.campaign)))
    )


def weak_series(whole: list[RunGroup]) -> list[list[RunGroup]]:
    """Work of the same kind in proportion to the ranks: solves, or scenarios, or both."""

    def load(group: RunGroup, scaled: tuple[bool, bool]) -> Hashable:
        campaign = group.campaign
        kinds = frozenset(
            (s.size, s.method, s.code, s.solver, s.target_gap) for s in campaign.solves
        )
        amounts = (_solves(campaign).total(), _scenarios(campaign))
        return kinds, *(
            Fraction(n, group.ranks if s else 1) for n, s in zip(amounts, scaled, strict=True)
        )

    found: list[list[RunGroup]] = []
    for scaled in ((True, True), (True, False), (False, True)):
        tested = [s for s in whole if scaled[0] or _scenarios(s.campaign)]
        for series in _series(grouped(tested, lambda s: load(s, scaled))):  # noqa: B023
            if series not in found:
                found.append(series)
    return found
