"""Bounds by iteration (the paper's V-C). A master that proves nothing is never drawn as a bound."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.canvas import NARROW, PAGE, Canvas
from rgd.analysis.render.document import Column, Plot, Section, Table, present
from rgd.analysis.render.style import BLACK, BLUE, GREY, VERMILION
from rgd.analysis.render.ticks import whole
from rgd.analysis.sections.common import (
    CASE,
    METHOD,
    featured,
    first_few,
    identity,
    per_variant,
    preference,
)
from rgd.analysis.sections.verdicts import proven_range
from rgd.analysis.statistics import ROUNDING
from rgd.analysis.text import count, money, number, percent, setting

PANELS = 12
MASTER = "Master's value (not a bound)"
LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "upper_bound": ("Upper bound", {"color": VERMILION, "marker": "v", "markersize": 5}),
    "lower_bound": ("Lower bound", {"color": BLUE, "marker": "^"}),
    "master_value": (MASTER, {"color": GREY, "marker": "o", "mfc": "white", "linestyle": ":"}),
}


def sections(joined: Joined) -> Iterator[Section]:
    """The methods side by side on a case, then one panel for each of the other cases."""
    traced = [trial for trial in joined.every if not trial.reference and _has_trace(trial)]
    cases = grouped(traced, lambda trial: trial.best.case_id)
    contested = [
        key for key, trials in cases.items() if len({t.variant for t in trials if _rival(t)}) > 1
    ]
    first = [key for trials in featured(joined) if (key := trials[0].best.case_id) in contested]
    duels = [
        per_variant([t for t in cases[key] if _rival(t)])[:6] for key in first or contested[:1]
    ]
    shown = {(trial.best.case, trial.best.size) for duel in duels for trial in duel}
    systems = grouped(traced, lambda t: (t.case if t.best.is_model else t.best.case, t.best.size))
    rest = [min(trials, key=_plainest) for key, trials in systems.items() if key not in shown]
    drawn = rest if len(rest) <= PANELS else sorted(rest, key=lambda t: -t.seconds)[:PANELS]
    drawn = [trial for trial in rest if trial in drawn]
    note = "Bounds are the best proven so far; an upper bound needs a robust decision."
    blocks = [
        Plot(
            "convergence-methods",
            f"The methods on {duel[0].case}, by iteration",
            note + _caveat(duel),
            panels(duel, [trial.variant for trial in duel], shared=True),
        )
        for duel in duels
    ]
    if drawn:
        several = len({trial.variant for trial in traced}) > 1
        titles = [
            t.label if several and t.variant not in ("mapping", "general") else t.case
            for t in drawn
        ]
        note += _caveat(drawn)
        if len(drawn) < len(rest):
            note += f" Shown are the {PANELS} slowest of {len(rest):,} cases."
        blocks.append(Plot("convergence", "Bounds by iteration", note, panels(drawn, titles)))
    if blocks:
        table = _table([*(trial for duel in duels for trial in duel), *drawn])
        findings = first_few([text for duel in duels for text in _finding(duel)], "comparison")
        yield Section("Convergence", present([*blocks, table]), findings)


def _rival(trial: Trial) -> bool:
    """Whether it solves the paper's problem."""
    return trial.buys and trial.robust


def _has_trace(trial: Trial) -> bool:
    best = trial.best
    known = np.isfinite([best.total_cost, best.lower_bound]).any() or best.status == "uncertified"
    return bool(known) and best.iterations > 0 and best.audit != "failed"


def _plainest(trial: Trial) -> tuple[object, ...]:
    return len(trial.best.settings), *preference(trial)


def _caveat(trials: Sequence[Trial]) -> str:
    if not any("trace/master_value" in trial.stored for trial in trials):
        return ""
    return (
        " A dotted line is the value of a master problem that is no relaxation: it bounds "
        "nothing, and may pass the optimum or the upper bound."
    )


def panels(trials: Sequence[Trial], titles: Sequence[str], *, shared: bool = False) -> Canvas:
    """A trace in each panel, perhaps on a `shared` axis of cost."""
    columns = {1: 1, 2: 2, 4: 2}.get(len(trials), 3)
    canvas = Canvas(
        columns, height=1.7 if len(trials) <= 4 else 1.05, width=NARROW if columns == 1 else PAGE
    )
    for trial, title in zip(trials, titles, strict=True):
        ending = "" if trial.best.outcome == "optimal" else f" ({trial.best.outcome})"
        axes = canvas.panel(
            "Iteration" + ending, "Cost" + " ($)" * (not trial.best.is_model), title
        )
        trace = trial.stored.group("trace")
        steps = trace["iteration"]
        for key, (label, look) in LINES.items():
            if key in trace and (known := np.isfinite(values := trace[key])).any():
                every = 1 + int(known.sum()) // 20
                canvas.line(axes, steps[known], values[known], label, markevery=every, **look)
        whole(axes.xaxis, 5)
        last = max(len(steps), 1)
        axes.set_xlim(0.7 - 0.02 * last, 1.02 * last + 0.3)
    if shared:
        limits = [axes.get_ylim() for axes in canvas.panels if axes.lines] or [(0, 1)]
        for axes in canvas.panels:
            axes.set_ylim(np.min(limits), np.max(limits))
            if (exact := min(trials, key=preference)).best.outcome == "optimal":
                level: dict[str, Any] = {"color": BLACK, "linewidth": 0.5}
                axes.axhline(exact.cost, zorder=1, **level)
                canvas.key("Optimum", **level)
    return canvas


def _finding(trials: list[Trial]) -> Iterator[str]:
    exact = min(trials, key=preference)
    if not (exact.best.solved and exact.best.decided and exact.buys):
        return
    for trial in trials:
        if trial.best.status != "uncertified":
            continue
        ending = "no robust decision"
        if trial.best.decided:
            least = trial.cost - exact.cost
            most = trial.cost - exact.best.lower_bound
            ending = "a decision whose cost the bounds do not tell from the optimum"
            if least > ROUNDING * abs(exact.cost):
                share = f" ({percent(least / abs(exact.cost))})" if exact.cost else ""
                excess = proven_range(least, most) + share
                ending = f"a decision whose proven cost is {excess} above the optimum"
        yield (
            f"On {exact.case}, {exact.name} proves its optimum in "
            f"{count(exact.best.iterations, 'iteration')}, while {trial.name} stops after "
            f"{trial.best.iterations:,} with no proof and {ending}."
        )


def _table(trials: list[Trial]) -> Table:
    rows = []
    for trial in trials:
        trace = trial.stored.group("trace")
        keys = [key for key in ("iteration", "seconds", *LINES) if key in trace]
        steps = zip(*(trace[key].tolist() for key in keys), strict=True)
        rows += [identity(trial) | dict(zip(keys, step, strict=True)) for step in steps]
    columns = [CASE, METHOD, Column("Iteration", "iteration", setting)]
    columns += [Column("Time (s)", "seconds", number)]
    columns += [Column(f"{label} ($)", key, money) for key, (label, _) in LINES.items()]
    return Table("traces", "The iterations drawn above", "", columns, rows, folded=True)
