"""How every solve and evaluation ended, with all that did not end well in plain sight."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

from rgd.analysis.data.claims import RELATIVE_PRECISION
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveOutcome, SolveRow
from rgd.analysis.data.seeds import distance_spread
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import (
    Column,
    LazyRecords,
    Listing,
    Record,
    ReportTable,
    Section,
    present,
)
from rgd.analysis.sections.common import CASE, GAP, GAP_SHARE, METHOD, OUTCOME, identity
from rgd.analysis.sections.spreads import DISTANCE, distance_note, has_seeds
from rgd.analysis.text import count, listing, long_listing, money, number, one_line, setting

# These keep the page short, however much has gone wrong.
MOST_NAMED_SOLVES = 3  # in one warning
MOST_OPEN_ROWS = 5  # a longer table of ordinary outcomes is folded
MOST_TRACEBACKS = 10
MOST_TRACEBACK_LINES = 200
LONGEST_TRACEBACK_LINE = 1000

WHY = Column("Why", "remark", limit=400)
# The order of the table of exceptions.
_URGENCY = {
    SolveOutcome.FAILED_AUDIT: 0,
    SolveOutcome.FAILED: 1,
    SolveOutcome.TIME_LIMIT: 2,
    SolveOutcome.OPTIMAL: 3,
    SolveOutcome.INFEASIBLE: 3,
    SolveOutcome.UNCERTIFIED: 3,
    SolveOutcome.NOT_RUN: 4,
}
# What a warning says of some solves, and which they are.
_WARNINGS: dict[str, Callable[[SolveRow], bool]] = {
    "failed": lambda solve: solve.status == "failed",
    "failed the audit, so that nothing claimed is used": lambda solve: solve.audit == "failed",
    "could not be audited in the time and memory allowed": lambda solve: solve.audit == "undecided",
    "met the time limit": lambda solve: solve.status == "time_limit",
    "resumed from saved work, marked † in times": lambda solve: solve.resumed,
}


def sections(joined: Joined) -> Iterator[Section]:
    """The first section of every report."""
    trial_of = {solve: trial for trial in joined.every for solve in trial.repeats}
    solves = list(trial_of)
    blocks = [
        _by_study(joined, solves),
        _exceptions(trial_of),
        _untested(joined),
        *_tracebacks(joined),
    ]
    finding = _finding(solves)
    if has_seeds(joined.every):
        finding += " Where one decision stands for several seeds, it is the median by cost."
    yield Section("Outcomes", present(blocks), [finding], [*_warnings(joined, trial_of)])


def _finding(solves: list[SolveRow]) -> str:
    if not solves:
        return "The job has no solves."
    outcomes = Counter(solve.outcome for solve in solves)
    amounts = (f"{amount:,} {outcome}" for outcome, amount in outcomes.most_common())
    text = f"{count(len(solves), 'solve')}: {listing(amounts, len(SolveOutcome))}."
    audited = [solve for solve in solves if solve.audit and math.isfinite(solve.total_cost)]
    passed = sum(solve.audit == "passed" for solve in audited)
    if passed:
        text += f" The audit confirms {passed:,} of {count(len(audited), 'decision')}."
    chains = [solve for solve in solves if solve.audit and solve.is_rolled]
    if confirmed := sum(solve.audit == "passed" for solve in chains):
        text += (
            f" The audit confirms each window in {confirmed:,} of {count(len(chains), 'chain')}."
        )
    partly = sum(solve.audit == "passed" and not solve.robust for solve in solves)
    if partly:
        text += f" In {partly:,}, by methods that are not robust, it checks the first stage only."
    return text


def _warnings(joined: Joined, trial_of: dict[SolveRow, Trial]) -> Iterator[str]:
    for what, applies in _WARNINGS.items():
        labels = [trial.label for solve, trial in trial_of.items() if applies(solve)]
        if labels:
            named = long_listing(list(dict.fromkeys(labels)), MOST_NAMED_SOLVES)
            yield f"{count(len(labels), 'solve')} {what}: {named}."
    yield from _unsteady(joined.every)
    yield from _oversubscribed(joined.every)
    for campaign in joined.campaigns:
        failed = sum(evaluation.status == "failed" for evaluation in campaign.evaluations)
        if failed:
            yield f"{count(failed, 'evaluation')} failed in {campaign.label}."
        missing = sum(task.state == "missing" for task in campaign.tasks)
        if missing:
            yield (
                f"{campaign.label} is incomplete: {missing:,} of "
                f"{count(len(campaign.tasks), 'task')} "
                f"not run yet. The same rgd run command does what is missing."
            )


def _unsteady(trials: list[Trial]) -> Iterator[str]:
    """Of repeats of one seed whose costs lie further apart than their gap allows."""
    spans = []
    for trial in trials:
        tolerance = max(trial.best.target_gap, RELATIVE_PRECISION)
        decided = (solve for solve in trial.repeats if solve.decided)
        for seed, repeats in grouped(decided, lambda solve: solve.seed).items():
            costs = [solve.total_cost for solve in repeats]
            if max(costs) - min(costs) > tolerance * max(map(abs, costs)):
                label = f"{trial.label}, seed {seed}" if len(trial.seeds) > 1 else trial.label
                spans.append(f"{label}, from {money(min(costs))} to {money(max(costs))}")
    if spans:
        yield (
            "Repeats end at different costs, and the first of those that got furthest is shown: "
            f"{long_listing(spans, MOST_NAMED_SOLVES)}."
        )


def _oversubscribed(trials: list[Trial]) -> Iterator[str]:
    """Of the solves from runs with more ranks than cores."""
    ran = sum(solve.ran for trial in trials for solve in trial.repeats)
    left_out = ran - sum(len(trial.clocked) for trial in trials)
    if left_out:
        yield f"Times leave out {count(left_out, 'solve')} from runs with more ranks than cores."
    labels = [trial.label for trial in trials if trial.oversubscribed]
    if labels:
        yield (
            "Timed only with more ranks than cores, and marked ‡: "
            f"{long_listing(labels, MOST_NAMED_SOLVES)}."
        )


def _by_study(joined: Joined, computed: list[SolveRow]) -> ReportTable:
    rows = []
    for campaign in joined.campaigns:
        for study, solves in grouped(campaign.solves, lambda solve: solve.study).items():
            outcomes = Counter(solve.outcome.key for solve in solves)
            rows.append(
                {"results": campaign.label, "study": study, "solves": len(solves), **outcomes}
            )
    columns = [Column("Results", "results")] if len(joined.campaigns) > 1 else []
    columns += [Column("Study", "study"), Column("Solves", "solves", setting)]
    columns += [Column(outcome.capitalize(), outcome.key, setting) for outcome in SolveOutcome]
    note = "Optimal means that the proven bounds met the gap asked for."
    if any(solve.is_rolled for solve in computed):
        note += " In a rolling horizon they are each window's own."
    if any(solve.outcome is SolveOutcome.UNCERTIFIED for solve in computed):
        note += " An uncertified method proves no optimum."
    if sum(len(campaign.solves) for campaign in joined.campaigns) > len(computed):
        note += " A solve that is asked for twice was computed once, and counts here each time."
    return ReportTable("outcomes", "Solves by study and outcome", note, columns, rows)


def _remark(solve: SolveRow) -> str:
    remarks = [solve.message] if solve.message else []
    if solve.audit in ("failed", "undecided"):
        remarks.append(f"Audit {solve.audit}: {solve.audit_message}")
    if solve.resumed:
        remarks.append("Resumed from saved work.")
    return " ".join(remarks)


def _exception(solve: SolveRow, trial: Trial) -> Record:
    row = identity(trial)
    row["outcome"] = solve.outcome.value
    row["repeat"] = solve.repeat if len(trial.repeats) > max(len(trial.seeds), 1) else None
    if solve.trusted:
        row["total_cost"] = solve.total_cost
        row["gap"] = solve.gap
    row["seconds"] = solve.seconds
    row["remark"] = _remark(solve)
    row["gap_share"] = trial.gap_share if solve is trial.best else None
    row["seed"] = solve.seed if len(trial.seeds) > 1 else None
    row["distance"] = distance_spread([solve])
    return row


def _exceptions(trial_of: dict[SolveRow, Trial]) -> ReportTable | None:
    unusual = [
        solve
        for solve in trial_of
        if solve.outcome is not SolveOutcome.OPTIMAL or solve.resumed or solve.audit == "undecided"
    ]
    if not unusual:
        return None
    unusual.sort(key=lambda solve: _URGENCY[solve.outcome])
    rows = LazyRecords(unusual, lambda solve: _exception(solve, trial_of[solve]))
    columns = [
        CASE,
        METHOD,
        Column("Seed", "seed", str),
        Column("Repeat", "repeat", setting),
        OUTCOME,
        Column("Cost ($)", "total_cost", money),
        GAP,
        GAP_SHARE,
        DISTANCE,
        Column("Time (s)", "seconds", number),
        WHY,
    ]
    note = "An infeasible case and a solve at its time limit are results; a failure is not."
    note += distance_note(list(dict.fromkeys(trial_of[solve] for solve in unusual)))
    ordinary = all(
        solve.outcome in (SolveOutcome.INFEASIBLE, SolveOutcome.UNCERTIFIED) for solve in unusual
    )
    folded = ordinary and len(rows) > MOST_OPEN_ROWS
    title = "Solves that did not simply end optimal"
    return ReportTable("exceptions", title, note, columns, rows, folded=folded)


def _untested(joined: Joined) -> ReportTable | None:
    rows = []
    for campaign in joined.campaigns:
        failed_audits = {solve.id for solve in campaign.solves if solve.audit == "failed"}
        seeds = {solve.id: solve.seed for solve in campaign.solves}
        for evaluation in campaign.evaluations:
            if evaluation.status != "done":
                outcome = "not run" if evaluation.status == "missing" else evaluation.status
                ending = {"outcome": outcome, "remark": evaluation.message}
            elif evaluation.solve in failed_audits:
                ending = {"outcome": "not used", "remark": "its solve failed the audit"}
            else:
                continue
            draws = {"distribution": evaluation.distribution, "multiple": evaluation.multiple}
            trial = joined.trial_of[evaluation.solve]
            seed = seeds[evaluation.solve] if len(trial.seeds) > 1 else None
            rows.append(identity(trial) | draws | ending | {"seed": seed})
    if not rows:
        return None
    columns = [
        CASE,
        METHOD,
        Column("Seed", "seed", str),
        Column("Distribution", "distribution"),
        Column("Multiple", "multiple", setting),
        OUTCOME,
        WHY,
    ]
    title = "Evaluations without a result"
    note = "No statistic is made from a part of the scenarios."
    return ReportTable("untested", title, note, columns, rows, folded=len(rows) > MOST_OPEN_ROWS)


def _tracebacks(joined: Joined) -> Iterator[Listing]:
    tasks = (task for campaign in joined.campaigns for task in campaign.tasks)
    failed = (task for task in tasks if task.state == "failed")
    by_text = grouped(failed, lambda task: task.traceback or task.message)
    for text, (first, *others) in list(by_text.items())[:MOST_TRACEBACKS]:
        title = f"Failure ({first.cause}): {one_line(first.label)}"
        if others:
            title += f" and {len(others):,} more"
        lines = text.splitlines()[-MOST_TRACEBACK_LINES:]
        yield Listing(title, "\n".join(one_line(line, LONGEST_TRACEBACK_LINE) for line in lines))
