"""What each rank did, and strong and weak scaling over campaigns that differ in ranks."""

from collections import Counter
from collections.abc import Iterator

from rgd.analysis.data.scaling import (
    RunGroup,
    run_groups,
    strong_series,
    uninterrupted_groups,
    weak_series,
)
from rgd.analysis.data.trials import Joined
from rgd.analysis.figures import parallel as figures
from rgd.analysis.render.document import Block, Column, Plot, ReportTable, Section
from rgd.analysis.sections.scaling import Scaling, ScalingKind
from rgd.analysis.text import count, listing, moment, number, percent, setting

MOST_TIMELINES = 6  # panels of one figure
MOST_OPEN_RUNS = 12  # a longer table is folded


def sections(joined: Joined) -> Iterator[Section]:
    """Once any task has run. A run's times mean nothing without all of its tasks."""
    whole = [campaign for campaign in joined.campaigns if campaign.is_whole]
    groups = [group for campaign in whole for group in run_groups(campaign)]
    worked = [group for group in groups if group.tasks]
    if not worked:
        return
    blocks: list[Block] = []
    findings = []
    compared = set()
    uninterrupted = uninterrupted_groups(whole)
    for kind, all_series in (
        (ScalingKind.STRONG, strong_series(uninterrupted)),
        (ScalingKind.WEAK, weak_series(uninterrupted)),
    ):
        for series in all_series:
            scaling = Scaling(kind, series)
            blocks += scaling.blocks()
            findings.append(scaling.finding())
            compared |= {group.campaign for group in series}
    intro = ""
    apart = [campaign.label for campaign in joined.campaigns if campaign not in compared]
    if apart and len(joined.campaigns) > 1 and len({group.ranks for group in worked}) > 1:
        intro = (
            f"No scaling is shown for {listing(apart)}. It needs campaigns that each ran to the "
            f"end at one go, with the same work or with work in proportion to their ranks."
        )
    blocks += [*_timelines(worked), _runs(groups)]
    yield Section("Parallel runs", blocks, findings, intro=intro)


def _timeline(group: RunGroup) -> figures.RankTimeline:
    first_rank = {}  # of each shard, where all are numbered in one sequence
    ranks_so_far = 0
    for shard, ranks in group.ranks_by_shard.items():
        first_rank[shard] = ranks_so_far
        ranks_so_far += ranks
    origin = group.started
    tasks = [
        figures.TaskSpan(
            kind="failed" if task.state == "failed" else task.kind,
            rank=first_rank[group.runs[task.run].shard] + task.rank,
            start=task.started - origin,
            end=task.finished - origin,
        )
        for task in group.tasks
    ]
    title = f"{group.campaign.label}: {count(group.ranks, 'rank')}, {percent(group.busy)} busy"
    return figures.RankTimeline(title, group.ranks, group.seconds, tasks)


def _timelines(worked: list[RunGroup]) -> Iterator[Plot]:
    """Of many runs, the last at each number of ranks. They split into several figures."""
    shown = worked
    if len(worked) > MOST_TIMELINES:
        latest = list({group.ranks: group for group in worked}.values())
        others = [group for group in worked if group not in latest]
        chosen = latest + others[len(others) - max(MOST_TIMELINES - len(latest), 0) :]
        shown = [group for group in worked if group in chosen]
    note = "White is start-up, planning and waiting. A solve's bar includes its audit."
    if any(len(group.runs) > 1 for group in shown):
        note += " The ranks of shards that ran together are numbered in one sequence."
    if len(shown) < len(worked):
        note += (
            f" Shown are {len(shown)} of {len(worked):,} runs: the latest, and the last at each "
            "number of ranks."
        )
    for first in range(0, len(shown), MOST_TIMELINES):
        panels = [_timeline(group) for group in shown[first : first + MOST_TIMELINES]]
        yield Plot("timeline", "Timeline of each rank", note, figures.timelines(panels))


def _runs(groups: list[RunGroup]) -> ReportTable:
    tasks_done = Counter(task.run for group in groups for task in group.tasks)
    rows = [
        {
            "results": group.campaign.label,
            "started": moment(run.started),
            "shard": run.shard,
            "state": run.state,
            "ranks": run.ranks,
            "cores": run.cores,
            "oversubscribed": "yes" if run.oversubscribed else "no",
            "tasks": tasks_done[run.id],
            "seconds": run.finished - run.started,
            "report_seconds": run.report_seconds,
        }
        for group in groups
        for run in group.runs.values()
    ]
    columns = [
        Column("Results", "results"),
        Column("Started", "started"),
        Column("Shard", "shard"),
        Column("State", "state"),
        Column("Oversubscribed", "oversubscribed"),
        Column("Ranks", "ranks", setting),
        Column("Cores", "cores", setting),
        Column("Tasks", "tasks", setting),
        Column("Wall time (s)", "seconds", number),
        Column("Report (s)", "report_seconds", number),
    ]
    note = "Each shard and each resumption is a run."
    return ReportTable("runs", "Runs", note, columns, rows, folded=len(rows) > MOST_OPEN_RUNS)
