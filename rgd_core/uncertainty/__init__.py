"""The improved uncertainty set (Lemmas 1 to 3), and what its accuracy costs.

At an accuracy τ, agent i's power in period t is u = centre + half-width · φ, for any φ in the fixed
set Φ. `band` gives the centres and half-widths, `budgets` gives Φ, and `payment` the price of τ.
"""

from rgd_core.uncertainty.budget_set import Budgets, budgets, lemma3_budget
from rgd_core.uncertainty.intervals import Band, band, best_linear_predictor, deviation, half_width
from rgd_core.uncertainty.intervals import certain as certain
from rgd_core.uncertainty.intervals import contracted as contracted
from rgd_core.uncertainty.intervals import cut_band as cut_band
from rgd_core.uncertainty.intervals import lemma3_width as lemma3_width
from rgd_core.uncertainty.intervals import offered_bands as offered_bands
from rgd_core.uncertainty.intervals import scheduled_flows as scheduled_flows
from rgd_core.uncertainty.intervals import scheduled_injection as scheduled_injection
from rgd_core.uncertainty.payments import HIGHEST_PAID_ACCURACY as HIGHEST_PAID_ACCURACY
from rgd_core.uncertainty.payments import fees as fees
from rgd_core.uncertainty.payments import highest_accuracy as highest_accuracy
from rgd_core.uncertainty.payments import payment
from rgd_core.uncertainty.payments import payment_rates as payment_rates
from rgd_core.uncertainty.payments import payment_scale as payment_scale
from rgd_core.uncertainty.payments import prediction_costs as prediction_costs
from rgd_core.uncertainty.purchase import Purchase as Purchase
from rgd_core.uncertainty.purchase import accuracy_of as accuracy_of
from rgd_core.uncertainty.purchase import offers_bought as offers_bought
from rgd_core.uncertainty.purchase import prediction_range as prediction_range
from rgd_core.uncertainty.purchase import with_own_predictions as with_own_predictions
from rgd_core.uncertainty.shedding import sheddable as sheddable

# The paper's formulas, which are public. The other names are for rgd's own use.
__all__ = [
    "Band",
    "Budgets",
    "band",
    "best_linear_predictor",
    "budgets",
    "deviation",
    "half_width",
    "lemma3_budget",
    "payment",
]
