"""The importers, kept apart from `core.py` since they load pandas."""

from rgd_core.io.importers import (
    matpower_case,
    pandapower_case,
    pglib_uc_case,
    pypsa_case,
    rts_gmlc_case,
)

__all__ = ["matpower_case", "pandapower_case", "pglib_uc_case", "pypsa_case", "rts_gmlc_case"]
