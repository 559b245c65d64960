"""Lemmas 1 to 3, against the paper's own figures and a simulation."""

import numpy as np
import pytest

from rgd_core import load_case
from rgd_core.uncertainty import best_linear_predictor, deviation, half_width, payment
from tests.support import DATA


def test_the_papers_half_widths():
    widths = half_width(load_case("bus5"), np.zeros(5))[0]
    assert widths[2:4].round().tolist() == [89, 134]


def test_lemmas_1_and_2_match_a_regression():
    case, noise = load_case(DATA / "tiny-all"), np.array([30.0, 400.0])
    agents, rng = case.agents, np.random.default_rng(0)
    accuracy = agents.variance[0] / (agents.variance[0] + noise)
    power = rng.normal(agents.forecast[0], np.sqrt(agents.variance[0]), (400_000, 2))
    told = power + rng.normal(0, np.sqrt(noise), power.shape)
    for i in range(2):
        fit = np.polynomial.Polynomial.fit(told[:, i], power[:, i], 1)
        centre = best_linear_predictor(case, accuracy)[0, i]
        assert fit(agents.prediction[0, i]) == pytest.approx(centre, abs=0.1)
        left = np.std(power[:, i] - fit(told[:, i]))
        assert left == pytest.approx(deviation(case, accuracy)[0, i], rel=0.01)
    assert payment(case, accuracy) == pytest.approx(case.periods * case.prediction_cost / noise)
