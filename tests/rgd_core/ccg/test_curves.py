"""The curves describe the true bands, and their floors are floors."""

import numpy as np
import pytest

from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.uncertainty import band, budgets, payment
from tests.random_cases import random_case


def curves_of(seed):
    features = {"limits": seed % 2 == 0, "free_predictions": seed % 3 == 0}
    case = random_case(seed, agents=3, offsets=True, variance_by_period=True, **features)
    return case, Curves(case, budgets(case).reach)


@pytest.mark.parametrize("seed", range(6))
def test_features_give_the_band_and_the_payment(seed):
    case, curves = curves_of(seed)
    for angle in np.random.default_rng(seed).uniform(0, 1.5, (10, 3)):
        accuracy = curves.accuracy(angle)
        ours, true = (
            curves.intervals.band(curves.intervals.features(np.arange(3), angle)),
            band(case, accuracy),
        )
        for name in ("centre", "above", "below"):
            assert getattr(ours, name) == pytest.approx(getattr(true, name), abs=1e-9)
        assert curves.payment(np.arange(3), angle) == pytest.approx(payment(case, accuracy))


@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_a_fine_grid_is_below_the_floor(seed):
    _, curves = curves_of(seed)
    agents, rng = np.arange(3)[:, None], np.random.default_rng(seed)
    grid = curves.domain[:, 1:] * np.linspace(0, 1, 20_001)
    features, paid = curves.intervals.features(agents, grid), curves.payment(agents, grid)
    for within in (10.0, 1e-3, 1e-6):
        weights = rng.normal(0, 100, curves.intervals.used.shape) * curves.intervals.used
        values = paid + np.einsum("ipf,if->ip", features, weights)
        least = curves.least_cost(weights, curves.domain, within)
        best, floor = least.cost, least.floor
        assert (floor <= values.min(axis=1) + 1e-9).all()
        assert (best - floor <= within).all()
        ceiling = best + 5.0
        domain = curves.narrow(weights, curves.domain, ceiling)
        outside = (grid < domain[:, :1]) | (grid > domain[:, 1:])
        assert (values > ceiling[:, None])[outside].all()
