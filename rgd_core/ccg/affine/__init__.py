"""Affine rules for the redispatch: a looser proof than the exact ones, at any size.

An LP proposes a rule (`window.py`, `shares.py`), and `check.py` proves it. `sweep.py` goes through
the day.
"""
