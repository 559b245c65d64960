"""Keeping a report to some studies or methods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from unicodedata import normalize

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.records import SolveRow
from rgd.analysis.text import listing
from rgd_core.errors import InputError, suggestion

MOST_NAMED = 8  # studies or methods, in the line under the title


@dataclass(frozen=True)
class Selection:
    """The names to keep. With none of a kind, all of that kind are kept."""

    studies: Sequence[str] = ()
    methods: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.studies or self.methods)

    def __str__(self) -> str:
        kinds = {"studies": self.studies, "methods": self.methods}
        parts = (f"the {kind} {listing(kinds[kind], MOST_NAMED)}" for kind in kinds if kinds[kind])
        return " and to ".join(parts)

    def of(self, campaigns: Sequence[Campaign]) -> Sequence[Campaign]:
        """The campaigns with only those solves, and with their evaluations and tasks.

        The solves keep the best costs and bounds that were known from all.
        """
        if not self:
            return campaigns
        solves = [solve for campaign in campaigns for solve in campaign.solves]
        studies = _chosen("study", self.studies, [solve.study for solve in solves])
        methods = _chosen("method", self.methods, [solve.method for solve in solves])
        kept = [
            _with(
                campaign, [s for s in campaign.solves if s.study in studies and s.method in methods]
            )
            for campaign in campaigns
        ]
        if not any(campaign.solves for campaign in kept):
            raise InputError(f"no solve is left if the report keeps to {self}")
        return [campaign for campaign in kept if campaign.solves]


EVERYTHING = Selection()


def _chosen(kind: str, names: Sequence[str], present: list[str]) -> set[str]:
    known = dict.fromkeys(present)
    composed = [normalize("NFC", name) for name in names]  # as a job's names are stored
    for name in composed:
        if name not in known:
            raise InputError(f"the results have no {kind} '{name}'; {suggestion(name, known)}")
    return set(composed or known)


def _with(campaign: Campaign, solves: list[SolveRow]) -> Campaign:
    asked = {(solve.id, solve.study) for solve in solves}
    evaluations = [row for row in campaign.evaluations if (row.solve, row.study) in asked]
    owners = {solve.id for solve in solves} | {row.id for row in evaluations}
    tasks = [task for task in campaign.tasks if task.owner in owners]
    is_whole = len(tasks) == len(campaign.tasks)
    return replace(campaign, solves=solves, evaluations=evaluations, tasks=tasks, is_whole=is_whole)
