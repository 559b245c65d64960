"""Costs, payments, accuracies and widths along a parameter (the paper's V-B)."""

from collections.abc import Iterator, Mapping

import numpy as np

from rgd.analysis.data.names import OVERRIDE_WORDS, words_for
from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.seeds import cost_limits, cost_spread, distance_of
from rgd.analysis.data.sweeps import Sweep, SweepCurve, find_sweeps
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import sweep as figures
from rgd.analysis.figures.common import shown_agents, shown_agents_note
from rgd.analysis.plain import AgentData
from rgd.analysis.render.document import Column, Plot, ReportTable, Section
from rgd.analysis.render.style import Look
from rgd.analysis.sections.common import CASE, METHOD, OUTCOME, first_few, identity, proven_excess
from rgd.analysis.sections.featured import preference
from rgd.analysis.sections.looks import method_looks
from rgd.analysis.sections.spreads import (
    COST_OVER_SEEDS,
    MEDIAN_SEED_NOTE,
    SPREAD_NOTE,
    distance_columns,
    distance_note,
    has_seeds,
)
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.text import dollars, listing, money, setting

MOST_FIGURES = 9  # each takes a third of a printed page


def sections(joined: Joined) -> Iterator[Section]:
    """A figure for each sweep, and one table of all their points."""
    sweeps = [sweep.robust for sweep in find_sweeps(joined)]
    sweeps = [sweep for sweep in sweeps if sweep.curves]
    if not sweeps:
        return
    decided = [sweep for sweep in sweeps if _decided(_main_curve(sweep))]
    drawn = decided[:MOST_FIGURES]
    looks = method_looks(joined)
    intro = ""
    if len(drawn) < len(sweeps):
        intro = f"Figures show {len(drawn)} of the {len(sweeps):,} sweeps; the table has them all."
    yield Section(
        "Sensitivity",
        [*(_figure(sweep, looks) for sweep in drawn), _table(sweeps)],
        first_few([_finding(sweep) for sweep in decided], "sweep"),
        intro=intro,
    )


def _main_curve(sweep: Sweep) -> SweepCurve:
    """That of the method which the finding and the agents' panels follow."""
    return min(sweep.curves.values(), key=lambda curve: min(map(preference, curve.values())))


def _decided(curve: SweepCurve) -> SweepCurve:
    return {value: trial for value, trial in curve.items() if trial.best.decided}


def _where(chosen: list[float], among: list[float]) -> str:
    if len(chosen) > 1 and chosen == among:
        return "throughout"
    if len(chosen) > 1 and chosen == among[-len(chosen) :]:
        return f"from {setting(chosen[0])} on"
    return f"at {listing(map(setting, chosen))}"


def _proven_change(first: Trial, last: Trial) -> str:
    """What the bounds prove of the change in the optimum."""
    least, most = proven_excess(last, first)
    if least > 0:
        return f"a proven rise of {proven_range(least, most)}"
    if most < 0:
        return f"a proven fall of {proven_range(-most, -least)}"
    return "which the bounds do not tell apart"


def _chose_nothing(trial: Trial) -> bool:
    if not trial.buys or trial.best.payments != 0:
        return False
    return not trial.arrays.purchase().accuracy.any()  # free predictions take no payment


def _finding(sweep: Sweep) -> str:
    parameter = words_for(sweep.key).phrase
    points = _decided(_main_curve(sweep))
    low, high = min(points), max(points)
    if low == high:
        clauses = [f"there is a decision only where {parameter} is {setting(low)}"]
    else:
        clauses = [
            f"as {parameter} goes from {setting(low)} to {setting(high)}, the worst-case cost goes "
            f"from {dollars(points[low].cost)} to {dollars(points[high].cost)}, "
            f"{_proven_change(points[low], points[high])}"
        ]
    nothing_bought = [value for value, trial in points.items() if _chose_nothing(trial)]
    if nothing_bought:
        clauses.append(f"nothing is bought {_where(nothing_bought, list(points))}")
    for curve in sweep.curves.values():
        infeasible = [
            value for value, trial in curve.items() if trial.always(SolveOutcome.INFEASIBLE)
        ]
        if infeasible:
            method = curve[infeasible[0]].name
            clauses.append(f"{method} is infeasible {_where(infeasible, list(curve))}")
    return f"On {sweep.case}, {'; '.join(clauses)}."


def _figure(sweep: Sweep, looks: Mapping[str, Look]) -> Plot:
    main = _main_curve(sweep)
    methods = [
        _method_sweep(variant, looks[variant], curve, is_main=curve is main)
        for variant, curve in sweep.curves.items()
    ]
    first = next(iter(_decided(main).values()))
    agents = first.arrays.agents()
    agent_sweep = _agent_sweep(first.variant, main, agents) if agents.names else None
    words = words_for(sweep.key)
    canvas, note = figures.sweep(words.axis, methods, agent_sweep)
    note += shown_agents_note(agents)
    name = sweep.key.replace("_", "-") if sweep.key in OVERRIDE_WORDS else "other"
    return Plot(f"sweep-{name}", f"{sweep.case} against {words.phrase}", note.strip(), canvas)


def _method_sweep(
    variant: str, look: Look, curve: SweepCurve, *, is_main: bool
) -> figures.MethodSweep:
    trials = curve.values()
    cost = np.array([trial.cost for trial in trials])
    payments = np.array([trial.best.payments for trial in trials])
    decided = np.array([trial.best.decided for trial in trials])
    pays = (payments[decided] > 0).any()
    return figures.MethodSweep(
        variant,
        look,
        values=np.array(list(curve)),
        cost=cost,
        cost_limits=np.array([cost_limits(trial) for trial in trials]),
        less_payments=cost - payments if is_main and pays else None,
        decided=decided,
        infeasible=np.array([trial.always(SolveOutcome.INFEASIBLE) for trial in trials]),
    )


def _agent_sweep(variant: str, curve: SweepCurve, agents: AgentData) -> figures.AgentSweep:
    """At no more points than a line has room to mark, since each has its arrays to be read."""
    places = np.unique(np.linspace(0, len(curve) - 1, figures.MOST_MARKERS).round()).astype(int)
    values = np.array(list(curve))[places]
    payment, accuracy, width, original_width = np.full((4, len(values), len(agents.names)), np.nan)
    for row, value in enumerate(values):
        trial = curve[value]
        if trial.best.decided:
            purchase = trial.arrays.purchase()
            payment[row] = purchase.payment
            accuracy[row] = purchase.mean_accuracy
            width[row] = 2 * purchase.improved.half_width.mean(axis=0)
            original_width[row] = 2 * trial.arrays.agents().original.half_width.mean(axis=0)
    names = shown_agents(agents)
    return figures.AgentSweep(variant, names, values, payment, accuracy, width, original_width)


def _table(sweeps: list[Sweep]) -> ReportTable:
    rows = [
        identity(trial)
        | {
            "case": sweep.case,
            "parameter": words_for(sweep.key).symbol,
            "value": value,
            "total_cost": trial.cost,
            "lower_bound": trial.lower_bound,
            "operation_cost": trial.cost - trial.best.payments,
            "payments": trial.best.payments if trial.best.decided else None,
            "distance": distance_of([trial]),
            "mean_total_cost": cost_spread(trial),
        }
        for sweep in sweeps
        for curve in sweep.curves.values()
        for value, trial in curve.items()
    ]
    columns = [
        CASE,
        Column("Parameter", "parameter"),
        Column("Value", "value", setting),
        METHOD,
        OUTCOME,
        Column("Total ($)", "total_cost", money),
        Column("Lower bound ($)", "lower_bound", money),
        Column("Operation ($)", "operation_cost", money),
        Column("Payments ($)", "payments", money),
    ]
    note = "Costs are for the worst case. Operation is the total less the payments."
    trials = [t for sweep in sweeps for curve in sweep.curves.values() for t in curve.values()]
    if has_seeds(trials):
        columns.append(COST_OVER_SEEDS)
        note += MEDIAN_SEED_NOTE + SPREAD_NOTE
    columns += distance_columns(trials)
    note += distance_note(trials)
    return ReportTable("sweeps", "Every point of the sweeps", note, columns, rows, folded=True)
