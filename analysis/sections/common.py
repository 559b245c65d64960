"""What several sections share: columns and phrases."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.tests import Test
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Column, Record
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.sections.spreads import SPREAD_NOTE, has_seeds, with_deviation
from rgd.analysis.sections.verdicts import share_range
from rgd.analysis.text import count, long_listing, percent, setting

MOST_NAMED_METHODS = 6  # in one finding, which must stay readable
MOST_PIVOT_COLUMNS = 8  # that fit side by side on the page
CVAR_NOTE = "CVaR is the mean of the costliest 5%, and has no interval from fewer than 40 draws."

CASE = Column("Case", "case")
METHOD = Column("Method", "method")
OUTCOME = Column("Outcome", "outcome")
GAP = Column("Gap", "gap", percent)
GAP_SHARE = Column("Gap / cost of uncertainty", "gap_share", percent)
ITERATIONS = Column("Iterations", "iterations", setting)
MARKED_TIME = Column("Time (s)", "time", str)  # of a record `with_marked_time`

# A stored case says what is synthetic only in the words of its notes.
_SYNTHETIC = re.compile("synthetic|SYNTHETIC|GENERATED")
_ON_PREDICTIONS = re.compile("predictions are|series")


def identity(trial: Trial) -> dict[str, Any]:
    """The start of a record about a trial."""
    return {"case": trial.case, "method": trial.variant + trial.detail, "outcome": trial.outcome}


def sized(trial: Trial) -> dict[str, Any]:
    """The start of a record about a trial, with the case's size."""
    best = trial.best
    return identity(trial) | {"buses": best.buses, "agents": best.agents, "periods": best.periods}


def time_marks(trials: Sequence[Trial]) -> str:
    """What follows a time that sums a resumed solve's parts, or is from too many ranks."""
    resumed = any(trial.resumed for trial in trials)
    oversubscribed = any(trial.oversubscribed for trial in trials)
    return "†" * resumed + "‡" * oversubscribed


def marks_note(trials: Sequence[Trial]) -> str:
    """What the `time_marks` of some trials mean."""
    meanings = {
        "†": "A resumed solve, whose time sums its parts.",
        "‡": "Timed only in a run with more ranks than cores.",
    }
    return "".join(f" {mark} {meanings[mark]}" for mark in time_marks(trials))


def times_note(trials: Sequence[Trial]) -> str:
    """What the column MARKED_TIME holds."""
    repeated = any(len(trial.times) > len(trial.seeds) for trial in trials)
    note = " A time is the median over repeats." if repeated else ""
    return note + (SPREAD_NOTE if has_seeds(trials) else "") + marks_note(trials)


def with_marked_time(record: Record, trial: Trial) -> dict[str, Any]:
    """A record that ends with `over_seeds`, and the text for the column MARKED_TIME."""
    return {**record, "time": with_deviation(record["mean_seconds"]) + time_marks([trial])}


def gap_share_note(trials: Sequence[Trial]) -> str:
    """What the column GAP_SHARE means, if it holds anything."""
    if not any(math.isfinite(trial.gap_share) for trial in trials):
        return ""
    return (
        " The cost of uncertainty is the lower bound less the cost with zero variance, so the gap's"
        " share of it is never understated."
    )


def first_few(findings: Sequence[str], noun: str, most: int = MOST_FEATURED) -> list[str]:
    """The first findings of a kind, and how many the section has beyond them."""
    rest = len(findings) - most
    if rest <= 1:
        return list(findings)
    return [*findings[:most], f"The section has {count(rest, 'more ' + noun)}."]


def first_clauses(clauses: Sequence[str], noun: str = "method") -> list[str]:
    """A finding's first clauses, each on a `noun`, and how many the tables have beyond them."""
    rest = len(clauses) - MOST_NAMED_METHODS
    if rest <= 0:
        return list(clauses)
    return [*clauses[:MOST_NAMED_METHODS], f"the tables have {count(rest, 'more ' + noun)}"]


def highest_shortfalls(places: Mapping[Test, str], draw: str) -> str:
    """Each method's highest share of shortfalls in any of some tests, with where that is."""
    scope = "In the test"
    if len(places) > 1:
        scope = f"In the {count(len(places), 'test')} of the campaign"
    if not any(test.short.any() for test in places):
        return f"{scope}, no {draw} falls short."
    riskiest_first = sorted(places, key=lambda test: -test.shortfalls.observed)
    clauses = []
    for name, (riskiest, *_) in grouped(riskiest_first, lambda test: test.name).items():
        clause = f"{share_range(riskiest.shortfalls)} for {name}"
        if riskiest.short.any():
            clause += f", {places[riskiest]}"
        clauses.append(clause)
    return f"{scope}, shortfalls reach {'; '.join(first_clauses(clauses))}."


def seeds_intro(tests: Iterable[Test]) -> str:
    """How the seeds of a method enter its tests, if any has several."""
    if all(len(test.seeds) == 1 for test in tests):
        return ""
    return (
        " The decisions of a method's seeds all meet the same draws. Its figures are means over "
        "the seeds, and their intervals allow for both the seeds and the draws."
    )


def untested_seeds(tests: Iterable[Test]) -> list[str]:
    """A warning, if the means of some tests lack a seed that has no decision."""
    lacking = {}
    for trial in dict.fromkeys(test.trial for test in tests):
        if without := sum(not solve.decided for solve in trial.seeds):
            lacking[trial] = f"{trial.label}, {without:,} of {len(trial.seeds):,}"
    if not lacking:
        return []
    named = long_listing(list(lacking.values()), MOST_FEATURED)
    return [f"Tests leave out the seeds that have no decision, which flatters a method: {named}."]


def timed_name(trial: Trial) -> str:
    """A method in a finding on its time, which a longer trace lengthens."""
    if trial.has_tracing_option:
        return f"{trial.name} with an upper bound at each iteration"
    return trial.name


def proven_excess(first: Trial, second: Trial) -> tuple[float, float]:
    """The least and the most by which one optimum can lie above another, or NaN if unknown."""
    return first.lower_bound - second.cost, first.cost - second.lower_bound


def synthetic_notes(trial: Trial) -> list[str]:
    """The notes of its case that say what is synthetic."""
    return [note for note in trial.arrays.notes() if _SYNTHETIC.search(note)]


def synthetic_caveat(trial: Trial) -> str:
    """A sentence to end a finding on a case that is partly synthetic."""
    if synthetic_notes(trial):
        return " Parts of this case are synthetic, as its assumptions say."
    return ""


def note_or_caveat(note: str | None, trial: Trial) -> str:
    """To end a finding: what the job says beside the result, or else the `synthetic_caveat`."""
    return f" {note}" if note else synthetic_caveat(trial)


def any_synthetic(trials: Iterable[Trial]) -> bool:
    """Whether the notes of any of their cases say that a part is."""
    return any(synthetic_notes(trial) for trial in trials if not trial.best.is_model)


def has_synthetic_predictions(trial: Trial) -> bool:
    """Whether a note of its case says so."""
    return any(_ON_PREDICTIONS.search(note) for note in synthetic_notes(trial))
