"""Several days, with and without purchases, against what happened."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import savings
from rgd.analysis.render.document import (
    SHOWN_ROWS,
    Column,
    Plot,
    Record,
    ReportTable,
    Section,
    present,
)
from rgd.analysis.sections import backtest_methods
from rgd.analysis.sections.backtest_days import COST_PARTS, BacktestDay, change, totals
from rgd.analysis.sections.common import CASE, has_synthetic_predictions
from rgd.analysis.sections.featured import MOST_FEATURED, preferred_pair
from rgd.analysis.sections.spreads import MEDIAN_SEED_NOTE, has_seeds, outcome_phrase
from rgd.analysis.sections.verdicts import effect, in_dollars, in_points, tally
from rgd.analysis.text import count, listing, money, number, percent, setting, span

SIDES = ("with", "without")
MOST_DAY_ROWS = 31  # a month; more days are drawn as a running total, and their table is folded


class _Study(NamedTuple):
    """What the days of one back-test share."""

    name: str
    buses: int
    overrides: str


def sections(joined: Joined) -> Iterator[Section]:
    """For a study that solves several cases of one grid in both ways, with actual values."""
    studies = grouped(joined.studied_trials, _study_of)
    backtests = {}
    for study, trials in studies.items():
        days = _days(trials)
        if days:
            backtests[study] = days
    names = {study: _name(study, list(backtests)) for study in backtests}

    for order, study in enumerate(list(backtests)[:MOST_FEATURED], 1):
        days = backtests[study]
        findings = [_finding(days)]
        if order == MOST_FEATURED < len(backtests):
            findings.append(_on_all(list(backtests.values())))
        title = f"Back-test: {names[study]}" if names[study] else "Back-test"
        yield Section(title, present([_table(days), _figure(_complete(days))]), findings)

    by_grid = grouped(backtests, lambda study: study.buses)
    for alike in list(by_grid.values())[:MOST_FEATURED]:
        yield from backtest_methods.sections({names[study]: studies[study] for study in alike})


def _study_of(trial: Trial) -> _Study:
    first_request = trial.rows[0]
    return _Study(first_request.study, trial.best.buses, first_request.overrides)


def _days(trials: list[Trial]) -> list[BacktestDay]:
    """A study's cases that are solved in both ways, or none if they are no back-test."""
    robust = (trial for trial in trials if trial.robust)
    days = []
    any_realised = False
    for on_one_case in grouped(robust, lambda trial: trial.best.case_id).values():
        pair = preferred_pair(on_one_case)
        if pair:
            days.append(BacktestDay(*pair))
            any_realised |= any(math.isfinite(trial.best.realised_cost) for trial in on_one_case)
    # Cases that each have another number of agents are sizes, and those that differ only in
    # their seed are draws. Neither are days.
    by_agents = grouped((day.buying.best for day in days), lambda solve: solve.agents)
    names = ({solve.case_group or solve.case for solve in alike} for alike in by_agents.values())
    several = any(len(distinct) > 1 for distinct in names)
    return days if several and any_realised else []


def _name(study: _Study, studies: Sequence[_Study]) -> str:
    """What tells a back-test from the others."""
    namesakes = [other for other in studies if other.name == study.name]
    words = []
    if len(namesakes) < len(studies):
        words.append(study.name)
    if len({other.buses for other in namesakes}) > 1:
        words.append(count(study.buses, "bus", "buses"))
    if len({other.overrides for other in namesakes}) > 1:
        words += describe(json.loads(study.overrides or "{}")) or ["as given"]
    return ", ".join(words)


def _complete(days: list[BacktestDay]) -> list[BacktestDay]:
    return [day for day in days if day.complete]


def _remark(day: BacktestDay) -> str:
    return "; ".join(
        f"{side}: {outcome_phrase(trial)}"
        for side, trial in day.trials.items()
        if not trial.always(SolveOutcome.OPTIMAL)
    )


def _total_row(complete: list[BacktestDay]) -> Record:
    with_purchases = totals([day.with_purchases for day in complete])
    without_purchases = totals([day.without_purchases for day in complete])
    return {
        "case": f"All {len(complete)} with both results",
        **{f"{key}_with": total for key, total in with_purchases.items()},
        **{f"{key}_without": total for key, total in without_purchases.items()},
    }


def _table(days: list[BacktestDay]) -> ReportTable:
    records = [day.record() for day in days]
    rows: list[Record] = [day.record() | {"remark": _remark(day)} for day in days]
    columns = [CASE]
    columns += [Column(f"Worst case, {side} ($)", f"total_cost_{side}", money) for side in SIDES]
    columns += [Column(f"Realised, {side} ($)", f"realised_cost_{side}", money) for side in SIDES]
    columns += [
        Column(f"In interval, {side}", f"in_band_share_{side}", lambda share: percent(share, 3))
        for side in SIDES
    ]
    shortfalls = [
        Column(f"Shortfall, {side} (MWh)", f"realised_shortfall_mwh_{side}", number)
        for side in SIDES
    ]
    if any(row[column.key] > 0 for row in rows for column in shortfalls):
        columns += shortfalls
    columns.append(Column("Outcome", "remark"))
    note = (
        "Realised is the total cost at the actual values, with payments, and with any shortfall "
        "priced in. In interval is the share of actual values in the interval that the decision "
        "covers. Each day's purchase is chosen with that day's predictions in hand, unlike that of "
        "a job's contract."
    )
    if has_seeds(trial for day in days for trial in day.trials.values()):
        note += MEDIAN_SEED_NOTE
    complete = _complete(days)
    if complete:
        rows.insert(SHOWN_ROWS - 1, _total_row(complete))  # last of those that are shown
        note += " The row for all sums costs and averages shares."
    title = "With and without purchases"
    return ReportTable(
        "backtest", title, note, columns, rows, records, folded=len(days) > MOST_DAY_ROWS
    )


def _figure(complete: list[BacktestDay]) -> Plot | None:
    if len(complete) < 2:
        return None
    days = [
        savings.DaySaving(
            case=day.buying.case,
            proven=day.proven,
            worst_case=day.saving("total_cost"),
            realised=day.saving("realised_cost"),
            by_part={part: day.saving(part) for part in COST_PARTS},
            coverage_with=day.with_purchases["in_band_share"],
            coverage_without=day.without_purchases["in_band_share"],
        )
        for day in complete
    ]
    return savings.by_day(days) if len(days) <= MOST_DAY_ROWS else savings.running_total(days)


def _effect(days: list[BacktestDay], key: str, cost: str) -> str:
    rise = change(days, key)
    text = effect(cost, rise, "day", lambda amount: f"{in_dollars(amount)} a day")
    base = float(np.mean([day.without_purchases[key] for day in days]))
    if base and rise.significant:
        text += f", or {percent(abs(rise.mean / base))}"
    return text


def _on_all(backtests: list[list[BacktestDay]]) -> str:
    changes = [change(_complete(days), "realised_cost") for days in backtests]
    return (
        f"Of all {len(backtests):,} back-tests, the realised cost with purchases is "
        f"{tally(changes)}. The first {MOST_FEATURED} are shown, and solves.csv has them all."
    )


def _finding(days: list[BacktestDay]) -> str:
    complete = _complete(days)
    if complete:
        text = _on_costs(days, complete)
        unproven = sum(not day.proven for day in complete)
        if unproven:
            text += (
                f" In {unproven:,} of them a decision is not proven optimal, which may distort "
                "this."
            )
        text += _on_coverage(complete)
    else:
        text = "No case has a result both with and without purchases."
    for side in SIDES:
        infeasible = sum(day.trials[side].always(SolveOutcome.INFEASIBLE) for day in days)
        if infeasible:
            text += f" Infeasible {side} purchases: {infeasible:,} of {len(days):,}."
    return text


def _shortfall_prices(days: list[BacktestDay]) -> str:
    prices = sorted({day.buying.shortfall_price for day in days})
    if not math.isfinite(prices[0]):
        return "the default price"
    return f"{span(setting(prices[0]), setting(prices[-1]))} $/MWh"


def _on_costs(days: list[BacktestDay], complete: list[BacktestDay]) -> str:
    predictions = "synthetic" if has_synthetic_predictions(days[0].buying) else "the given"
    text = (
        f"With {predictions} predictions, over {len(complete):,} of {count(len(days), 'day')} and "
        f"with shortfall at {_shortfall_prices(complete)}, buying "
        f"{_effect(complete, 'realised_cost', 'the realised cost')}"
    )
    saved = {part: change(complete, part).times(-1) for part in COST_PARTS}
    parts = [
        f"{in_dollars(saving)} on {part}"
        for part, saving in saved.items()
        if math.isfinite(saving.margin)
    ]
    if parts:
        text += f"; by part, with 95% intervals, the saving is {listing(parts, len(COST_PARTS))}"
    return f"{text}. It {_effect(complete, 'total_cost', 'the worst-case cost')}."


def _on_coverage(complete: list[BacktestDay]) -> str:
    share_with = totals([day.with_purchases for day in complete])["in_band_share"]
    share_without = totals([day.without_purchases for day in complete])["in_band_share"]
    if not math.isfinite(share_with):
        return ""
    return (
        f" The actual values lie in the interval {percent(share_with)} of the time with purchases, "
        f"and {percent(share_without)} without: "
        f"buying {effect('that share', change(complete, 'in_band_share'), 'day', in_points)}."
    )
