"""One small, incremental LP and MILP interface, with HiGHS or Gurobi behind it."""

from rgd_core.lp.model import Bound, Model, Result, solver_version

__all__ = ["Bound", "Model", "Result", "solver_version"]
