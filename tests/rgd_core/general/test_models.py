"""The seeded models: what each states, against a second calculation of its optimum."""

from itertools import combinations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from rgd_core.general import solve
from rgd_core.general.reading.problem import Problem
from rgd_core.general.reading.reader import ModelReading
from rgd_core.synthetic.models.disruptions import disruptions
from rgd_core.synthetic.models.location import location, location_data, surveys
from rgd_core.synthetic.models.lot_sizing import lot_sizing
from rgd_core.synthetic.models.newsvendor import newsvendor

SMALL = {
    "location": lambda seed: location(4, 2, seed),
    "equal": lambda seed: location(4, 2, seed, equal=True),
    "surveys": lambda seed: surveys(4, 2, seed),
    "disruptions": lambda seed: disruptions(4, 6, 1, seed),
    "lot-sizing": lambda seed: lot_sizing(4, seed),
    "newsvendor": lambda seed: newsvendor(4, 2, seed),
}


def figures(built):
    form = ModelReading(Problem(*built)).form
    return np.concatenate([form.cost, form.Y.matrix.data, form.Y.side, form.X.side])


@pytest.mark.parametrize("kind", SMALL)
def test_a_seed_gives_one_model_of_short_decimals(kind):
    first, again, other = (figures(SMALL[kind](seed)) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert np.array_equal(first, first.round(2))


def test_equal_deviations_can_still_be_served():
    data = location_data(20, equal=True)
    assert np.ptp(data.deviation) == 0
    assert (data.demand + data.deviation).sum() <= data.capacity.sum()


@pytest.mark.parametrize("seed", range(2))
def test_disruptions_meet_every_choice_of_sites_and_failures(seed):
    built = disruptions(5, 6, 2, seed)
    form = ModelReading(Problem(*built)).form

    def cost(opened, failed):
        rows = form.at_decision(opened)
        side = rows.side - rows.matrix @ np.isin(range(5), failed)
        return form.f @ opened + linprog(form.c, form.B, side).fun

    optimum = min(
        max(cost(np.array(opened), failed) for failed in combinations(range(5), 2))
        for opened in product([0.0, 1.0], repeat=5)
    )
    result = solve(*built, gap=1e-6)
    assert result.status == "optimal"
    assert result.lower_bound * (1 - 1e-9) <= optimum <= result.total_cost * (1 + 1e-9)
