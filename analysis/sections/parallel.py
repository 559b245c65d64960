"""What each rank did, and strong and weak scaling over campaigns that differ in ranks."""

import math
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from rgd.analysis.data.hardware import hardware_warnings
from rgd.analysis.data.names import grouped
from rgd.analysis.data.scaling import (
    RunGroup,
    run_groups,
    strong_series,
    uninterrupted_groups,
    weak_series,
)
from rgd.analysis.data.trials import Joined
from rgd.analysis.figures import parallel as figures
from rgd.analysis.render.document import Block, Column, Plot, Record, ReportTable, Section
from rgd.analysis.statistics import median, unpaired_difference
from rgd.analysis.text import count, duration, listing, moment, number, percent, setting

MOST_TIMELINES = 6  # panels of one figure
MOST_OPEN_RUNS = 12  # a longer table is folded


class _ScalingKind(StrEnum):
    STRONG = "strong"
    WEAK = "weak"


def sections(joined: Joined) -> Iterator[Section]:
    """Once any task has run."""
    groups = [group for campaign in joined.campaigns for group in run_groups(campaign)]
    worked = [group for group in groups if group.tasks]
    if not worked:
        return
    blocks: list[Block] = [_timelines(worked), _runs(groups)]
    findings = []
    compared = set()
    uninterrupted = uninterrupted_groups(joined.campaigns)
    for kind, all_series in (
        (_ScalingKind.STRONG, strong_series(uninterrupted)),
        (_ScalingKind.WEAK, weak_series(uninterrupted)),
    ):
        for series in all_series:
            scaling = _scaling(series, kind)
            blocks += _scaling_blocks(scaling, kind)
            findings.append(_finding(scaling, kind))
            compared |= {group.campaign for group in series}
    intro = ""
    apart = [campaign.label for campaign in joined.campaigns if campaign not in compared]
    if apart and len(joined.campaigns) > 1 and len({group.ranks for group in worked}) > 1:
        intro = (
            f"No scaling is shown for {listing(apart)}. It needs campaigns that each ran to the "
            f"end at one go, with the same work or with work in proportion to their ranks."
        )
    yield Section("Parallel runs", blocks, findings, hardware_warnings(joined.campaigns), intro)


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


def _timelines(worked: list[RunGroup]) -> Plot:
    shown = worked[-MOST_TIMELINES:]
    note = "White is start-up, planning and waiting. A solve's bar includes its audit."
    if any(len(group.runs) > 1 for group in shown):
        note += " The ranks of shards that ran together are numbered in one sequence."
    if len(shown) < len(worked):
        note += f" Shown are the last {len(shown)} of {len(worked):,} runs."
    canvas = figures.timelines([_timeline(group) for group in shown])
    return Plot("timeline", "Timeline of each rank", note, canvas)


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
    ]
    note = "Each shard and each resumption is a run."
    return ReportTable("runs", "Runs", note, columns, rows, folded=len(rows) > MOST_OPEN_RUNS)


def _scaling(series: list[RunGroup], kind: _ScalingKind) -> dict[figures.ScalingPoint, Record]:
    """Speed-up and efficiency against the fewest ranks, with the table's row for each point."""
    by_ranks = grouped(sorted(series, key=lambda group: group.ranks), lambda group: group.ranks)
    times = {ranks: [group.seconds for group in groups] for ranks, groups in by_ranks.items()}
    fewest = min(by_ranks)
    scaling: dict[figures.ScalingPoint, Record] = {}
    for ranks, groups in by_ranks.items():
        speedup = median(times[fewest]) / median(times[ranks])
        if kind is _ScalingKind.WEAK:
            speedup *= ranks / fewest  # the work grew by as much
        efficiency = speedup * fewest / ranks
        log_margin = math.nan
        if ranks != fewest:
            log_margin = unpaired_difference(np.log(times[fewest]), np.log(times[ranks])).margin
        oversubscribed = any(group.oversubscribed for group in groups)
        point = figures.ScalingPoint(ranks, speedup, efficiency, oversubscribed)
        scaling[point] = {
            "ranks": ranks,
            "results": listing(group.campaign.label for group in groups),
            "seconds": median(times[ranks]),
            "speedup": speedup,
            "efficiency": efficiency,
            "remark": "oversubscribed" if oversubscribed else "",
            "efficiency_low": efficiency * math.exp(-log_margin),
            "efficiency_high": efficiency * math.exp(log_margin),
        }
    return scaling


def _scaling_blocks(scaling: dict[figures.ScalingPoint, Record], kind: _ScalingKind) -> list[Block]:
    strong = kind is _ScalingKind.STRONG
    speedup = "Speed-up" if strong else "Scaled speed-up"
    columns = [
        Column("Ranks", "ranks", setting),
        Column("Results", "results"),
        Column("Wall time (s)", "seconds", number),
        Column(speedup, "speedup", number),
        Column("Efficiency", "efficiency", percent),
        Column("95% interval, from", "efficiency_low", percent),
        Column("To", "efficiency_high", percent),
        Column("Remark", "remark"),
    ]
    work = "The same work" if strong else "Work in proportion to the ranks"
    fewest = min(point.ranks for point in scaling)
    note = f"{work}, against {count(fewest, 'rank')}. Wall times leave out the report."
    name = f"{kind}-scaling"
    title = f"{kind.capitalize()} scaling"
    return [
        Plot(name, title, note, figures.scaling(list(scaling), speedup)),
        ReportTable(name, title, note, columns, list(scaling.values())),
    ]


def _finding(scaling: dict[figures.ScalingPoint, Record], kind: _ScalingKind) -> str:
    fewest = min(scaling, key=lambda point: point.ranks)
    most = max(scaling, key=lambda point: point.ranks)
    work = "the same work"
    if kind is _ScalingKind.WEAK:
        work = f"{setting(most.ranks / fewest.ranks)} times the work"
    text = (
        f"{kind.capitalize()} scaling: {count(fewest.ranks, 'rank')} took "
        f"{duration(scaling[fewest]['seconds'])}, and {most.ranks:,} took "
        f"{duration(scaling[most]['seconds'])} for {work}, an efficiency of "
        f"{percent(most.efficiency)}"
    )
    if most.oversubscribed:
        text += ", on oversubscribed cores"
    low, high = scaling[most]["efficiency_low"], scaling[most]["efficiency_high"]
    if math.isnan(low):
        return f"{text}; an interval takes at least 2 runs at each number of ranks."
    return f"{text}; its 95% interval is {percent(low)} to {percent(high)}."
