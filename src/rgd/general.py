"""Any linear two-stage robust model in Pyomo, and a case as one. See docs/general.md."""

from rgd_core.general import Problem, Result, Verdict, solve, verify
from rgd_core.io.library.loading import load_model
from rgd_core.reference.export import dispatch_model

__all__ = ["Problem", "Result", "Verdict", "dispatch_model", "load_model", "solve", "verify"]
