"""Case folders, decisions and scenario files.

Each name loads on first use, so that `rgd_core.io.text` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rgd_core.io.decisions import load_decision
    from rgd_core.io.loading import adjust, load_case
    from rgd_core.io.scenarios import load_scenarios
    from rgd_core.io.writing import write_case

__all__ = ["adjust", "load_case", "load_decision", "load_scenarios", "write_case"]

_MODULES = {
    "adjust": "loading",
    "load_case": "loading",
    "load_decision": "decisions",
    "load_scenarios": "scenarios",
    "write_case": "writing",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
