"""The test of Lemma 3's budget in the paper's appendix C, computed exactly.

With v_i = |η_i| / u^h_i, the lemma promises P(Σ v_i ≥ Γ_S) ≤ 1 − ξ for any independent errors.
Under the appendix's test distributions |η_i| / sd is 0, or else a with probability 1 / a², so
Σ v_i is a · sqrt(1 − δ) times a binomial count.
"""

import math
from collections.abc import Iterator

import numpy as np

from rgd.analysis.data.sweeps import PROBABILITIES, find_sweeps
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Column, Plot, Section, Table
from rgd.analysis.render.style import BLACK, BLUE, VERMILION
from rgd.analysis.text import number, percent, rounded_up, setting
from rgd_core.arrays import Floats
from rgd_core.uncertainty import lemma3_budget

AGENTS = (3, 5)  # the paper's
DELTA = 0.95  # it only scales the budget
LEVELS = np.linspace(0.05, 0.95, 19)
budget = np.vectorize(lambda agents, xi: lemma3_budget(agents, DELTA, xi))


def spike(agents: int, xi: float) -> float:
    """The appendix's a for its three-point distribution; its two-point one has a = 1."""
    return math.sqrt((1 + agents - agents * xi) / (agents * (1 - xi)))


def exceedance(agents: int, size: float, gamma: Floats) -> Floats:
    """P(Σ v_i ≥ Γ) for each Γ, where `size` is a."""
    chance, counts = 1 / size**2, np.arange(agents + 1)
    ways = np.array([math.comb(agents, k) for k in counts])
    weights = ways * chance**counts * (1 - chance) ** (agents - counts)
    # The three-point sum reaches its own budget exactly, which rounding must not hide.
    reached = counts * size * math.sqrt(1 - DELTA) >= gamma[..., None] * (1 - 1e-12)
    tail: Floats = reached @ weights
    return tail


def sections(joined: Joined) -> Iterator[Section]:
    """With any sweep of the probabilities that the lemma turns into budgets."""
    swept = any(sweep.key in (PROBABILITIES, "delta", "xi") for sweep in find_sweeps(joined))
    if not (swept and any(trial.best.decided for trial in joined.trials)):
        return
    canvas, rows = Canvas(2, height=1.9), []
    dense = np.linspace(0.001, 0.995, 400)
    for agents in AGENTS:
        axes = canvas.panel("Budget Γ", "Probability that Σ v ≥ Γ", f"{agents} agents")
        grid = np.linspace(1e-9, float(budget(agents, 0.95)), 600)
        for xi in LEVELS[::2]:
            tail = exceedance(agents, spike(agents, xi), grid)
            canvas.line(axes, grid, tail, "Three-point distributions", color=BLUE, linewidth=0.5)
        tail = exceedance(agents, 1.0, grid)
        canvas.line(
            axes, grid, tail, "Two-point distribution", color=BLACK, linestyle="--", linewidth=1
        )
        canvas.line(
            axes, budget(agents, dense), 1 - dense, "Lemma 3's bound", color=VERMILION, linewidth=2
        )
        axes.set_xlim(0, grid[-1])
        sizes = [1.0, *(spike(agents, xi) for xi in (*dense, *LEVELS))]
        highest = np.max([exceedance(agents, a, budget(agents, LEVELS)) for a in sizes], axis=0)
        rows += [
            {"agents": agents, "xi": round(xi, 2), "budget": float(budget(agents, xi))}
            | {"bound": round(1 - xi, 2), "highest": float(found)}
            for xi, found in zip(LEVELS.tolist(), highest, strict=True)
        ]
    ratio = max(row["highest"] / row["bound"] for row in rows)
    verdict = "The bound holds" if ratio <= 1 else "The bound is violated"
    columns = [
        *(Column("Agents", "agents", setting), Column("ξ", "xi", setting)),
        *(Column("Budget Γ", "budget", number), Column("Bound 1 − ξ", "bound", setting)),
        Column("Highest probability", "highest", number),
    ]
    note = (
        f"Exact probabilities at δ = {DELTA}, where v is an agent's error over its half-width. "
        f"The bound holds where no other curve passes above it."
    )
    yield Section(
        "Lemma 3's bound",
        [
            Plot("lemma3", "The chance of passing the budget", note, canvas),
            Table(
                "lemma3", "The bound against the test distributions", "", columns, rows, folded=True
            ),
        ],
        intro=f"{verdict} for the test distributions of the paper's appendix: their chance of "
        f"passing the budget is at most {percent(rounded_up(ratio))} of what Lemma 3 allows, "
        f"for each ξ in the table.",
    )
