"""The unit commitment instances of PGLib-UC."""

from rgd_core.io.importers.pglib_uc.case import pglib_uc_case

__all__ = ["pglib_uc_case"]
