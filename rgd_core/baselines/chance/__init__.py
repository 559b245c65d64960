"""Chance-constrained dispatch with participation factors (Bienstock, Chertkov and Harnett, 2014).

Real time follows a rule that is linear in the agents' errors (`rule.py`), and so does every limit's
activity. Each limit keeps a margin that its activity passes with at most a given probability
(`margins.py`). A line's margin is a second-order cone in the rule's factors, which cuts enclose
from outside (`program.py`). `search.py` adds those until the rule keeps every margin.
"""
