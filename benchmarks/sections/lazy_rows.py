"""What a million further rows in the second stage cost, when few of them bind."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.measure import measure
from benchmarks.report import MarkdownTable, figure, money, percent
from rgd_core import Case, evaluate, solve, verify
from rgd_core.arrays import Floats, Ints
from rgd_core.io.importers import matpower_case
from rgd_core.second_stage import statement
from rgd_core.second_stage.lazy import LazyBlock
from rgd_core.second_stage.rows import LineFlows

GRID = "pglib:case118_ieee"
AGENTS = 16
ROWS = 1_000_000
TIGHTNESS = 0.97  # of what the two lines' own limits imply, so a row binds only near both


class PairLimits(LazyBlock):
    """|flow_a + w · flow_b| ≤ TIGHTNESS · (F_a + |w| · F_b), for all pairs of lines and many w."""

    name = "pair"

    def __init__(self, case: Case) -> None:
        lines = np.flatnonzero(np.isfinite(case.network.limit))
        self.measured = LineFlows(case, lines)
        self._limit = case.network.limit[lines]
        self._weights = np.linspace(-1, 1, math.ceil(ROWS / (len(lines) * (len(lines) - 1))))
        self._shape = len(lines), len(lines) - 1, len(self._weights)

    def __len__(self) -> int:
        return math.prod(self._shape)

    def terms(self, rows: Ints) -> tuple[Ints, Floats]:
        first, other, weight = np.unravel_index(rows, self._shape)
        lines = np.column_stack([first, other + (other >= first)])
        return lines, np.column_stack([np.ones(len(rows)), self._weights[weight]])

    def limit(self, rows: Ints) -> Floats:
        lines, weights = self.terms(rows)
        return TIGHTNESS * (np.abs(weights) * self._limit[lines]).sum(axis=1)

    def owner(self, row: int) -> str:
        return str(row)

    def label(self, row: int) -> str:
        return f"limit of pair {row}"


def lazy_rows() -> Iterator[MarkdownTable]:
    """A generated case, without the block and with it."""
    case = matpower_case(grid=GRID, agents=AGENTS)
    rows = []
    for limited in (False, True):
        run = partial(measure, imports=("highspy",), runs=1)
        solved = run(partial(_call, limited, solve, case))
        solution = solved.value
        verified = run(partial(_call, limited, verify, case, solution.decision))
        evaluated = run(partial(_call, limited, evaluate, case, solution.decision))
        times = [figure(one.seconds) for one in (solved, verified, evaluated)]
        peak = max(one.peak_mb for one in (solved, verified, evaluated))
        count = len(PairLimits(case)) if limited else 0
        outcome = [solution.status, money(solution.total_cost), percent(solution.gap)]
        rows.append([f"{count:,}", *outcome, verified.value.robust, *times, figure(peak)])
    header = ("Further rows", "Status", "Total cost", "Gap", "Robust")
    header += ("Solve, s", "Verify, s", "Evaluate, s", "Peak MB")
    note = f"{GRID} with {AGENTS} synthetic agents, for 24 periods. The target is under 500 MB."
    yield MarkdownTable("A million rows, of which few bind", header, rows, note)


def _call(limited: bool, function: Callable[..., object], *arguments: object) -> object:
    """In the measured process, which alone has the block."""
    if limited:
        statement.ROW_BLOCKS = (*statement.ROW_BLOCKS, PairLimits)
    return function(*arguments)
