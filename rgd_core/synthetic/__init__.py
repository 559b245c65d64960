"""Seeded cases on any grid: generated agents and series, feasible by construction."""
