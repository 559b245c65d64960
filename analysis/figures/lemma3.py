"""The chance of passing a budget, under the paper's test distributions and by Lemma 3."""

from collections.abc import Sequence
from dataclasses import dataclass

from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLACK, BLUE, VERMILION, Look
from rgd_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Exceedances:
    """P(Σ v ≥ Γ) for one number of agents."""

    agents: int
    budgets: Floats  # [G] Γ, rising
    three_point: Sequence[Floats]  # [G] for each of several such distributions
    two_point: Floats  # [G]
    bound_budgets: Floats  # [X] Lemma 3's Γ at some ξ
    bound: Floats  # [X] 1 − ξ


def exceedances(panels: Sequence[Exceedances], delta: float) -> Plot:
    """A panel for each number of agents."""
    canvas = Canvas(2, height=1.9)
    thin: Look = {"color": BLUE, "linewidth": 0.5}
    dashed: Look = {"color": BLACK, "linestyle": "--", "linewidth": 1}
    thick: Look = {"color": VERMILION, "linewidth": 2}
    for panel in panels:
        axes = canvas.panel("Budget Γ", "Probability that Σ v ≥ Γ", f"{panel.agents} agents")
        for chance in panel.three_point:
            canvas.line(axes, panel.budgets, chance, "Three-point distributions", **thin)
        canvas.line(axes, panel.budgets, panel.two_point, "Two-point distribution", **dashed)
        canvas.line(axes, panel.bound_budgets, panel.bound, "Lemma 3's bound", **thick)
        axes.set_xlim(0, panel.budgets[-1])
    note = (
        f"Exact probabilities at δ = {delta}, where v is an agent's error over its half-width. "
        f"The bound holds where no other curve passes above it."
    )
    return Plot("lemma3", "The chance of passing the budget", note, canvas)
