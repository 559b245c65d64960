"""Out-of-sample evaluation: what a fixed decision costs in scenarios that it was not made for."""

from rgd_core.evaluation.costs import evaluate, realised, scenario_costs
from rgd_core.evaluation.sampling import BLOCK, Sampling, draw
from rgd_core.evaluation.summary import Evaluation

__all__ = ["BLOCK", "Evaluation", "Sampling", "draw", "evaluate", "realised", "scenario_costs"]
