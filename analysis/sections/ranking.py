"""The tables and the finding that rank methods by quality."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd.analysis.data.contests import SHIFT_SECONDS, UNSOLVED_PENALTY
from rgd.analysis.data.ratings import Rating, Yardstick
from rgd.analysis.render.document import Column, ReportTable
from rgd.analysis.sections.common import (
    METHOD,
    MOST_NAMED_METHODS,
    any_synthetic,
    first_clauses,
    marks_note,
    time_marks,
    timed_name,
)
from rgd.analysis.sections.verdicts import in_points, points, unsettled, with_margin
from rgd.analysis.statistics import ABSENT, Estimate, difference
from rgd.analysis.text import count, listing, number, percent, setting


def ranked(ratings: list[Rating]) -> list[Rating]:
    """The first rank first."""
    return sorted(ratings, key=lambda rating: rating.score)


def _problems(rating: Rating) -> str:
    trials = rating.trials
    return trials[0].case if len(trials) == 1 else count(len(trials), "problem")


def _mean_distance(rating: Rating) -> float:
    return float(rating.results.means(Yardstick.final_distance).mean())


def _seed_deviation(rating: Rating) -> float:
    """The root mean square, over the problems, of the standard deviation between seeds."""
    variances = [
        np.var([yardstick.final_distance(solve) for solve in trial.seeds], ddof=1)
        for trial, yardstick in zip(rating.trials, rating.yardsticks, strict=True)
        if len(trial.seeds) > 1
    ]
    # Equal distances have a variance of rounding alone.
    return round(math.sqrt(np.mean(variances)), 12) if variances else math.nan


def rank_records(ratings: list[Rating]) -> Iterator[dict[str, Any]]:
    """A row for each method of a contest, in the order of the ranks."""
    in_order = ranked(ratings)
    first = in_order[0]
    names = listing((rating.trials[0].variant for rating in ratings), MOST_NAMED_METHODS)
    ranks: dict[tuple[float, float], int] = {}
    for place, rating in enumerate(in_order, 1):
        results = rating.results
        timings = rating.timings
        behind = difference(rating.beyond_target, first.beyond_target)
        later = difference(rating.primal_integrals, first.primal_integrals)
        yield {
            "among": f"On {_problems(rating)}: {names}",
            "rank": ranks.setdefault(rating.score, place) if len(in_order) > 1 else None,
            "method": rating.trials[0].variant,
            "problems": len(rating.trials),
            "solves": len(results.weights),
            "decided_share": float(results.means(lambda _, solve: solve.decided).mean()),
            "on_target_share": float(results.means(Yardstick.ends_on_target).mean()),
            "mean_distance": _mean_distance(rating),
            "seed_deviation": _seed_deviation(rating),
            "beyond_target": float(rating.beyond_target.mean()),
            "beyond_target_difference": ABSENT if rating is first else behind,
            "first_decision_seconds": timings.mean_seconds(Yardstick.first_seconds),
            "target_seconds": timings.mean_seconds(Yardstick.target_seconds),
            "primal_integral": float(rating.primal_integrals.mean()),
            "primal_integral_difference": ABSENT if rating is first else later,
            "problems_without_bound": sum(not each.is_bound for each in rating.yardsticks),
            "time_marks": time_marks(rating.trials),
        }


def shown(record: dict[str, Any]) -> dict[str, Any]:
    """A time that is nothing but the charge is no measurement."""
    row = record | {"method": record["method"] + record["time_marks"]}
    row["first"] = number(record["first_decision_seconds"]) if record["decided_share"] else "never"
    row["target"] = number(record["target_seconds"]) if record["on_target_share"] else "never"
    return row


def caveats(rated: list[list[Rating]]) -> str:
    """What a caption must say of the problems of some contests."""
    problems = {
        (trial.best.case_id, trial.best.target_gap): (trial, yardstick)
        for first, *_ in rated
        for trial, yardstick in zip(first.trials, first.yardsticks, strict=True)
    }
    note = ""
    if unbounded := sum(not yardstick.is_bound for _, yardstick in problems.values()):
        note += (
            f" No bound is known for {unbounded:,} of {count(len(problems), 'problem')}. There the "
            "distance is to the best known cost, and the optimum may be further."
        )
    if any_synthetic(trial for trial, _ in problems.values()):
        note += " Parts of the cases are synthetic."
    return note


def tables(rated: list[list[Rating]]) -> Iterator[ReportTable]:
    """The ranks and the paired differences, with a block of rows for each contest."""
    records = [record for ratings in rated for record in rank_records(ratings)]
    rows = [shown(record) for record in records]
    trials = [trial for ratings in rated for rating in ratings for trial in rating.trials]
    rank = Column("Rank", "rank", setting)
    columns = [
        rank,
        METHOD,
        Column("With a decision", "decided_share", percent),
        Column("On target", "on_target_share", percent),
        Column("Mean distance", "mean_distance", percent),
        Column("SD over seeds", "seed_deviation", percent),
        Column("First decision (s)", "first", str),
        Column("Time to target (s)", "target", str),
        Column("Primal integral (s)", "primal_integral", number),
    ]
    note = f"On {_problems(rated[0][0])}. " if len(rated) == 1 else ""
    compared = len(rated[0]) > 1
    if compared:
        note += (
            "Ranked by the mean distance beyond the gap asked for, then by the primal integral. "
        )
    note += (
        "No decision, a failure or a failed audit counts as a distance of 100%. Times are "
        f"geometric means with a shift of {SHIFT_SECONDS:g} s, in which a solve that never gets "
        f"there is charged the time limit, or without one {UNSOLVED_PENALTY} times the longest "
        f"solve.{marks_note(trials)}{caveats(rated)}"
    )
    title = "Methods by the quality of their decisions"
    yield ReportTable("quality", title, note, columns, rows, records, heading="among")

    paired = [row for row in rows if row["problems"] > 1]
    if not (compared and paired):
        return
    columns = [
        rank,
        METHOD,
        Column("Distance beyond the gap", "beyond_target", percent),
        Column("Above the first's (points)", "beyond_target_difference", points),
        Column("Primal integral (s)", "primal_integral", number),
        Column("Above the first's (s)", "primal_integral_difference", with_margin),
    ]
    note = (
        "With 95% intervals, paired over the problems. A rank is settled against the first only "
        "where an interval leaves out 0."
    )
    title = "Paired differences in quality"
    yield ReportTable("quality-differences", title, note, columns, paired, records, heading="among")


def finding(ratings: list[Rating]) -> str:
    """Each method's distance in the order of the ranks, and what is settled against the first."""
    first, *others = in_order = ranked(ratings)
    names = {rating: timed_name(rating.trials[0]) for rating in in_order}
    distances = [f"{percent(_mean_distance(rating))} for {names[rating]}" for rating in in_order]
    reference = "bound" if any(each.is_bound for each in first.yardsticks) else "cost"
    text = (
        f"On {_problems(first)}, by rank, the mean distance to the best known {reference} is "
        f"{listing(distances, MOST_NAMED_METHODS)}."
    )
    if not all(solve.decided for each in in_order for own in each.results.solves for solve in own):
        text += " A solve with no decision counts as 100%."
    if len(first.trials) > 1:
        clauses = [f"{names[rating]} {_against(rating, first)}" for rating in others]
        text += f" Against {names[first]}, {'; '.join(first_clauses(clauses))}."
    else:
        text += " One problem settles no order."
    return text + caveats([ratings])


def _seconds(estimate: Estimate) -> str:
    return f"{with_margin(estimate)} s"


def _against(rating: Rating, first: Rating) -> str:
    behind = difference(rating.beyond_target, first.beyond_target)
    if behind.significant:
        return f"ends {in_points(behind)} further from the target"
    if not behind.always_zero:
        return f"is not told apart {unsettled(behind, 'problem', in_points)}"
    later = difference(rating.primal_integrals, first.primal_integrals)
    if later.significant:
        return f"ends as near the target, with a primal integral that is {_seconds(later)} more"
    if later.always_zero:
        return "does the same"
    aside = unsettled(later, "problem", _seconds)
    return f"ends as near the target, and its primal integral is not told apart {aside}"
