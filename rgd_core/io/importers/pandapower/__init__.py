"""Cases from pandapower networks."""

from rgd_core.io.importers.pandapower.case import pandapower_case

__all__ = ["pandapower_case"]
