"""Seeded two-stage robust models in Pyomo, of kinds from the literature, on synthetic data.

Each builder returns ``(model, second_stage, uncertain)``, as `rgd.general.solve` takes them. Every
figure is a whole number or a short decimal, so a model is the same on every platform.
"""
