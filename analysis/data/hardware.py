"""What makes timings hard to compare."""

import json
from collections.abc import Sequence

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.text import count, listing, percent

LEAST_CPU_SHARE = 0.6  # of their wall time: tasks that computed for less had to share their cores
LEAST_WALL_SECONDS = 30.0  # over less, start-up and waiting for files can explain a low share


def hardware_warnings(campaigns: Sequence[Campaign]) -> list[str]:
    """Different processors, more ranks than cores, and cores that other work took."""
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
    return warnings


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
