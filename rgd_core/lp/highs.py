"""HiGHS, through highspy."""

import math

import highspy
import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import SolverError
from rgd_core.lp.backend import FEASIBILITY, Attempt, Entries, LpResult, Outcome, Positions

_OUTCOMES: dict[highspy.HighsModelStatus, Outcome] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kSolutionLimit: "time_limit",  # of nodes
    highspy.HighsModelStatus.kObjectiveTarget: "time_limit",
}
BRIEF_NONZEROS = 20_000  # below which an LP takes well under a second

# HiGHS's numbers for the values of its options.
_EITHER_SIMPLEX = 0
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_DEVEX = 1
_STEEPEST_EDGE = 2
_NO_SCALING = 0

_RETRIES: dict[Attempt, dict[str, str | int]] = {
    Attempt.WARM: {},
    Attempt.COLD: {"presolve": "on"},
    Attempt.PRIMAL: {"simplex_strategy": _PRIMAL_SIMPLEX},
    Attempt.INTERIOR: {"presolve": "on", "solver": "ipm"},
}


class Highs:
    """The `Backend` for HiGHS."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._integer = False
        self._start()

    def _start(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._set(
            output_flag=False,
            threads=self._threads,
            presolve="on" if self._integer else "off",
            primal_feasibility_tolerance=FEASIBILITY,
            dual_feasibility_tolerance=FEASIBILITY,
            mip_feasibility_tolerance=FEASIBILITY,
            mip_rel_gap=0.0,
            small_matrix_value=1e-12,
            simplex_dual_edge_weight_strategy=_DEVEX,  # exact weights cost more than they save
        )

    def tune(self, scaled: bool, steepest: bool, changing_costs: bool) -> None:
        # A solve from cold starts afresh, with HiGHS's own scaling.
        if scaled:
            self._set(simplex_scale_strategy=_NO_SCALING)
        if steepest:
            self._set(simplex_dual_edge_weight_strategy=_STEEPEST_EDGE)
        if changing_costs:
            self._set(simplex_strategy=_EITHER_SIMPLEX)

    def version(self) -> str:
        return self._highs.version()

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Entries) -> None:
        block = (len(entries.index), entries.start, entries.index, entries.value)
        self._check(self._highs.addCols(len(cost), cost, lower, upper, *block))

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries) -> None:
        block = (len(entries.index), entries.start, entries.index, entries.value)
        self._check(self._highs.addRows(len(lower), lower, upper, *block))

    def set_bounds(self, columns: Positions, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_costs(self, columns: Positions, cost: Floats) -> None:
        self._check(self._highs.changeColsCost(len(columns), columns, cost))

    def set_integer(self, columns: Positions) -> None:
        kinds = np.full(len(columns), int(highspy.HighsVarType.kInteger), dtype=np.uint8)
        self._check(self._highs.changeColsIntegrality(len(columns), columns, kinds))
        self._integer = True
        self._set(presolve="on")

    def limit_search(self, nodes: int, target: float, tolerance: float) -> None:
        self._set(mip_max_nodes=nodes, objective_target=target, mip_feasibility_tolerance=tolerance)

    def start_from(self, columns: Positions, values: Floats) -> None:
        self._check(self._highs.setSolution(len(columns), columns, values))

    def favour_improvement(self) -> None:
        # RINS alone finds as much as the rest: in 0.44 of the time on FERC, and 0.9 on RTS-GMLC.
        self._set(
            mip_pscost_minreliable=0,
            mip_allow_restart=False,
            mip_detect_symmetry=False,
            mip_heuristic_run_rens=False,
            mip_heuristic_run_root_reduced_cost=False,
            mip_heuristic_run_feasibility_jump=False,
        )

    def is_brief(self) -> bool:
        return not self._integer and self._highs.getNumNz() < BRIEF_NONZEROS

    def interrupt(self) -> None:
        self._set(time_limit=0.0)  # which costs nothing, where a callback would at every pivot

    def delete(self, rows: Positions, columns: Positions) -> None:
        self._check(self._highs.deleteRows(len(rows), rows))
        self._check(self._highs.deleteCols(len(columns), columns))

    def run(self, seconds: float, gap: float, attempt: Attempt) -> Outcome:
        if attempt != Attempt.WARM:
            # Clearing the solver is not enough, since it keeps the scaling of the first few rows.
            model = self._highs.getLp()
            self._start()
            self._check(self._highs.passModel(model))
            # A pool with another thread count, left by another model, also makes a run fail.
            self._highs.resetGlobalScheduler(True)
        highs = self._highs
        retry = {} if self._integer else _RETRIES[attempt]
        # An LP's clock runs on from one solve to the next, and a MILP's starts again.
        spent = 0.0 if self._integer else highs.getRunTime()
        self._set(time_limit=spent + seconds, mip_abs_gap=gap, **retry)
        highs.run()
        outcome = _OUTCOMES.get(highs.getModelStatus(), "failed")
        if retry:
            self._set(presolve="off", solver="choose", simplex_strategy=_DUAL_SIMPLEX)
        return outcome

    def result(self, integer: bool) -> LpResult:
        solution = self._highs.getSolution()
        value = self._highs.getObjectiveValue()
        if not integer:
            return LpResult(value, value, np.array(solution.col_value), np.array(solution.row_dual))
        bound = self._highs.getInfo().mip_dual_bound
        if not solution.value_valid:
            return LpResult(math.inf, bound, np.zeros(0), np.zeros(0))
        return LpResult(value, bound, np.array(solution.col_value), np.zeros(0))

    def ray(self) -> Floats | None:
        _, has_ray, ray = self._highs.getDualRay()  # type: ignore[attr-defined]
        return np.array(ray) if has_ray else None

    def write(self, path: str) -> str:
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        self._highs.writeModel(path)
        return status

    def _set(self, **options: bool | int | float | str) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value))

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(
                "HiGHS refused a change to the model; are the case's figures in range?"
            )
