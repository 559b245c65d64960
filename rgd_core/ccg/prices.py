"""Prices at one accuracy and commitment: the slopes of a proven lower bound on the optimum there.

The bound is a Lagrangian, so it holds for any demand with the same multipliers. Its slope in a
demand is therefore a subgradient of the optimum, to within the bound's own distance from it.
"""

from dataclasses import dataclass, field

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import only
from rgd_core.ccg.assembly import new_search
from rgd_core.ccg.heuristics.early_decisions import EarlyDecisions
from rgd_core.ccg.loop import algorithm_1
from rgd_core.ccg.master.interface import Branch
from rgd_core.ccg.master.lp import Multipliers
from rgd_core.ccg.search.explore import explore
from rgd_core.ccg.search.state import Search
from rgd_core.ccg.search.tree import Node
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import absolute_gap
from rgd_core.errors import PrecisionError, SolverError, TimeLimitError
from rgd_core.runtime.run import Run
from rgd_core.second_stage.cuts import relief
from rgd_core.second_stage.outages import LineOutages

# Prices settle later than costs, so a solve goes on towards this gap while that is cheap.
FINE_GAP = 1e-6
FINE_WORK = 10_000  # master rows solved


@dataclass(frozen=True, eq=False)
class Prices:
    """Changes in the optimal worst-case cost, at one accuracy and commitment.

    Attributes
    ----------
    energy : ndarray, shape (T, B)
        Its rise for one more MWh of fixed demand at a bus, in $/MWh.
    reserve : ndarray, shape (2, T, J)
        Its fall for a free MW of a generator's reserve, up and then down, in $/MW an hour.
    constraints : tuple of ndarray
        For each of the user's constraints and each of its sums, its rise with the bound, in $ for
        one unit of that sum.
    tolerance : float
        How far at most the bound that has these slopes lies from that optimum, in $.
    spinning_reserve : ndarray, shape (T,), or None
        Its rise for one more MW of that requirement, in $/MW an hour, if the case has one.
    outages : ndarray
        For each line outage and then each generator outage, its fall for one more MW on every
        limit of that outage in every period, in $/MW.
    """

    energy: Floats
    reserve: Floats
    constraints: tuple[Floats, ...]
    tolerance: float
    spinning_reserve: Floats | None = None
    outages: Floats = field(default_factory=lambda: np.zeros(0))


def prices(case: Case, decision: Decision, total_cost: float, run: Run) -> Prices:
    """Solve at the decision's accuracy until the bound is within the run's gap, or time is up."""
    enough = run.gap
    run.gap = min(run.gap, FINE_GAP)
    run.absolute_gap = absolute_gap(case)
    # A decision is known, so none is needed early.
    search = new_search(case.with_commitment(decision.on(case)), run, without=[EarlyDecisions])

    def make_do(run: Run) -> None:
        if search.work > FINE_WORK:
            run.gap = enough

    run.on_step = make_do
    cause = "no schedule is robust at the decision's accuracy"
    try:
        _solve_at(search, decision, total_cost)
    except TimeLimitError:
        pass  # any bound has slopes
    except PrecisionError as error:
        cause = str(error)
    finally:
        run.on_step = None
        search.close()
    if search.lagrangian is None or run.lower_bound is None:
        raise SolverError(f"there are no prices: {'time ran out' if run.spent else cause}")
    multipliers = search.lagrangian.multipliers
    assert isinstance(multipliers, Multipliers)
    slopes = Slopes(case, multipliers)
    tolerance = min(total_cost, run.upper_bound or total_cost) - run.lower_bound
    return Prices(
        slopes.energy(),
        slopes.reserve(),
        slopes.constraints(),
        max(tolerance, 0.0),
        slopes.spinning_reserve(),
        np.append(slopes.line_outages(), slopes.generator_outages()),
    )


def _solve_at(search: Search, decision: Decision, total_cost: float) -> None:
    """Algorithm 1 on the one node that holds a decision's accuracy and its stores' modes."""
    modes = search.master.binaries_of(search.problem.in_megawatts(decision, -1))
    held = tuple(Branch(variable, mode, mode) for variable, mode in enumerate(modes))
    node = Node(only(search.choices.position(decision)), branches=held)
    point = search.solve_master(node)
    if point is None:
        return
    search.take_best_bound(node, point)
    # Only now, or the solve would stop at the first bound near this cost, whose prices are rough.
    search.problem.run.offer(decision, total_cost)
    if not search.bounds.closed:
        algorithm_1(search, explore(search, node))


class Slopes:
    """A Lagrangian's slopes, through the right sides of the rows and their multipliers."""

    def __init__(self, case: Case, multipliers: Multipliers) -> None:
        self._case = case
        self._master = master = multipliers.master
        self._problem = master.problem
        self._bus_power = master.problem.power[case.network.island]  # [B] MW in one unit
        self._hourly_money = master.problem.money / case.period_hours
        # Rows that came later have no multiplier, and nor has −1, a row that was never made.
        self._rows = np.pad(multipliers.rows, (0, master.model.rows + 1 - len(multipliers.rows)))
        row, dual, period = np.hstack(master.cut_rows)
        used = self._rows[row] != 0
        self._dual = dual[used]  # [K] of the cuts that have a weight
        is_in_period = period[used] == np.arange(case.periods)[:, None]
        self._cut_weight = -self._rows[row[used]] * is_in_period  # [T, K]
        # For each of the user's constraints, the multipliers on its sums, in the user's unit.
        self._on_sums = {
            block.sums: np.bincount(
                block.owner, self._rows[rows] / block.divisor, len(block.sums.min)
            ).astype(float)
            for block, rows in master.block_rows.items()
            if block.sums
        }

    def energy(self) -> Floats:
        """[T, B] A demand enters the day-ahead rows, a user's flows, and what can be shed."""
        case = self._case
        period, number, row = self._master.activity_rows.items()
        numbers, place = np.unique(number, return_inverse=True)
        on_activity = np.zeros((case.periods, len(numbers)))
        on_activity[period, place] = self._rows[row]
        energy = self._by_bus(on_activity, numbers)
        for sums, price in self._on_sums.items():
            by_period = np.full(case.periods, 0.0 if sums.each_period else price.item())
            by_period[sums.periods[:, 0]] = price
            energy += by_period[:, None] * sums.on_lines @ case.network.line_factors(sums.lines)
        if case.shedding_cost is not None:
            cuts = self._master.duals.cuts
            prices = cuts.prices[self._dual]
            cost = case.shedding_cost * case.period_hours * self._bus_power / self._problem.money
            cost = cost * ~cuts.is_ray[self._dual, None]
            earned = self._by_bus(prices, cuts.rows.numbers)
            energy += self._cut_weight @ relief(cost, earned, prices) * (case.demand >= 0)
        return energy * self._hourly_money / self._bus_power

    def reserve(self) -> Floats:
        """[2, T, J] A reserve is the capacity of a column of the redispatch, in each cut."""
        columns = self._master.lp.columns
        reliefs = self._master.duals.cuts.relief[self._dual]
        by_column = -self._cut_weight @ reliefs / self._problem.column_power
        by_block = columns.by_block(self._case, by_column)
        by_field = {block.reserve: by_block[block.name] for block in columns.blocks}
        return np.array([by_field["reserve_up"], by_field["reserve_down"]]) * self._hourly_money

    def spinning_reserve(self) -> Floats | None:
        """[T] The multipliers on its requirement."""
        block = self._master.first_stage.rows.get("spinning_requirement")
        if block is None:
            return None
        price = np.zeros(self._case.periods)
        price[block.periods[:, 0]] = -self._rows[self._master.block_rows[block]]
        return price * self._hourly_money / float(self._bus_power.max())

    def line_outages(self) -> Floats:
        """[K] An emergency limit bounds a day-ahead activity, and enters each cut by |π|."""
        master = self._master
        _, day_ahead, column = master.activity_columns.items()
        on_bounds = np.abs(master.model.reduced_costs(self._rows[:-1])[column])
        cuts = master.duals.cuts
        on_cuts = self._cut_weight.sum(axis=0) @ np.abs(cuts.prices[self._dual])
        numbers = np.append(day_ahead, cuts.rows.numbers)
        price = np.append(on_bounds, on_cuts) / self._problem.power[master.lp.rows(numbers).island]
        by_line = np.zeros(len(self._case.network.lines))
        for number, its_price in zip(numbers.tolist(), price, strict=True):
            block, row = master.lp.block_of(number)
            if isinstance(block, LineOutages):
                by_line[block.outage(row)] += its_price
        return by_line[self._case.line_outages] * self._problem.money

    def generator_outages(self) -> Floats:
        """[G] The multipliers on each one's cover."""
        block = self._master.first_stage.rows.get("generator_outage")
        if block is None:
            return np.zeros(0)
        on_rows = np.abs(self._rows[self._master.block_rows[block]])
        price = np.bincount(block.owner, on_rows, len(block.owners)) / self._problem.unit_power
        return price[self._case.generator_outages] * self._problem.money

    def constraints(self) -> tuple[Floats, ...]:
        """For each of the user's constraints, by sum."""
        return tuple(price * self._problem.money for price in self._on_sums.values())

    def _by_bus(self, weight: Floats, numbers: Ints) -> Floats:
        """[K, B] Weights on the redispatch's rows, as weights on an injection at each bus."""
        used = weight.any(axis=0)
        return weight[:, used] @ self._master.lp.rows(numbers[used]).bus_factors
