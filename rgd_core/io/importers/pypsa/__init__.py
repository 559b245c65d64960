"""Cases from PyPSA networks."""

from rgd_core.io.importers.pypsa.case import pypsa_case

__all__ = ["pypsa_case"]
