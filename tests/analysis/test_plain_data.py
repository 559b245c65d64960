"""A solve's plain data is the same from results.h5 as from the solution itself."""

from dataclasses import asdict

import numpy as np
import pytest

import rgd
from rgd.analysis.data.in_memory import SolutionArrays
from rgd.analysis.data.results import open_campaigns
from tests.support import DATA


@pytest.mark.parametrize("version", [1, 2, 4])
def test_a_file_and_a_solution_give_the_same(version):
    path = DATA / f"results-{version}.h5"
    with open_campaigns([path]) as [campaign]:
        solve = next(solve for solve in campaign.solves if solve.decided)
        stored = campaign.arrays(solve)
        in_memory = SolutionArrays(rgd.load_results(path).solution(solve.id))
        assert stored.notes() == in_memory.notes()
        for part in ("parameters", "agents", "purchase", "schedule", "trace"):
            assert_same(asdict(getattr(stored, part)()), asdict(getattr(in_memory, part)()), part)


def assert_same(stored, in_memory, path):
    if isinstance(stored, dict):
        assert stored.keys() == in_memory.keys(), path
        for key in stored:
            assert_same(stored[key], in_memory[key], f"{path}.{key}")
    elif isinstance(stored, np.ndarray):
        np.testing.assert_allclose(stored, in_memory, rtol=1e-12, err_msg=path)
    elif isinstance(stored, list):
        assert stored == list(in_memory), path
    else:
        assert stored == in_memory, path
