"""A rolling horizon: cut a window, solve it, and carry its state to the next.

`loop.py` has those steps. `horizon.py` cuts the windows, `state.py` is what one hands to the next,
`targets.py` stands in for the limits that lie beyond a window, and `chain.py` puts these together.
"""
