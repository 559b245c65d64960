"""The defaults that Python, the commands and job files have in common."""

METHOD = "mapping"
SOLVER = "highs"
GAP = 1e-3
SCENARIOS = 10_000  # of an evaluation
AGENTS = 8  # of a synthetic case
PERIODS = 24  # of a synthetic case
