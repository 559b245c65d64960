"""The methods' times against each other, on the problems that all of them ran."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rgd.analysis.data.contests import SHIFT_SECONDS, SHORTEST_SECONDS, UNSOLVED_PENALTY, Contest
from rgd.analysis.data.seeds import distance_of
from rgd.analysis.data.trials import Trial
from rgd.analysis.figures import timings as figures
from rgd.analysis.figures.panels import MOST_LINES, MOST_STEP_PANELS, in_parts
from rgd.analysis.render.document import Column, Plot, ReportTable
from rgd.analysis.render.style import Look
from rgd.analysis.sections.common import (
    METHOD,
    MOST_NAMED_METHODS,
    first_clauses,
    marks_note,
    time_marks,
    timed_name,
)
from rgd.analysis.sections.spreads import distance_columns, distance_note, has_seeds, outcome_phrase
from rgd.analysis.sections.verdicts import ratio_range, to_settle
from rgd.analysis.statistics import ABSENT, Estimate, median, performance_ratios
from rgd.analysis.text import count, duration, listing, number, setting


def profiles(contests: list[Contest], looks: Mapping[str, Look]) -> Iterator[Plot]:
    """A performance profile for each contest of several methods on several problems."""
    drawn = [each for each in contests if len(each.variants) > 1 and len(each.problems) > 1]
    panels = []
    for contest in drawn:
        by_method = [contest.trials(variant) for variant in contest.variants]
        seconds = np.array([[_time_to_solve(trial) for trial in trials] for trials in by_method])
        ratios = performance_ratios(seconds.T)
        for places in in_parts(range(len(by_method)), MOST_LINES):
            methods = [contest.variants[place] for place in places]
            panels.append(figures.ProfileTimes(methods, ratios[:, list(places)]))
    remark = _fairness(drawn)
    if any(trial.completed and not trial.solved for trial in _trials(drawn)):
        remark += " A method that proves nothing solves nothing here; see its quality instead."
    for part in in_parts(panels, MOST_STEP_PANELS):
        yield figures.profiles(part, looks, remark)


def _trials(contests: list[Contest]) -> list[Trial]:
    return [trial for each in contests for name in each.variants for trial in each.trials(name)]


def _time_to_solve(trial: Trial) -> float:
    return max(trial.seconds, SHORTEST_SECONDS) if trial.solved else math.inf


def _fairness(contests: list[Contest]) -> str:
    """What a reader must know of methods that solve another problem than the rest."""
    trials = [trial for contest in contests for trial in contest.problems[0].values()]
    note = ""
    if not all(trial.buys for trial in trials):
        note += " no-purchase solves an easier problem than the others."
    if not all(trial.robust for trial in trials):
        note += " A method that is not robust solves a problem of its own."
    return note


def means(contests: list[Contest]) -> ReportTable:
    """Each method's mean time in each contest, against that of the job's first method."""
    rows: list[dict[str, Any]] = []
    marked = []
    for contest in contests:
        among = listing(contest.variants, MOST_NAMED_METHODS) if len(contests) > 1 else ""
        first = contest.variants[0]
        for variant in contest.variants:
            trials = contest.trials(variant)
            rows.append(
                {
                    "among": among,
                    "method": variant,
                    "problems": len(trials),
                    "solved": sum(trial.solved for trial in trials),
                    "median_seconds": median([trial.seconds for trial in trials]),
                    "shifted_geometric_mean": contest.mean_seconds(variant),
                    "log_ratio": ABSENT if variant == first else contest.log_ratio(variant, first),
                    # Over problems, its deviation would pass for that of seeds.
                    "distance": replace(distance_of(trials), deviation=math.nan),
                }
            )
            shown = {
                "method": variant + time_marks(trials),
                "among": f"On the problems common to {among}",
            }
            marked.append(rows[-1] | shown)
    every = _trials(contests)
    columns = [
        METHOD,
        Column("Problems", "problems", setting),
        Column("Solved", "solved", setting),
        *distance_columns(every),
        Column("Median time (s)", "median_seconds", number),
        Column("Shifted geometric mean (s)", "shifted_geometric_mean", number),
        Column("Time over the first's", "log_ratio", ratio_range),
    ]
    note = (
        f"The shift is {SHIFT_SECONDS:g} s. Solved means a proof of the optimum or of "
        "infeasibility. A time-out, a failure, a failed audit or an uncertified result is charged "
        f"the time limit, or without one {UNSOLVED_PENALTY} times the longest solve. A ratio is a "
        "geometric mean with no shift, and has its 95% interval over the problems, or over one "
        "problem's seeds or repeats."
    )
    note += distance_note(every) + marks_note(every) + _fairness(contests)
    title = "Shifted geometric means"
    return ReportTable("geometric-means", title, note, columns, marked, rows, heading="among")


def _rivals(contest: Contest) -> dict[str, list[Trial]]:
    """The methods that all prove the same optimum, and made no false claim."""
    rivals = {}
    for variant in contest.variants:
        trials = contest.trials(variant)
        exact = all(
            trial.buys and trial.robust and trial.best.status != "uncertified" for trial in trials
        )
        false = any(solve.audit == "failed" for trial in trials for solve in trial.repeats)
        # The same method with a longer trace says nothing new.
        repeats_another = trials[0].has_tracing_option and trials[0].name in contest.variants
        if exact and not false and not repeats_another:
            rivals[variant] = trials
    return rivals


def findings(contest: Contest) -> Iterator[str]:
    """The times of the rivals, and their ratios to the first one's."""
    rivals = _rivals(contest)
    any_solved = any(trial.solved for trials in rivals.values() for trial in trials)
    if len(rivals) < 2 or not any_solved:
        return
    names = {variant: timed_name(trials[0]) for variant, trials in rivals.items()}
    first, *others = rivals
    times = []
    if len(contest.problems) > 1:
        draw = "problem"
        opening = f"Over {count(len(contest.problems), draw)}, the shifted geometric mean time is"
        for variant, trials in rivals.items():
            solved = sum(trial.solved for trial in trials)
            seconds = contest.mean_seconds(variant)
            times.append(f"{duration(seconds)} for {names[variant]} ({solved:,} solved)")
    else:
        draw = "seed" if has_seeds(_trials([contest])) else "repeat"
        opening = f"On {rivals[first][0].case}, the time is"
        for variant, [trial] in rivals.items():
            ending = "" if trial.solved else f" ({outcome_phrase(trial)})"
            times.append(f"{duration(trial.seconds)} for {names[variant]}{ending}")
    text = f"{opening} {listing(times, MOST_NAMED_METHODS)}."

    ratios = {names[variant]: contest.log_ratio(variant, first) for variant in others}
    clauses = [_on_ratio(name, ratio, draw) for name, ratio in ratios.items() if ratio.draws]
    if clauses:
        text += f" Against {names[first]}, {'; '.join(first_clauses(clauses))}."
    yield text


def _on_ratio(name: str, logarithm: Estimate, draw: str) -> str:
    if logarithm.significant:
        return f"{name} takes {ratio_range(logarithm)} times as long"
    text = f"the time of {name} is not told apart: "
    if logarithm.has_interval:
        text += f"a ratio of {ratio_range(logarithm)}; "
    return text + to_settle(logarithm, draw)
