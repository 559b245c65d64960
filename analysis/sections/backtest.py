"""Several days, with and without purchases, against what happened."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import SHOWN_ROWS, Column, Plot, Section, Table
from rgd.analysis.render.style import BLACK, BLUE, COLOURS, GREEN, GREY, VERMILION
from rgd.analysis.sections import backtest_methods as arms
from rgd.analysis.sections.common import (
    CASE,
    FEATURED,
    PREDICTIONS,
    preference,
    shortfall_price,
    synthetic,
)
from rgd.analysis.sections.verdicts import effect, in_dollars, in_points, tally
from rgd.analysis.statistics import Estimate, excess, over_days
from rgd.analysis.text import count, listing, money, number, percent, setting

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
    studied = [trial for trial in joined.trials if not trial.reference]
    studies = grouped(studied, lambda t: (t.rows[0].study, t.best.buses, t.rows[0].overrides))
    tested: dict[tuple[str, int, str], list[list[Trial]]] = {}
    for key, trials in studies.items():
        cases = grouped((t for t in trials if t.robust), lambda trial: trial.best.case_id).values()
        series = [own for own in cases if len({trial.buys for trial in own}) == 2]
        if len({own[0].best.case for own in series}) > 1 and any(
            math.isfinite(trial.best.realised_cost) for own in series for trial in own
        ):
            tested[key] = series
    names = arms.names(list(tested))
    days_of = {key: [_day(trials) for trials in series] for key, series in tested.items()}
    for order, (key, days) in enumerate(list(days_of.items())[:FEATURED], 1):
        complete = _complete(days)
        total = _total(complete) if complete else None
        figure = _figure if len(complete) <= DRAWN else _running_total
        made = synthetic(tested[key][0][0], PREDICTIONS)
        opening = f"With {'synthetic' if made else 'the given'} predictions"
        findings = [_finding(opening, days, total)]
        if order == FEATURED < len(tested):
            findings.append(_on_all(list(days_of.values())))
        yield Section(
            "Back-test" + f": {names[key]}" * bool(names[key]),
            [_table(days, total), *([figure(complete)] if len(complete) > 1 else [])],
            findings,
        )
    for keys in list(grouped(tested, lambda key: key[1]).values())[:FEATURED]:
        yield from arms.sections({names[key]: studies[key] for key in keys})


def _day(trials: list[Trial]) -> dict[str, Any]:
    day: dict[str, Any] = {"case": trials[0].case}
    for side in SIDES:
        trial = min((t for t in trials if t.buys == (side == "with")), key=preference)
        day |= {f"method_{side}": trial.variant, f"outcome_{side}": trial.outcome}
        for key in (*MEASURES, "payments"):
            day[f"{key}_{side}"] = getattr(trial.best, key) if trial.best.decided else math.nan
        day |= {f"{part}_{side}": cost for part, cost in arms.parts(trial).items()}
    day["shortfall_price"] = shortfall_price(trials[0])
    return day


def _complete(days: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [day for day in days if math.isfinite(sum(day[f"realised_cost_{s}"] for s in SIDES))]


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
        folded=len(days) > DRAWN,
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


def _savings(days: list[dict[str, Any]], key: str) -> list[float]:
    return [day[f"{key}_without"] - day[f"{key}_with"] for day in days]


def _running_total(days: list[dict[str, Any]]) -> Plot:
    canvas = Canvas(height=2.0)
    axes, order = canvas.panel("Day", "Saving so far ($)"), np.arange(1, len(days) + 1)
    for part, colour in zip(arms.PARTS, COLOURS, strict=False):
        if np.isfinite(saved := np.cumsum(_savings(days, part))).all():
            canvas.line(axes, order, saved, part.capitalize(), color=colour, linewidth=0.9)
    saved = np.cumsum(_savings(days, "realised_cost"))
    canvas.line(axes, order, saved, "Realised total", color=BLACK, linewidth=1.6)
    note = "The days with both results, in the job's order. A negative saving is a loss."
    return Plot("backtest", "What purchases saved, added up over the days", note, canvas)


def _change(days: list[dict[str, Any]], key: str) -> Estimate:
    """With purchases less without, day by day."""
    return over_days(excess(*([day[f"{key}_{side}"] for day in days] for side in SIDES)))


def _effect(days: list[dict[str, Any]], key: str, cost: str) -> str:
    change = _change(days, key)
    base = float(np.mean([day[f"{key}_without"] for day in days]))
    share = f", or {percent(abs(change.mean / base))}" if base and change.significant else ""
    return effect(cost, change, "day", lambda amount: f"{in_dollars(amount)} a day") + share


def _on_all(backtests: list[list[dict[str, Any]]]) -> str:
    changes = [_change(_complete(days), "realised_cost") for days in backtests]
    return (
        f"Of all {len(backtests):,} back-tests, the realised cost with purchases is "
        f"{tally(changes)}. The first {FEATURED} are shown, and solves.csv has them all."
    )


def _finding(opening: str, days: list[dict[str, Any]], total: dict[str, Any] | None) -> str:
    complete = _complete(days)
    text = "No case has a result both with and without purchases."
    if total:
        saved = {part: _change(complete, part).times(-1) for part in arms.PARTS}
        parts = [f"{in_dollars(v)} on {k}" for k, v in saved.items() if math.isfinite(v.margin)]
        prices = sorted({day["shortfall_price"] for day in complete})
        price = " to ".join(dict.fromkeys(map(setting, (prices[0], prices[-1]))))
        price = f"{price} $/MWh" if math.isfinite(prices[0]) else "the default price"
        split = f"; by part, with 95% intervals, the saving is {listing(parts, 5)}" * bool(parts)
        text = (
            f"{opening}, over {len(complete):,} of {count(len(days), 'day')} and with shortfall "
            f"at {price}, buying {_effect(complete, 'realised_cost', 'the realised cost')}{split}. "
            f"It {_effect(complete, 'total_cost', 'the worst-case cost')}."
        )
    if unproven := sum(not _proven(day) for day in complete):
        text += (
            f" In {unproven:,} of them a decision is not proven optimal, which may distort this."
        )
    if total and math.isfinite(total["in_band_share_with"]):
        text += (
            f" The actual values lie in the interval {percent(total['in_band_share_with'])} of the "
            f"time with purchases, and {percent(total['in_band_share_without'])} without: "
            f"buying {effect('that share', _change(complete, 'in_band_share'), 'day', in_points)}."
        )
    for side in SIDES:
        if infeasible := sum(day[f"outcome_{side}"] == "infeasible" for day in days):
            text += f" Infeasible {side} purchases: {infeasible:,} of {len(days):,}."
    return text
