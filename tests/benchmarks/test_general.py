"""The baselines solve the same location model, and their affine rules cost no less."""

import pytest

from benchmarks.baselines.location_rules import by_pyros, by_rsome
from benchmarks.sections.general import GAP, exact


def test_both_baselines_find_the_best_affine_rule():
    pytest.importorskip("rsome")
    ours = exact(3, 2)
    rules = by_rsome(3, 2)
    assert by_pyros(ours.decision, 3, 2) == pytest.approx(rules, rel=1e-4)
    assert ours.total_cost * (1 - GAP) <= rules <= ours.total_cost * 1.02
