"""Gurobi, through gurobipy, with one environment a process."""

import gc
import math
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.errors import SolverError, SolverUnavailableError
from rgd_core.lp.backend import FEASIBILITY, Attempt, Entries, LpResult, Outcome, Positions

if TYPE_CHECKING:
    import gurobipy

# Gurobi's own numbers, which are spelt out because gurobipy may be missing.
_INTERRUPTED = 11
_OUTCOMES: dict[int, Outcome] = {
    2: "optimal",
    3: "infeasible",
    5: "unbounded",
    8: "time_limit",  # of nodes
    9: "time_limit",
    _INTERRUPTED: "time_limit",
    15: "time_limit",  # a cost that will do
}
_SIZE_LIMIT_EXCEEDED = 10010
_METHODS = {Attempt.WARM: 1, Attempt.COLD: 1, Attempt.PRIMAL: 0, Attempt.INTERIOR: 2}
_MOST_CAREFUL = 3  # of NumericFocus
_NO_TIME_LIMIT = 1e99

Item = TypeVar("Item")


@contextmanager
def explained() -> Iterator[None]:
    """Turn a missing package, and Gurobi's own errors, into ours."""
    try:
        import gurobipy
    except ImportError:
        raise SolverUnavailableError(
            "solver 'gurobi' needs gurobipy: pip install gurobipy, or use --solver highs"
        ) from None
    try:
        yield
    except gurobipy.GurobiError as error:
        if error.errno == _SIZE_LIMIT_EXCEEDED:
            raise SolverUnavailableError(
                "the model is too large for this Gurobi licence (the one that comes with gurobipy "
                "allows 2,000 variables and 2,000 constraints): set GRB_LICENSE_FILE to a full "
                "licence, or use --solver highs"
            ) from None
        raise SolverError(f"Gurobi failed: {error}") from error


@cache
def environment() -> "gurobipy.Env":
    """This process's one environment, so that a licence server sees one client a worker."""
    with explained():
        import gurobipy

        try:
            return gurobipy.Env(params={"OutputFlag": 0})
        except gurobipy.GurobiError as error:
            raise SolverUnavailableError(
                f"Gurobi has no usable licence ({str(error).strip()}): set GRB_LICENSE_FILE to a "
                "valid one, or use --solver highs"
            ) from None


def release_licence() -> None:
    """Give back this process's token, if it has taken one."""
    if environment.cache_info().currsize:
        gc.collect()  # an environment lives as long as any of its models
        environment().dispose()
        environment.cache_clear()


def _without(items: list[Item], positions: Positions) -> list[Item]:
    gone = set(positions.tolist())
    return [item for k, item in enumerate(items) if k not in gone]


class Gurobi:
    """The `Backend` for Gurobi."""

    def __init__(self, threads: int) -> None:
        env = environment()
        import gurobipy

        self._interrupted = False  # by us
        self._column = gurobipy.Column
        self._model = gurobipy.Model(env=env)
        self._columns: list[gurobipy.Var] = []
        self._rows: list[gurobipy.Constr] = []
        settings = self._model.Params
        settings.Threads = threads
        settings.FeasibilityTol = settings.OptimalityTol = settings.IntFeasTol = FEASIBILITY
        settings.MIPGap = 0.0
        settings.DualReductions = 0  # tells infeasible from unbounded
        settings.InfUnbdInfo = 1

    def tune(self, scaled: bool, steepest: bool, changing_costs: bool) -> None:
        """Gurobi's own choices are kept."""

    def version(self) -> str:
        import gurobipy

        return ".".join(map(str, gurobipy.gurobi.version()))

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Entries) -> None:
        ends = [*entries.start[1:], len(entries.index)]
        for k, (start, end) in enumerate(zip(entries.start, ends, strict=True)):
            rows = [self._rows[row] for row in entries.index[start:end]]
            column = self._column(entries.value[start:end].tolist(), rows)
            self._columns.append(self._model.addVar(lower[k], upper[k], cost[k], column=column))

    def add_rows(self, lower: Floats, upper: Floats, entries: Entries) -> None:
        starts = np.append(entries.start, len(entries.index))
        shape = (len(lower), len(self._columns))
        matrix = sparse.csr_array((entries.value, entries.index, starts), shape=shape)
        sense = np.where(lower == upper, "=", np.where(np.isfinite(lower), ">", "<"))
        side = np.where(np.isfinite(lower), lower, upper)
        self._model.update()
        # gurobipy takes a sparse matrix here, though its annotations name only dense ones.
        self._rows += self._model.addMConstr(cast(Floats, matrix), None, sense, side).tolist()

    def set_bounds(self, columns: Positions, lower: Floats, upper: Floats) -> None:
        self._model.setAttr("LB", self._at(columns), lower.tolist())
        self._model.setAttr("UB", self._at(columns), upper.tolist())

    def set_costs(self, columns: Positions, cost: Floats) -> None:
        self._model.setAttr("Obj", self._at(columns), cost.tolist())

    def set_integer(self, columns: Positions) -> None:
        self._model.setAttr("VType", self._at(columns), ["I"] * len(columns))

    def limit_search(self, nodes: int, target: float, tolerance: float) -> None:
        self._model.Params.NodeLimit = nodes
        self._model.Params.BestObjStop = target
        self._model.Params.IntFeasTol = tolerance

    def start_from(self, columns: Positions, values: Floats) -> None:
        self._model.setAttr("Start", self._at(columns), values.tolist())

    def favour_improvement(self) -> None:
        pass

    def is_brief(self) -> bool:
        return False  # in the main thread, gurobipy takes Ctrl-C for itself

    def interrupt(self) -> None:
        self._interrupted = True
        self._model.terminate()

    def delete(self, rows: Positions, columns: Positions) -> None:
        self._model.remove([*self._at(columns), *(self._rows[row] for row in rows)])
        self._rows = _without(self._rows, rows)
        self._columns = _without(self._columns, columns)

    def run(self, seconds: float, gap: float, attempt: Attempt) -> Outcome:
        settings = self._model.Params
        settings.TimeLimit = min(seconds, _NO_TIME_LIMIT)
        settings.MIPGapAbs = gap
        settings.Method = _METHODS[attempt]
        settings.NumericFocus = 0 if attempt == Attempt.WARM else _MOST_CAREFUL
        if attempt != Attempt.WARM:
            self._model.reset()
        with explained():
            self._model.optimize()
        if self._model.Status == _INTERRUPTED and not self._interrupted:
            signal.raise_signal(signal.SIGINT)  # gurobipy 13 keeps Ctrl-C to itself in any thread
        self._interrupted = False
        return _OUTCOMES.get(self._model.Status, "failed")

    def result(self, integer: bool) -> LpResult:
        model = self._model
        none = np.zeros(0)
        if integer and not model.SolCount:
            return LpResult(math.inf, model.ObjBound, none, none)
        x = np.array(model.getAttr("X", self._columns))
        if integer:
            return LpResult(model.ObjVal, model.ObjBound, x, none)
        return LpResult(model.ObjVal, model.ObjVal, x, np.array(model.getAttr("Pi", self._rows)))

    def ray(self) -> Floats | None:
        import gurobipy

        try:
            return -np.array(self._model.getAttr("FarkasDual", self._rows))
        except gurobipy.GurobiError:  # as after the barrier method
            return None

    def write(self, path: str) -> str:
        self._model.write(path)
        return f"status {self._model.Status}"

    def _at(self, columns: Positions) -> "list[gurobipy.Var]":
        self._model.update()
        return [self._columns[column] for column in columns]
