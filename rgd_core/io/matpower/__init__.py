"""Grids from MATPOWER's .m and .mat files and PSS/E's .raw files, which are read and never run."""

from rgd_core.data.grid import Grid, Units
from rgd_core.io.matpower.reader import read_matpower

__all__ = ["Grid", "Units", "read_matpower"]
