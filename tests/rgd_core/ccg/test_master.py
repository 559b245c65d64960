"""A master through its interface: its bounds hold for the node that is asked about."""

import numpy as np
import pytest

from rgd_core import load_case
from rgd_core.ccg.assembly import new_search
from rgd_core.ccg.master.interface import Branch
from rgd_core.runtime.run import Run
from tests.support import DATA


@pytest.fixture
def search():
    return new_search(load_case(DATA / "fleet-commit"), Run())


def test_a_bound_does_not_depend_on_what_the_binaries_are_held_at(search):
    master, choices = search.master, search.choices
    point = master.solve(choices.domain)

    def bound():
        return master.lower_bound(point, (), best=False).over(choices, choices.domain, 1e-9)

    free = bound()
    assert free <= point.value + 1e-9
    for value in (0.0, 1.0):
        master.restrict(binaries=np.full(master.integers.binaries, value))
        assert bound() == pytest.approx(free, rel=1e-12)


def test_no_restriction_frees_a_generator_that_must_stay_off(search):
    """`peak` has been off for less than its minimum time."""
    master = search.master
    master.restrict(binaries=np.ones(master.integers.binaries))
    assert master.solve(search.choices.domain) is None
    master.restrict([Branch(variable, 1, 1) for variable in range(master.integers.binaries)])
    assert master.solve(search.choices.domain) is None
    master.restrict()
    assert master.solve(search.choices.domain)
