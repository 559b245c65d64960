"""A back-test's methods and uncertainty sets side by side, on the days that all of them decided."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Column, Section, Table
from rgd.analysis.sections.common import (
    METHOD,
    NAMED,
    PREDICTIONS,
    shortfall_price,
    some_of,
    synthetic,
)
from rgd.analysis.sections.verdicts import beside, figure, interval, points, share_range
from rgd.analysis.statistics import excess, over_days, share_of
from rgd.analysis.text import count, dollars, money, setting

PARTS = ("energy", "reserve", "payments", "redispatch", "shortfall")
COVERAGE = {
    "in_band_share": "In the interval",
    "in_space_budget_share": "In the spatial budget",
    "in_time_budget_share": "In the temporal budget",
}


def names(keys: Sequence[tuple[str, int, str]]) -> dict[tuple[str, int, str], str]:
    """What tells each back-test from the others, by its study, its buses and its overrides."""
    found = {}
    for key in keys:
        study, buses, overrides = key
        alike = [other for other in keys if other[0] == study]
        words = [study] * (len(alike) < len(keys))
        words += [count(buses, "bus", "buses")] * (len({other[1] for other in alike}) > 1)
        if len({other[2] for other in alike}) > 1:
            words += describe(json.loads(overrides or "{}")) or ["as given"]
        found[key] = ", ".join(words)
    return found


def parts(trial: Trial) -> dict[str, float]:
    """The realised cost as its `PARTS`, in $. Energy includes starts and no load."""
    best = trial.best
    if not best.decided:
        return dict.fromkeys(PARTS, math.nan)
    short = best.realised_shortfall_mwh and best.realised_shortfall_mwh * shortfall_price(trial)
    energy = best.energy_cost + float(np.nan_to_num(best.commitment_cost))
    rest = best.realised_cost - energy - best.reserve_cost - best.payments - short
    return dict(zip(PARTS, (energy, best.reserve_cost, best.payments, rest, short), strict=True))


def sections(studies: Mapping[str, list[Trial]]) -> Iterator[Section]:
    """If there is more to compare than buying and not buying. The first method is the reference."""
    arms: dict[str, dict[bytes, Trial]] = {}
    day: dict[str, bytes] = {}  # cases with other sets are the same day if their series agree
    for study, trials in studies.items():
        for method, own in grouped(trials, lambda t: t.variant + t.detail).items():
            for trial in own:
                if (key := trial.best.case_id) not in day:
                    series = (f"agents/{name}" for name in ("forecast", "actual"))
                    day[key] = b"".join(trial.data[k].tobytes() for k in series if k in trial.data)
            known = (t for t in own if t.best.decided and math.isfinite(t.best.realised_cost))
            name = f"{method} [{study}]" if study else method
            arms[name] = {day[trial.best.case_id]: trial for trial in known}
    first = next((days for days in arms.values() if days), {})
    common = [key for key in first if all(key in days for days in arms.values() if days)]
    if len(arms) <= 2 or not common:
        return
    rows = [_row(name, days, common, first) for name, days in arms.items()]
    base, *others = (row for row in rows if row["days"])
    named = {row["method"]: next(iter(arms[row["method"]].values())) for row in (base, *others)}
    plain = {arm: arm.replace(trial.variant, trial.name, 1) for arm, trial in named.items()}
    clauses = [f"{plain[row['method']]} {beside(row['difference'], 'day')}" for row in others]
    made = synthetic(first[common[0]], PREDICTIONS)
    finding = (
        f"On the {count(len(common), 'day')} that every method decided"
        f"{', with synthetic predictions' * made}, {plain[base['method']]} costs "
        f"{dollars(base['realised_cost'])} a day at the actual values"
    )
    finding = "; ".join([finding, *some_of(clauses, NAMED, "method")]) + "."
    yield Section("Back-test of every method", _tables(rows, len(common)), [finding])


def _row(
    name: str, days: dict[bytes, Trial], common: list[bytes], first: dict[bytes, Trial]
) -> dict[str, Any]:
    row: dict[str, Any] = {"method": name, "days": len(days)}
    if not days:
        return row
    trials, every = [days[key] for key in common], list(days.values())
    for key in COVERAGE if trials[0].robust else ():
        shares = [share for trial in every if (share := getattr(trial.best, key)) >= 0]
        row[key] = over_days(shares)
    realised = np.array([trial.best.realised_cost for trial in trials])
    split = np.mean([list(parts(trial).values()) for trial in trials], axis=0).tolist()
    row |= dict(zip(PARTS, split, strict=True))
    row |= {"total_cost": np.mean([t.cost for t in trials]), "realised_cost": realised.mean()}
    if days is not first:
        reference = [first[key].best.realised_cost for key in common]
        row["difference"] = over_days(excess(realised, reference))
    short = np.array([trial.best.realised_shortfall_mwh for trial in every])
    row |= {"shortfall_share": (short > 0).mean(), "shortfall_mwh": over_days(short)}
    return row | {"days_short": share_of(short > 0)}


def _tables(records: list[dict[str, Any]], common: int) -> list[Table]:
    costs = [
        *(METHOD, Column("Worst case", "total_cost", money)),
        *(
            Column("Realised", "realised_cost", money),
            Column("Above the first", "difference", interval),
        ),
        *(Column(part.capitalize(), part, money) for part in PARTS),
    ]
    risks = [
        *(METHOD, Column("Days decided", "days", setting)),
        *(Column(f"{title} (%)", key, points) for key, title in COVERAGE.items()),
        Column("Days with a shortfall", "days_short", share_range),
        Column("Mean shortfall (MWh)", "shortfall_mwh", figure),
    ]
    notes = (
        f"Over the {count(common, 'day')} that every method decided, with paired 95% intervals. "
        "The last five columns add up to the realised cost.",
        "Each method over all the days that it decided, with 95% intervals.",
    )
    return [
        Table("backtest-costs", "Mean cost of a day ($)", notes[0], costs, records),
        Table("backtest-coverage", "Coverage and shortfalls", notes[1], risks, records),
    ]
