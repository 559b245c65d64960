"""What makes timings hard to compare."""

import json
from collections.abc import Sequence

from rgd.analysis.data.results import Campaign
from rgd.analysis.text import count, listing, percent

# A campaign is starved if its tasks, over at least this many seconds, got less than this of a core.
STARVED_SECONDS, STARVED_SHARE = 30.0, 0.6


def hardware_warnings(campaigns: Sequence[Campaign]) -> list[str]:
    """Different processors, more ranks than cores, and cores that other work took."""
    warnings = []
    cpus = sorted({task.cpu for campaign in campaigns for task in campaign.tasks if task.cpu})
    if len(cpus) > 1:
        warnings.append(
            f"Timings come from different hardware, and cannot be compared as they are: "
            f"{listing(cpus)}."
        )
    crowded = {
        f"{campaign.label} had {count(run.ranks, 'rank')} on {count(run.cores, 'core')}": None
        for campaign in campaigns
        for run in campaign.runs
        if run.oversubscribed
    }
    if crowded:
        warnings.append(f"Cores were oversubscribed, which inflates times: {listing(crowded)}.")
    for campaign in campaigns:
        tasks = [t for t in campaign.tasks if t.state == "done" and t.cpu_seconds >= 0]
        wall = sum(task.finished - task.started for task in tasks)
        used = sum(task.cpu_seconds for task in tasks)
        explained = any(run.oversubscribed for run in campaign.runs)
        if wall >= STARVED_SECONDS and used < STARVED_SHARE * wall and not explained:
            warnings.append(
                f"The tasks of {campaign.label} computed for only {percent(used / wall)} of their "
                f"time. If the machine was busy with other work, their times are inflated."
            )
    return warnings


def software_warnings(campaigns: Sequence[Campaign]) -> list[str]:
    """Packages or commits that differ between tasks."""
    seen: dict[str, set[str]] = {}
    for versions, commit in {(t.versions, t.commit) for c in campaigns for t in c.tasks}:
        for package, version in {**json.loads(versions or "{}"), "commit": commit[:12]}.items():
            seen.setdefault(package, set()).update([str(version)] if version else [])
    mixed = [
        f"{name} {' / '.join(sorted(seen[name]))}" for name in sorted(seen) if len(seen[name]) > 1
    ]
    return [f"The tasks ran different software: {listing(mixed)}."] if mixed else []
