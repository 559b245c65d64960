"""Trials without foresight: is a contract for predictions worth its price?"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd.analysis.data.names import describe, grouped, words_for
from rgd.analysis.data.sweeps import find_sweeps
from rgd.analysis.data.tests import Test, finished_tests
from rgd.analysis.data.trials import Joined
from rgd.analysis.figures import savings
from rgd.analysis.render.document import Block, Column, Plot, Record, ReportTable, Section
from rgd.analysis.sections import foresight_findings
from rgd.analysis.sections.common import CASE, CVAR_NOTE, METHOD, seeds_intro, untested_seeds
from rgd.analysis.sections.verdicts import interval, points, share_range, with_margin
from rgd.analysis.statistics import ABSENT, difference, estimate, share_difference, tail_difference
from rgd.analysis.text import count, money, setting

PRICE_OVERRIDES = ("prediction_cost", "prediction_cost_multiple")


def sections(joined: Joined) -> Iterator[Section]:
    """With any table of trials."""
    tests = [test for test in finished_tests(joined) if not test.evaluation.has_foresight]
    tests = [test for test in tests if not test.trial.is_version]  # which `sellers.py` shows
    if not tests:
        return
    records: dict[Test, Record] = {}
    for paired in grouped(tests, lambda test: test.evaluation.pairing).values():
        baseline = next((test for test in paired if not test.trial.buys), None)
        records |= {test: _record(test, baseline) for test in paired}
    contracts = [test for test, record in records.items() if "break_even" in record]

    blocks: list[Block] = [*_tables(list(records.values()))]
    if contracts:
        blocks.append(_break_even_table([records[test] for test in contracts]))
    blocks += _figures(joined, records)
    warnings = untested_seeds(tests)
    narrowed = sum(record["narrowed"] for record in records.values())
    if narrowed:
        warnings.append(
            f"In {count(narrowed, 'trial')}, no schedule was found for the whole set, so a "
            "narrower one was used."
        )
    yield Section(
        "Without foresight",
        blocks,
        foresight_findings.findings(records, contracts),
        warnings,
        "The accuracy is contracted before any prediction is known. Each trial then draws the "
        "outcome around the forecast, and a prediction of just that accuracy. It solves the "
        "schedule for the prediction, and redispatches it. Outcomes and predictions are synthetic."
        + seeds_intro(tests),
    )


def _record(test: Test, baseline: Test | None) -> Record:
    """A test's figures, and those against the `baseline` that buys nothing on the same trials."""
    evaluation = test.evaluation
    solves = [solve for solve, _ in test.seeds]
    purchases = (test.trial.sources[solve].arrays(solve).purchase() for solve in solves)
    accuracy = np.concatenate([purchase.mean_accuracy for purchase in purchases])
    payments = np.array([[solve.payments] for solve in solves])  # [K, 1]
    paid = float(payments.mean())
    [implied_override] = describe({"without": "foresight"})
    record: dict[str, Any] = {
        "case": test.trial.case.replace(f", {implied_override}", ""),
        "distribution": evaluation.distribution,
        "multiple": evaluation.multiple,
        "method": test.method,
        "trials": evaluation.scenarios,
        "accuracy": float(accuracy.mean()) if len(accuracy) else 0.0,
        "payments": paid,
        "mean_cost": test.mean,
        "cvar": test.cvar,
        "shortfall_share": test.shortfalls,
        "shortfall_mwh": estimate(test.shortfall_mwh),
        "narrowed": int(test.by_scenario("narrowed").sum()),
        "seeds": len(solves),
        "mean_cost_by_seed": test.mean_by_seed,
    }
    if baseline is None or baseline is test:
        return record

    planned = test.by_scenario("planned_cost")
    planned_baseline = baseline.by_scenario("planned_cost")
    proven = np.isfinite(np.vstack([planned, planned_baseline])).all(axis=0) & test.trial.robust
    planned = planned[:, proven]
    planned_baseline = planned_baseline[:, proven]
    saving = difference(baseline.cost, test.cost)
    worst_case_saving = difference(planned_baseline, planned)
    record["saving"] = saving
    record["cvar_saving"] = tail_difference(baseline.cost, test.cost)
    record["worst_case_saving"] = worst_case_saving
    record["shortfall_share_of_nothing"] = baseline.shortfalls.observed
    if record["accuracy"]:
        break_even = difference(baseline.cost, test.cost - payments)
        record["break_even"] = break_even
        record["worst_case_break_even"] = difference(planned_baseline, planned - payments)
        record["break_even_multiple"] = break_even.times(1 / paid) if paid else ABSENT
    record["shortfall_difference"] = share_difference(test.short, baseline.short)
    return record


def _key_columns(records: list[Record]) -> list[Column]:
    """The columns that tell the rows apart."""
    optional = [Column("Distribution", "distribution"), Column("Multiple", "multiple", setting)]
    varying = [column for column in optional if len({row[column.key] for row in records}) > 1]
    return [CASE, *varying, METHOD]


def _tables(records: list[Record]) -> Iterator[ReportTable]:
    costs = [
        Column("Mean ($)", "mean_cost", interval),
        Column("Saving ($)", "saving", interval),
        Column("CVaR ($)", "cvar", interval),
        Column("Saving in CVaR ($)", "cvar_saving", interval),
    ]
    note = (
        "Costs are totals, with payments and priced shortfalls. A saving is against no-purchase, "
        f"trial by trial. Intervals are for 95% confidence. {CVAR_NOTE}"
    )
    yield ReportTable("trials", "The trials", note, [*_key_columns(records), *costs], records)
    risks = [
        Column("Shortfalls", "shortfall_share", share_range),
        Column("Above no-purchase (points)", "shortfall_difference", points),
        Column("Mean shortfall (MWh)", "shortfall_mwh", with_margin),
        Column("Narrowed", "narrowed", lambda trials: setting(trials or math.nan)),
    ]
    note = "Intervals are for 95% confidence, and that of a difference is paired, trial by trial."
    title = "Shortfalls in the trials"
    yield ReportTable("trials-shortfalls", title, note, [*_key_columns(records), *risks], records)


def _break_even_table(records: list[Record]) -> ReportTable:
    columns = [
        *_key_columns(records),
        Column("Mean accuracy", "accuracy", "{:.3f}".format),
        Column("Payments ($)", "payments", money),
        Column("Break-even ($)", "break_even", interval),
        Column("Over the payments", "break_even_multiple", with_margin),
        Column("In the worst case ($)", "worst_case_break_even", interval),
    ]
    note = (
        "The break-even price is the payment at which a contract for that accuracy saves nothing "
        "on average. The last column is the same for the worst-case costs that the trials' "
        "solves give, which are not audited. Intervals are for 95% confidence."
    )
    return ReportTable(
        "break-even", "The price at which predictions stop paying", note, columns, records
    )


def _figures(joined: Joined, records: dict[Test, Record]) -> Iterator[Plot]:
    """One for each method along each sweep of the price, from each point's first test."""
    with_saving = (test for test, record in records.items() if "saving" in record)
    tests_of = grouped(with_saving, lambda test: test.trial)
    for sweep in find_sweeps(joined):
        if sweep.key not in PRICE_OVERRIDES:
            continue
        for curve in sweep.robust.curves.values():
            by_price = {
                price: records[tests_of[trial][0]]
                for price, trial in curve.items()
                if trial in tests_of
            }
            if len(by_price) < 2:
                continue
            saved = [
                savings.PriceSaving(price, record["saving"], record["worst_case_saving"])
                for price, record in by_price.items()
            ]
            cheapest = by_price[min(by_price)]
            contracts = (
                f"by {cheapest['method']}, with {cheapest['distribution']} errors × "
                f"{setting(cheapest['multiple'])}"
            )
            yield savings.by_price(sweep.case, words_for(sweep.key).axis, saved, contracts)
