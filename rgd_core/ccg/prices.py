"""Prices at one accuracy and commitment: the slopes of a proven lower bound on the optimum there.

The bound is a Lagrangian, so it holds for any demand with the same multipliers. Its slope in a
demand is therefore a subgradient of the optimum, to within the bound's own distance from it.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import only
from rgd_core.ccg.assembly import new_search
from rgd_core.ccg.heuristics.early_decisions import EarlyDecisions
from rgd_core.ccg.loop import algorithm_1
from rgd_core.ccg.master.base import Master
from rgd_core.ccg.master.interface import Branch
from rgd_core.ccg.search.explore import explore
from rgd_core.ccg.search.tree import Node
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import absolute_gap
from rgd_core.errors import PrecisionError, SolverError, TimeLimitError
from rgd_core.runtime.run import Run
from rgd_core.second_stage.cuts import relief

FINE_GAP = 1e-6
FINE_WORK = 10_000  # master rows solved


@dataclass(frozen=True, eq=False)
class Prices:
    """Changes in the optimal worst-case cost, in $."""

    energy: Floats  # [T, B] its rise for one more MWh of fixed demand
    reserve: Floats  # [2, T, J] its fall for a free MW of up or down reserve, by the hour
    constraints: tuple[Floats, ...]  # for each of a constraint's sums, its rise with the bound
    tolerance: float  # the bound's distance from the optimum at this accuracy, at most


def prices(case: Case, decision: Decision, total_cost: float, run: Run) -> Prices:
    """Solve at the decision's accuracy until the bound is within the run's gap, or time is up.

    Prices settle later than costs, so a solve goes on towards `FINE_GAP` while that is cheap.
    """
    enough, run.gap, run.absolute_gap = run.gap, min(run.gap, FINE_GAP), absolute_gap(case)
    # A decision is known, so none is needed early.
    search = new_search(case.with_commitment(decision.on(case)), run, without=[EarlyDecisions])
    modes = search.master.binaries_of(search.problem.in_megawatts(decision, -1))

    def make_do(run: Run) -> None:
        if search.work > FINE_WORK:
            run.gap = enough

    run.on_step = make_do
    held = tuple(Branch(k, mode, mode) for k, mode in enumerate(modes))
    node = Node(only(search.choices.position(decision.accuracy)), branches=held)
    cause = "no schedule is robust at the decision's accuracy"
    try:
        with suppress(TimeLimitError):
            if point := search.solve_master(node):
                search.take_best_bound(node, point)
                run.offer(decision, total_cost)
                if not run.closed:
                    algorithm_1(search, explore(search, node))
    except PrecisionError as error:
        cause = str(error)
    if search.lagrangian is None or run.lower_bound is None:
        raise SolverError(f"there are no prices: {'time ran out' if run.spent else cause}")
    tolerance = min(total_cost, run.upper_bound or total_cost) - run.lower_bound
    assert isinstance(search.lagrangian.multipliers, tuple)
    return Prices(*_slopes(case, *search.lagrangian.multipliers), max(tolerance, 0.0))


def _slopes(case: Case, master: Master, rows: Floats) -> tuple[Floats, Floats, tuple[Floats, ...]]:
    """The Lagrangian's slopes, through the right sides of the rows and their multipliers."""
    problem, lp, cuts, network = master.problem, master.lp, master.duals.cuts, case.network
    rows = np.pad(rows, (0, master.model.rows + 1 - len(rows)))  # −1 is a row that was never made

    def by_bus(weight: Floats, numbers: Ints) -> Floats:
        """[K, B] Weights on the redispatch's rows, as weights on an injection at each bus."""
        used = weight.any(axis=0)
        return weight[:, used] @ lp.rows(numbers[used]).bus_factors

    period, number, row = master.activity_rows.items()
    numbers, place = np.unique(number, return_inverse=True)
    on_activity = np.zeros((case.periods, len(numbers)))
    on_activity[period, place] = rows[row]
    energy = by_bus(on_activity, numbers)
    constraints = []
    for block, own in master.block_rows.items():
        if sums := block.sums:
            price = np.bincount(block.owner, rows[own] / block.unit, len(sums.min))
            constraints.append(price.astype(float) * problem.money)
            by_period = np.full(case.periods, 0.0 if sums.each_period else price[0])
            by_period[sums.periods[:, 0]] = price
            energy += by_period[:, None] * sums.on_lines @ network.line_factors(sums.lines)

    row, dual, period = np.hstack(master.cut_rows)
    weight, dual, period = (part[rows[row] != 0] for part in (-rows[row], dual, period))
    in_period = weight * (period == np.arange(case.periods)[:, None])
    by_column = -in_period @ cuts.relief[dual] / problem.column_power
    by_block = lp.columns.by_block(case, by_column)
    by_field = {block.reserve: by_block[block.name] for block in lp.columns.blocks}
    power = problem.power[network.island]
    if case.shedding_cost is not None:  # more demand is also more that can be shed
        cost = (
            case.shedding_cost
            * case.period_hours
            * power
            / problem.money
            * ~cuts.is_ray[dual, None]
        )
        earned = by_bus(cuts.prices[dual], cuts.rows.numbers)
        energy += in_period @ relief(cost, earned, cuts.prices[dual]) * (case.demand >= 0)
    reserve = np.array([by_field["reserve_up"], by_field["reserve_down"]])
    money = problem.money / case.period_hours
    return energy * money / power, reserve * money, tuple(constraints)
