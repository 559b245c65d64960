"""Several days, with and without purchases, against what happened."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from rgd.analysis.data.trials import Joined, Trial, grouped
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import SHOWN_ROWS, Column, Plot, Section, Table
from rgd.analysis.render.style import BLUE, GREEN, GREY, VERMILION
from rgd.analysis.sections.common import CASE, FEATURED, preference
from rgd.analysis.text import count, dollars, money, number, percent

SIDES = ("with", "without")
DRAWN = 31  # days
MEASURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "total_cost": ("Worst case, {} ($)", money),
    "realised_cost": ("Realised, {} ($)", money),
    "in_band_share": ("In interval, {}", lambda share: percent(share, 3)),
    "realised_shortfall_mwh": ("Shortfall, {} (MWh)", number),
}


def sections(joined: Joined) -> Iterator[Section]:
    """For a study that solves several cases of one grid in both ways, with actual values."""
    studied = (trial for trial in joined.trials if not trial.reference)
    cases = grouped(studied, lambda trial: trial.best.case_id).values()
    both = [trials for trials in cases if len({trial.buys for trial in trials}) == 2]
    studies = grouped(both, lambda trials: (trials[0].rows[0].study, trials[0].best.buses))
    tested = [
        series
        for series in studies.values()
        if len({trials[0].best.case for trials in series}) > 1
        and any(math.isfinite(t.best.realised_cost) for trials in series for t in trials)
    ]
    rest = f"Of {len(tested):,} back-tests, {FEATURED} are shown; solves.csv has them all."
    for series in tested[:FEATURED]:
        days = [_day(trials) for trials in series]
        complete = [d for d in days if math.isfinite(sum(d[f"realised_cost_{s}"] for s in SIDES))]
        total = _total(complete) if complete else None
        figures = [_figure(complete)] if 1 < len(complete) <= DRAWN else []
        yield Section(
            "Back-test",
            [_table(days, total), *figures],
            [_finding(days, complete, total)],
            intro=rest * (len(tested) > FEATURED),
        )


def _day(trials: list[Trial]) -> dict[str, Any]:
    day: dict[str, Any] = {"case": trials[0].case}
    for side in SIDES:
        trial = min((t for t in trials if t.buys == (side == "with")), key=preference)
        day |= {f"method_{side}": trial.variant, f"outcome_{side}": trial.outcome}
        for key in (*MEASURES, "payments"):
            day[f"{key}_{side}"] = getattr(trial.best, key) if trial.best.decided else math.nan
    return day


def _proven(day: dict[str, Any]) -> bool:
    return all(day[f"outcome_{side}"] == "optimal" for side in SIDES)


def _total(days: list[dict[str, Any]]) -> dict[str, Any]:
    total: dict[str, Any] = {"case": f"All {len(days)} with both results"}
    for key in (f"{key}_{side}" for key in (*MEASURES, "payments") for side in SIDES):
        total[key] = sum(day[key] for day in days) / (len(days) if "share" in key else 1)
    return total


def _table(days: list[dict[str, Any]], total: dict[str, Any] | None) -> Table:
    rows = [
        day
        | {
            "remark": "; ".join(
                f"{side}: {day[f'outcome_{side}']}"
                for side in SIDES
                if day[f"outcome_{side}"] != "optimal"
            )
        }
        for day in days
    ]
    short = any(day[f"realised_shortfall_mwh_{side}"] > 0 for day in days for side in SIDES)
    columns = [
        Column(title.format(side), f"{key}_{side}", show)
        for key, (title, show) in MEASURES.items()
        for side in SIDES
        if short or "shortfall" not in key
    ]
    note = (
        "Realised is the total cost at the actual values, with payments, and with any shortfall "
        "priced in. In interval is the share of actual values in the interval that the decision "
        "covers."
    ) + " The row for all sums costs and averages shares." * bool(total)
    return Table(
        "backtest",
        "With and without purchases",
        note,
        [CASE, *columns, Column("Outcome", "remark")],
        [*rows[: SHOWN_ROWS - 1], total, *rows[SHOWN_ROWS - 1 :]] if total else rows,
        days,
    )


def _figure(days: list[dict[str, Any]]) -> Plot:
    canvas = Canvas(2, height=0.25 + 0.2 * len(days))
    saving = canvas.panel("Saving from purchases ($)", "", "Costs")
    inside = canvas.panel("Actual values in the interval (%)", "", "Coverage")
    canvas.name_rows(saving, [day["case"] + " *" * (not _proven(day)) for day in days])
    canvas.name_rows(inside, [""] * len(days))
    places = range(len(days))
    for key, label, colour, shift in (
        ("total_cost", "Worst case", GREY, -0.19),
        ("realised_cost", "Realised", VERMILION, 0.19),
    ):
        saved = [day[f"{key}_without"] - day[f"{key}_with"] for day in days]
        saving.barh([place + shift for place in places], saved, 0.36, facecolor=colour)
        canvas.key(label, facecolor=colour)
    for side, colour, marker in zip(SIDES, (BLUE, GREEN), "o^", strict=True):
        shares = [100 * day[f"in_band_share_{side}"] for day in days]
        look = {"color": colour, "marker": marker, "markersize": 4.5, "linestyle": ""}
        canvas.line(inside, shares, places, f"{side.capitalize()} purchases", **look)
    note = "A negative saving is a loss. Savings are net of the payments."
    if not all(map(_proven, days)):
        note += " * A decision there is not proven optimal."
    return Plot("backtest", "What purchases saved, case by case", note, canvas)


def _finding(
    days: list[dict[str, Any]], complete: list[dict[str, Any]], total: dict[str, Any] | None
) -> str:
    def change(key: str, name: str) -> str:
        assert total
        saved, base = total[f"{key}_without"] - total[f"{key}_with"], total[f"{key}_without"]
        share = f" ({percent(abs(saved / base))})" if base else ""
        verb = "lower" if saved >= 0 else "raise"
        return f"{verb} the {name} cost by {dollars(abs(saved))}{share}"

    text = "No case has a result both with and without purchases."
    if total:
        text = (
            f"Over {len(complete):,} of {count(len(days), 'case')}, purchases "
            f"{change('total_cost', 'worst-case')} and {change('realised_cost', 'realised')}."
        )
    if unproven := sum(not _proven(day) for day in complete):
        text += (
            f" In {unproven:,} of them a decision is not proven optimal, which may distort this."
        )
    if total and math.isfinite(total["in_band_share_with"]):
        text += (
            f" The actual values lie in the interval {percent(total['in_band_share_with'])} of the "
            f"time with purchases, and {percent(total['in_band_share_without'])} without."
        )
    for side in SIDES:
        if infeasible := sum(day[f"outcome_{side}"] == "infeasible" for day in days):
            text += f" Infeasible {side} purchases: {infeasible:,} of {len(days):,}."
    return text
