"""What makes timings hard to compare."""

import json
from collections.abc import Iterable, Sequence
from statistics import median, quantiles

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.records import TaskRow
from rgd.analysis.text import count, listing, number, percent

LEAST_CPU_SHARE = 0.6  # of their wall time: tasks that computed for less had to share their cores
# Reference solves whose slowest tenth takes this many times as long as their fastest tenth show
# noise that could turn a comparison of times. Fewer of them than this say too little.
NOISY_RATIO = 1.5
FEWEST_REFERENCES = 10
LEAST_WALL_SECONDS = 30.0  # over less, start-up and waiting for files can explain a low share


def reference_times(tasks: Iterable[TaskRow]) -> list[list[float]]:
    """The timings of each reference solve that came before one of some tasks."""
    return [json.loads(task.reference_seconds) for task in tasks if task.reference_seconds]


def hardware_warnings(campaigns: Sequence[Campaign]) -> list[str]:
    """Different processors, more ranks than cores, cores that other work took, and noise."""
    warnings = []
    cpus = sorted({task.cpu for campaign in campaigns for task in campaign.tasks if task.cpu})
    if len(cpus) > 1:
        warnings.append(
            f"Timings come from different hardware, and cannot be compared as they are: "
            f"{listing(cpus)}."
        )
    crowded = dict.fromkeys(
        f"{campaign.label} had {count(run.ranks, 'rank')} on {count(run.cores, 'core')}"
        for campaign in campaigns
        for run in campaign.runs
        if run.oversubscribed
    )
    if crowded:
        warnings.append(f"Cores were oversubscribed, which inflates times: {listing(crowded)}.")
    for campaign in campaigns:
        tasks = [task for task in campaign.tasks if task.state == "done" and task.cpu_seconds >= 0]
        wall = sum(task.seconds for task in tasks)
        used = sum(task.cpu_seconds for task in tasks)
        explained = any(run.oversubscribed for run in campaign.runs)
        if wall >= LEAST_WALL_SECONDS and used < LEAST_CPU_SHARE * wall and not explained:
            warnings.append(
                f"The tasks of {campaign.label} computed for only {percent(used / wall)} of their "
                f"time. If the machine was busy with other work, their times are inflated."
            )
    return warnings + _noise_warnings(campaigns)


def _noise_warnings(campaigns: Sequence[Campaign]) -> list[str]:
    """Oversubscribed runs have a warning of their own."""
    crowded = {run.id for campaign in campaigns for run in campaign.runs if run.oversubscribed}
    tasks = (task for campaign in campaigns for task in campaign.tasks if task.run not in crowded)
    times = list(map(median, reference_times(tasks)))
    if len(times) < FEWEST_REFERENCES:
        return []
    fast, *_, slow = quantiles(times, n=10, method="inclusive")
    if slow < NOISY_RATIO * fast:
        return []
    return [
        f"The machine's pace varied: a tenth of the reference solves took at most "
        f"{number(1000 * fast)} ms, and a tenth at least {number(1000 * slow)} ms."
    ]


def software_warnings(campaigns: Sequence[Campaign]) -> list[str]:
    """Packages or commits that differ between tasks."""
    seen: dict[str, set[str]] = {}
    tasks = (task for campaign in campaigns for task in campaign.tasks)
    for packages, commit in {(task.versions, task.commit) for task in tasks}:
        versions = json.loads(packages or "{}") | {"commit": commit[:12]}
        for package, version in versions.items():
            if version:
                seen.setdefault(package, set()).add(str(version))
    mixed = [
        f"{name} {' / '.join(sorted(seen[name]))}" for name in sorted(seen) if len(seen[name]) > 1
    ]
    return [f"The tasks ran different software: {listing(mixed)}."] if mixed else []
