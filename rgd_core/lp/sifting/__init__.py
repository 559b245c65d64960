"""Sifting, for an LP of many units that few rows join: most columns stay out of the solver.

==================  ===============================================================================
`model.py`          takes turns between the two below, until no unit would do better
`working_set.py`    the columns that are free to move; `restricted.py` is their LP
`units.py`          each unit's best solution at that LP's duals, which shows what else to free
`box.py`            keeps those duals from swinging meanwhile
`mixtures.py`       finds the first prices, and new ones after a large change
==================  ===============================================================================
"""
