"""One small, incremental LP and MILP interface, with a solver of `solver_table.py` behind it."""

from rgd_core.lp.backend import Attempt
from rgd_core.lp.growing import Lp
from rgd_core.lp.model import Bound, LpResult, Model, solver_version

__all__ = ["Attempt", "Bound", "Lp", "LpResult", "Model", "solver_version"]
