"""The solves that a job has made to value predictions, gathered by what they value."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

from rgd.analysis.data.names import describe, grouped, variant_of
from rgd.analysis.data.trials import Joined, Trial
from rgd_core.solving.shapley import Optimum

GAME_KEYS = ("players", "orders")  # of the key `shapley`


@dataclass(frozen=True, eq=False)
class ValuedCase:
    """One method on the versions of one case."""

    whole: Trial  # on the case itself
    method: Hashable  # with its settings and limits
    settings: dict[str, Any]  # the column `valuation`
    versions: list[tuple[dict[str, Any], Trial]]  # the column `terms` of each, in the job's order
    study: str
    detail: str = ""  # what tells it from the method's other valuations of that case
    method_detail: str = ""  # the method, if the report has valuations by others

    @property
    def name(self) -> str:
        """For a table, which names the method apart."""
        return self.whole.case + self.detail

    @property
    def method_name(self) -> str:
        """With its settings and limits."""
        return self.whole.variant + self.whole.detail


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
                valued.append(ValuedCase(whole, method, settings, by_terms, versions[0].study))
    return _told_apart(valued)


def _told_apart(valued: list[ValuedCase]) -> list[ValuedCase]:
    details: dict[ValuedCase, str] = {}
    for alike in grouped(valued, lambda each: each.whole).values():
        details |= zip(alike, _details(alike), strict=True)
    has_several_methods = len({each.whole.variant for each in valued}) > 1
    named = []
    for each in valued:
        method_detail = f", {each.method_name}" if has_several_methods else each.whole.detail
        named.append(replace(each, detail=details[each], method_detail=method_detail))
    return named


def _details(alike: list[ValuedCase]) -> list[str]:
    """For valuations of one trial: the settings that differ, or else the study, or a number."""
    if len(alike) == 1:
        return [""]
    keys = [key for key in GAME_KEYS if len({each.settings.get(key) for each in alike}) > 1]
    by_settings = [", ".join(describe({key: each.settings[key] for key in keys})) for each in alike]
    by_study = [f"study {each.study}" for each in alike]
    by_number = [f"valuation {number}" for number in range(1, len(alike) + 1)]
    distinct = (ways for ways in (by_settings, by_study, by_number) if len(set(ways)) == len(ways))
    return [f", {words}" for words in next(distinct)]


def optimum_of(trial: Trial) -> Optimum:
    """What a trial has proven. A solve that failed, or failed its audit, has proven nothing."""
    best = trial.best
    if not (best.trusted and trial.robust):
        return Optimum()
    return Optimum.of(best.status, best.lower_bound, trial.cost)
