"""Compare two campaigns: contradicting bounds, lost solves, and slowdowns beyond the noise."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.claims import claimed_floor, covers, crosses
from rgd.analysis.data.hardware import hardware_warnings
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveRow
from rgd.analysis.data.results import open_campaigns
from rgd.analysis.data.trials import Trial, join
from rgd.analysis.statistics import estimate, median
from rgd.analysis.text import count, duration, number, one_line


class _Noise(NamedTuple):
    """The most by which a time may rise by chance."""

    share: float
    seconds: float


NOISE_WITH_REPEATS = _Noise(share=0.25, seconds=0.1)  # a few repeats understate their range
NOISE_WITHOUT_REPEATS = _Noise(share=1.0, seconds=1.0)  # one time says nothing of its spread
SHORTEST_MEDIAN = 1e-9  # seconds, so that every ratio of times is finite


class _Times(NamedTuple):
    """The seconds of one trial's repeats on each side."""

    old: list[float]
    new: list[float]

    @property
    def repeated(self) -> bool:
        return len(self.old) > 1 and len(self.new) > 1


class _Standing(IntEnum):
    """How far a solve got."""

    UNTRUSTED = 0
    ENDED = 1
    DECIDED = 2
    SOLVED = 3


@dataclass(frozen=True)
class Comparison:
    """What `rgd compare` prints, and whether it found a regression."""

    failed: bool
    lines: tuple[str, ...]


def compare(old: Path, new: Path) -> Comparison:
    """Compare two results.h5 files. Cases are matched by their data, and not by name."""
    with open_campaigns([old]) as [before], open_campaigns([new]) as [after]:
        earlier = join([before]).every
        later = join([after]).every
    pairs = _match(earlier, later)
    seed_pairs = {old: _match_seeds(old, new) for old, new in pairs.items()}
    like_pairs = {old: new for of_trial in seed_pairs.values() for old, new in of_trial.items()}
    times = _comparable_times(like_pairs)
    regressions = [
        *_contradictions(earlier, "old", later, "new"),
        *_contradictions(later, "new", earlier, "old"),
        *_losses(like_pairs, later),
        *_failed_audits(like_pairs, later),
        *_lost_evaluations(before, after),
        *_slowdowns(times),
    ]
    verdict = count(len(regressions), "regression") if regressions else "No regressions"
    matched = sum(match is not None for match in pairs.values())
    added = len(set(later) - set(pairs.values()))
    lines = [
        *regressions,
        *(f"warning: {warning}" for warning in hardware_warnings([before, after])),
        *_timing_summary(
            [[times[old] for old in seeds if old in times] for seeds in seed_pairs.values()]
        ),
        f"{verdict}: {matched:,} of {count(len(earlier), 'old trial')} matched; "
        f"{added:,} only in the new results.",
    ]
    return Comparison(bool(regressions), tuple(map(one_line, lines)))


def _same_work(old: Trial, new: Trial) -> bool:
    return old.best.target_gap == new.best.target_gap and old.best.threads == new.best.threads


def _match(earlier: list[Trial], later: list[Trial]) -> dict[Trial, Trial | None]:
    """Each old trial's counterpart: the same case and method, with the closest limits."""

    def key(trial: Trial) -> Hashable:
        return trial.best.case_id, trial.best.method, trial.best.solver, trial.best.options

    candidates = grouped(later, key)

    def counterpart(old: Trial) -> Trial | None:
        def likeness(new: Trial) -> tuple[bool, bool]:
            same_limit = new.best.comparable_time_limit == old.best.comparable_time_limit
            return _same_work(old, new), same_limit

        return max(candidates.get(key(old), []), key=likeness, default=None)

    return {trial: counterpart(trial) for trial in earlier}


def _match_seeds(old: Trial, new: Trial | None) -> dict[Trial, Trial | None]:
    """Each seed against itself. Trials that share no seed are set against each other whole."""
    if new is None:
        return {old: None}
    old_seeds = old.by_seed()
    new_seeds = new.by_seed()
    if old_seeds.keys().isdisjoint(new_seeds):
        return {old: new}
    return {trial: new_seeds.get(seed) for seed, trial in old_seeds.items()}


def _own_problem(solve: SolveRow) -> Hashable:
    """A method that is not robust has a problem of its own, which it may draw at random."""
    return solve.case_id, None if solve.robust else (solve.method, solve.options, solve.seed)


def _refutes(decision: SolveRow, claim: SolveRow) -> bool:
    """Whether a decision costs less than a solve of its `_own_problem` says that any can."""
    covered = not claim.robust or covers(vars(claim), vars(decision))
    return covered and crosses(vars(claim), vars(decision))


def _contradictions(
    claiming: list[Trial], claiming_side: str, deciding: list[Trial], deciding_side: str
) -> Iterator[str]:
    """The claims of one side that the other side's decisions refute."""
    cheapest: dict[Hashable, dict[str, SolveRow]] = {}  # by problem and variant
    for trial in deciding:
        decided = (solve for solve in trial.repeats if solve.decided)
        for problem, solves in grouped(decided, _own_problem).items():
            rivals = cheapest.setdefault(problem, {})
            solves += [rivals[trial.variant]] if trial.variant in rivals else []
            rivals[trial.variant] = min(solves, key=lambda solve: solve.total_cost)
    for trial, claim in _boldest_claims(claiming):
        cheaper = [
            (solve.total_cost, variant)
            for variant, solve in cheapest.get(_own_problem(claim), {}).items()
            if _refutes(solve, claim)
        ]
        if cheaper:
            cost, variant = min(cheaper)
            floor = claimed_floor(vars(claim))
            said = "is infeasible" if floor == math.inf else f"has lower bound {floor:.10g}"
            yield (
                f"contradiction: {trial.label}: the {claiming_side} solve {said}, but the "
                f"{deciding_side} results hold a decision of {variant} that costs at most "
                f"{cost:.10g}"
            )


def _boldest_claims(trials: list[Trial]) -> Iterator[tuple[Trial, SolveRow]]:
    """Each trial's highest floor on each problem that its seeds solve."""
    for trial in trials:
        trusted = (solve for solve in trial.repeats if solve.trusted)
        for claims in grouped(trusted, _own_problem).values():
            yield trial, max(claims, key=lambda solve: claimed_floor(vars(solve)))


def _standing(solve: SolveRow) -> _Standing:
    if solve.solved:
        return _Standing.SOLVED
    if solve.decided:
        return _Standing.DECIDED
    return _Standing.ENDED if solve.trusted else _Standing.UNTRUSTED


def _worst_standing(trial: Trial) -> _Standing:
    return min(map(_standing, trial.repeats))


def _losses(pairs: dict[Trial, Trial | None], later: list[Trial]) -> Iterator[str]:
    new_ids = {trial.best.case_id for trial in later}
    new_names = {trial.case for trial in later}
    for old, new in pairs.items():
        if new is None:
            if old.best.trusted:
                edited = old.case in new_names and old.best.case_id not in new_ids
                cause = "the case's data has changed" if edited else "it is not in the new results"
                yield f"lost: {old.label}: was {old.outcome}; {cause}"
            continue
        no_longer_solved = old.best.solved and not new.best.solved
        if no_longer_solved or _worst_standing(new) < _worst_standing(old):
            detail = " with no decision" if old.outcome == new.outcome else ""
            yield f"lost: {old.label}: was {old.outcome}, is now {new.outcome}{detail}"


def _failed_audits(pairs: dict[Trial, Trial | None], later: list[Trial]) -> Iterator[str]:
    """Those of new solves, unless they already count as a loss."""
    lost = {
        solve
        for old, new in pairs.items()
        if new and _worst_standing(old) is not _Standing.UNTRUSTED
        for solve in new.repeats
    }
    for trial in later:
        flagged = [row for row in trial.repeats if row.audit == "failed" and row not in lost]
        if flagged:
            yield f"contradiction: {trial.label}: fails its audit: {flagged[0].audit_message}"


def _evaluation_statuses(campaign: Campaign) -> dict[tuple[str, str], dict[int, str]]:
    """By the id of each evaluation's case and its label, and then by the seed of its solve."""
    solves = {solve.id: solve for solve in campaign.solves}
    statuses: dict[tuple[str, str], dict[int, str]] = {}
    for row in campaign.evaluations:
        solve = solves[row.solve]
        label = f"{solve.case}, {solve.method}, {solve.solver}, {row.distribution}"
        by_seed = statuses.setdefault((row.case_id, f"{label} × {row.multiple:g}"), {})
        by_seed[solve.seed] = row.status
    return statuses


def _lost_evaluations(before: Campaign, after: Campaign) -> Iterator[str]:
    earlier = _evaluation_statuses(before)
    for (case_id, label), new in _evaluation_statuses(after).items():
        old = earlier.get((case_id, label), {})
        if old.keys().isdisjoint(new) and set(old.values()) == {"done"}:
            old = dict.fromkeys(new, "done")  # other seeds stand for them
        for seed, status in new.items():
            if status in ("failed", "missing") and old.get(seed) == "done":
                which = f"{label}, seed {seed}" if len(new) > 1 else label
                yield f"lost: {which}: the evaluation was done, is now {status}"


def _undisturbed_times(trial: Trial) -> list[float]:
    """Of the repeats that ran at one go to their own end."""
    return [
        solve.seconds
        for solve in trial.clocked
        if solve.trusted and solve.status != "time_limit" and not solve.resumed
    ]


def _comparable_times(pairs: dict[Trial, Trial | None]) -> dict[Trial, _Times]:
    comparable = {}
    for old, new in pairs.items():
        if new is not None and _same_work(old, new):
            times = _Times(_undisturbed_times(old), _undisturbed_times(new))
            if times.old and times.new:
                comparable[old] = times
    return comparable


def beyond_noise(old: Sequence[float], new: Sequence[float]) -> bool:
    """Whether even the fastest new repeat is clearly slower than the slowest old one."""
    noise = NOISE_WITH_REPEATS if min(len(old), len(new)) > 1 else NOISE_WITHOUT_REPEATS
    old_range = max(old) - min(old)
    return min(new) - max(old) > max(old_range, noise.share * median(old), noise.seconds)


def _totals(times: list[_Times]) -> _Times:
    """The sums of the fastest and of the slowest repeats; or, lacking repeats, of the medians."""
    summaries = (min, max) if all(pair.repeated for pair in times) else (median,)
    return _Times(
        old=[sum(summary(pair.old) for pair in times) for summary in summaries],
        new=[sum(summary(pair.new) for pair in times) for summary in summaries],
    )


def _slowdowns(times: dict[Trial, _Times]) -> Iterator[str]:
    slower = {trial.label: pair for trial, pair in times.items() if beyond_noise(*pair)}
    if not slower and len(times) > 1:
        # Many short solves can each slow down by too little to count. Their sums show it.
        totals = _totals(list(times.values()))
        rise = median(totals.new) - median(totals.old)
        if beyond_noise(*totals) and rise > NOISE_WITHOUT_REPEATS.seconds:
            slower["all matched solves together"] = totals
    for label, pair in slower.items():
        yield f"slower: {label}: {_span(pair.old)} before, {_span(pair.new)} now"


def _span(seconds: list[float]) -> str:
    if len(seconds) == 1:
        return duration(seconds[0])
    return f"{number(min(seconds))} to {duration(max(seconds))}"


def _log_ratio(times: _Times) -> float:
    old = max(median(times.old), SHORTEST_MEDIAN)
    new = max(median(times.new), SHORTEST_MEDIAN)
    return math.log(new / old)


def _timing_summary(by_trial: list[list[_Times]]) -> Iterator[str]:
    """The seeds of a trial count as one, by their geometric mean."""
    times = [seeds for seeds in by_trial if seeds]
    if not times:
        return
    logarithm = estimate([fmean(map(_log_ratio, seeds)) for seeds in times])
    ratio = number(math.exp(logarithm.mean))
    if len(times) == 1:
        yield f"Time, new / old: {ratio} in the one trial."
    else:
        low, high = map(number, logarithm.ratio_interval)
        yield (
            f"Time, new / old: {ratio} in geometric mean over {count(len(times), 'trial')} "
            f"(95% interval {low} to {high})."
        )
    unrepeated = sum(not all(pair.repeated for pair in seeds) for seeds in times)
    if unrepeated:
        yield (
            f"note: without repeats the noise is unknown, so in {count(unrepeated, 'trial')} "
            f"only a doubling, by over a second, counts as slower"
        )
