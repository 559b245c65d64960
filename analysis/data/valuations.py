"""The solves that a job has made to value predictions, gathered by what they value."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from rgd.analysis.data.names import grouped, variant_of
from rgd.analysis.data.trials import Joined, Trial
from rgd_core.solving.shapley import Optimum


@dataclass(frozen=True, eq=False)
class ValuedCase:
    """One method on the versions of one case."""

    whole: Trial  # on the case itself
    method: Hashable  # with its settings and limits
    settings: dict[str, Any]  # the column `valuation`
    versions: list[tuple[dict[str, Any], Trial]]  # the column `terms` of each, in the job's order


def valued_cases(joined: Joined, kind: str) -> list[ValuedCase]:
    """Those of one kind of valuation."""
    rows = [row for campaign in joined.campaigns for row in campaign.solves]
    if not any(row.valuation for row in rows):
        return []
    by_method = grouped(
        rows, lambda row: (variant_of(row), row.target_gap, row.comparable_time_limit)
    )
    valued = []
    for method, alike in by_method.items():
        by_case = {row.case_id: joined.trial_of[row.id] for row in alike}
        for valuation, versions in grouped(alike, lambda row: row.valuation).items():
            settings = json.loads(valuation or "{}")
            if settings.get("kind") == kind and settings["case_id"] in by_case:
                trials = {row.terms: joined.trial_of[row.id] for row in versions}
                by_terms = [(json.loads(terms), trial) for terms, trial in trials.items()]
                whole = by_case[settings["case_id"]]
                valued.append(ValuedCase(whole, method, settings, by_terms))
    return valued


def optimum_of(trial: Trial) -> Optimum:
    """What a trial has proven. A solve that failed, or failed its audit, has proven nothing."""
    best = trial.best
    if not (best.trusted and trial.robust):
        return Optimum()
    return Optimum.of(best.status, best.lower_bound, trial.cost)
