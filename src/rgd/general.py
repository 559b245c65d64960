"""Any linear two-stage robust model in Pyomo, and a case as one. See docs/general.md."""

from rgd_core.general import Problem, Result, Verdict, solve, verify
from rgd_core.reference.export import dispatch_model

__all__ = ["Problem", "Result", "Verdict", "dispatch_model", "solve", "verify"]
