"""The improved uncertainty set (Lemmas 1 to 3), and what its accuracy costs.

At an accuracy τ, agent i's power in period t is u = centre + half-width · φ, for any φ in the fixed
set Φ. `band` gives the centres and the half-widths, `budgets` gives Φ, and `payment` the price of τ.
"""

from rgd_core.uncertainty.budget_set import Budgets, budgets, lemma3_budget
from rgd_core.uncertainty.intervals import (
    Band,
    band,
    best_linear_predictor,
    certain,
    contracted,
    cut_band,
    deviation,
    half_width,
    lemma3_width,
)
from rgd_core.uncertainty.payments import (
    HIGHEST_PAID_ACCURACY,
    highest_accuracy,
    payment,
    payment_rates,
    payment_scale,
    prediction_costs,
)
from rgd_core.uncertainty.shedding import sheddable

__all__ = [
    "HIGHEST_PAID_ACCURACY",
    "Band",
    "Budgets",
    "band",
    "best_linear_predictor",
    "budgets",
    "certain",
    "contracted",
    "cut_band",
    "deviation",
    "half_width",
    "highest_accuracy",
    "lemma3_budget",
    "lemma3_width",
    "payment",
    "payment_rates",
    "payment_scale",
    "prediction_costs",
    "sheddable",
]
