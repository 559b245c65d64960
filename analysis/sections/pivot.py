"""The paper's table of systems by agents, with a block of rows for each method."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rgd.analysis.data.lines import GrowthLine, lines_along
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.seeds import distance_of, find_replicates, is_unproven, timed_spread
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Column, Record, ReportTable
from rgd.analysis.sections.common import MOST_PIVOT_COLUMNS, marks_note, time_marks
from rgd.analysis.sections.spreads import SPREAD_NOTE, distance_cell, distance_note, with_deviation
from rgd.analysis.text import count, listing, setting


def systems_by_agents(trials: list[Trial], records: Sequence[Record]) -> ReportTable | None:
    """Systems down and agents across, if the trials fill most of such a grid."""
    cases = find_replicates(trials)
    agent_counts = sorted({trial.best.agents for trial in trials})
    lines = lines_along(cases, "agents")
    cells = len(lines) * len(agent_counts)
    if not 1 < len(agent_counts) <= MOST_PIVOT_COLUMNS or len(cases) <= cells / 2:
        return None
    by_method = grouped(lines, lambda line: line.variant)
    rows = [row for block in by_method.values() for line in block for row in _rows(line)]
    columns = [Column("System", "system")]
    columns += [Column(count(agents, "agent"), str(agents), str) for agents in agent_counts]
    gaps = sorted({trial.best.target_gap for trial in trials})
    note = f"At a gap of {listing(f'{setting(100 * gap)}%' for gap in gaps)}."
    if any(len(trial.times) > len(trial.seeds) for trial in trials):
        note += " Medians over the repeats."
    most_seeds = max(sum(len(trial.seeds) for trial in case.trials) for case in cases)
    if most_seeds > 1:
        note += f"{SPREAD_NOTE} A cell holds up to {most_seeds:,} seeds, of case and method."
    note += distance_note(trials) + marks_note(trials)
    title = "Time / iterations"
    return ReportTable("scalability", title, note, columns, rows, records, heading="method")


def _rows(line: GrowthLine) -> Iterator[Record]:
    """Its times, and under them its distances where a decision has no proof."""
    cells = {str(agents): case.trials for agents, [case] in line.by_size.items()}
    times = {agents: _cell(trials) for agents, trials in cells.items()}
    yield {"method": line.variant, "system": _system(line)} | times
    distances = {
        agents: distance_cell(distance_of(trials))
        for agents, trials in cells.items()
        if any(map(is_unproven, trials))
    }
    if distances:
        yield {"method": line.variant, "system": "– distance, with no proof"} | distances


def _cell(trials: list[Trial]) -> str:
    solves = [solve for trial in trials for solve in trial.repeats]
    counts = Counter(solve.outcome for solve in solves)
    if len(counts) == 1:
        outcome = str(solves[0].outcome)
    else:
        unusual = (each for each in counts if each is not SolveOutcome.OPTIMAL)
        outcome = ", ".join(f"{counts[each]:,} {each}" for each in unusual)
    if not any(solve.trusted for solve in solves):
        return outcome
    seconds = with_deviation(timed_spread(trials, lambda solve: solve.seconds))
    iterations = timed_spread(trials, lambda solve: max(solve.iterations, 0)).mean
    text = f"{seconds} s{time_marks(trials)} / {setting(round(iterations, 1))}"
    # The row of distances says that there is no proof.
    heuristic = counts.keys() == {SolveOutcome.UNCERTIFIED} and any(map(is_unproven, trials))
    return text if heuristic or counts.keys() == {SolveOutcome.OPTIMAL} else f"{text} ({outcome})"


def _system(line: GrowthLine) -> str:
    """The name of a row, with that of its case if it has one and does not say it yet."""
    name = line.first.case
    text = f"{line.system}, {count(line.first.first.best.generators, 'generator')}"
    if all(case.case == name for [case] in line.by_size.values()) and name not in text:
        return f"{name} ({text})"
    return text
