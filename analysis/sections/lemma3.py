"""The test of Lemma 3's budget in the paper's appendix C, computed exactly.

With v_i = |η_i| / u^h_i, the lemma promises P(Σ v_i ≥ Γ_S) ≤ 1 − ξ for any independent errors.
Under the appendix's test distributions |η_i| / sd is 0, or else a with probability 1 / a², so
Σ v_i is a · sqrt(1 − δ) times a binomial count.
"""

import math
from collections.abc import Iterator

import numpy as np

from rgd.analysis.data.names import PROBABILITIES
from rgd.analysis.data.sweeps import find_sweeps
from rgd.analysis.data.trials import Joined
from rgd.analysis.figures import lemma3 as figures
from rgd.analysis.render.document import Column, ReportTable, Section
from rgd.analysis.text import number, percent, rounded_up, setting
from rgd_core.arrays import Floats
from rgd_core.uncertainty import lemma3_budget

AGENTS = (3, 5)  # the paper's
DELTA = 0.95  # it only scales the budget
TABLE_LEVELS = np.linspace(0.05, 0.95, 19)  # of ξ
CURVE_LEVELS = np.linspace(0.001, 0.995, 400)
TWO_POINT_SIZE = 1.0  # the a of the two-point distribution
# The three-point sum reaches its own budget exactly, which this much rounding must not hide.
BUDGET_ROUNDING = 1e-12

budget = np.vectorize(lambda agents, xi: lemma3_budget(agents, DELTA, xi))


def three_point_size(agents: int, xi: float) -> float:
    """The appendix's a for its three-point distribution."""
    return math.sqrt((1 + agents - agents * xi) / (agents * (1 - xi)))


def exceedance(agents: int, size: float, gamma: Floats) -> Floats:
    """P(Σ v_i ≥ Γ) for each Γ, where `size` is a."""
    chance = 1 / size**2
    counts = np.arange(agents + 1)
    ways = np.array([math.comb(agents, k) for k in counts])
    weights = ways * chance**counts * (1 - chance) ** (agents - counts)
    reached = counts * size * math.sqrt(1 - DELTA) >= gamma[..., None] * (1 - BUDGET_ROUNDING)
    tail: Floats = reached @ weights
    return tail


def sections(joined: Joined) -> Iterator[Section]:
    """With any sweep of the probabilities that the lemma turns into budgets."""
    swept = any(sweep.key in (PROBABILITIES, "delta", "xi") for sweep in find_sweeps(joined))
    if not (swept and any(trial.best.decided for trial in joined.trials)):
        return
    rows = [row for agents in AGENTS for row in _rows(agents)]
    columns = [
        Column("Agents", "agents", setting),
        Column("ξ", "xi", setting),
        Column("Budget Γ", "budget", number),
        Column("Bound 1 − ξ", "bound", setting),
        Column("Highest probability", "highest", number),
    ]
    title = "The bound against the test distributions"
    table = ReportTable("lemma3", title, "", columns, rows, folded=True)
    ratio = max(row["highest"] / row["bound"] for row in rows)
    verdict = "The bound holds" if ratio <= 1 else "The bound is violated"
    yield Section(
        "Lemma 3's bound",
        [figures.exceedances([_curves(agents) for agents in AGENTS], DELTA), table],
        intro=f"{verdict} for the test distributions of the paper's appendix: their chance of "
        f"passing the budget is at most {percent(rounded_up(ratio))} of what Lemma 3 allows, "
        f"for each ξ in the table.",
    )


def _curves(agents: int) -> figures.Exceedances:
    # From just above 0, which every sum reaches.
    budgets = np.linspace(1e-9, float(budget(agents, TABLE_LEVELS.max())), 600)
    sizes = [three_point_size(agents, xi) for xi in TABLE_LEVELS[::2]]
    return figures.Exceedances(
        agents,
        budgets,
        three_point=[exceedance(agents, size, budgets) for size in sizes],
        two_point=exceedance(agents, TWO_POINT_SIZE, budgets),
        bound_budgets=budget(agents, CURVE_LEVELS),
        bound=1 - CURVE_LEVELS,
    )


def _rows(agents: int) -> Iterator[dict[str, float]]:
    """At each ξ, the highest chance that any of the test distributions passes its budget."""
    budgets = budget(agents, TABLE_LEVELS)
    sizes = [three_point_size(agents, xi) for xi in (*CURVE_LEVELS, *TABLE_LEVELS)]
    chances = [exceedance(agents, size, budgets) for size in (TWO_POINT_SIZE, *sizes)]
    highest = np.max(chances, axis=0)
    for place, xi in enumerate(TABLE_LEVELS.tolist()):
        yield {
            "agents": agents,
            "xi": round(xi, 2),
            "budget": float(budgets[place]),
            "bound": round(1 - xi, 2),
            "highest": float(highest[place]),
        }
