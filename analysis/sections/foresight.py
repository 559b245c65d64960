"""Trials without foresight: is a contract for predictions worth its price?"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import NO_FORESIGHT
from rgd.analysis.data.sweeps import find_sweeps
from rgd.analysis.data.tests import Test, finished_tests
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Column, Plot, Section, Table, present
from rgd.analysis.render.style import BLUE, GREY, VERMILION
from rgd.analysis.render.ticks import logarithmic
from rgd.analysis.sections.common import CASE, FEATURED, METHOD, interval, shortfall_price
from rgd.analysis.sections.dispatch_figures import mean_accuracy
from rgd.analysis.sections.sensitivity import AXES
from rgd.analysis.statistics import estimate, shortfall_shares
from rgd.analysis.text import count, dollars, money, number, percent, setting
from rgd_core.statistics import cvar

Record = dict[str, Any]


def sections(joined: Joined) -> Iterator[Section]:
    """With any table of trials."""
    tests = [test for test in finished_tests(joined) if test.evaluation.around == NO_FORESIGHT]
    if not tests:
        return
    records: dict[Test, Record] = {}
    for paired in grouped(tests, lambda test: test.evaluation.pairing).values():
        nothing = next((test for test in paired if not test.trial.buys), None)
        records |= {test: _record(test, nothing) for test in paired}
    contracts = [t for t, record in records.items() if record["accuracy"] and "saving" in record]
    by_case = grouped(contracts, lambda test: (test.trial.best.case, test.trial.best.size))
    narrowed = sum(record["narrowed"] for record in records.values())
    warning = (
        f"In {count(narrowed, 'trial')}, no schedule was found for the whole set, so a narrower "
        "one was used."
    )
    yield Section(
        "Without foresight",
        present(
            [
                _table(list(records.values())),
                _prices([records[t] for t in contracts]),
                *_figures(joined, records),
            ]
        ),
        [
            _finding(test, records[test])
            for test in map(_plainest, list(by_case.values())[:FEATURED])
        ],
        [warning] * bool(narrowed),
        "The accuracy is contracted before any prediction is known. Each trial then draws the "
        "outcome around the forecast, and a prediction of just that accuracy. It solves the "
        "schedule for the prediction, and redispatches it. Outcomes and predictions are synthetic.",
    )


def _plainest(tests: list[Test]) -> Test:
    """The contract nearest to the case as it is given, or the middle of a sweep."""
    alike = grouped(tests, lambda t: (len(t.trial.best.settings), abs(t.evaluation.multiple - 1)))
    plainest = alike[min(alike)]
    return plainest[len(plainest) // 2]


def _record(test: Test, nothing: Test | None) -> Record:
    e, trial, stored = test.evaluation, test.trial, test.stored
    cost, short = stored["cost"], stored["shortfall_mwh"]
    mean, accuracy = estimate(cost), mean_accuracy(trial.stored)
    record: Record = {
        "case": trial.case.replace(", without = foresight", ""),
        "distribution": e.distribution,
        "multiple": e.multiple,
        "method": trial.variant + trial.detail,
        "trials": e.scenarios,
        "accuracy": float(accuracy.mean()) if len(accuracy) else 0.0,
        "payments": trial.best.payments,
        "mean_cost": mean.mean,
        "mean_cost_margin": mean.margin,
        "cvar": cvar(cost),
        **shortfall_shares(int((short > 0).sum()), len(short)),
        "shortfall_mwh": float(short.mean()),
        "narrowed": int(stored["narrowed"].sum()),
    }
    if nothing is None or nothing is test:
        return record
    saving, paid = estimate(nothing.stored["cost"] - cost), trial.best.payments
    bounded = nothing.stored["planned_cost"] - stored["planned_cost"]
    worst = estimate(bounded[np.isfinite(bounded) & trial.robust])
    record |= {"saving": saving.mean, "saving_margin": saving.margin}
    record |= {"cvar_saving": cvar(nothing.stored["cost"]) - record["cvar"]}
    record |= {"worst_case_saving": worst.mean, "worst_case_saving_margin": worst.margin}
    record |= {"shortfall_share_of_nothing": float((nothing.stored["shortfall_mwh"] > 0).mean())}
    if record["accuracy"]:
        record |= {"break_even": saving.mean + paid, "worst_case_break_even": worst.mean + paid}
        record["break_even_multiple"] = max(record["break_even"], 0) / paid if paid else math.nan
    return record


def _finding(test: Test, r: Record) -> str:
    margin = r["saving_margin"]
    change = f"{'lowers' if r['saving'] >= 0 else 'raises'} the mean cost by "
    change += f"${interval((abs(r['saving']), margin))}"
    if not abs(r["saving"]) > margin:
        change += ", which is not significant"
    text = (
        f"In {count(r['trials'], 'synthetic trial')} on {r['case']}, "
        f"{r['method']} contracts predictions for {dollars(r['payments'])}. Against buying "
        f"nothing, that {change}. It {'lowers' if r['cvar_saving'] >= 0 else 'raises'} the CVaR by "
        f"{dollars(abs(r['cvar_saving']), r['cvar'])}, and {percent(r['shortfall_share'])} of the "
        f"trials fall short against {percent(r['shortfall_share_of_nothing'])}, at "
        f"{setting(shortfall_price(test.trial))} $/MWh. "
    )
    if r["break_even"] > 0:
        text += f"On average it stops paying at a price of ${interval((r['break_even'], margin))}"
        text += f", or {number(r['break_even_multiple'])} times the payment" * (r["payments"] > 0)
    else:
        text += "On average it would not pay even if it were free"
    if math.isfinite(worst := r["worst_case_break_even"]):
        text += f"; in the worst case it pays up to {dollars(worst)}"
    return text + "."


def _shown(records: list[Record]) -> tuple[list[Column], list[Record]]:
    """The columns that tell the rows apart, and the rows with their intervals."""
    varying = [key for key in ("distribution", "multiple") if len({r[key] for r in records}) > 1]
    columns = [Column(k.capitalize(), k, setting if k == "multiple" else None) for k in varying]
    pairs = {"mean_cost": "mean_cost", "saving": "saving", "break_even": "saving"}
    pairs |= {"worst_case_break_even": "worst_case_saving"}
    rows = [
        r
        | {
            key: (r.get(key), r.get(f"{own}_margin") if key in r else None)
            for key, own in pairs.items()
        }
        | {"narrowed": r["narrowed"] or None}
        for r in records
    ]
    return [CASE, *columns, METHOD], rows


def _table(records: list[Record]) -> Table:
    columns, rows = _shown(records)
    columns += [
        *(Column("Mean ($)", "mean_cost", interval), Column("Saving ($)", "saving", interval)),
        *(Column("CVaR ($)", "cvar", money), Column("Shortfalls", "shortfall_share", percent)),
        Column("Mean shortfall (MWh)", "shortfall_mwh", number),
        Column("Narrowed", "narrowed", setting),
    ]
    note = (
        "Costs are totals, with payments and priced shortfalls. A saving is against no-purchase, "
        "trial by trial. Intervals are for 95% confidence, and CVaR is the mean of the costliest "
        "5%."
    )
    return Table("trials", "The trials", note, columns, rows, records)


def _prices(records: list[Record]) -> Table | None:
    if not records:
        return None
    columns, rows = _shown(records)
    columns += [
        Column("Mean accuracy", "accuracy", "{:.3f}".format),
        Column("Payments ($)", "payments", money),
        Column("Break-even ($)", "break_even", interval),
        Column("Over the payments", "break_even_multiple", number),
        Column("In the worst case ($)", "worst_case_break_even", interval),
    ]
    note = (
        "The break-even price is the payment at which a contract for that accuracy saves nothing "
        "on average. The last column is the same for the trials' proven worst-case costs."
    )
    return Table(
        "break-even", "The price at which predictions stop paying", note, columns, rows, records
    )


def _figures(joined: Joined, records: dict[Test, Record]) -> Iterator[Plot]:
    by_trial = grouped((t for t in records if "saving" in records[t]), lambda test: test.trial)
    sweeps = (s for s in find_sweeps(joined) if s.key.startswith("prediction_cost"))
    for sweep, curve in [(s, curve) for s in sweeps for curve in s.robust.curves.values()]:
        tested = {value: by_trial[trial] for value, trial in curve.items() if trial in by_trial}
        if len(tested) < 2:
            continue
        values, shown = list(tested), [records[tests[0]] for tests in tested.values()]
        canvas = Canvas(2)
        for key, title, colour in (
            ("saving", "On average", BLUE),
            ("worst_case_saving", "In the worst case", VERMILION),
        ):
            axes = canvas.panel(AXES[sweep.key], "Saving, net of payments ($)", title)
            if positive := [value for value in values if value > 0]:
                floor = 10.0 ** math.floor(math.log10(positive[0]))
                logarithmic(axes.xaxis, floor=floor if values[0] == 0 else None)
            mean, margin = np.array([[r[key], r[f"{key}_margin"]] for r in shown]).T
            axes.axhline(0, color=GREY, linewidth=0.6)
            axes.fill_between(values, mean - margin, mean + margin, facecolor=colour, alpha=0.2)
            canvas.line(axes, values, mean, color=colour, marker="o")
        note = (
            f"Each point has its own contract by {shown[0]['method']}, with "
            f"{shown[0]['distribution']} errors × {setting(shown[0]['multiple'])}. Shading is the "
            "95% confidence interval."
        )
        yield Plot("trials", f"What predictions save on {sweep.case}", note, canvas)
