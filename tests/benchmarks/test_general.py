"""The baselines solve the same location model, and their affine rules cost no less."""

import pytest

from benchmarks.general import GAP, by_pyros, by_rsome, exact
from benchmarks.location import draw


def test_both_baselines_find_the_best_affine_rule():
    pytest.importorskip("rsome")
    ours = exact(data := draw(3, 2 / 3))
    rules = by_rsome(data)
    assert by_pyros(ours.decision, data) == pytest.approx(rules, rel=1e-4)
    assert ours.total_cost * (1 - GAP) <= rules <= ours.total_cost * 1.02
