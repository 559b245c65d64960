"""What several sections share: columns, phrases, and each method's look."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count as integers
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.tests import Test
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Column
from rgd.analysis.render.style import COLOURS, Look, series
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.sections.verdicts import share_range
from rgd.analysis.text import count, number, percent, setting

MOST_CURVES = 2 * len(COLOURS)  # methods that one figure can tell apart, by colour and dashes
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

# The place in `series` of the methods that look the same in every figure. Others take a free one.
_FIXED_LOOKS = {
    "mapping": 0,
    "traditional": 1,
    "no-purchase": 2,
    "mapping-kkt": 3,
    "affine": 4,
    "deterministic": 5,
    "stochastic": 6,
}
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


def resumed_mark(resumed: bool) -> str:
    """What follows a time that sums the parts of a resumed solve."""
    return "†" if resumed else ""


def with_marked_time(record: dict[str, Any]) -> dict[str, Any]:
    """A record of `seconds` and `resumed`, with the text for the column MARKED_TIME."""
    return record | {"time": number(record["seconds"]) + resumed_mark(record["resumed"])}


def gap_share_note(trials: Sequence[Trial]) -> str:
    """What the column GAP_SHARE means, if it holds anything."""
    if not any(math.isfinite(trial.gap_share) for trial in trials):
        return ""
    return (
        " The cost of uncertainty is the lower bound less the cost with zero variance, so the gap's"
        " share of it is never understated."
    )


def first_few(findings: Sequence[str], noun: str) -> list[str]:
    """The first findings of a kind, and how many the section has beyond them."""
    rest = len(findings) - MOST_FEATURED
    if rest <= 1:
        return list(findings)
    return [*findings[:MOST_FEATURED], f"The section has {count(rest, 'more ' + noun)}."]


def first_methods(clauses: Sequence[str]) -> list[str]:
    """A finding's clauses on the first methods, and how many the tables have beyond them."""
    rest = len(clauses) - MOST_NAMED_METHODS
    if rest <= 0:
        return list(clauses)
    return [*clauses[:MOST_NAMED_METHODS], f"the tables have {count(rest, 'more method')}"]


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
    return f"{scope}, shortfalls reach {'; '.join(first_methods(clauses))}."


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


def has_synthetic_predictions(trial: Trial) -> bool:
    """Whether a note of its case says so."""
    return any(_ON_PREDICTIONS.search(note) for note in synthetic_notes(trial))


def method_looks(labelled: Iterable[tuple[str, Trial]], *, marker: bool = True) -> dict[str, Look]:
    """A look for each label of a method. A fixed look goes to its method's shortest label."""
    methods = {label: trial.best.method for label, trial in labelled}
    places = {
        min(labels, key=len): _FIXED_LOOKS[method]
        for method, labels in grouped(methods, lambda label: methods[label]).items()
        if method in _FIXED_LOOKS
    }
    free = (place for place in integers() if place not in places.values())
    return {
        label: series(places[label] if label in places else next(free), marker=marker)
        for label in methods
    }
