"""Whom to buy from: each contract beside buying nothing, and each offer's highest fee."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from rgd.analysis.data.contracts import (
    Sample,
    ValuedDays,
    decided_days,
    samples,
    trials_without_foresight,
    valued_days,
)
from rgd.analysis.data.tests import Test
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import savings
from rgd.analysis.render.document import Column, Plot, ReportTable, Section, present
from rgd.analysis.sections import fees
from rgd.analysis.sections.common import first_clauses, first_few, note_or_caveat, proven_excess
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.sections.verdicts import beside, effect, interval, proven_range, share_range
from rgd.analysis.statistics import share_of
from rgd.analysis.text import count, listing, money

MOST_DRAWN_CONTRACTS = 30  # whose bars fit half a page


@dataclass(frozen=True, eq=False)
class _Ranking:
    """Contracts by what they save, the best first, on one sample or else in the worst case."""

    valued: ValuedDays
    sample: Sample | None
    records: list[dict[str, Any]]

    @property
    def name(self) -> str:
        return self.valued.label + (self.sample.detail if self.sample else "")


def sections(joined: Joined) -> Iterator[Section]:
    """With any table that has the key `contract`."""
    all_valued = valued_days(joined, "contract")
    if not all_valued:
        return
    tests = trials_without_foresight(joined)
    rankings = [ranking for valued in all_valued for ranking in _rankings(valued, tests)]
    offers = {valued: fees.records(valued) for valued in valued_days(joined, "fee")}
    blocks = [
        _savings(rankings),
        *map(_figure, rankings[:MOST_FEATURED]),
        _worst_cases(rankings),
        fees.table([record for records in offers.values() for record in records]),
    ]
    findings = [
        *first_few([_finding(ranking) for ranking in rankings], "ranking"),
        *first_few([text for pair in offers.items() for text in fees.finding(*pair)], "case"),
    ]
    warnings = [text for valued in all_valued for text in _left_out(valued)]
    if narrowed := sum(
        test.by_scenario("narrowed").sum() for test in tests if test.trial.is_version
    ):
        warnings.append(
            f"In {count(int(narrowed), 'trial')} of these contracts, no schedule was found for the "
            "whole set, so a narrower one was used."
        )
    notes = " ".join(dict.fromkeys(valued.note for valued in all_valued))
    yield Section(
        "Whom to buy from",
        present(blocks),
        findings,
        first_few(warnings, "such case"),
        "A contract is fixed beforehand, and is paid on every day. One that is named after a "
        "seller buys all of that seller's offers, and nothing else. Savings are against buying "
        f"nothing, and net of the payments. {notes}".strip(),
    )


def _usable(valued: ValuedDays) -> tuple[list[str], list[list[Trial]]]:
    """The contracts that have a decision on some day: their names, and their trials by day."""
    usable = [version for version in valued.versions if decided_days([version[1]])]
    return [terms["contract"] for terms, _ in usable], [trials for _, trials in usable]


def _rankings(valued: ValuedDays, tests: list[Test]) -> Iterator[_Ranking]:
    """The first contract that has decisions is the baseline: as a rule, that to buy nothing."""
    names, trials = _usable(valued)
    days = decided_days(trials)
    if len(names) < 2 or not days:
        return
    tested: list[Sample | None] = list(samples(trials, days, tests))
    for sample in tested or [None]:
        records = []
        for place, (name, own) in enumerate(zip(names, trials, strict=True)):
            record: dict[str, Any] = {
                "case": valued.name + (sample.detail if sample else ""),
                "method": valued.method,
                "contract": name,
                "against": names[0],
                "is_baseline": place == 0,
            }
            record |= _in_the_worst_case([(trials[0][day], own[day]) for day in days])
            if sample:
                record |= _on_average(sample, place, record["payments"], valued.hours)
            records.append(record)
        yield _Ranking(valued, sample, _ranked(records, sample))


def _in_the_worst_case(pairs: list[tuple[Trial, Trial]]) -> dict[str, Any]:
    """Means over the days, from each day's baseline and contract."""
    limits = [proven_excess(*pair) if pair[0] is not pair[1] else (0.0, 0.0) for pair in pairs]
    least, most = np.mean(limits, axis=0).tolist()
    return {
        "payments": float(np.mean([own.best.payments for _, own in pairs])),
        "worst_case_cost": float(np.mean([own.cost for _, own in pairs])),
        "worst_case_saving": float(np.mean([baseline.cost - own.cost for baseline, own in pairs])),
        "worst_case_saving_lower": least,
        "worst_case_saving_upper": most,
    }


def _on_average(sample: Sample, place: int, payments: float, hours: float) -> dict[str, Any]:
    cost = sample.costs[place]
    record = {
        "draw": sample.draw,
        "draws": cost.shape[-1],
        "mean_cost": float(cost.mean()),
        "shortfall_share": share_of(sample.shortfall_mwh[place] > 0),
    }
    if place:
        saving = sample.less(sample.costs[0], cost)
        record["saving"] = saving
        record["break_even_fee"] = saving.plus(payments).times(1 / hours)
    return record


def _ranked(records: list[dict[str, Any]], sample: Sample | None) -> list[dict[str, Any]]:
    key = "mean_cost" if sample else "worst_case_cost"
    order = sorted(range(len(records)), key=lambda place: records[place][key])
    if sample:
        for above, place in pairwise(order):
            cost = sample.costs[place]
            records[place]["behind_previous"] = sample.less(cost, sample.costs[above])
            records[place]["behind_first"] = sample.less(cost, sample.costs[order[0]])
    return [{"rank": rank} | records[place] for rank, place in enumerate(order, 1)]


def _finding(ranking: _Ranking) -> str:
    valued = ranking.valued
    sample = ranking.sample
    first, second, *_ = ranking.records
    against = first["against"]
    contracts = [record for record in ranking.records if not record["is_baseline"]]
    if sample is None:
        clauses = [
            f"{record['contract']} "
            + proven_range(record["worst_case_saving_lower"], record["worst_case_saving_upper"])
            for record in contracts
            if math.isfinite(record["worst_case_saving_lower"])
        ]
        text = (
            f"On {ranking.name}, the proven savings in the worst case, against buying {against}, "
            f"are: {'; '.join(first_clauses(clauses, 'contract')) or 'unknown'}."
        )
    else:
        draws = "synthetic trial" if sample.draw == "trial" else "day"
        clauses = [
            f"{record['contract']} {effect('that cost', record['saving'].times(-1), sample.draw)}"
            for record in contracts
        ]
        text = (
            f"Over {count(first['draws'], draws)} ({ranking.name}), the mean cost of a day is "
            f"lowest with {first['contract']}, and {second['contract']} "
            f"{beside(second['behind_first'], sample.draw)}. Against buying {against}, "
            f"{'; '.join(first_clauses(clauses, 'contract'))}."
        )
    return text + note_or_caveat(valued.note, valued.first)


def _left_out(valued: ValuedDays) -> Iterator[str]:
    """The days that a contract has not decided are left out for all, which may flatter that one."""
    lacking = []
    for terms, trials in valued.versions:
        outcomes = Counter(trial.outcome for trial in trials if math.isnan(trial.cost))
        if outcomes:
            days = listing(f"{amount:,} {outcome}" for outcome, amount in outcomes.items())
            lacking.append(f"{terms['contract']} ({days})")
    if lacking:
        named = "; ".join(first_clauses(lacking, "contract"))
        yield (
            f"On {valued.label}, some contracts lack a decision: {named}. "
            "One that has none is not ranked, and the others are compared only where all have one, "
            "which flatters those that lack some. Pricing shedding may give them a schedule."
        )


def _rows(rankings: list[_Ranking]) -> list[dict[str, Any]]:
    return [
        record | {"heading": f"{record['case']}, {record['method']}"}
        for ranking in rankings
        for record in ranking.records
    ]


def _savings(rankings: list[_Ranking]) -> ReportTable | None:
    sampled = [ranking for ranking in rankings if ranking.sample]
    if not sampled:
        return None
    columns = [
        Column("Rank", "rank", str),
        Column("Contract", "contract"),
        Column("Payments ($)", "payments", money),
        Column("Mean cost ($)", "mean_cost", money),
        Column("Saving ($)", "saving", interval),
        Column("Behind the one above ($)", "behind_previous", interval),
        Column("Break-even fee ($/h)", "break_even_fee", interval),
        Column("Shortfalls", "shortfall_share", share_range),
    ]
    note = (
        "Costs are of one day at what happened, with any shortfall priced in. Intervals are for "
        "95% confidence, and are paired by day or by trial. A rank is only an order of means. At "
        "its break-even fee, for all that it buys, a contract would save nothing on average."
    )
    records = [record for ranking in sampled for record in ranking.records]
    title = "Contracts by what they save"
    return ReportTable("sellers", title, note, columns, _rows(sampled), records, heading="heading")


def _worst_cases(rankings: list[_Ranking]) -> ReportTable | None:
    distinct = list({ranking.valued: ranking for ranking in reversed(rankings)}.values())[::-1]
    if not distinct:
        return None
    columns = [
        Column("Contract", "contract"),
        Column("Payments ($)", "payments", money),
        Column("Worst case ($)", "worst_case_cost", money),
        Column("Saving ($)", "worst_case_saving", money),
        Column("At least ($)", "worst_case_saving_lower", money),
        Column("At most ($)", "worst_case_saving_upper", money),
    ]
    keys = ["case", "method", "against", *(column.key for column in columns)]
    records = [{key: record[key] for key in keys} for record in _rows(distinct)]
    note = (
        "The limits are proven by the solves' bounds. For a back-test these are means over its "
        "days, and for trials they are of the solve that knows no prediction."
    )
    title = "What the contracts save in the worst case"
    return ReportTable(
        "sellers-worst-case", title, note, columns, _rows(distinct), records, heading="heading"
    )


def _figure(ranking: _Ranking) -> Plot | None:
    bars = [
        savings.NamedSaving(record["contract"], record["saving"].mean, *record["saving"].limits)
        for record in ranking.records[:MOST_DRAWN_CONTRACTS]
        if "saving" in record
    ]
    if len(bars) < 2:
        return None
    canvas = savings.bars_with_limits(bars, "Mean saving of a day", "95% interval")
    note = f"Against buying {ranking.records[0]['against']}, and net of the payments."
    note = f"{note} {ranking.valued.note}".strip()
    return Plot("sellers", f"What each contract saves on {ranking.name}", note, canvas)
