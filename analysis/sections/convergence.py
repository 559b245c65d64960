"""Bounds by iteration (the paper's V-C)."""

import math
from collections.abc import Hashable, Iterator

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.seeds import distance_of, seeds_differ
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import convergence as figures
from rgd.analysis.figures.panels import in_parts
from rgd.analysis.render.document import Block, Column, Plot, ReportTable, Section
from rgd.analysis.sections.common import CASE, METHOD, first_few, identity
from rgd.analysis.sections.featured import featured, preference, preferred
from rgd.analysis.sections.spreads import distance_phrase
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.statistics import COST_ROUNDING
from rgd.analysis.text import count, money, number, percent, setting
from rgd_core import defaults

MOST_METHOD_PANELS = 6  # of one figure; further methods get another
MOST_CASES = 12  # that get a panel, beside those on which methods are compared


def sections(joined: Joined) -> Iterator[Section]:
    """The methods side by side on a case, then one panel for each of the other cases."""
    traced = [trial for trial in joined.every if not trial.reference and _has_trace(trial)]
    comparisons = _comparisons(joined, traced)
    compared = [trial for trials in comparisons for trial in trials]
    compared_systems = {(trial.best.case, trial.best.size) for trial in compared}
    others = [
        min(trials, key=lambda trial: (len(trial.best.settings), *preference(trial)))
        for system, trials in grouped(traced, _system).items()
        if system not in compared_systems
    ]
    slowest = sorted(others, key=lambda trial: -trial.seconds)[:MOST_CASES]
    drawn = [trial for trial in others if trial in slowest]

    blocks: list[Block] = [plot for trials in comparisons for plot in _methods_figures(trials)]
    if drawn:
        several_methods = len({trial.variant for trial in traced}) > 1
        panels = [
            _panel(trial, trial.label if several_methods and not _is_default(trial) else trial.case)
            for trial in drawn
        ]
        remark = ""
        if len(drawn) < len(others):
            remark = f" Shown are the {MOST_CASES} slowest of {len(others):,} cases."
        blocks.append(figures.cases(panels, remark))
    if blocks:
        blocks.append(_table([*compared, *drawn]))
        findings = [text for trials in comparisons for text in _findings(trials)]
        yield Section("Convergence", blocks, first_few(findings, "comparison"))


def _has_trace(trial: Trial) -> bool:
    best = trial.best
    has_bound = math.isfinite(best.total_cost) or math.isfinite(best.lower_bound)
    has_values = has_bound or best.status == "uncertified"
    return has_values and best.iterations > 0 and best.audit != "failed"


def _system(trial: Trial) -> Hashable:
    """A case of one size, whatever its overrides; or one model."""
    return trial.case if trial.best.is_model else trial.best.case, trial.best.size


def _is_default(trial: Trial) -> bool:
    """Whether its method goes without saying."""
    best = trial.best
    nothing_added = trial.variant == best.method
    return nothing_added and (best.is_model or best.method == defaults.METHOD)


def _comparisons(joined: Joined, traced: list[Trial]) -> list[list[Trial]]:
    """A trial of each method that solves the paper's problem, on cases that have several.

    These are the featured cases, or else the first.
    """
    rivals = {}
    for case_id, trials in grouped(traced, lambda trial: trial.best.case_id).items():
        on_the_problem = (trial for trial in trials if trial.buys and trial.robust)
        by_variant = grouped(on_the_problem, lambda trial: trial.variant)
        if len(by_variant) > 1:
            rivals[case_id] = [preferred(alike) for alike in by_variant.values()]
    featured_ids = [trials[0].best.case_id for trials in featured(joined)]
    comparisons = [rivals[case_id] for case_id in featured_ids if case_id in rivals]
    return comparisons or list(rivals.values())[:1]


def _panel(trial: Trial, title: str) -> figures.TracePanel:
    best = trial.best
    return figures.TracePanel(
        f"{title}, seed {best.seed}" if seeds_differ(trial) else title,
        trial.arrays.trace(),
        ending=None if best.outcome is SolveOutcome.OPTIMAL else best.outcome,
        in_dollars=not best.is_model,
    )


def _methods_figures(trials: list[Trial]) -> Iterator[Plot]:
    exact = preferred(trials)
    optimum = exact.cost if exact.best.outcome is SolveOutcome.OPTIMAL else None
    for part in in_parts(trials, MOST_METHOD_PANELS):
        yield figures.methods(exact.case, [_panel(trial, trial.variant) for trial in part], optimum)


def _findings(trials: list[Trial]) -> Iterator[str]:
    exact = preferred(trials)
    if not (exact.best.solved and exact.best.decided):
        return
    for trial in trials:
        if trial.best.status == "uncertified":
            yield (
                f"On {exact.case}, {exact.name} proves its optimum in "
                f"{count(exact.best.iterations, 'iteration')}, while {trial.name} stops after "
                f"{trial.best.iterations:,} with no proof and {_result(trial, exact)}."
            )


def _result(trial: Trial, exact: Trial) -> str:
    """What an uncertified method ends with."""
    if seeds_differ(trial) and (phrase := distance_phrase(distance_of([trial]))):
        return f"decisions that are {phrase}"
    if not trial.best.decided:
        return "no robust decision"
    least = trial.cost - exact.cost
    most = trial.cost - exact.best.lower_bound
    if least <= COST_ROUNDING * abs(exact.cost):
        return "a decision whose cost the bounds do not tell from the optimum"
    excess = proven_range(least, most)
    if exact.cost:
        excess += f" ({percent(least / abs(exact.cost))})"
    text = f"a decision whose proven cost is {excess} above the optimum"
    phrase = distance_phrase(distance_of([trial]))
    return f"{text}, and {phrase}" if phrase else text


def _table(trials: list[Trial]) -> ReportTable:
    columns = [
        Column("Iteration", "iteration", setting),
        Column("Time (s)", "seconds", number),
        *(Column(f"{label} ($)", field, money) for field, label in figures.LABELS.items()),
    ]
    rows = []
    for trial in trials:
        trace = vars(trial.arrays.trace())
        keys = [column.key for column in columns if trace[column.key] is not None]
        for step in zip(*(trace[key].tolist() for key in keys), strict=True):
            rows.append(identity(trial) | dict(zip(keys, step, strict=True)))
    title = "The iterations drawn above"
    return ReportTable("traces", title, "", [CASE, METHOD, *columns], rows, folded=True)
