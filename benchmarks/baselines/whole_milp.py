"""A PGLib-UC instance as one MILP, handed whole to HiGHS, with default options and one thread."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from benchmarks.measure import wait_for_cpu
from rgd_core.arrays import Floats, Ints
from rgd_core.data.outcome import Step
from rgd_core.first_stage.stage import first_stage
from rgd_core.io.importers import pglib_uc_case


@dataclass(frozen=True)
class MilpOutcome:
    """What HiGHS found. Times are CPU seconds."""

    status: str
    trace: tuple[Step, ...]  # whenever a bound moves, and at the end; `iteration` counts nodes
    build_seconds: float  # to read the file, state the model and pass it to HiGHS


def solve_milp(
    build: Callable[[Path], highspy.Highs], file: Path, gap: float, cpu_limit: float
) -> MilpOutcome:
    """Build a model and solve it. At the limit HiGHS runs on, until the process ends."""
    start = time.process_time()
    highs = build(file)
    build_seconds = time.process_time() - start
    return MilpOutcome(*solve_whole(highs, gap, cpu_limit), build_seconds)


def first_stage_model(file: Path) -> highspy.Highs:
    """HiGHS, holding rgd's own first stage of the instance, and its balance in each period."""
    case = pglib_uc_case(file)
    stage = first_stage(case)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(stage.size, np.zeros(stage.size), np.zeros(stage.size))
    for variable in stage.columns.values():
        columns = variable.column.ravel()
        count = len(columns)
        highs.changeColsBounds(count, columns, variable.lower.ravel(), variable.upper.ravel())
        highs.changeColsCost(count, columns, variable.cost.ravel())
        highs.changeColsIntegrality(count, columns, np.full(count, variable.kind.integer, np.uint8))
    for block in stage.rows.values():
        rows = block[block.needed]
        lower = np.where(rows.equal, rows.upper, -np.inf)
        _add_rows(highs, rows.column, rows.weight, lower, rows.upper)
    output = stage.columns["output"].column
    net_demand = (case.demand - case.injection).sum(axis=1)
    _add_rows(highs, output, np.ones(output.shape), net_demand, net_demand)
    return highs


def _add_rows(
    highs: highspy.Highs, column: Ints, weight: Floats, lower: Floats, upper: Floats
) -> None:
    row, term = weight.nonzero()
    shape = len(weight), highs.getNumCol()
    matrix = sparse.csr_array((weight[row, term], (row, column[row, term])), shape)
    highs.addRows(len(weight), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)


def solve_whole(highs: highspy.Highs, gap: float, cpu_limit: float) -> tuple[str, tuple[Step, ...]]:
    """The status and the trace. HiGHS's own limit is in wall time, so it is not used."""
    trace = [Step(0, 0.0, None, None)]
    done = threading.Event()
    start = time.process_time()

    def add_step(nodes: int, *bounds: float | None) -> None:
        trace.append(Step(nodes, time.process_time() - start, *bounds))

    def on_progress(event: Any) -> None:
        state = event.data_out
        bounds = _finite(state.mip_dual_bound), _finite(state.mip_primal_bound)
        if bounds != (trace[-1].lower_bound, trace[-1].upper_bound):
            add_step(state.mip_node_count, *bounds)

    def run() -> None:
        highs.run()
        done.set()

    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.cbMipInterrupt.subscribe(on_progress)
    highs.cbMipImprovingSolution.subscribe(on_progress)
    threading.Thread(target=run, daemon=True).start()
    if not wait_for_cpu(cpu_limit, done):
        add_step(trace[-1].iteration, trace[-1].lower_bound, trace[-1].upper_bound)
        return "time_limit", tuple(trace)
    info = highs.getInfo()
    bounds = _finite(info.mip_dual_bound), _finite(info.objective_function_value)
    add_step(info.mip_node_count, *bounds)
    return highs.modelStatusToString(highs.getModelStatus()).lower(), tuple(trace)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
