"""How campaigns used their ranks, and which of them can be compared for scaling."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import RunRow, TaskRow


class TimeParts(NamedTuple):
    """The seconds of the mean rank. The first three add up to the wall time."""

    start_up: float  # before its first task
    work: float  # in tasks, with their processes and audits
    idling: float  # between its tasks, and after its last
    report: float  # which follows; NaN if it was not timed


@dataclass(frozen=True, eq=False)
class RunGroup:
    """Runs that worked on a campaign at the same time: one run, or the shards of an array."""

    campaign: Campaign
    runs: dict[str, RunRow]  # by id

    @property
    def started(self) -> float:
        """In seconds since 1970."""
        return min(run.started for run in self.runs.values())

    @property
    def seconds(self) -> float:
        """Wall time."""
        return max(run.finished for run in self.runs.values()) - self.started

    @property
    def ranks_by_shard(self) -> dict[str, int]:
        """A shard that was started again counts once."""
        return {run.shard: run.ranks for run in self.runs.values()}

    @property
    def ranks(self) -> int:
        """Of all its shards."""
        return sum(self.ranks_by_shard.values())

    @property
    def oversubscribed(self) -> bool:
        """Whether any run had more ranks than cores."""
        return any(run.oversubscribed for run in self.runs.values())

    @cached_property
    def tasks(self) -> list[TaskRow]:
        """Those that it ran."""
        return [task for task in self.campaign.tasks if task.run in self.runs and task.seconds >= 0]

    @property
    def busy(self) -> float:
        """The share of the ranks' time that went into tasks."""
        spent = sum(task.seconds for task in self.tasks)
        if spent == 0:
            return 0.0
        return spent / max(self.ranks * self.seconds, spent)

    @property
    def parts(self) -> TimeParts:
        """Where its time went. A rank that got no task has started up with the first that did."""
        by_rank = grouped(self.tasks, lambda task: (self.runs[task.run].shard, task.rank))
        firsts = [min(task.started for task in tasks) - self.started for tasks in by_rank.values()]
        unused = self.ranks - len(firsts)
        start_up = (sum(firsts) + unused * min(firsts, default=self.seconds)) / self.ranks
        work = sum(task.seconds for task in self.tasks) / self.ranks
        reports = (run.report_seconds for run in self.runs.values())
        report = max(filter(math.isfinite, reports), default=math.nan)
        return TimeParts(start_up, work, max(self.seconds - start_up - work, 0.0), report)


def run_groups(campaign: Campaign) -> list[RunGroup]:
    """Oldest first."""
    groups: list[dict[str, RunRow]] = []
    for run in sorted(campaign.runs, key=lambda run: run.started):
        if not groups or run.started >= max(other.finished for other in groups[-1].values()):
            groups.append({})
        groups[-1][run.id] = run
    return [RunGroup(campaign, runs) for runs in groups]


def uninterrupted_groups(campaigns: Sequence[Campaign]) -> list[RunGroup]:
    """Of the campaigns done at one go and without a failure: only their wall times compare."""
    uninterrupted = []
    for campaign in campaigns:
        groups = run_groups(campaign)
        all_done = all(task.state in ("done", "skipped") for task in campaign.tasks)
        all_finished = all(run.state == "finished" for run in campaign.runs)
        if len(groups) == 1 and all_done and all_finished:
            uninterrupted += groups
    return uninterrupted


def strong_series(groups: list[RunGroup]) -> list[list[RunGroup]]:
    """The same work on different numbers of ranks."""

    def work(group: RunGroup) -> Hashable:
        return frozenset(_solves(group.campaign).items()), _scenarios(group.campaign)

    return _series(groups, work)


def weak_series(groups: list[RunGroup]) -> list[list[RunGroup]]:
    """Work of the same kind in proportion to the ranks: solves, or scenarios, or both."""
    with_scenarios = [group for group in groups if _scenarios(group.campaign)]
    candidates = [
        *_series(groups, partial(_load, solves_grow=True, scenarios_grow=True)),
        *_series(groups, partial(_load, solves_grow=True, scenarios_grow=False)),
        *_series(with_scenarios, partial(_load, solves_grow=False, scenarios_grow=True)),
    ]
    distinct: list[list[RunGroup]] = []
    for series in candidates:
        if series not in distinct:
            distinct.append(series)
    return distinct


def _series(groups: list[RunGroup], key: Callable[[RunGroup], Hashable]) -> list[list[RunGroup]]:
    """The sets of groups that agree in a key, and differ in their ranks."""
    alike = grouped(groups, key).values()
    return [series for series in alike if len({group.ranks for group in series}) > 1]


def _load(group: RunGroup, *, solves_grow: bool, scenarios_grow: bool) -> Hashable:
    """The kinds and amounts of work. An amount that grows with the ranks is counted per rank."""
    campaign = group.campaign
    kinds = frozenset(
        (solve.size, solve.method, solve.code, solve.solver, solve.target_gap)
        for solve in campaign.solves
    )
    solves = Fraction(_solves(campaign).total(), group.ranks if solves_grow else 1)
    scenarios = Fraction(_scenarios(campaign), group.ranks if scenarios_grow else 1)
    return kinds, solves, scenarios


def _scenarios(campaign: Campaign) -> int:
    distinct = {row.id: row.scenarios for row in campaign.evaluations if row.status == "done"}
    return sum(distinct.values())


def _solves(campaign: Campaign) -> Counter[Hashable]:
    distinct = {row.id: row for row in campaign.solves}.values()
    return Counter(
        (row.case_id, row.method, row.code, row.solver, row.options, row.target_gap, row.threads)
        for row in distinct
    )
