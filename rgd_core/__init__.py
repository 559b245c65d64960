"""Robust generation dispatch with purchased predictions (Xie, Pinson, Xu and Chen).

The names in `__all__` are the public interface. Each loads on first use, so that a command
which needs no mathematics does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rgd_core.case import Case
    from rgd_core.decision import Decision, Solution
    from rgd_core.errors import InputError, SolverError
    from rgd_core.evaluation import evaluate
    from rgd_core.io import load_case
    from rgd_core.methods import solve
    from rgd_core.run import Run
    from rgd_core.verification import verify

__all__ = [
    "Case",
    "Decision",
    "InputError",
    "Run",
    "Solution",
    "SolverError",
    "evaluate",
    "load_case",
    "solve",
    "verify",
]

_MODULES = {
    "Case": "case",
    "Decision": "decision",
    "InputError": "errors",
    "Run": "run",
    "Solution": "decision",
    "SolverError": "errors",
    "evaluate": "evaluation",
    "load_case": "io",
    "solve": "methods",
    "verify": "verification",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
