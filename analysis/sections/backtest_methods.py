"""A back-test's methods and uncertainty sets side by side, on the days that all of them decided."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.seeds import distance_of
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Column, ReportTable, Section
from rgd.analysis.sections.backtest_days import COST_PARTS, realised_parts
from rgd.analysis.sections.common import METHOD, first_clauses, has_synthetic_predictions
from rgd.analysis.sections.spreads import (
    MEDIAN_SEED_NOTE,
    distance_columns,
    distance_note,
    has_seeds,
)
from rgd.analysis.sections.verdicts import beside, interval, points, share_range, with_margin
from rgd.analysis.statistics import excess, over_days, share_of
from rgd.analysis.text import count, dollars, money, setting

COVERAGE_TITLES = {
    "in_band_share": "In the interval",
    "in_space_budget_share": "In the spatial budget",
    "in_time_budget_share": "In the temporal budget",
}


@dataclass(frozen=True, eq=False)
class _MethodDays:
    """One method in one study."""

    label: str  # in tables
    name: str  # in findings
    days: dict[bytes, Trial]  # those that it decided, by their series


def sections(studies: Mapping[str, list[Trial]]) -> Iterator[Section]:
    """If there is more to compare than buying and not buying. The first method is the reference."""
    methods = _methods(studies)
    deciding = [method for method in methods if method.days]
    if len(methods) <= 2 or not deciding:
        return
    reference, *others = deciding
    common = [day for day in reference.days if all(day in method.days for method in others)]
    if not common:
        return
    records = {method: _record(method, common, reference) for method in methods}

    opening = f"On the {count(len(common), 'day')} that every method decided"
    if has_synthetic_predictions(reference.days[common[0]]):
        opening += ", with synthetic predictions"
    cost = dollars(records[reference]["realised_cost"])
    opening += f", {reference.name} costs {cost} a day at the actual values"
    clauses = [f"{method.name} {beside(records[method]['difference'], 'day')}" for method in others]
    finding = "; ".join([opening, *first_clauses(clauses)]) + "."
    trials = [trial for method in methods for trial in method.days.values()]
    tables = _tables(list(records.values()), len(common), trials)
    yield Section("Back-test of every method", tables, [finding])


def _methods(studies: Mapping[str, list[Trial]]) -> list[_MethodDays]:
    day_of: dict[str, bytes] = {}  # by the id of a case
    methods = []
    for study, trials in studies.items():
        suffix = f" [{study}]" if study else ""
        for label, alike in grouped(trials, lambda trial: trial.variant + trial.detail).items():
            days = {}
            for trial in alike:
                best = trial.best
                if best.decided and math.isfinite(best.realised_cost):
                    if best.case_id not in day_of:
                        day_of[best.case_id] = _series(trial)
                    days[day_of[best.case_id]] = trial
            name = alike[0].name + alike[0].detail
            methods.append(_MethodDays(label + suffix, name + suffix, days))
    return methods


def _series(trial: Trial) -> bytes:
    """Cases with different uncertainty sets are the same day if their series agree."""
    agents = trial.arrays.agents()
    actual = b"" if agents.actual is None else agents.actual.tobytes()
    return agents.forecast.tobytes() + actual


def _record(method: _MethodDays, common: list[bytes], reference: _MethodDays) -> dict[str, Any]:
    """Costs over the common days; coverage and shortfalls over all of the method's own."""
    record: dict[str, Any] = {"method": method.label, "days": len(method.days)}
    if not method.days:
        return record
    on_common = [method.days[day] for day in common]
    solves = [trial.best for trial in method.days.values()]
    if on_common[0].robust:
        for key in COVERAGE_TITLES:
            shares = [getattr(solve, key) for solve in solves]
            record[key] = over_days([share for share in shares if math.isfinite(share)])

    parts = [list(realised_parts(trial).values()) for trial in on_common]
    record |= dict(zip(COST_PARTS, np.mean(parts, axis=0).tolist(), strict=True))
    realised = np.array([trial.best.realised_cost for trial in on_common])
    record["total_cost"] = np.mean([trial.cost for trial in on_common])
    record["realised_cost"] = realised.mean()
    if method is not reference:
        reference_costs = [reference.days[day].best.realised_cost for day in common]
        record["difference"] = over_days(excess(realised, reference_costs))

    shortfall = np.array([solve.realised_shortfall_mwh for solve in solves])
    record["shortfall_share"] = (shortfall > 0).mean()
    record["shortfall_mwh"] = over_days(shortfall)
    record["days_short"] = share_of(shortfall > 0)
    record["distance"] = replace(distance_of(on_common), deviation=math.nan)
    return record


def _tables(
    records: list[dict[str, Any]], common_days: int, trials: list[Trial]
) -> list[ReportTable]:
    on_seeds = MEDIAN_SEED_NOTE if has_seeds(trials) else ""
    costs = ReportTable(
        "backtest-costs",
        "Mean cost of a day ($)",
        f"Over the {count(common_days, 'day')} that every method decided, with paired 95% "
        f"intervals. The last five columns add up to the realised cost.{distance_note(trials)}"
        + on_seeds,
        [
            METHOD,
            Column("Worst case", "total_cost", money),
            *distance_columns(trials),
            Column("Realised", "realised_cost", money),
            Column("Above the first", "difference", interval),
            *(Column(part.capitalize(), part, money) for part in COST_PARTS),
        ],
        records,
    )
    coverage = ReportTable(
        "backtest-coverage",
        "Coverage and shortfalls",
        "Each method over all the days that it decided, with 95% intervals." + on_seeds,
        [
            METHOD,
            Column("Days decided", "days", setting),
            *(Column(f"{title} (%)", key, points) for key, title in COVERAGE_TITLES.items()),
            Column("Days with a shortfall", "days_short", share_range),
            Column("Mean shortfall (MWh)", "shortfall_mwh", with_margin),
        ],
        records,
    )
    return [costs, coverage]
