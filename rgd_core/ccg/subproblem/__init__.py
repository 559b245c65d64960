"""FC and SP at one decision, with no big-M and no MILP.

`periods.py` is FC: it proves each period by its critical regions (`regions.py`) or at its vertices
(`vertices.py`), which also gives the pieces of Q_t. `worst_case.py` is SP: it finds the costliest
day from those pieces.
"""
