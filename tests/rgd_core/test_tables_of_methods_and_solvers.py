"""The tables of methods and of solvers say what is so."""

import subprocess
import sys

import pytest

from rgd_core import InputError, load_case, solve
from rgd_core.method_table import METHODS, method_entry
from rgd_core.solver_table import SOLVERS
from tests.oracle_offers import with_random_offers


def test_they_load_without_numpy():
    code = "import sys, rgd_core.method_table, rgd_core.solver_table; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("name", [name for name, entry in METHODS.items() if not entry.uses_pyomo])
def test_a_method_proves_what_its_entry_says(name):
    entry = METHODS[name]
    solution = solve(load_case("bus5", agents=3), method=name, gap=0.01)
    assert solution.robust == entry.robust
    assert (solution.lower_bound is not None) == entry.proves_bound
    assert entry.buys or not solution.decision.accuracy.any()


def test_a_method_is_found_by_its_path_too_and_its_options_are_checked():
    entry = METHODS["stochastic"]
    assert method_entry(entry.path) is entry and method_entry("mine:capped") is None
    with pytest.raises(InputError, match="'scenarios' must be a whole number from 1 to 100,000"):
        solve(load_case("bus5"), method=entry.path, options={"scenarios": 1.5})


def test_the_help_of_solve_names_every_method_option_and_solver():
    options = [option for entry in METHODS.values() for option in entry.options]
    assert [name for name in (*METHODS, *options, *SOLVERS) if name not in solve.__doc__] == []


def test_the_model_in_pyomo_refuses_offers():
    with pytest.raises(InputError, match="'mapping-kkt' does not take offers"):
        solve(with_random_offers(load_case("bus5"), 0), method="mapping-kkt")
