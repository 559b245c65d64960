"""What several sections share: columns, each method's look, and the choice of cases to feature."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.tests import Test
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Column
from rgd.analysis.render.style import series
from rgd.analysis.sections.verdicts import share_range
from rgd.analysis.text import count, percent, setting

CURVES = 14  # methods that one figure can tell apart
FEATURED = 3  # cases that get figures of their own
NAMED = 6  # methods in one finding
CVAR_NOTE = "CVaR is the mean of the costliest 5%, and has no interval from fewer than 40 draws."

CASE, METHOD = Column("Case", "case"), Column("Method", "method")
OUTCOME = Column("Outcome", "outcome")
SIZE = [Column(key.title(), key, setting) for key in ("buses", "agents", "periods")]
GAP_SHARE = Column("Gap / cost of uncertainty", "gap_share", percent)
PREDICTIONS = "predictions are|series"  # in a note that calls them synthetic
SYNTHETIC = " Parts of this case are synthetic, as its assumptions say."

BUILT_IN = (
    "mapping",
    "traditional",
    "no-purchase",
    "mapping-kkt",
    "affine",
    "deterministic",
    "stochastic",
)


def identity(trial: Trial) -> dict[str, Any]:
    """The start of a record about a trial."""
    return {"case": trial.case, "method": trial.variant + trial.detail, "outcome": trial.outcome}


def sized(trial: Trial) -> dict[str, Any]:
    """The start of a record about a trial, with the case's size."""
    return identity(trial) | dict(zip(("buses", "agents", "periods"), trial.best.size, strict=True))


def gap_share_note(trials: Sequence[Trial]) -> str:
    """What the column GAP_SHARE means, if it holds anything."""
    note = (
        " The cost of uncertainty is the lower bound less the cost with zero variance, so the gap's"
        " share of it is never understated."
    )
    return note * any(math.isfinite(trial.gap_share) for trial in trials)


def first_few(findings: Sequence[str], noun: str) -> list[str]:
    """The first findings of a kind, and how many the section has beyond them."""
    rest = len(findings) - FEATURED
    if rest <= 1:
        return list(findings)
    return [*findings[:FEATURED], f"The section has {count(rest, 'more ' + noun)}."]


def some_of(clauses: Sequence[str], most: int, noun: str) -> list[str]:
    """The first clauses of a finding, and how many the tables have beyond them."""
    rest = len(clauses) - most
    return [*clauses[:most], *[f"the tables have {count(rest, 'more ' + noun)}"] * (rest > 0)]


def highest_shortfalls(places: Mapping[Test, str], noun: str, draw: str) -> str:
    """Each method's highest share of shortfalls in any of some tests, with where that is."""
    scope = (
        f"In the {count(len(places), noun)} of the campaign"
        if len(places) > 1
        else f"In the {noun}"
    )
    by_risk = sorted(places, key=lambda test: -test.shortfalls.observed)
    if not by_risk[0].shortfalls.observed:
        return f"{scope}, no {draw} falls short."
    clauses = [
        f"{share_range(test.shortfalls)} for {name}" + f", {places[test]}" * bool(test.short.any())
        for name, (test, *_) in grouped(by_risk, lambda test: test.name).items()
    ]
    return f"{scope}, shortfalls reach {'; '.join(some_of(clauses, NAMED, 'method'))}."


def timed_name(trial: Trial) -> str:
    """A method in a finding on its time, which a longer trace lengthens."""
    return trial.name + " with an upper bound at each iteration" * (trial.name != trial.variant)


def proven_excess(first: Trial, second: Trial) -> tuple[float, float]:
    """The least and the most by which one optimum can lie above another, or NaN if unknown."""
    floors = [t.best.lower_bound if t.best.trusted else math.nan for t in (first, second)]
    return floors[0] - second.cost, first.cost - floors[1]


def synthetic(trial: Trial, what: str = "") -> bool:
    """Whether a note of its case calls something synthetic, and matches a pattern too."""
    notes = (
        note for note in trial.data["notes"] if re.search("synthetic|SYNTHETIC|GENERATED", note)
    )
    return any(re.search(what, note) for note in notes)


def shortfall_price(trial: Trial) -> float:
    """In $/MWh. An older results file has it only if the case set it."""
    return trial.data.number("shortfall_price", trial.data.number("shortfall_cost", math.nan))


def looks(variants: Sequence[str], *, marker: bool = True) -> dict[str, dict[str, Any]]:
    """A look for each method. A built-in one has the same in every figure."""
    plain = {name: re.sub(r" \(.*not robust\)$", "", name) for name in variants}
    first = {own: name for name, own in reversed(plain.items()) if own in BUILT_IN}
    places = {name: BUILT_IN.index(own) for own, name in first.items()}
    free = (place for place in range(len(variants) + len(BUILT_IN)) if place not in places.values())
    return {
        name: series(places[name] if name in places else next(free), marker=marker)
        for name in dict.fromkeys(variants)
    }


def preference(trial: Trial) -> tuple[Any, ...]:
    """Among trials on one case, the least is the one to show: exact, buying, and closest."""
    best = trial.best
    return not best.decided, not trial.robust, not trial.buys, not best.solved, best.target_gap


def per_variant(trials: Sequence[Trial]) -> list[Trial]:
    """One trial of each method."""
    return [min(alike, key=preference) for alike in grouped(trials, lambda t: t.variant).values()]


def featured(joined: Joined) -> list[list[Trial]]:
    """The trials on each case that the job studies closely; failing that, on its first case.

    A case is studied closely if it is tested out of sample or swept. Of its versions, the one
    with the fewest overrides stands for it, or else the middle of its sweep.
    """
    tested = {e.case_id for campaign in joined.campaigns for e in campaign.evaluations}
    studied = (trial for trial in joined.trials if not trial.reference)
    cases = grouped(studied, lambda trial: trial.best.case_id).values()
    decided = [trials for trials in cases if any(trial.best.decided for trial in trials)]

    def plainness(trials: list[Trial]) -> tuple[int, bool, int]:
        overrides = min(len(solve.settings) for trial in trials for solve in trial.rows)
        return overrides, trials[0].best.case_id not in tested, -len(trials)

    close: list[list[Trial]] = []
    other: list[list[Trial]] = []
    for versions in grouped(decided, lambda trials: trials[0].best.case).values():
        swept = len({trials[0].best.overrides for trials in versions}) > 2
        closely = swept or any(trials[0].best.case_id in tested for trials in versions)
        plainest = min(grouped(versions, plainness).items())[1]
        (close if closely else other).append(plainest[len(plainest) // 2])
    return close[:FEATURED] or other[:1]
