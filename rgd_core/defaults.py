"""The defaults that Python, the commands and job files have in common."""

METHOD, SOLVER, GAP = "mapping", "highs", 1e-3
SCENARIOS = 10_000  # of an evaluation
AGENTS, PERIODS = 8, 24  # of a synthetic case
