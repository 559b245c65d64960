"""How every solve and evaluation ended, with all that did not end well in plain sight."""

import math
from collections import Counter
from collections.abc import Iterator

from rgd.analysis.data.claims import RELATIVE_PRECISION
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import Solve
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Column, Listing, Record, Section, Table, present
from rgd.analysis.sections.common import CASE, FEATURED, GAP_SHARE, METHOD, OUTCOME, identity
from rgd.analysis.text import count, listing, money, number, one_line, percent, setting

TRACEBACKS = 10


def sections(joined: Joined) -> Iterator[Section]:
    """The first section of every report."""
    solves = [(trial, solve) for trial in joined.every for solve in trial.repeats]
    outcomes = Counter(solve.outcome for _, solve in solves)
    tally = listing((f"{amount:,} {outcome}" for outcome, amount in outcomes.most_common()), 9)
    finding = f"{count(len(solves), 'solve')}: {tally}." if solves else "The job has no solves."
    audits = Counter(
        solve.audit for _, solve in solves if solve.audit and math.isfinite(solve.total_cost)
    )
    if audits["passed"]:
        finding += (
            f" The audit confirms {audits['passed']:,} of {count(audits.total(), 'decision')}."
        )
    if partly := sum(solve.audit == "passed" and not solve.robust for _, solve in solves):
        finding += (
            f" In {partly:,}, by methods that are not robust, it checks the first stage only."
        )
    blocks = [_by_study(joined), _exceptions(solves), _untested(joined), *_tracebacks(joined)]
    yield Section("Outcomes", present(blocks), [finding], list(_warnings(joined, solves)))


def _warnings(joined: Joined, solves: list[tuple[Trial, Solve]]) -> Iterator[str]:
    def named(chosen: list[Trial], what: str) -> Iterator[str]:
        if chosen:
            labels = list(dict.fromkeys(trial.label for trial in chosen))
            more = f"; and {len(labels) - 3:,} more" if len(labels) > 3 else ""
            yield f"{count(len(chosen), 'solve')} {what}: {'; '.join(labels[:3])}{more}."

    yield from named([t for t, s in solves if s.status == "failed"], "failed")
    yield from named(
        [t for t, s in solves if s.audit == "failed"],
        "failed the audit, so that nothing claimed is used",
    )
    yield from named(
        [t for t, s in solves if s.audit == "undecided"],
        "could not be audited in the time and memory allowed",
    )
    yield from named([t for t, s in solves if s.status == "time_limit"], "met the time limit")
    yield from named(
        [t for t, s in solves if s.resumed], "resumed from saved work, marked † in times"
    )
    yield from _unsteady(joined.every)
    for campaign in joined.campaigns:
        if failed := sum(evaluation.status == "failed" for evaluation in campaign.evaluations):
            yield f"{count(failed, 'evaluation')} failed in {campaign.label}."
        if missing := sum(task.state == "missing" for task in campaign.tasks):
            yield (
                f"{campaign.label} is incomplete: {missing:,} of "
                f"{count(len(campaign.tasks), 'task')} "
                f"not run yet. The same rgd run command does what is missing."
            )


def _unsteady(trials: list[Trial]) -> Iterator[str]:
    """Of repeats whose costs lie further apart than their gap allows."""
    spans = []
    for trial in trials:
        costs = [solve.total_cost for solve in trial.repeats if solve.decided]
        allowed = max(trial.best.target_gap, RELATIVE_PRECISION) * max(map(abs, costs), default=0)
        if costs and max(costs) - min(costs) > allowed:
            spans.append(f"{trial.label}, from {money(min(costs))} to {money(max(costs))}")
    if spans:
        more = f"; and {len(spans) - FEATURED:,} more" * (len(spans) > FEATURED)
        yield (
            "Repeats end at different costs, and the first of those that got furthest is shown: "
            f"{'; '.join(spans[:FEATURED])}{more}."
        )


def _by_study(joined: Joined) -> Table:
    ran = {solve for trial in joined.every for solve in trial.repeats}
    rows = []
    for campaign in joined.campaigns:
        for study, solves in grouped(campaign.solves, lambda solve: solve.study).items():
            outcomes = Counter(solve.outcome.replace(" ", "_") for solve in solves)
            rows.append(
                {"results": campaign.label, "study": study, "solves": len(solves), **outcomes}
            )
    kinds = (
        "optimal",
        "infeasible",
        "uncertified",
        "time limit",
        "failed",
        "failed audit",
        "not run",
    )
    columns = [Column("Results", "results")] * (len(joined.campaigns) > 1)
    columns += [Column("Study", "study"), Column("Solves", "solves", setting)]
    columns += [Column(kind.capitalize(), kind.replace(" ", "_"), setting) for kind in kinds]
    note = "Optimal means that the proven bounds met the gap asked for."
    if any(solve.outcome == "uncertified" for solve in ran):
        note += " An uncertified method proves no optimum."
    if sum(len(campaign.solves) for campaign in joined.campaigns) > len(ran):
        note += " A solve that is asked for twice was computed once, and counts here each time."
    return Table("outcomes", "Solves by study and outcome", note, columns, rows)


def _remark(solve: Solve) -> str:
    remarks = [solve.message]
    if solve.audit in ("failed", "undecided"):
        remarks.append(f"Audit {solve.audit}: {solve.audit_message}")
    if solve.resumed:
        remarks.append("Resumed from saved work.")
    return " ".join(filter(None, remarks))


def _exceptions(solves: list[tuple[Trial, Solve]]) -> Table | None:
    odd = [
        (trial, solve)
        for trial, solve in solves
        if solve.outcome != "optimal" or solve.resumed or solve.audit == "undecided"
    ]
    urgency = {"failed audit": 0, "failed": 1, "time limit": 2, "not run": 4}
    odd.sort(key=lambda pair: urgency.get(pair[1].outcome, 3))
    rows: list[Record] = [
        identity(trial)
        | {
            "outcome": solve.outcome,
            "repeat": solve.repeat if len(trial.repeats) > 1 else None,
            **{key: getattr(solve, key) for key in ("total_cost", "gap") if solve.trusted},
            "seconds": solve.seconds,
            "remark": _remark(solve),
            "gap_share": trial.gap_share if solve is trial.best else None,
        }
        for trial, solve in odd
    ]
    columns = [
        *(CASE, METHOD, Column("Repeat", "repeat", setting), OUTCOME),
        *(Column("Cost ($)", "total_cost", money), Column("Gap", "gap", percent), GAP_SHARE),
        Column("Time (s)", "seconds", number),
        Column("Why", "remark", limit=400),
    ]
    note = "An infeasible case and a solve at its time limit are results; a failure is not."
    quiet = len(rows) > 5 and all(s.outcome in ("infeasible", "uncertified") for _, s in odd)
    title = "Solves that did not simply end optimal"
    return Table("exceptions", title, note, columns, rows, folded=quiet) if rows else None


def _untested(joined: Joined) -> Table | None:
    rows = []
    for campaign in joined.campaigns:
        false = {solve.id for solve in campaign.solves if solve.audit == "failed"}
        for evaluation in campaign.evaluations:
            if evaluation.status != "done":
                outcome = "not run" if evaluation.status == "missing" else evaluation.status
                ending = {"outcome": outcome, "remark": evaluation.message}
            elif evaluation.solve in false:
                ending = {"outcome": "not used", "remark": "its solve failed the audit"}
            else:
                continue
            draws = {"distribution": evaluation.distribution, "multiple": evaluation.multiple}
            rows.append(identity(joined.trial_of[evaluation.solve]) | draws | ending)
    columns = [CASE, METHOD, Column("Distribution", "distribution")]
    columns += [
        Column("Multiple", "multiple", setting),
        OUTCOME,
        Column("Why", "remark", limit=400),
    ]
    title, note = (
        "Evaluations without a result",
        "No statistic is made from a part of the scenarios.",
    )
    return Table("untested", title, note, columns, rows, folded=len(rows) > 5) if rows else None


def _tracebacks(joined: Joined) -> Iterator[Listing]:
    failed = (task for c in joined.campaigns for task in c.tasks if task.state == "failed")
    kinds = grouped(failed, lambda task: task.traceback or task.message)
    for text, tasks in list(kinds.items())[:TRACEBACKS]:
        others = f" and {len(tasks) - 1:,} more" if len(tasks) > 1 else ""
        lines = "\n".join(one_line(line, 1000) for line in text.splitlines()[-200:])
        yield Listing(f"Failure ({tasks[0].cause}): {one_line(tasks[0].label)}{others}", lines)
