"""Mean cost against the risk of a shortfall, for every method along δ."""

from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.sweeps import PROBABILITIES, find_sweeps
from rgd.analysis.data.tests import Test, finished_tests
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Column, Plot, Section, Table
from rgd.analysis.sections.common import CURVES, FEATURED, METHOD, interval, looks, shortfall_price
from rgd.analysis.statistics import estimate, shortfall_shares
from rgd.analysis.text import dollars, money, percent, setting

Record = dict[str, Any]


def sections(joined: Joined) -> Iterator[Section]:
    """For a sweep of δ whose decisions are tested out of sample."""
    by_trial, studies = grouped(finished_tests(joined), lambda test: test.trial), []
    for sweep in (s for s in find_sweeps(joined) if s.key in (PROBABILITIES, "delta")):
        points = [
            (delta, test)
            for curve in sweep.curves.values()
            for delta, trial in curve.items()
            for test in by_trial.get(trial, ())
        ]
        designs = grouped(points, lambda p: _design(p[1]))
        studies += [(sweep.case, *pair) for pair in designs.items() if len(dict(pair[1])) > 1]
    for case, design, points in studies[:FEATURED]:
        rows, price = [_record(*point) for point in points], shortfall_price(points[0][1].trial)
        cheapest = min(rows, key=lambda row: row["mean_cost"])
        safest = min(rows, key=lambda row: (row["shortfall_share"], row["mean_cost"]))
        finding = (
            f"On {case}, with {design} and shortfall at {setting(price)} $/MWh, the lowest mean "
            f"cost is {_point(cheapest)}."
        ) + f" The cheapest of those with the least risk is {_point(safest)}." * (
            safest is not cheapest
        )
        yield Section(f"Cost and risk on {case}", [_figure(rows, design), _table(rows)], [finding])


def _design(test: Test) -> str:
    e = test.evaluation
    errors = "resampled" if e.distribution == "history" else e.distribution
    return f"{e.scenarios:,} draws of {errors} errors × {setting(e.multiple)} around the {e.around}"


def _record(delta: float, test: Test) -> Record:
    mean, short = estimate(test.stored["cost"]), test.stored["shortfall_mwh"]
    return {
        "method": test.trial.variant + test.trial.detail,
        "delta": delta,
        "mean_cost": mean.mean,
        "mean_cost_margin": mean.margin,
        "mean_cost_unpriced": mean.mean - shortfall_price(test.trial) * short.mean(),
        **shortfall_shares(int((short > 0).sum()), len(short)),
    }


def _point(row: Record) -> str:
    return (
        f"{dollars(row['mean_cost'])}, by {row['method']} at δ = {setting(row['delta'])}, where "
        f"{percent(row['shortfall_share'])} of the days fall short"
    )


def _figure(rows: list[Record], design: str) -> Plot:
    canvas, curves = Canvas(2, height=2.2), grouped(rows, lambda row: row["method"])
    look = looks(list(curves)[:CURVES])
    for key, title in (
        ("mean_cost", "Shortfalls priced in"),
        ("mean_cost_unpriced", "Left unpriced"),
    ):
        axes = canvas.panel("Days with a shortfall (%)", "Mean cost ($)", title)
        axes.set_xmargin(0.12)
        for method in look:
            points = [(100 * row["shortfall_share"], row[key]) for row in curves[method]]
            risks, costs = zip(*points, strict=True)
            canvas.line(axes, risks, costs, method, **look[method])
            if points[0] != points[-1]:  # else δ plays no part in it
                mark = {"color": look[method]["color"], "size": 6, "textcoords": "offset points"}
                axes.annotate(setting(curves[method][0]["delta"]), points[0], (4, 2), **mark)
    note = (
        f"With {design}. A line runs from its lowest δ, which is marked, to its highest. A δ at "
        "which a method has no decision is left out."
    )
    return Plot("risk", "Mean cost against the risk of a shortfall, along δ", note, canvas)


def _table(records: list[Record]) -> Table:
    columns = [
        *(METHOD, Column("δ", "delta", setting), Column("Mean cost ($)", "mean", interval)),
        Column("Less the shortfalls' price ($)", "mean_cost_unpriced", money),
        Column("Days with a shortfall", "shortfall_share", percent),
    ]
    rows = [row | {"mean": (row["mean_cost"], row["mean_cost_margin"])} for row in records]
    note = "With 95% confidence intervals."
    return Table("risk", "The points drawn above", note, columns, rows, records, folded=True)
