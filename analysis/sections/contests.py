"""The methods' times against each other, on the problems that all of them ran."""

import math
from collections.abc import Iterator

import numpy as np

from rgd.analysis.data.contests import SHIFT_SECONDS, SHORTEST_SECONDS, UNSOLVED_PENALTY, Contest
from rgd.analysis.data.trials import Trial
from rgd.analysis.figures import timings as figures
from rgd.analysis.render.document import Column, Plot, ReportTable
from rgd.analysis.sections.common import (
    METHOD,
    MOST_CURVES,
    MOST_NAMED_METHODS,
    first_methods,
    method_looks,
    timed_name,
)
from rgd.analysis.sections.verdicts import ratio_range, to_settle
from rgd.analysis.statistics import ABSENT, Estimate, median
from rgd.analysis.text import count, duration, listing, number, setting

MOST_PROFILES = 4  # panels of one figure


def profiles(contests: list[Contest]) -> Plot | None:
    """A performance profile for each contest of several methods on several problems."""
    drawable = [
        contest
        for contest in contests
        if 1 < len(contest.variants) <= MOST_CURVES and len(contest.problems) > 1
    ]
    drawn = drawable[:MOST_PROFILES]
    if not drawn:
        return None
    panels = []
    labelled = []
    for contest in drawn:
        by_method = [contest.trials(variant) for variant in contest.variants]
        seconds = np.array([[_time_to_solve(trial) for trial in trials] for trials in by_method])
        panels.append(figures.ProfileTimes(contest.variants, seconds.T))
        labelled += [(trials[0].variant, trials[0]) for trials in by_method]
    return figures.profiles(panels, method_looks(labelled, marker=False), _fairness(drawn))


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
    rows = []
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
                }
            )
    columns = [
        METHOD,
        Column("On the problems common to", "among"),
        Column("Problems", "problems", setting),
        Column("Solved", "solved", setting),
        Column("Median time (s)", "median_seconds", number),
        Column("Shifted geometric mean (s)", "shifted_geometric_mean", number),
        Column("Time over the first's", "log_ratio", ratio_range),
    ]
    note = (
        f"The shift is {SHIFT_SECONDS:g} s. Solved means a proof of the optimum or of "
        "infeasibility. A time-out, a failure, a failed audit or an uncertified result is charged "
        f"the time limit, or without one {UNSOLVED_PENALTY} times the longest solve. A ratio is a "
        "geometric mean with no shift, and has its 95% interval over the problems, or over one "
        "problem's repeats."
    )
    note += _fairness(contests)
    return ReportTable("geometric-means", "Shifted geometric means", note, columns, rows)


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
        draw = "repeat"
        opening = f"On {rivals[first][0].case}, the time is"
        for variant, [trial] in rivals.items():
            ending = "" if trial.solved else f" ({trial.outcome})"
            times.append(f"{duration(trial.seconds)} for {names[variant]}{ending}")
    text = f"{opening} {listing(times, MOST_NAMED_METHODS)}."

    ratios = {names[variant]: contest.log_ratio(variant, first) for variant in others}
    clauses = [_on_ratio(name, ratio, draw) for name, ratio in ratios.items() if ratio.draws]
    if clauses:
        text += f" Against {names[first]}, {'; '.join(first_methods(clauses))}."
    yield text


def _on_ratio(name: str, logarithm: Estimate, draw: str) -> str:
    if logarithm.significant:
        return f"{name} takes {ratio_range(logarithm)} times as long"
    text = f"the time of {name} is not told apart: "
    if logarithm.has_interval:
        text += f"a ratio of {ratio_range(logarithm)}; "
    return text + to_settle(logarithm, draw)
