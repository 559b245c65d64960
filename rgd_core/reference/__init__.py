"""`mapping-kkt`: the paper's Algorithm 1 in Pyomo. It is the reference and the baseline."""
