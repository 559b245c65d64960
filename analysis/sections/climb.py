"""How far a method gets through ever larger cases, and why it gets no further."""

import math

from rgd.analysis.data.records import SolveOutcome, SolveRow
from rgd.analysis.data.seeds import distance_of, distance_spread, is_unproven
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Column
from rgd.analysis.sections.spreads import distance_phrase
from rgd.analysis.text import count, duration, number, opening, percent, setting

MEMORY = Column("Memory (MB)", "peak_memory_mb", number)
WHY_UNSOLVED = Column("Why it stops", "why_unsolved", limit=300)
LONGEST_REASON = 200  # characters, in a finding


def on_climb(trials: list[Trial], noun: str, method: str | None = None) -> str:
    """The finding on one method's trials, in order of size. `noun` is what each solves."""
    ran = [solve for trial in trials for solve in trial.seeds]
    if ran and all(solve.outcome is SolveOutcome.UNCERTIFIED for solve in ran):
        return _on_heuristic(trials, noun, method)
    solved = [trial for trial in trials if trial.solved]
    gaps = {trial.best.target_gap for trial in trials}
    aim = f"a gap of {setting(100 * gaps.pop())}%" if len(gaps) == 1 else "the gaps asked for"
    text = f"Solved to {aim} by {method}" if method else f"Solved to {aim}"
    text += f": {len(solved):,} of {count(len(trials), noun)}"
    infeasible = sum(trial.best.status == "infeasible" for trial in solved)
    if infeasible:
        text += f" ({infeasible:,} proven infeasible)"
    if len(solved) > 1:
        text += f", in {duration(sum(trial.seconds for trial in solved))} together"
    text += "."
    if solved:
        largest = solved[-1]
        text += f" The largest of them ({_dimensions(largest)}) takes {duration(largest.seconds)}."

    unsolved = [trial for trial in trials if not trial.solved]
    stopped = [trial for trial in unsolved if not trial.always(SolveOutcome.NOT_RUN)]
    if stopped:
        text += f" The climb first stops at {_on_stop(stopped[0])}"
    if len(stopped) > 1:
        text += f" The largest unsolved is {_on_stop(stopped[-1])}"
    if any(map(is_unproven, stopped)) and (phrase := distance_phrase(distance_of(stopped))):
        text += f" Where it is unsolved, it ends {phrase}."
    if len(stopped) < len(unsolved):
        text += f" Not run yet: {len(unsolved) - len(stopped):,}."
    return text


def _on_heuristic(trials: list[Trial], noun: str, method: str | None) -> str:
    """Of a method that came to its own end everywhere, with no proof."""
    ran = [trial for trial in trials if trial.best.ran]
    text = f"On {count(len(ran), noun)}, {method or ran[0].name} proves no optimum"
    if phrase := distance_phrase(distance_of(ran)):
        text += f", and ends {phrase}"
    text += f". The largest ({_dimensions(ran[-1])}) takes {duration(ran[-1].seconds)}."
    if len(ran) < len(trials):
        text += f" Not run yet: {len(trials) - len(ran):,}."
    return text


def why_unsolved(trial: Trial) -> str:
    """Why a trial got no further, or nothing if it is solved."""
    if trial.solved:
        return ""
    solve = _unsolved_repeat(trial)
    if solve.outcome is SolveOutcome.FAILED_AUDIT:
        return solve.audit_message
    if solve.outcome is not SolveOutcome.TIME_LIMIT:
        return solve.message
    reason = "no robust decision yet"
    if solve.decided:
        gap = f"a gap of {percent(solve.gap)}" if solve.gap >= 0 else "no lower bound"
        reason = f"a robust decision, but {gap}"
        if not solve.gap >= 0 and (phrase := distance_phrase(distance_spread([solve]))):
            reason += f" ({phrase})"
        if solve is trial.best and math.isfinite(trial.gap_share):
            reason += f", or {percent(trial.gap_share)} of what the uncertainty costs"
    if solve.phase_seconds and solve.seconds > 0:
        phase = max(solve.phase_seconds, key=lambda name: solve.phase_seconds[name])
        share = min(solve.phase_seconds[phase] / solve.seconds, 1.0)
        reason += f"; {percent(share)} of the time in '{phase}'"
    return reason


def _unsolved_repeat(trial: Trial) -> SolveRow:
    """One that ran, if there is one."""
    return min(trial.repeats, key=lambda solve: (solve.solved, not solve.ran))


def _ending(solve: SolveRow) -> str:
    endings = {
        SolveOutcome.FAILED_AUDIT: "failed its audit",
        SolveOutcome.FAILED: "failed",
        SolveOutcome.NOT_RUN: "has not been run",
        SolveOutcome.TIME_LIMIT: f"met the time limit after {duration(solve.seconds)}",
    }
    return endings.get(solve.outcome, "ended with no proof")


def _dimensions(trial: Trial) -> str:
    best = trial.best
    if best.is_model:
        return f"{count(sum(best.size), 'variable')}, {best.uncertain:,} uncertain"
    buses = count(best.buses, "bus", "buses")
    if best.generators > best.buses:
        buses += f", {count(best.generators, 'generator')}"
    return f"{buses}, {count(best.agents, 'agent')}, {count(best.periods, 'period')}"


def _on_stop(trial: Trial) -> str:
    text = f"{trial.case} ({_dimensions(trial)}), which {_ending(_unsolved_repeat(trial))}"
    reason = why_unsolved(trial)
    # The reason for a failed audit would quote the false claim.
    if reason and not any(solve.audit == "failed" for solve in trial.repeats):
        text += f": {opening(reason, LONGEST_REASON).rstrip('.')}"
    return text + "."
