"""MATPOWER cases, from .m and .mat files. A file is read as data and never run."""

from rgd_core.data.grid import Grid, Units
from rgd_core.io.matpower.reader import read_matpower

__all__ = ["Grid", "Units", "read_matpower"]
