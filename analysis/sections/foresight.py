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
from rgd.analysis.sections.common import (
    BUILT_IN,
    CASE,
    CVAR_NOTE,
    METHOD,
    first_few,
    highest_shortfalls,
    shortfall_price,
)
from rgd.analysis.sections.dispatch_figures import mean_accuracy
from rgd.analysis.sections.sensitivity import AXES
from rgd.analysis.sections.verdicts import (
    effect,
    figure,
    in_dollars,
    in_points,
    interval,
    points,
    share_range,
    tally,
    unsettled,
)
from rgd.analysis.statistics import (
    ABSENT,
    Estimate,
    difference,
    estimate,
    share_difference,
    tail_difference,
)
from rgd.analysis.text import count, dollars, money, percent, setting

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
    contracts = [test for test, record in records.items() if "break_even" in record]
    by_case = grouped(contracts, lambda test: (test.solve.case, test.solve.size))
    plainest = [_finding(test, records[test]) for test in map(_plainest, by_case.values())]
    narrowed = sum(record["narrowed"] for record in records.values())
    warning = (
        f"In {count(narrowed, 'trial')}, no schedule was found for the whole set, so a narrower "
        "one was used."
    )
    yield Section(
        "Without foresight",
        present(
            [
                *_tables(list(records.values())),
                _prices([records[t] for t in contracts]),
                *_figures(joined, records),
            ]
        ),
        [*_on_all(records, contracts), *first_few(plainest, "case")],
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
    e = test.evaluation
    accuracy = mean_accuracy(test.source.root.group(f"solves/{e.solve}"))
    paid = test.solve.payments
    record: Record = {
        "case": test.trial.case.replace(", without = foresight", ""),
        "distribution": e.distribution,
        "multiple": e.multiple,
        "method": test.method,
        "trials": e.scenarios,
        "accuracy": float(accuracy.mean()) if len(accuracy) else 0.0,
        "payments": paid,
        "mean_cost": test.mean,
        "cvar": test.cvar,
        "shortfall_share": test.shortfalls,
        "shortfall_mwh": estimate(test.shortfall_mwh),
        "narrowed": int(test.stored["narrowed"].sum()),
    }
    if nothing is None or nothing is test:
        return record
    planned = np.array([nothing.stored["planned_cost"], test.stored["planned_cost"]])
    proven = np.isfinite(planned).all(axis=0) & test.trial.robust
    record |= {
        "saving": difference(nothing.cost, test.cost),
        "cvar_saving": tail_difference(nothing.cost, test.cost),
        "worst_case_saving": difference(*planned[:, proven]),
        "shortfall_share_of_nothing": nothing.shortfalls.observed,
    }
    if record["accuracy"]:
        record["break_even"] = record["saving"].plus(paid)
        record["worst_case_break_even"] = record["worst_case_saving"].plus(paid)
        record["break_even_multiple"] = record["break_even"].times(1 / paid) if paid else ABSENT
    return record | {"shortfall_difference": share_difference(test.short, nothing.short)}


def _on_all(records: dict[Test, Record], contracts: list[Test]) -> Iterator[str]:
    """What a finding on one contract and its twin that buys nothing leaves out."""
    if len(contracts) > 1:
        mean, tail = (
            tally([records[test][key].times(-1) for test in contracts])
            for key in ("saving", "cvar_saving")
        )
        yield (
            f"In all {len(contracts):,} tests of a contract against buying nothing, its mean cost "
            f"is {mean}; its CVaR is {tail}."
        )
    if len(records) > 2 or not contracts:
        places = {
            test: f"on {r['case']} with {r['distribution']} errors × {setting(r['multiple'])}"
            for test, r in records.items()
        }
        yield highest_shortfalls(places, "test", "trial")


def _on_shortfalls(test: Test, r: Record) -> str:
    if not (test.shortfalls.observed or r["shortfall_share_of_nothing"]):
        return f"With it and without, {share_range(test.shortfalls)} of the trials fall short"
    return (
        f"With shortfall at {setting(shortfall_price(test.trial))} $/MWh, "
        f"{percent(test.shortfalls.observed)} of the trials fall short against "
        f"{percent(r['shortfall_share_of_nothing'])}: it "
        f"{effect('that share', r['shortfall_difference'], 'trial', in_points)}"
    )


def _finding(test: Test, r: Record) -> str:
    text = (
        f"In {count(r['trials'], 'synthetic trial')} on {r['case']}, {test.name} contracts "
        f"predictions for {dollars(r['payments'])}. Against buying nothing, that "
        f"{effect('the mean cost', r['saving'].times(-1), 'trial')}. It "
        f"{effect('the CVaR', r['cvar_saving'].times(-1), 'trial')}. "
        f"{_on_shortfalls(test, r)}. On average "
        f"{_on_price(r['break_even'], 'stops paying at a price of')}"
    )
    if r["payments"] > 0 and r["break_even"].limits[0] > 0:
        text += f", or {figure(r['break_even_multiple'])} times the payment"
    if r["worst_case_break_even"].draws:
        own = ", by its own claims, which no trial audits," * (test.solve.method not in BUILT_IN)
        text += f"; in the worst case{own} {_on_price(r['worst_case_break_even'], 'pays up to')}"
    return text + "."


def _on_price(break_even: Estimate, pays: str) -> str:
    if break_even.nil:
        return "it would save nothing if it were free"
    if not break_even.significant:
        return f"the sign of its break-even price is not settled {unsettled(break_even, 'trial')}"
    price = in_dollars(break_even)
    if break_even.mean > 0:
        return f"it {pays} {price}"
    return f"it would not pay even if it were free, with a break-even price of {price}"


def _keys(records: list[Record]) -> list[Column]:
    """The columns that tell the rows apart."""
    varying = [key for key in ("distribution", "multiple") if len({r[key] for r in records}) > 1]
    columns = [Column(k.capitalize(), k, setting if k == "multiple" else None) for k in varying]
    return [CASE, *columns, METHOD]


def _tables(records: list[Record]) -> Iterator[Table]:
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
    yield Table("trials", "The trials", note, [*_keys(records), *costs], records)
    risks = [
        Column("Shortfalls", "shortfall_share", share_range),
        Column("Above no-purchase (points)", "shortfall_difference", points),
        Column("Mean shortfall (MWh)", "shortfall_mwh", figure),
        Column("Narrowed", "narrowed", lambda trials: setting(trials or math.nan)),
    ]
    note = "Intervals are for 95% confidence, and that of a difference is paired, trial by trial."
    title = "Shortfalls in the trials"
    yield Table("trials-shortfalls", title, note, [*_keys(records), *risks], records)


def _prices(records: list[Record]) -> Table | None:
    if not records:
        return None
    columns = [
        *_keys(records),
        Column("Mean accuracy", "accuracy", "{:.3f}".format),
        Column("Payments ($)", "payments", money),
        Column("Break-even ($)", "break_even", interval),
        Column("Over the payments", "break_even_multiple", figure),
        Column("In the worst case ($)", "worst_case_break_even", interval),
    ]
    note = (
        "The break-even price is the payment at which a contract for that accuracy saves nothing "
        "on average. The last column is the same for the worst-case costs that the trials' "
        "solves give, which are not audited. Intervals are for 95% confidence."
    )
    return Table("break-even", "The price at which predictions stop paying", note, columns, records)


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
            mean, margin = np.array([[r[key].mean, r[key].margin] for r in shown]).T
            axes.axhline(0, color=GREY, linewidth=0.6)
            axes.fill_between(values, mean - margin, mean + margin, facecolor=colour, alpha=0.2)
            canvas.line(axes, values, mean, color=colour, marker="o")
        note = (
            f"Each point has its own contract by {shown[0]['method']}, with "
            f"{shown[0]['distribution']} errors × {setting(shown[0]['multiple'])}. Shading is the "
            "95% confidence interval."
        )
        yield Plot("trials", f"What predictions save on {sweep.case}", note, canvas)
