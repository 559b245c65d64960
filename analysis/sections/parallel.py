"""What each rank did, and strong and weak scaling over campaigns that differ in ranks."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from rgd.analysis.data.hardware import hardware_warnings
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import Task
from rgd.analysis.data.scaling import RunGroup, run_groups, strong_series, weak_series, whole_groups
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Block, Column, Plot, Section, Table
from rgd.analysis.render.style import BLACK, BLUE, GREY, ORANGE, VERMILION
from rgd.analysis.render.ticks import at_values, logarithmic, whole
from rgd.analysis.statistics import median, unpaired_difference
from rgd.analysis.text import count, duration, listing, moment, number, percent, setting

TIMELINES = 6
KINDS = {"solve": ("Solve", BLUE), "chunk": ("Scenarios", ORANGE), "failed": ("Failed", BLACK)}
RING: dict[str, Any] = {"color": VERMILION, "marker": "o", "mfc": "none", "ms": 8, "ls": ""}
RESOLUTION = 600  # tasks are drawn apart if they last longer than 1 / this of the axis


def sections(joined: Joined) -> Iterator[Section]:
    """Once any task has run."""
    every = [group for campaign in joined.campaigns for group in run_groups(campaign)]
    worked = [group for group in every if group.tasks]
    if not worked:
        return
    blocks: list[Block] = [_timelines(worked), _runs(every)]
    findings, compared = [], set()
    complete = whole_groups(joined.campaigns)
    for kind, found in (("strong", strong_series(complete)), ("weak", weak_series(complete))):
        for series in found:
            rows = _scaling(series, kind)
            blocks += _scaling_blocks(rows, kind)
            findings.append(_finding(rows, kind))
            compared |= {group.campaign for group in series}
    intro = ""
    apart = [campaign.label for campaign in joined.campaigns if campaign not in compared]
    if apart and len(joined.campaigns) > 1 and len({group.ranks for group in worked}) > 1:
        intro = (
            f"No scaling is shown for {listing(apart)}. It needs campaigns that each ran to the "
            f"end at one go, with the same work or with work in proportion to their ranks."
        )
    yield Section("Parallel runs", blocks, findings, hardware_warnings(joined.campaigns), intro)


def _spans(tasks: list[Task], origin: float, least: float) -> list[list[float]]:
    """Start and end of each bar. Tasks too short to see are joined, so the page stays small."""
    spans: list[list[float]] = []
    for start, end in sorted((task.started - origin, task.finished - origin) for task in tasks):
        if spans and start - spans[-1][1] < least and end - start < 2 * least:
            spans[-1][1] = end
        else:
            spans.append([start, end])
    # A hairline parts the bars that follow one another.
    return [[start, max(end - least / 2, start + least / 2)] for start, end in spans]


def _timelines(worked: list[RunGroup]) -> Plot:
    shown = worked[-TIMELINES:]
    most = max(group.ranks for group in shown)
    canvas = Canvas(height=min(0.15 + 0.2 * most, 2.4))
    for group in shown:
        title = f"{group.campaign.label}: {count(group.ranks, 'rank')}"
        title += f", {percent(group.busy)} busy"
        axes = canvas.panel("Time since the start (s)", "Rank", title)
        shards = {run.shard: run.ranks for run in group.runs.values()}
        first = dict(zip(shards, accumulate(shards.values(), initial=0), strict=False))
        span = max(group.seconds, *(task.finished - group.started for task in group.tasks), 1e-3)
        least = span / RESOLUTION * min(max(group.ranks / 16, 1), 4)
        kinds = grouped(group.tasks, lambda task: "failed" if task.state == "failed" else task.kind)
        for kind in (kind for kind in KINDS if kind in kinds):
            lanes = grouped(kinds[kind], lambda task: (task.run, task.rank))
            bars = [
                (first[group.runs[run].shard] + rank, *bar)
                for (run, rank), tasks in lanes.items()
                for bar in _spans(tasks, group.started, least)
            ]
            places, starts, ends = zip(*bars, strict=True)
            canvas.bars(axes, places, starts, ends, *KINDS[kind])
        axes.set(xlim=(0, span), ylim=(group.ranks - 0.4, -0.6))
        axes.grid(visible=False)
        whole(axes.yaxis, min(most + 1, 8))
    note = "White is start-up, planning and waiting. A solve's bar includes its audit."
    if any(len(group.runs) > 1 for group in shown):
        note += " The ranks of shards that ran together are numbered in one sequence."
    if len(shown) < len(worked):
        note += f" Shown are the last {len(shown)} of {len(worked):,} runs."
    return Plot("timeline", "Timeline of each rank", note, canvas)


def _runs(every: list[RunGroup]) -> Table:
    done = Counter(task.run for group in every for task in group.tasks)
    rows = [
        {
            "results": group.campaign.label,
            "started": moment(run.started),
            "shard": run.shard,
            "state": run.state,
            "ranks": run.ranks,
            "cores": run.cores,
            "oversubscribed": "yes" if run.oversubscribed else "no",
            "tasks": done[run.id],
            "seconds": run.finished - run.started,
        }
        for group in every
        for run in group.runs.values()
    ]
    columns = [
        *(
            Column(key.capitalize(), key)
            for key in ("results", "started", "shard", "state", "oversubscribed")
        ),
        *(Column(key.capitalize(), key, setting) for key in ("ranks", "cores", "tasks")),
        Column("Wall time (s)", "seconds", number),
    ]
    note = "Each shard and each resumption is a run."
    return Table("runs", "Runs", note, columns, rows, folded=len(rows) > 12)


def _scaling(series: list[RunGroup], kind: str) -> list[dict[str, Any]]:
    """Speed-up and efficiency against the fewest ranks. Weak speed-up is scaled by the work."""
    by_ranks = grouped(sorted(series, key=lambda group: group.ranks), lambda s: s.ranks)
    seconds = {ranks: median([s.seconds for s in group]) for ranks, group in by_ranks.items()}
    base = min(seconds)
    rows = []
    for ranks, group in by_ranks.items():
        speedup = seconds[base] / seconds[ranks] * (ranks / base if kind == "weak" else 1)
        walls = (np.log([one.seconds for one in by_ranks[n]]) for n in (base, ranks))
        spread = unpaired_difference(*walls).margin if ranks != base else math.nan
        efficiency = speedup * base / ranks
        crowded = any(run.oversubscribed for one in group for run in one.runs.values())
        rows.append(
            {
                "ranks": ranks,
                "results": listing(s.campaign.label for s in group),
                "seconds": seconds[ranks],
                "speedup": speedup,
                "efficiency": efficiency,
                "remark": "oversubscribed" * crowded,
                "efficiency_low": efficiency * math.exp(-spread),
                "efficiency_high": efficiency * math.exp(spread),
            }
        )
    return rows


def _scaling_blocks(rows: list[dict[str, Any]], kind: str) -> list[Block]:
    ranks = [row["ranks"] for row in rows]
    speedup = "Speed-up" if kind == "strong" else "Scaled speed-up"
    canvas = Canvas(2)
    for label, key, factor, ideal in (
        (speedup, "speedup", 1, [n / ranks[0] for n in ranks]),
        ("Efficiency (%)", "efficiency", 100, [100] * len(ranks)),
    ):
        axes = canvas.panel("Ranks", label)
        logarithmic(axes.xaxis)
        at_values(axes.xaxis, ranks)
        canvas.line(axes, ranks, ideal, "Ideal", color=GREY, linestyle="--", linewidth=0.9)
        canvas.line(
            axes, ranks, [factor * row[key] for row in rows], "Measured", color=BLUE, marker="o"
        )
        if crowded := [(row["ranks"], factor * row[key]) for row in rows if row["remark"]]:
            canvas.line(
                axes, [x for x, _ in crowded], [y for _, y in crowded], "Oversubscribed", **RING
            )
    logarithmic(canvas.panels[0].yaxis)
    canvas.panels[1].set_ylim(0, 1.08 * max(100 * row["efficiency"] for row in rows))
    columns = [
        *(Column("Ranks", "ranks", setting), Column("Results", "results")),
        *(Column("Wall time (s)", "seconds", number), Column(speedup, "speedup", number)),
        Column("Efficiency", "efficiency", percent),
        Column("95% interval, from", "efficiency_low", percent),
        Column("To", "efficiency_high", percent),
        Column("Remark", "remark"),
    ]
    work = "The same work" if kind == "strong" else "Work in proportion to the ranks"
    note = f"{work}, against {count(ranks[0], 'rank')}. Wall times leave out the report."
    name, title = f"{kind}-scaling", f"{kind.capitalize()} scaling"
    return [Plot(name, title, note, canvas), Table(name, title, note, columns, rows)]


def _finding(rows: list[dict[str, Any]], kind: str) -> str:
    first, last = rows[0], rows[-1]
    work = (
        "the same work"
        if kind == "strong"
        else f"{setting(last['ranks'] / first['ranks'])} times the work"
    )
    low, high = last["efficiency_low"], last["efficiency_high"]
    spread = f"its 95% interval is {percent(low)} to {percent(high)}"
    if math.isnan(low):
        spread = "an interval takes at least 2 runs at each number of ranks"
    return (
        f"{kind.capitalize()} scaling: {count(first['ranks'], 'rank')} took "
        f"{duration(first['seconds'])}, "
        f"and {last['ranks']:,} took {duration(last['seconds'])} for {work}, an efficiency of "
        f"{percent(last['efficiency'])}{', on oversubscribed cores' * bool(last['remark'])}; "
        f"{spread}."
    )
