"""Rolling horizons: what each chain of windows cost, and its schedule."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import rolling as figures
from rgd.analysis.plain import RolledData
from rgd.analysis.render.document import Block, Column, ReportTable, Section, present
from rgd.analysis.render.style import Look
from rgd.analysis.sections.common import (
    CASE,
    METHOD,
    OUTCOME,
    first_clauses,
    first_few,
    identity,
    synthetic_caveat,
    synthetic_notes,
)
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.sections.looks import method_looks
from rgd.analysis.sections.spreads import has_seeds
from rgd.analysis.text import count, dollars, money, number, percent, setting

MOST_SCHEDULES = 4  # panels of one figure, which then fills a page
MOST_OPEN_WINDOWS = 16  # a longer table is folded
DAY_AHEAD = Column("Day-ahead ($)", "day_ahead_cost", money)
REALISED = [
    Column("Realised ($)", "realised_cost", money),
    Column("Shortfall (MWh)", "realised_shortfall_mwh", number),
]
TIME = Column("Time (s)", "seconds", number)
FIGURES = (  # of a chain's row in the index
    *("gap", "energy_cost", "reserve_cost", "commitment_cost", "payments"),
    *("realised_cost", "realised_shortfall_mwh", "seconds"),
)
INTRO = (
    "Each window is solved alone, from the state that the one before has left. Its bounds are "
    "proven for that window with its look-ahead. The joined schedule is no optimum of the whole "
    "horizon, and no bound is known for it."
)


def sections(joined: Joined) -> Iterator[Section]:
    """For the solves that roll: one table of them all, and the first few horizons in detail."""
    chains = [trial for trial in joined.every if trial.best.is_rolled]
    if not chains:
        return
    horizons = list(grouped(chains, lambda trial: trial.best.case_id).values())
    findings = [finding for trials in horizons if (finding := _finding(trials))]
    stopped = [
        f"{trial.label}: {solve.message}"
        for trial in chains
        for solve in trial.seeds
        if solve.trusted and solve.message
    ]
    yield Section(
        "Rolling horizon",
        [_chains_table(chains)],
        first_few(findings, "horizon"),
        first_few(stopped, "unfinished chain"),
        INTRO,
    )
    looks = method_looks(joined, marker=False)
    for trials in horizons[:MOST_FEATURED]:
        if blocks := _in_detail(trials, looks):
            yield Section(f"Rolled: {trials[0].case}", blocks)


def _day_ahead_cost(row: Mapping[str, Any]) -> float:
    """NaN unless every period is scheduled. A case without start costs has no such part."""
    commitment = row["commitment_cost"] if math.isfinite(row["commitment_cost"]) else 0.0
    return float(row["energy_cost"] + row["reserve_cost"] + row["payments"] + commitment)


def _is_complete(trial: Trial) -> bool:
    return trial.best.trusted and math.isfinite(trial.best.energy_cost)


def _chains_table(chains: list[Trial]) -> ReportTable:
    rows = []
    for trial in chains:
        for solve in trial.seeds or [trial.best]:
            row = identity(trial) | {"outcome": solve.outcome.value, "windows": solve.windows}
            row["seed"] = solve.seed if len(trial.seeds) > 1 else None
            if solve.trusted:
                row |= {key: getattr(solve, key) for key in FIGURES}
                row["day_ahead_cost"] = _day_ahead_cost(row)
            rows.append(row)
    columns = [
        METHOD,
        Column("Seed", "seed", str),
        OUTCOME,
        Column("Windows", "windows", setting),
        Column("Widest gap", "gap", percent),
        DAY_AHEAD,
        Column("Of it, payments ($)", "payments", money),
        *REALISED,
        TIME,
    ]
    note = (
        "Optimal means that each window met the gap. Day-ahead costs are energy, reserve, starts "
        "and payments. The realised cost adds the redispatch at the actual values, and any "
        "shortfall. A chain that ends early has no costs here."
    )
    return ReportTable("rolled", "Rolled schedules", note, columns, rows, heading=CASE.key)


def _finding(trials: list[Trial]) -> str | None:
    complete = [trial for trial in trials if _is_complete(trial)]
    if not complete:
        return None
    first = complete[0]
    is_realised = math.isfinite(first.best.realised_cost)
    costs = [
        trial.best.realised_cost if is_realised else _day_ahead_cost(vars(trial.best))
        for trial in complete
    ]
    clauses = [
        f"{dollars(cost)} by {trial.variant}{trial.detail}{_on_shortfall(trial)}"
        for trial, cost in zip(complete, costs, strict=True)
    ]
    quantity = "realised cost" if is_realised else "day-ahead cost, before any redispatch,"
    text = (
        f"Rolled in {count(first.best.windows, 'window')}, the {quantity} of {first.case} is "
        f"{'; '.join(first_clauses(clauses))}."
    )
    gaps = [trial.best.gap for trial in complete]
    if all(map(math.isfinite, gaps)):
        text += f" No window's gap is above {percent(max(gaps))}."
    if len(complete) > 1:
        text += " A difference between these is not proven: it depends on the decisions found"
        text += ", and on one course of events." if is_realised else "."
    if has_seeds(complete):
        text += " Each figure is of one seed, and the table has them all."
    return text + synthetic_caveat(first)


def _on_shortfall(trial: Trial) -> str:
    missing = trial.best.realised_shortfall_mwh
    return f", which includes a shortfall of {number(missing)} MWh" if missing > 0 else ""


def _in_detail(trials: list[Trial], looks: Mapping[str, Look]) -> list[Block]:
    shown = {trial.variant + trial.detail: trial for trial in trials if trial.best.trusted}
    runs = {name: trial.sources[trial.best].rolled(trial.best) for name, trial in shown.items()}
    if not runs:
        return []
    blocks: list[Block | None] = []
    decided = {name: data for name, data in runs.items() if data.tables}
    if decided:
        name, data = max(decided.items(), key=lambda run: run[1].tables["accuracy"].any())
        blocks += [
            figures.schedules(dict(list(decided.items())[:MOST_SCHEDULES])),
            figures.window_costs(decided, {key: looks[shown[key].variant] for key in decided}),
            figures.accuracy(name, data),
            figures.stores(name, data),
            figures.commitment(name, data),
        ]
    return present([*blocks, _windows_table(runs), _synthetic_table(trials[0])])


def _windows_table(runs: Mapping[str, RolledData]) -> ReportTable:
    rows = [
        {"method": name, **window, "status": window["status"].replace("_", " ")}
        for name, data in runs.items()
        for window in data.windows
    ]
    columns = [
        Column("Window", "window", setting),
        Column("From", "first_period", setting),
        Column("To", "last_period", setting),
        Column("Outcome", "status"),
        Column("Cost ($)", "total_cost", money),
        Column("Gap", "gap", percent),
        DAY_AHEAD,
        *REALISED,
        TIME,
        Column("Note", "notes", limit=400),
    ]
    note = (
        "From and To are periods, with the look-ahead. Cost is the window's own objective over "
        "those: for a robust method, a proven bound on its worst case. Windows overlap, so these "
        "do not add up. The day-ahead and the realised cost are of the kept periods alone."
    )
    folded = len(rows) > MOST_OPEN_WINDOWS
    return ReportTable("windows", "Windows", note, columns, rows, folded=folded, heading=METHOD.key)


def _synthetic_table(trial: Trial) -> ReportTable | None:
    rows = [{"note": note} for note in synthetic_notes(trial)]
    if not rows:
        return None
    columns = [Column("Assumption", "note", limit=2000)]
    return ReportTable("rolled-synthetic", "What is synthetic", "", columns, rows)
