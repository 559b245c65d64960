"""Cases from the days of RTS-GMLC."""

from rgd_core.io.importers.rts_gmlc.case import rts_gmlc_case

__all__ = ["rts_gmlc_case"]
