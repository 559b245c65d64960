"""Compare two campaigns: contradicting bounds, lost solves, and slowdowns beyond the noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rgd.analysis.data.claims import claimed_floor, covers, crosses
from rgd.analysis.data.hardware import hardware_warnings
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import Solve
from rgd.analysis.data.results import Campaign, open_campaigns
from rgd.analysis.data.trials import Trial, join
from rgd.analysis.statistics import estimate, median
from rgd.analysis.text import count, duration, number, one_line

# The least slowdown that counts, as a share and in seconds: with repeats, and without any.
MEASURED_NOISE, ASSUMED_NOISE = (0.25, 0.1), (1.0, 1.0)

Times = tuple[list[float], list[float]]  # the old and the new repeats


@dataclass(frozen=True)
class Comparison:
    """What `rgd compare` prints, and whether it found a regression."""

    failed: bool
    lines: tuple[str, ...]


def compare(old: Path, new: Path) -> Comparison:
    """Compare two results.h5 files. Cases are matched by their data, and not by name."""
    with open_campaigns([old]) as (before,), open_campaigns([new]) as (after,):
        earlier, later = join([before]).every, join([after]).every
    pairs = _match(earlier, later)
    times = {
        trial: both
        for trial, match in pairs.items()
        if match and all(both := (_times(trial), _times(match))) and _same_work(trial, match)
    }
    regressions = [
        *_contradictions(earlier, later),
        *_losses(pairs, later),
        *_lost_evaluations(before, after),
        *_slowdowns(times),
    ]
    matched = sum(match is not None for match in pairs.values())
    lines = [
        *regressions,
        *(f"warning: {warning}" for warning in hardware_warnings([before, after])),
        *_timing_summary(list(times.values())),
        f"{count(len(regressions), 'regression') if regressions else 'No regressions'}: "
        f"{matched:,} of {count(len(earlier), 'old trial')} matched; "
        f"{len(set(later) - set(pairs.values())):,} only in the new results.",
    ]
    return Comparison(bool(regressions), tuple(map(one_line, lines)))


def _same_work(old: Trial, new: Trial) -> bool:
    return (old.best.target_gap, old.best.threads) == (new.best.target_gap, new.best.threads)


def _match(earlier: list[Trial], later: list[Trial]) -> dict[Trial, Trial | None]:
    """Each old trial's counterpart: the same case and method, with the closest limits."""

    def key(trial: Trial) -> tuple[str, ...]:
        return trial.best.case_id, trial.best.method, trial.best.solver, trial.best.options

    def counterpart(old: Trial) -> Trial | None:
        limit = str(old.best.time_limit)  # as text, since no limit is NaN
        return max(
            candidates.get(key(old), []),
            key=lambda new: (_same_work(old, new), str(new.best.time_limit) == limit),
            default=None,
        )

    candidates = grouped(later, key)
    return {trial: counterpart(trial) for trial in earlier}


def _bounds(claim: Solve, decision: Solve) -> bool:
    """Whether one's lower bound holds for the other's decision, on the same case."""
    if claim.robust or decision.robust:
        return covers(vars(claim), vars(decision))
    # A method that is not robust has a problem of its own, which it may draw at random.
    return all(getattr(claim, k) == getattr(decision, k) for k in ("method", "options", "seed"))


def _contradictions(earlier: list[Trial], later: list[Trial]) -> Iterator[str]:
    for side, other, bounding, bounded in (
        ("old", "new", earlier, later),
        ("new", "old", later, earlier),
    ):
        by_case = grouped(bounded, lambda trial: trial.best.case_id)
        for trial in bounding:
            standing = [solve for solve in trial.repeats if solve.trusted]
            if not standing:
                continue
            claim = max(standing, key=lambda solve: claimed_floor(vars(solve)))
            cheaper = [
                (solve.total_cost, rival.variant)
                for rival in by_case.get(claim.case_id, [])
                for solve in rival.repeats
                if solve.decided and _bounds(claim, solve) and crosses(vars(claim), vars(solve))
            ]
            if cheaper:
                cost, variant = min(cheaper)
                floor = claimed_floor(vars(claim))
                said = "is infeasible" if floor == math.inf else f"has lower bound {floor:.10g}"
                yield (
                    f"contradiction: {trial.label}: the {side} solve {said}, but the {other} "
                    f"results hold a decision of {variant} that costs at most {cost:.10g}"
                )


def _standing(trial: Trial) -> int:
    """How far its worst repeat got."""
    return min(3 if s.solved else 2 if s.decided else int(s.trusted) for s in trial.repeats)


def _losses(pairs: dict[Trial, Trial | None], later: list[Trial]) -> Iterator[str]:
    cases, names = {t.best.case_id for t in later}, {t.case for t in later}
    for old, new in pairs.items():
        if new is None and old.best.trusted:
            edited = old.case in names and old.best.case_id not in cases
            now = "the case's data has changed" if edited else "it is not in the new results"
            yield f"lost: {old.label}: was {old.outcome}; {now}"
        elif new and (_standing(new) < _standing(old) or (old.best.solved and not new.best.solved)):
            bare = " with no decision" * (old.outcome == new.outcome)
            yield f"lost: {old.label}: was {old.outcome}, is now {new.outcome}{bare}"
    counterpart = {new: old for old, new in pairs.items()}
    for trial in later:
        flagged = [solve for solve in trial.repeats if solve.audit == "failed"]
        if flagged and (trial not in counterpart or not _standing(counterpart[trial])):
            yield f"contradiction: {trial.label}: fails its audit: {flagged[0].audit_message}"


def _lost_evaluations(before: Campaign, after: Campaign) -> Iterator[str]:
    def statuses(campaign: Campaign) -> dict[tuple[str, str], str]:
        solves = {solve.id: solve for solve in campaign.solves}
        return {
            (
                e.case_id,
                f"{s.case}, {s.method}, {s.solver}, {e.distribution} × {e.multiple:g}",
            ): e.status
            for e in campaign.evaluations
            for s in [solves[e.solve]]
        }

    old = statuses(before)
    for key, status in statuses(after).items():
        if status in ("failed", "missing") and old.get(key) == "done":
            yield f"lost: {key[1]}: the evaluation was done, is now {status}"


def _times(trial: Trial) -> list[float]:
    """Of the repeats that ran undisturbed to their own end."""
    ended = (s for s in trial.repeats if s.trusted and s.status != "time_limit")
    return [solve.seconds for solve in ended if not solve.resumed]


def beyond_noise(old: Sequence[float], new: Sequence[float]) -> bool:
    """Whether even the fastest new repeat is clearly slower than the slowest old one."""
    share, seconds = MEASURED_NOISE if min(len(old), len(new)) > 1 else ASSUMED_NOISE
    return min(new) - max(old) > max(max(old) - min(old), share * median(old), seconds)


def _slowdowns(times: dict[Trial, Times]) -> Iterator[str]:
    slower = {trial.label: pair for trial, pair in times.items() if beyond_noise(*pair)}
    if not slower and len(times) > 1:
        # Many short solves can each slow down by too little to count. Their sums show it.
        summaries = (
            (min, max) if all(len(side) > 1 for p in times.values() for side in p) else (median,)
        )
        old, new = (
            [sum(summary(pair[side]) for pair in times.values()) for summary in summaries]
            for side in (0, 1)
        )
        if beyond_noise(old, new) and median(new) - median(old) > ASSUMED_NOISE[1]:
            slower["all matched solves together"] = old, new
    for label, (old, new) in slower.items():
        yield f"slower: {label}: {_span(old)} before, {_span(new)} now"


def _span(seconds: list[float]) -> str:
    if len(seconds) == 1:
        return duration(seconds[0])
    return f"{number(min(seconds))} to {duration(max(seconds))}"


def _timing_summary(times: list[Times]) -> Iterator[str]:
    if not times:
        return
    logs = [math.log(max(median(new), 1e-9) / max(median(old), 1e-9)) for old, new in times]
    logarithm = estimate(logs)
    ratio = number(math.exp(logarithm.mean))
    if len(times) == 1:
        yield f"Time, new / old: {ratio} in the one trial."
    else:
        low, high = map(number, logarithm.ratio_interval)
        yield (
            f"Time, new / old: {ratio} in geometric mean over {count(len(times), 'trial')} "
            f"(95% interval {low} to {high})."
        )
    if single := sum(min(map(len, pair)) < 2 for pair in times):
        yield (
            f"note: without repeats the noise is unknown, so in {count(single, 'trial')} "
            f"only a doubling, by over a second, counts as slower"
        )
