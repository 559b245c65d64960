"""Seeded cases on any grid: generated agents and series, feasible by construction."""

from rgd_core.synthetic.generate import generate_case

__all__ = ["generate_case"]
