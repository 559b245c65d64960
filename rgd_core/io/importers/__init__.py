"""Cases from other people's data. A job names these functions in `case = { make = ... }`."""

from rgd_core.io.importers.information_valuation import information_valuation_cases
from rgd_core.io.importers.matpower import matpower_case
from rgd_core.io.importers.pandapower import pandapower_case
from rgd_core.io.importers.pglib_uc import pglib_uc_case
from rgd_core.io.importers.pypsa import pypsa_case
from rgd_core.io.importers.rts_gmlc import rts_gmlc_case

__all__ = [
    "information_valuation_cases",
    "matpower_case",
    "pandapower_case",
    "pglib_uc_case",
    "pypsa_case",
    "rts_gmlc_case",
]
