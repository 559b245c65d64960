"""From a master's point, which may mix accuracies, to real decisions (x, τ) for FC and SP."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from rgd_core.ccg.accuracy.choice import only
from rgd_core.ccg.heuristics.interface import Advice
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.search.state import Search


class CandidateOutcome(Enum):
    """What steps 3 to 6 made of a candidate."""

    NOT_ROBUST = auto()  # FC found a scenario with no redispatch, which the master now holds
    IMPROVABLE = auto()  # the master has a new scenario, or the next proof will go further
    FINAL = auto()  # nothing more can be learned at this point


@dataclass(eq=False)
class Candidate:
    """A point with a real accuracy and commitment. The loop sets `outcome` before the next."""

    point: Point
    outcome: CandidateOutcome = CandidateOutcome.FINAL


def candidates_near(
    search: Search, near: Point, any_will_do: bool = False
) -> Generator[Candidate, None, CandidateOutcome]:
    """Candidates at a whole point's commitment and one real accuracy, until one is robust.

    If `any_will_do`, they also end once a heuristic has offered a decision.
    Returns IMPROVABLE if `near` is out of date, so that its node is worth solving again.
    """
    bounds = search.bounds
    outcome = CandidateOutcome.FINAL
    if not bounds.may_improve(near):
        return outcome
    point = _first_candidate(search, near)
    while point and bounds.may_improve(point) and not bounds.closed:
        if not search.master.refine(point, bounds.within):
            candidate = Candidate(point)
            yield candidate
            if candidate.outcome is not CandidateOutcome.NOT_ROBUST:
                search.has_passed_fc = True
                return (
                    outcome
                    if candidate.outcome is CandidateOutcome.FINAL
                    else CandidateOutcome.IMPROVABLE
                )
        outcome = CandidateOutcome.IMPROVABLE
        search.note_point(point)
        if any_will_do and bounds.best:
            break
        point = search.master.solve(only(point.mixture.position), quick=True)
    return outcome


def last_candidates(search: Search, near: Point) -> Iterator[Candidate]:
    """The same once the gap has closed, however little they may save."""
    point = _first_candidate(search, near)
    while point:
        if not search.master.refine(point, search.bounds.within):
            candidate = Candidate(point)
            yield candidate
            if candidate.outcome is not CandidateOutcome.NOT_ROBUST:
                return
        point = search.master.solve(only(point.mixture.position), quick=True)


def try_harder(search: Search, point: Point, proof: Proof) -> CandidateOutcome:
    """Ask the heuristics about a proof that fell short. If none can help, set its point aside."""
    advice = [heuristic.on_unfinished_proof(point, proof) for heuristic in search.heuristics]
    if Advice.TRY_AGAIN in advice:
        return CandidateOutcome.IMPROVABLE
    search.bounds.unproven = min(search.bounds.unproven, point.value)
    return CandidateOutcome.FINAL


def at_real_accuracy(search: Search, near: Point) -> Point | None:
    """The master's solution at one real accuracy near a point's mixture, if one is found."""
    if near.mixture.is_real:
        return near
    point = search.master.solve(only(near.mixture.position), quick=True)
    if point:
        return point
    # Feasibility pins some accuracies. Fix one choice at a time, and let the others make up.
    domain = search.choices.domain
    point = near
    while point and not point.mixture.is_real:
        choice = point.mixture.furthest
        for position in search.choices.real_positions(point.mixture, choice):
            domain = domain.copy()
            domain[choice] = position
            point = search.master.solve(domain, quick=True)
            if point:
                break
    return point


def _first_candidate(search: Search, near: Point) -> Point | None:
    search.fix_commitment(near)
    if search.descent.suits(search.master, near):
        return search.descent.point_near(search.master, near)
    return at_real_accuracy(search, search.polished(near))
