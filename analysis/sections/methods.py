"""Where the time goes, and how the methods compare when time-outs and failures count."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd.analysis.data.contests import PENALTY, SHIFT, SHORTEST, Contest, contests
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.canvas import NARROW, PAGE, Canvas
from rgd.analysis.render.document import Column, Plot, Section, Table, present
from rgd.analysis.render.style import COLOURS, FAINT
from rgd.analysis.render.ticks import logarithmic
from rgd.analysis.sections.common import (
    CASE,
    CURVES,
    GAP_SHARE,
    METHOD,
    NAMED,
    OUTCOME,
    first_few,
    gap_share_note,
    identity,
    looks,
    sized,
    some_of,
    timed_name,
)
from rgd.analysis.sections.verdicts import ratio_range, to_settle
from rgd.analysis.statistics import (
    ABSENT,
    Estimate,
    median,
    performance_ratios,
    shifted_geometric_mean,
)
from rgd.analysis.text import count, duration, listing, money, number, percent, setting

BARS = 16
CONTESTS = 4  # with a performance profile


def sections(joined: Joined) -> Iterator[Section]:
    """Timings, once any solve has one."""
    studied = [trial for trial in joined.trials if not trial.reference]
    trials = [trial for trial in studied if trial.timed]
    if not trials:
        return
    found = contests(studied)
    blocks = [*_phases(trials), _profiles(found), _means(found), _times(joined.trials)]
    findings = [text for contest in found for text in _finding(contest)]
    yield Section("Timings", present(blocks), first_few(findings, "comparison"))


def _phases(trials: list[Trial]) -> Iterator[Plot | Table]:
    spent: dict[Trial, dict[str, float]] = {}
    for trial in trials:
        # The repeat with the median time: its phases add up, which their medians would not.
        solve = sorted(trial.timed, key=lambda solve: solve.seconds)[(len(trial.timed) - 1) // 2]
        if solve.phase_seconds and solve.seconds > 0:
            rest = max(solve.seconds - sum(solve.phase_seconds.values()), 0.0)
            spent[trial] = solve.phase_seconds | {
                "other": solve.phase_seconds.get("other", 0) + rest
            }
    if not spent:
        return
    slowest = sorted(spent, key=lambda trial: -trial.seconds)[:BARS]
    totals = np.array([sum(spent[trial].values()) for trial in slowest])
    weight: Counter[str] = Counter()
    for trial, total in zip(slowest, totals, strict=True):
        weight.update({k: v / total for k, v in spent[trial].items() if k != "other"})
    named = [phase for phase, _ in weight.most_common(len(COLOURS))]
    canvas = Canvas(height=0.1 + 0.16 * len(slowest))
    axes = canvas.panel("Share of the solve time (%)", "")
    canvas.name_rows(axes, [f"{t.label}: {duration(t.seconds)}{'†' * t.resumed}" for t in slowest])
    left = np.zeros(len(slowest))
    for phase, colour in zip([*named, "other"], [*COLOURS[: len(named)], FAINT], strict=True):
        shares = 100 * np.array([spent[trial].get(phase, 0.0) for trial in slowest]) / totals
        shares = 100 - left if phase == "other" else shares
        canvas.bars(axes, range(len(slowest)), left, left + shares, phase, colour)
        left += shares
    axes.set_xlim(0, 100)
    note = f"The {BARS} slowest of {len(spent):,}." if len(spent) > BARS else ""
    yield Plot("phases", "Time by phase", note, canvas)
    rows = [identity(t) | {f"seconds: {k}": v for k, v in spent[t].items()} for t in spent]
    phases = dict.fromkeys(phase for trial in spent for phase in spent[trial] if phase != "other")
    columns = [CASE, METHOD, *(Column(p, f"seconds: {p}", number) for p in [*phases, "other"])]
    yield Table("phases", "Seconds by phase", "Of the median repeat.", columns, rows, folded=True)


def _profiles(found: list[Contest]) -> Plot | None:
    drawn = [c for c in found if 1 < len(c.variants) <= CURVES and len(c.problems) > 1][:CONTESTS]
    if not drawn:
        return None
    canvas = Canvas(min(len(drawn), 2), height=1.8, width=PAGE if len(drawn) > 1 else NARROW)
    look = looks([variant for contest in drawn for variant in contest.variants], marker=False)
    for contest in drawn:
        seconds = [
            [
                max(t.seconds, SHORTEST) if t.solved else math.inf
                for t in map(problem.__getitem__, contest.variants)
            ]
            for problem in contest.problems
        ]
        ratios = performance_ratios(np.array(seconds))
        end = 1.3 * max(ratios[np.isfinite(ratios)].max(initial=1.0), 2.0)
        title = count(len(contest.problems), "problem")
        axes = canvas.panel("Time over the fastest method's", "Problems solved (%)", title)
        logarithmic(axes.xaxis)
        for variant, column in zip(contest.variants, ratios.T, strict=True):
            x = np.unique([1.0, *column[np.isfinite(column)], end])
            y = 100 * np.searchsorted(np.sort(column), x, side="right") / len(column)
            canvas.line(axes, x, y, variant, drawstyle="steps-post", **look[variant])
        axes.set(xlim=(1, end), ylim=(-4, 104))
    note = (
        "The share of problems that a method solves within a factor of the fastest (Dolan and "
        "Moré). A curve that ends below 100% has unsolved problems."
    )
    return Plot("performance-profiles", "Performance profiles", note + _fairness(drawn), canvas)


def _fairness(found: list[Contest]) -> str:
    restricted = any(not t.buys for c in found for t in c.problems[0].values())
    other = any(not t.robust for c in found for t in c.problems[0].values())
    note = " no-purchase solves an easier problem than the others." * restricted
    return note + " A method that is not robust solves a problem of its own." * other


def _means(found: list[Contest]) -> Table:
    rows = []
    for contest in found:
        among = listing(contest.variants, 6) if len(found) > 1 else ""
        for variant, times in zip(contest.variants, contest.charged.T, strict=True):
            first = contest.variants[0]
            trials = [problem[variant] for problem in contest.problems]
            rows.append(
                {
                    "among": among,
                    "method": variant,
                    "problems": len(trials),
                    "solved": sum(trial.solved for trial in trials),
                    "median_seconds": median([trial.seconds for trial in trials]),
                    "shifted_geometric_mean": shifted_geometric_mean(times, SHIFT),
                    "log_ratio": ABSENT if variant == first else contest.log_ratio(variant, first),
                }
            )
    columns = [
        *(METHOD, Column("On the problems common to", "among")),
        *(Column("Problems", "problems", setting), Column("Solved", "solved", setting)),
        Column("Median time (s)", "median_seconds", number),
        Column("Shifted geometric mean (s)", "shifted_geometric_mean", number),
        Column("Time over the first's", "log_ratio", ratio_range),
    ]
    note = (
        f"The shift is {SHIFT:g} s. Solved means a proof of the optimum or of infeasibility. "
        f"A time-out, a failure, a failed audit or an uncertified result is charged the time "
        f"limit, or without one {PENALTY} times the longest solve. A ratio is a geometric mean "
        "with no shift, and has its 95% interval over the problems, or over one problem's repeats."
    )
    return Table(
        "geometric-means", "Shifted geometric means", note + _fairness(found), columns, rows
    )


def _finding(contest: Contest) -> Iterator[str]:
    """Only of methods that all prove the same optimum, and made no false claim."""
    trials = {v: [problem[v] for problem in contest.problems] for v in contest.variants}
    rivals = {
        variant: own
        for variant, own in trials.items()
        if all(t.buys and t.robust and t.best.status != "uncertified" for t in own)
        and not any(solve.audit == "failed" for t in own for solve in t.repeats)
        and (own[0].name == variant or own[0].name not in trials)
    }
    if len(rivals) < 2 or not any(trial.solved for own in rivals.values() for trial in own):
        return
    names = {variant: timed_name(own[0]) for variant, own in rivals.items()}
    first, *others = rivals
    if len(contest.problems) > 1:
        draw = "problem"
        opening = f"Over {count(len(contest.problems), draw)}, the shifted geometric mean time is"
        means = dict(zip(contest.variants, contest.charged.T, strict=True))
        scores = [
            f"{duration(shifted_geometric_mean(means[v], SHIFT))} for {names[v]} "
            f"({sum(trial.solved for trial in own):,} solved)"
            for v, own in rivals.items()
        ]
    else:
        draw = "repeat"
        opening = f"On {rivals[first][0].case}, the time is"
        scores = [
            f"{duration(trial.seconds)} for {names[v]}" + f" ({trial.outcome})" * (not trial.solved)
            for v, (trial,) in rivals.items()
        ]
    ratios = {names[variant]: contest.log_ratio(variant, first) for variant in others}
    clauses = [_on_ratio(name, ratio, draw) for name, ratio in ratios.items() if ratio.draws]
    against = f" Against {names[first]}, {'; '.join(some_of(clauses, NAMED, 'method'))}."
    yield f"{opening} {listing(scores, NAMED)}." + against * bool(clauses)


def _on_ratio(name: str, logarithm: Estimate, draw: str) -> str:
    if logarithm.significant:
        return f"{name} takes {ratio_range(logarithm)} times as long"
    ratio = f"a ratio of {ratio_range(logarithm)}; " * (logarithm.margin >= 0)
    return f"the time of {name} is not told apart: {ratio}{to_settle(logarithm, draw)}"


def _times(trials: list[Trial]) -> Table:
    records: list[dict[str, Any]] = []
    for trial in trials:
        times, best = [solve.seconds for solve in trial.timed], trial.best
        records.append(
            sized(trial)
            | {"total_cost": best.total_cost if best.decided else math.nan}
            | {key: getattr(best, key) if best.trusted else None for key in ("lower_bound", "gap")}
            | {"iterations": trial.iterations, "repeats": len(times), "seconds": trial.seconds}
            | {"seconds_min": min(times, default=None), "seconds_max": max(times, default=None)}
            | {"resumed": trial.resumed, "audit": best.audit, "gap_share": trial.gap_share}
        )
    rows = [
        r
        | {"time": number(r["seconds"]) + "†" * r["resumed"], "repeats": r["repeats"] or None}
        | {
            "range": f"{number(r['seconds_min'])}–{number(r['seconds_max'])}"
            if r["repeats"] > 1
            else None
        }
        for r in records
    ]
    repeated = any(record["repeats"] > 1 for record in records)
    columns = [
        *(CASE, METHOD, OUTCOME, Column("Cost ($)", "total_cost", money)),
        *(
            Column("Lower bound ($)", "lower_bound", money),
            Column("Gap", "gap", percent),
            GAP_SHARE,
        ),
        *(Column("Iterations", "iterations", setting), Column("Time (s)", "time", str)),
        *[Column("Range (s)", "range", str), Column("Repeats", "repeats", setting)] * repeated,
    ]
    note = "Times are medians, and the range is from the fastest repeat to the slowest. " * repeated
    note += "† marks a resumed solve, whose time sums its parts." * any(t.resumed for t in trials)
    note += gap_share_note(trials)
    folded = len(rows) > 30 and not repeated
    return Table("solves", "Every case and method", note.strip(), columns, rows, records, folded)
