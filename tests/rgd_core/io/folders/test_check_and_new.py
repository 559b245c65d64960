import json
import subprocess
import sys

import pytest

from rgd_core import load_case, solve
from rgd_core.io.folders import review
from rgd_core.io.folders.writing import write_example
from tests.rgd_core.io.folders.test_loading import GRID
from tests.rgd_core.io.helpers import TINY, edit
from tests.support import rgd, rgd_here


def test_new_writes_a_valid_case_and_never_overwrites(tmp_path):
    folder = tmp_path / "my case"
    assert rgd_here("new", folder).returncode == 0
    summary = json.loads(rgd_here("check", folder, "--agents", 2, "--json").stdout)
    assert (summary["buses"], summary["agents"], summary["peak_demand_mw"]) == (3, 2, 274)
    assert summary["notes"] == summary["warnings"] == []
    edit(folder / "case.toml", '"example"', '"mine"')
    again = rgd_here("new", folder)
    assert again.returncode == 2 and "already exists" in again.stderr
    assert rgd_here("check", folder).stdout.startswith("mine: valid")


def test_the_example_solves_and_buys(tmp_path):
    write_example(tmp_path)
    solution = solve(load_case(tmp_path))
    assert solution.status == "optimal"
    assert solution.decision.accuracy.max() > 0.1


def test_check_lists_faults_without_a_traceback(folder):
    edit(folder / "forecast.csv", "76", "")
    result = rgd("check", folder, "--json", "--set", "detla=0.5")
    assert (result.returncode, result.stdout) == (2, "")
    assert len(result.stderr.splitlines()) == 2
    assert "did you mean 'delta'" in result.stderr and "row 2, column 'wind'" in result.stderr


def test_check_takes_a_bare_grid(tmp_path):
    (tmp_path / "grid.M").write_text(GRID)
    summary = json.loads(rgd_here("check", tmp_path / "grid.M", "--json").stdout)
    assert (summary["buses"], summary["demand_mw"]) == (4, 40)
    assert summary["base_flow"] == pytest.approx([45, 10, 10])


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        (
            "forecast.csv",
            "2,71",
            "2,20",
            "interval of wind reaches below zero in period 2, down to -5.495",
        ),
        ("forecast.csv", "94,64", "94,30", "load of town cannot be shed in period 3,"),
        (
            "agents.csv",
            "variance\nwind,2,renewable,65",
            "variance,max\nwind,2,renewable,65,80",
            "in period 3, and is clipped",
        ),
        ("lines.csv", "0.13,83", "0.13,0", "A limit of 0 lets no power through l1."),
        ("lines.csv", "l5,1,3", "l5,5,6", "2 islands, and each balances alone. Apart are: 5, 6."),
        (
            "demand.csv",
            "1,44",
            "1,444",
            "6 MW above the p_max of the committed generators in period 1",
        ),
        (
            "demand.csv",
            "2,60",
            "2,6",
            "10 MW below the p_min of the committed generators in period 2",
        ),
    ],
)
def test_warnings(folder, file, old, new, warning):
    def warnings():
        return review.summary(load_case(folder, overrides={"shedding_cost": 500}))["warnings"]

    assert warnings() == []
    edit(folder / file, old, new)
    (found,) = warnings()
    assert warning in found


def test_a_period_of_almost_no_variance_is_a_warning(folder):
    (folder / "variance.csv").write_text("period,wind,town\n1,0,1e-6\n2,65,124\n3,65,124\n")
    (found,) = review.summary(load_case(folder))["warnings"]
    assert "sets the price of town," in found


def test_loading_imports_only_what_it_needs():
    script = (
        "import sys, rgd_core.io.tables.text; assert 'numpy' not in sys.modules; "
        "rgd_core.load_case(sys.argv[1]); assert not {'pandas', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, TINY], check=True)
