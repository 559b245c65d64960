"""The report of a fit: promised against observed coverage, bias, correlation and accuracy."""

import math
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.render.canvas import NARROW, Canvas, fitted
from rgd.analysis.render.document import Column, Listing, Plot, Section, Table
from rgd.analysis.render.style import BLUE, GREY, VERMILION, series
from rgd.analysis.render.ticks import whole
from rgd.analysis.text import count, listing, number, one_line, percent, setting
from rgd_core.fitting.coverage import FITTED, FOLDS, LEMMA_3, LIMITS
from rgd_core.fitting.fit import Fit

DRAWN, NAMED = 7, 12  # agents with a line, and with a name on the matrix


def sections(fit: Fit) -> list[Section]:
    """All of its page."""
    found = fit.to_dict()
    notes = Listing("What was noticed in the history", "\n".join(map(one_line, found["notes"])))
    return [
        Section(
            "Coverage",
            [coverage(fit), _coverage_table(found)],
            [_on_coverage(found)],
            found["warnings"],
            f"The history has {count(found['days'], 'day')}, {found['span']}. It is cut into "
            f"{FOLDS} stretches, and each is tested on a set fitted to the others alone.",
        ),
        Section(
            "Errors",
            [_errors(found), deviations(fit), correlation(fit), notes],
            [_on_errors(found)],
        ),
        *_predictions(found),
    ]


def _percent(share: float | None) -> str:
    return percent(math.nan if share is None else share, 3)


def _margin(share: float | None) -> str:
    return "" if share is None else f" ± {percent(share)}"


def _on_coverage(found: dict[str, Any]) -> str:
    held = {
        (row["set"], row["limit"]): _percent(row["observed"]) + _margin(row["margin"])
        for row in found["coverage"]
        if (row["delta"], row["xi"], row["bought"]) == (found["delta"], found["xi"], False)
    }

    def shares(name: str) -> str:
        return listing(held[name, limit] for limit in LIMITS[:3])

    return (
        f"At δ = {setting(found['delta'])} and ξ = {setting(found['xi'])}, the fitted set has "
        f"intervals of ±{number(found['width'])} σ, and budgets of {number(found['budget_space'])} "
        f"over agents and {number(found['budget_time'])} over periods. On days left out, those "
        f"held {shares(FITTED)} of the time, and {held[FITTED, LIMITS[3]]} of the days lay wholly "
        f"inside the set. Lemma 3's ±{number(found['lemma3']['width'])} σ and its budgets held "
        f"{shares(LEMMA_3)}. Intervals are for 95% confidence."
    )


def _on_errors(found: dict[str, Any]) -> str:
    return (
        f"Errors correlate {found['time_correlation']:.2f} from one period to the next, and "
        f"{found['agent_correlation']:.2f} between agents. Lemma 3 takes both as 0."
    )


def coverage(fit: Fit) -> Plot:
    """Observed against promised, for each limit."""
    canvas, rows = Canvas(3), [r for r in fit.to_dict()["coverage"] if r["observed"] is not None]
    for limit in LIMITS[:3]:
        axes = canvas.panel("Promised (%)", "Observed (%)", limit.capitalize())
        own = [row for row in rows if row["limit"] == limit and row["delta"] == row["xi"]]
        canvas.line(axes, [50, 100], [50, 100], "As promised", color=GREY, linewidth=0.6)
        for (name, bought), points in grouped(own, lambda r: (r["set"], r["bought"])).items():
            x, y, margin = (
                100
                * np.array(
                    [[row["promised"], row["observed"], row["margin"] or 0.0] for row in points]
                ).T
            )
            look: dict[str, Any] = {"color": BLUE if name == FITTED else VERMILION, "marker": "o"}
            look |= {"linestyle": "--", "mfc": "white", "linewidth": 0.8} if bought else {}
            label = f"{name.capitalize()}, {'all' if bought else 'nothing'} bought"
            canvas.line(axes, x, y, label, **look)
            if not bought:
                edges = y - margin, np.minimum(y + margin, 100)
                axes.fill_between(x, *edges, facecolor=look["color"], alpha=0.15)
    note = "On days left out of the fit, at δ = ξ. Shading is the 95% confidence interval."
    return Plot("coverage", "Promised against observed coverage", note, canvas)


def deviations(fit: Fit) -> Plot:
    """σ by period."""
    agents, canvas = fit.case.agents, Canvas()
    axes, periods = canvas.panel("Period", "Standard deviation (MW)"), np.arange(fit.case.periods)
    whole(axes.xaxis, 12)
    largest = np.sort(np.argsort(-agents.variance.sum(axis=0), kind="stable")[:DRAWN])
    for order, i in enumerate(largest):
        look = series(order, marker=len(periods) < 50)
        canvas.line(axes, periods + 1, np.sqrt(agents.variance[:, i]), agents.names[i], **look)
    axes.set_ylim(bottom=0)
    note = f"The {DRAWN} largest of {len(agents.names):,} agents." * (len(agents.names) > DRAWN)
    return Plot("deviations", "The forecast's error by time of day", note, canvas)


def correlation(fit: Fit) -> Plot:
    """Of each pair of agents."""
    names, canvas = fit.case.agents.names, Canvas(height=2.6, width=NARROW)
    axes, matrix = canvas.panel("", ""), fit.to_frames()["correlation"].to_numpy()
    axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    if len(names) <= NAMED:
        canvas.name_rows(axes, [f"{fitted(name, 1.2)} ({i + 1})" for i, name in enumerate(names)])
        axes.set_xticks(range(len(names)), [str(i + 1) for i in range(len(names))])
        for row, column in np.argwhere(np.isfinite(matrix)):
            value = matrix[row, column]
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, f"{value:z.2f}", ha="center", va="center", color=colour, size=6)
    axes.grid(visible=False)
    note = "From −1 in blue to 1 in red, with the agents in the case's order."
    return Plot("correlation", "Correlation of the agents' errors", note, canvas)


FIGURES = {figure.__name__: figure for figure in (coverage, deviations, correlation)}


def _coverage_table(found: dict[str, Any]) -> Table:
    records = found["coverage"]
    rows = [
        row | {"bought": "all" if row["bought"] else "nothing"}
        for row in records
        if (row["delta"], row["xi"]) == (found["delta"], found["xi"])
    ]
    columns = [Column(key.capitalize(), key) for key in ("set", "bought", "limit")]
    columns += [Column(key.capitalize(), key, _percent) for key in ("promised", "observed")]
    note = (
        "An interval is tried for each agent and period, the spatial budget for each period, and "
        "the temporal one for each agent and day. Where min or max cuts an interval short, a "
        "deviation uses up the budgets faster, as it does in a solve. The CSV has other levels."
    )
    columns.append(Column("± at 95%", "margin", percent))
    return Table("coverage", "Coverage on days left out", note, columns, rows, records)


def _rows(found: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"agent": name} | figures for name, figures in found["agents"].items()]


def _errors(found: dict[str, Any]) -> Table:
    columns = [
        *(Column("Agent", "agent"), Column("Days", "days", setting)),
        Column("Mean σ (MW)", "deviation", number),
        *(Column("Bias (MW)", "bias", number), Column("± at 95%", "bias_margin", number)),
        Column("Correlation in time", "time_correlation", "{:z.2f}".format),
        Column("In the interval", "coverage", _percent),
    ]
    note = "Bias is the forecast less the actual value. The last column is on days left out."
    return Table("errors", "Each agent's forecast", note, columns, _rows(found))


def _predictions(found: dict[str, Any]) -> list[Section]:
    rows = [row for row in _rows(found) if row.get("accuracy") is not None]
    if not rows:
        return []
    columns = [
        Column("Agent", "agent"),
        Column("Bias (MW)", "prediction_bias", number),
        Column("± at 95%", "prediction_bias_margin", number),
        Column("Weight", "prediction_weight", "{:z.3f}".format),
        Column("Accuracy", "accuracy", "{:z.3f}".format),
        Column("± at 95%", "accuracy_margin", "{:.3f}".format),
        Column("max_accuracy", "max_accuracy", "{:.3f}".format),
    ]
    note = (
        "The best predictor is forecast + weight × (prediction − bias − forecast). Accuracy is the "
        "share of the error's variance that it removes on days left out."
    )
    sold = sorted((row for row in rows if row["max_accuracy"]), key=lambda r: -r["max_accuracy"])
    reached = listing(
        f"{row['max_accuracy']:.2f} ± {number(row['accuracy_margin'], 1)} for {row['agent']}"
        for row in sold
    )
    finding = f"The predictions reach an accuracy of {reached}." * bool(sold)
    if useless := [row["agent"] for row in rows if not row["max_accuracy"]]:
        finding += f" Those of {listing(useless)} do not measurably improve on the forecast."
    table = Table("predictions", "Each agent's prediction", note, columns, rows)
    return [Section("Predictions", [table], [finding.strip()])]
