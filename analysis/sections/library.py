"""The methods on the library's instances, family by family, against the best that was known."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from rgd.analysis.data.claims import improves_bound, improves_cost
from rgd.analysis.data.contests import find_contests
from rgd.analysis.data.names import grouped
from rgd.analysis.data.quality import primal_gap
from rgd.analysis.data.ratings import NO_DECISION, Rating, Yardstick, is_rival, rate
from rgd.analysis.data.records import SolveRow
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Column, ReportTable, Section
from rgd.analysis.sections import ranking
from rgd.analysis.sections.common import METHOD, MOST_NAMED_METHODS, OUTCOME, marks_note
from rgd.analysis.sections.verdicts import points, with_margin
from rgd.analysis.text import LEAST_SHARE, count, listing, money, number, percent, setting


def sections(joined: Joined) -> Iterator[Section]:
    """Once several instances have been solved, or one better than ever."""
    trials = [t for t in joined.every if t.best.instance and t.best.ran and is_rival(t)]
    new_bests = _new_bests(trials)
    if not new_bests and len({trial.best.instance for trial in trials}) < 2:
        return
    by_family = grouped(trials, lambda trial: trial.best.family)
    contests = (find_contests(by_family[family]) for family in sorted(by_family))
    rated = list(map(rate, chain.from_iterable(contests)))
    intro = (
        "The library holds the best cost and the best lower bound that were known for each of its "
        "instances when the run began, and every claim here was audited against them. Most "
        "instances are synthetic in part. The command rgd library says where, and gives credits."
    )
    blocks = [_families(rated, trials), _instances(trials)]
    yield Section("The library", blocks, [*_leaders(rated), *new_bests], intro=intro)


def _above_best(_: Yardstick, solve: SolveRow) -> float:
    if not solve.decided or math.isnan(solve.best_cost):
        return NO_DECISION
    share = primal_gap(solve.total_cost, solve.best_cost)
    return share if share >= LEAST_SHARE else 0.0


def _families(rated: list[list[Rating]], trials: list[Trial]) -> ReportTable:
    records = []
    for ratings in rated:
        family = ratings[0].trials[0].best.family
        among = f"{family}: {count(len(ratings[0].trials), 'instance')}"
        in_order = ranking.ranked(ratings)
        for rating, record in zip(in_order, ranking.rank_records(in_order), strict=True):
            above_best = float(np.mean(rating.results.means(_above_best)))
            records.append({"family": family} | record | {"among": among, "above_best": above_best})
    columns = [
        Column("Family", "among"),
        Column("Rank", "rank", setting),
        METHOD,
        Column("On target", "on_target_share", percent),
        Column("Above best cost", "above_best", percent),
        Column("Above best bound", "mean_distance", percent),
        Column("Behind the first (points)", "beyond_target_difference", points),
        Column("Time to target (s)", "target", str),
        Column("Primal integral (s)", "primal_integral", number),
        Column("Behind the first (s)", "primal_integral_difference", with_margin),
    ]
    note = (
        "Means over a family's instances. The best cost and bound are the library's, or this "
        "report's where those are better. Methods are ranked as under Quality: by their distance "
        "beyond the gap asked for, then by the primal integral. Each difference from the first is "
        "paired, with a 95% interval. No decision, a failure or a failed audit counts as 100%."
    )
    rows = [ranking.shown(record) for record in records]
    title = "Methods by family"
    return ReportTable("library", title, note + marks_note(trials), columns, rows, records)


def _instances(trials: list[Trial]) -> ReportTable:
    order = sorted(trials, key=lambda trial: trial.best.family)
    columns = [
        Column("Instance", "instance"),
        METHOD,
        OUTCOME,
        Column("Cost", "total_cost", money),
        Column("Library's cost", "library_cost", money),
        Column("Bound", "lower_bound", money),
        Column("Library's bound", "library_bound", money),
        Column("Time (s)", "seconds", number),
        Column("New best", "new_best"),
    ]
    note = "Where a method has several seeds, the cost and the bound are the median seed's."
    records = list(map(_record, order))
    return ReportTable(
        "library-instances", "Each instance", note, columns, records, folded=True, heading="family"
    )


def _record(trial: Trial) -> dict[str, Any]:
    solve = trial.best
    improved = {"cost": _has_best_cost(trial), "bound": _has_best_bound(trial)}
    return {
        "family": solve.family,
        "instance": solve.instance,
        "method": trial.variant + trial.detail,
        "outcome": trial.outcome,
        "total_cost": trial.cost,
        "library_cost": solve.library_cost,
        "lower_bound": trial.lower_bound,
        "library_bound": solve.library_bound,
        "seconds": trial.seconds,
        "new_best": ", ".join(side for side in improved if improved[side]),
    }


def _has_best_cost(trial: Trial) -> bool:
    return any(improves_cost(vars(s)) and s.total_cost <= s.best_cost for s in trial.repeats)


def _has_best_bound(trial: Trial) -> bool:
    return any(improves_bound(vars(s)) and s.lower_bound >= s.best_bound for s in trial.repeats)


def _new_bests(trials: list[Trial]) -> list[str]:
    findings = []
    for has_best, what in (
        (_has_best_cost, "New best cost, audited and below the library's"),
        (_has_best_bound, "New best lower bound, which no audit can confirm"),
    ):
        names = {f"{t.best.instance} by {t.variant}": None for t in trials if has_best(t)}
        if names:
            findings.append(f"{what}: {listing(names, MOST_NAMED_METHODS)}.")
    return findings


def _leaders(rated: list[list[Rating]]) -> Iterator[str]:
    """Who ranks first where. A rank describes these instances, and claims nothing of others."""
    firsts = [ranking.ranked(ratings)[0].trials[0] for ratings in rated if len(ratings) > 1]
    clauses = [
        f"{variant} in {listing(dict.fromkeys(t.best.family for t in own), MOST_NAMED_METHODS)}"
        for variant, own in grouped(firsts, lambda trial: trial.variant).items()
    ]
    if clauses:
        yield f"On the library's instances, the first rank goes to {'; '.join(clauses)}."
