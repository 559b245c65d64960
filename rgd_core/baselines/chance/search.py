"""Cut until the LP's rule keeps every margin, and branch where a commitment is fractional.

Every cut holds at any commitment. So each LP's duals prove a bound within its branches, and a MILP
over the cuts may propose commitments. What the MILP solver says of its own bound is not used.
"""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.baselines.chance.program import Program
from rgd_core.ccg.master.integers import Integers
from rgd_core.ccg.master.interface import Branch
from rgd_core.ccg.problem import scaled
from rgd_core.data.case import Case
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.runtime.run import Run
from rgd_core.second_stage.statement import redispatch

FIRST_GAP = 0.02  # of the first MILP, so that a time limit finds a decision in hand
MILP_SHARE = 0.5  # of the gap. The rest is for the cuts that its commitment still lacks
# The tree solves LPs of so many rows in all: thousands of nodes of a small fleet, which close it,
# and hundreds of a large one, whose bound rises too slowly for more to pay.
TREE_ROWS = 10_000_000


@dataclass(order=True)
class Node:
    """Some branches, and a proven bound within them in $. The lowest goes first."""

    bound: float
    branches: tuple[Branch, ...] = field(default=(), compare=False)


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An LP's solution that keeps every margin, or whose bound shows it to be of no use."""

    bound: float  # $, proven within the present bounds of the integer variables
    integers: Floats  # [N]
    fractions: Floats  # [N] 0 where a variable need not be rounded


class Search:
    """It offers the run each decision that keeps every margin."""

    def __init__(self, case: Case, z: float, run: Run) -> None:
        self._case = case
        self._run = run
        self._problem = scaled(case.with_max_accuracy(0.0), run, redispatch(case))
        self.program = Program(self._problem, z)
        self._integers = Integers(self.program)
        self.has_binaries = len(self._integers.binaries) > 0
        self.milp_bound = -math.inf  # $, on the solver's word
        self._solved_rows = 0

    def relax(self, is_root: bool = False) -> Relaxed | None:
        """Solve and cut, within the present bounds. None proves that there is no solution."""
        program = self.program
        run = self._run
        money = self._problem.money
        nothing_bought = np.zeros(self._case.accuracy_shape)
        while True:
            with run.phase("master"):
                solved = program.model.solve_and_prove(run.remaining())
            self._solved_rows += program.model.size
            if solved is None:
                return None
            result, bound = solved
            decision = program.decision(nothing_bought, result.x)
            fractions = self._integers.fractions(result.x, decision)
            with run.phase("margins"):
                is_cut_off = program.cut_off(decision, result.x)
            if not (is_cut_off or fractions.any()):
                decision = self._problem.in_megawatts(decision)
                cost = first_stage_cost(self._case, decision) + program.rule.cost(result.x) * money
                run.offer(decision, cost)
            if is_root:
                run.bound(bound.value * money)
                run.step()
            if not is_cut_off or bound.value * money >= run.cutoff:
                return Relaxed(bound.value * money, self._integers.values(result.x), fractions)

    def try_commitments(self, root: Relaxed) -> None:
        """Solve at each commitment that the MILP proposes, until it has no better one."""
        program = self.program
        run = self._run
        money = self._problem.money
        binaries = self._integers.binaries
        for block in program.block_rows:
            program.impose(block, block.needed)
        final_gap = MILP_SHARE * run.gap
        gap = max(FIRST_GAP, final_gap)
        tried = set()
        while not run.closed and self.milp_bound < run.cutoff:
            self._integers.restrict()
            within = max(gap * abs(root.bound), MILP_SHARE * run.absolute_gap) / money
            with run.phase("commitment"):
                result = program.model.solve_whole(binaries, run.remaining(), within)
            if result is None or not len(result.x):
                return
            self.milp_bound = max(self.milp_bound, result.bound * money)
            whole = result.x[binaries].round() + 0.0
            if whole.tobytes() not in tried:
                tried.add(whole.tobytes())
                self._integers.restrict(binaries=whole)
                self.relax()
                run.step()
            elif gap == final_gap:
                return
            gap = final_gap

    def branch_and_bound(self, root: Relaxed) -> float:
        """Best first, as far as `TREE_ROWS` go. Returns the bound: inf if there is no solution."""
        run = self._run
        nodes = [Node(root.bound)]
        settled = math.inf  # the least bound of the nodes that need no branch
        last_row = self._solved_rows + TREE_ROWS
        while nodes and not run.closed and self._solved_rows < last_row:
            node = heapq.heappop(nodes)
            self._integers.restrict(node.branches)
            if relaxed := self.relax():
                bound = max(node.bound, relaxed.bound)
                if relaxed.fractions.any() and bound < run.cutoff:
                    for branch in self._branches(relaxed):
                        heapq.heappush(nodes, Node(bound, (*node.branches, branch)))
                else:
                    settled = min(settled, bound)
            run.bound(min(settled, nodes[0].bound if nodes else math.inf))
        return min(settled, nodes[0].bound if nodes else math.inf)

    def _branches(self, relaxed: Relaxed) -> tuple[Branch, Branch]:
        """On the variable whose rounding moves the most power."""
        distance = np.minimum(relaxed.fractions, 1 - relaxed.fractions)
        moved = np.where(relaxed.fractions > 0, distance * self._integers.variables.power, -1.0)
        variable = int(moved.argmax())
        value = relaxed.integers[variable]
        return Branch(variable, upper=math.floor(value)), Branch(variable, lower=math.ceil(value))
