"""What a campaign solves: a dispatch case or a Pyomo model, behind one interface.

`base.py` is the interface, `case.py` and `model.py` implement it, and `kinds.py` chooses.
"""
