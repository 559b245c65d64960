"""The report of a fit: promised against observed coverage, bias, correlation and accuracy."""

import math
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.figures import fit as figures
from rgd.analysis.render.document import Column, Listing, Plot, ReportTable, Section
from rgd.analysis.sections.fit_sellers import ALL_AGENTS, sellers_section
from rgd.analysis.text import count, listing, number, one_line, percent, setting, span, with_minus
from rgd_core.fitting.coverage import FITTED, FOLDS, LEMMA_3
from rgd_core.fitting.fit import Fit

# The values of `limit` in a fit's coverage. The last has no promise.
PROMISED_LIMITS = ("interval", "spatial budget", "temporal budget")
WHOLE_DAY = "whole day"
GROUPINGS = {"coverage_by_season": "By season", "coverage_by_level": "By third of the forecasts"}

FitSummary = dict[str, Any]  # what `Fit.to_dict` returns


def sections(fit: Fit) -> list[Section]:
    """All of its page."""
    summary = fit.to_dict()
    notes = Listing("What was noticed in the history", "\n".join(map(one_line, summary["notes"])))
    return [
        Section(
            "Coverage",
            [coverage(fit), _coverage_table(summary)],
            [_on_coverage(summary)],
            summary["warnings"],
            f"The history has {count(summary['days'], 'day')}, {summary['span']}. It is cut into "
            f"{FOLDS} stretches, and each is tested on a set fitted to the others alone.",
        ),
        Section("Seasons and levels", [seasons(fit), _group_table(summary)], _on_groups(summary)),
        Section(
            "Errors",
            [_errors(summary), deviations(fit), correlation(fit), notes],
            [_on_errors(summary), *_on_reserve(summary)],
        ),
        *_predictions(summary),
        *sellers_section(summary["sellers"]),
    ]


def coverage(fit: Fit) -> Plot:
    """The figure of observed against promised coverage, at δ = ξ."""
    rows = fit.to_dict()["coverage"]
    rows = [row for row in rows if row["observed"] is not None and row["delta"] == row["xi"]]
    by_curve = grouped(rows, lambda row: (row["limit"], row["set"], row["bought"]))
    curves: dict[str, list[figures.CoverageCurve]] = {limit: [] for limit in PROMISED_LIMITS}
    for (limit, set_name, bought), levels in by_curve.items():
        if limit in curves:
            curve = figures.CoverageCurve(
                set_name,
                is_fitted=set_name == FITTED,
                bought=bought,
                promised=np.array([row["promised"] for row in levels]),
                observed=np.array([row["observed"] for row in levels]),
                margin=np.array([row["margin"] or 0.0 for row in levels]),
            )
            curves[limit].append(curve)
    return figures.coverage(curves)


def seasons(fit: Fit) -> Plot:
    """The figure of the interval's coverage by season, and by the forecast's level."""
    summary = fit.to_dict()
    panels = {}
    for key, title in GROUPINGS.items():
        rows = [row for row in summary[key] if row["agent"] is None]
        panels[title] = figures.GroupShares(
            names=[row["group"] for row in rows],
            observed=np.array([row["observed"] for row in rows]),
            margin=np.array([row["margin"] for row in rows], dtype=float),
        )
    return figures.coverage_by_group(panels, summary["delta"])


def deviations(fit: Fit) -> Plot:
    """The figure of σ by period."""
    return figures.deviations(fit.case.agents.names, fit.to_frames()["variance"].to_numpy())


def correlation(fit: Fit) -> Plot:
    """The figure of the agents' correlations."""
    return figures.correlation(fit.case.agents.names, fit.to_frames()["correlation"].to_numpy())


def _percent(share: float | None) -> str:
    return percent(math.nan if share is None else share, 3)


def _at_fitted_level(summary: FitSummary) -> list[dict[str, Any]]:
    """The rows of coverage at the case's own δ and ξ."""
    return [
        row
        for row in summary["coverage"]
        if row["delta"] == summary["delta"] and row["xi"] == summary["xi"]
    ]


def _on_coverage(summary: FitSummary) -> str:
    held = {}
    for row in _at_fitted_level(summary):
        if not row["bought"]:
            margin = "" if row["margin"] is None else f" ± {percent(row['margin'])}"
            held[row["set"], row["limit"]] = _percent(row["observed"]) + margin

    def shares(set_name: str) -> str:
        return listing(held[set_name, limit] for limit in PROMISED_LIMITS)

    uncertain = [row for row in summary["agents"].values() if row["deviation"]]
    widths = sorted(row["width"] for row in uncertain)
    width_range = span(f"±{number(widths[0])}", f"±{number(widths[-1])}")
    return (
        f"At δ = {setting(summary['delta'])} and ξ = {setting(summary['xi'])}, the fitted set has "
        f"intervals of {width_range} σ, and budgets of "
        f"{number(summary['budget_space'])} over agents and {number(summary['budget_time'])} over "
        f"periods. On days left out, those held {shares(FITTED)} of the time, and "
        f"{held[FITTED, WHOLE_DAY]} of the days lay wholly inside the set. Lemma 3's "
        f"±{number(summary['lemma3']['width'])} σ and its budgets held {shares(LEMMA_3)}. "
        "Intervals are for 95% confidence."
    )


def _on_groups(summary: FitSummary) -> list[str]:
    def held(key: str) -> str:
        shares = sorted(row["observed"] for row in summary[key] if row["agent"] is None)
        return span(_percent(shares[0]), _percent(shares[-1]))

    if not all(summary[key] for key in GROUPINGS):
        return []
    text = (
        f"Where there was something to forecast, the interval held {held('coverage_by_season')} "
        f"by season, and {held('coverage_by_level')} by the forecast's level."
    )
    if summary["by_level"]:
        text += f" σ follows that level for {listing(summary['by_level'])}."
    return [text]


def _group_table(summary: FitSummary) -> ReportTable:
    records = [row for key in GROUPINGS for row in summary[key]]
    by_agent = grouped(records, lambda row: row["agent"] or ALL_AGENTS)
    rows = [row | {"agent": agent} for agent, own in by_agent.items() for row in own]
    columns = [
        Column("Season or level", "group"),
        Column("Days", "days", setting),
        Column("Observed", "observed", _percent),
        Column("± at 95%", "margin", percent),
    ]
    note = (
        "Periods with nothing to forecast, such as a solar farm's nights, do not count. The levels "
        "are thirds of each agent's forecasts."
    )
    title = "The interval on days left out"
    folded = len(by_agent) > 1
    return ReportTable("seasons", title, note, columns, rows, records, folded, heading="agent")


def _on_reserve(summary: FitSummary) -> list[str]:
    reserve = summary["reserve"]
    if not reserve or len(summary["agents"]) < 2:
        return []
    return [
        f"For the agents' net error the set asks for {number(reserve['asked'])} MW of reserve on "
        f"average, and the history needed {number(reserve['needed'])} MW."
    ]


def _on_errors(summary: FitSummary) -> str:
    matrix = np.array(summary["correlation"])
    pairs = matrix[np.triu_indices(len(matrix), 1)]
    if not len(pairs):
        return f"Errors correlate {summary['time_correlation']:.2f} from one period to the next."
    between = span(f"{pairs.min():z.2f}", f"{pairs.max():z.2f}")
    return with_minus(
        f"Errors correlate {summary['time_correlation']:.2f} from one period to the next, and "
        f"{between} between agents. Lemma 3 takes both as 0."
    )


def _coverage_table(summary: FitSummary) -> ReportTable:
    rows = [
        row | {"bought": "all" if row["bought"] else "nothing"} for row in _at_fitted_level(summary)
    ]
    columns = [
        Column("Set", "set"),
        Column("Bought", "bought"),
        Column("Limit", "limit"),
        Column("Promised", "promised", _percent),
        Column("Observed", "observed", _percent),
        Column("± at 95%", "margin", percent),
    ]
    note = (
        "An interval is tried for each agent and period, the spatial budget for each period, and "
        "the temporal one for each agent and day. Where min or max cuts an interval short, a "
        "deviation uses up the budgets faster, as it does in a solve. The CSV has other levels."
    )
    return ReportTable(
        "coverage", "Coverage on days left out", note, columns, rows, summary["coverage"]
    )


def _agent_rows(summary: FitSummary) -> list[dict[str, Any]]:
    return [{"agent": name} | columns for name, columns in summary["agents"].items()]


def _errors(summary: FitSummary) -> ReportTable:
    columns = [
        Column("Agent", "agent"),
        Column("Days", "days", setting),
        Column("Mean σ (MW)", "deviation", number),
        Column("Width (σ)", "width", number),
        Column("Bias (MW)", "bias", number),
        Column("± at 95%", "bias_margin", number),
        Column("Correlation in time", "time_correlation", "{:z.2f}".format),
        Column("In the interval", "coverage", _percent),
    ]
    note = "Bias is the forecast less the actual value. The last column is on days left out."
    return ReportTable("errors", "Each agent's forecast", note, columns, _agent_rows(summary))


def _predictions(summary: FitSummary) -> list[Section]:
    rows = [row for row in _agent_rows(summary) if row.get("accuracy") is not None]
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
    table = ReportTable("predictions", "Each agent's prediction", note, columns, rows)
    return [Section("Predictions", [table], [_on_predictions(rows)])]


def _on_predictions(rows: list[dict[str, Any]]) -> str:
    useful = [row for row in rows if row["max_accuracy"]]
    useless = [row["agent"] for row in rows if not row["max_accuracy"]]
    sentences = []
    if useful:
        reached = listing(
            f"{row['max_accuracy']:.2f} ± {number(row['accuracy_margin'], 1)} for {row['agent']}"
            for row in sorted(useful, key=lambda row: -row["max_accuracy"])
        )
        sentences.append(f"The predictions reach an accuracy of {reached}.")
    if useless:
        sentences.append(f"Those of {listing(useless)} do not measurably improve on the forecast.")
    return " ".join(sentences)
