"""MATPOWER's cost functions as curves, and its DC lines as links."""

import re

import numpy as np
import pytest

from rgd_core import InputError, load_case, solve
from rgd_core.io.importers import matpower_case
from tests.grids import TRIANGLE, differences
from tests.support import rgd_here

DC_LINE = "mpc.dcline = [10 7 1 0 0 0 0 1 1 -5 25 0 0 0 0 1 0; 20 7 0 0 0 0 0 1 1 0 9 0 0 0 0 0 0];"


@pytest.fixture
def made(tmp_path):
    def made(extra="", **options):
        (tmp_path / "grid.m").write_text(TRIANGLE + extra)
        return matpower_case(path=tmp_path / "grid.m", agents=2, periods=3, **options)

    return made


def curve(case, j):
    own = case.cost_curves.generator == j
    return case.cost_curves.output[own], case.cost_curves.cost[own]


def stated(case, word):
    return float(re.search(rf"{word} .* at most (\S+) \$", " ".join(case.notes))[1])


def test_a_polynomial_becomes_chords_whose_error_is_stated(made):
    case = made("mpc.gencost = [2 0 0 3 0 20 0; 2 70 0 3 0.1 30 45];", cost_curves=True)
    at = np.linspace(case.generators.p_min[1], 100, 5001)
    error = np.interp(at, *curve(case, 1)) - (0.1 * at**2 + 30 * at + 45)
    assert error.min() > -1e-9 and error.max() <= 1e-3 * 4045
    assert stated(case, "overstate the fleet's") == pytest.approx(error.max(), rel=0.01)
    assert 0 not in case.cost_curves.generator
    assert case.generators.start_cost[:2].tolist() == [0, 70]
    assert solve(case).status == "optimal"


def test_a_piecewise_cost_is_kept_and_one_that_is_not_convex_becomes_its_hull(made):
    costs = "mpc.gencost = [1 0 0 3 0 0 50 500 200 3500; 1 0 0 3 0 0 50 1500 100 2000];"
    case = made(costs, cost_curves=True)
    assert np.interp([50, 200], *curve(case, 0)).tolist() == [500, 3500]
    least = case.generators.p_min[1]
    below = 1500 - np.interp(50, [least, 100], [30 * least, 2000])
    assert len(curve(case, 1)[0]) == 2
    assert stated(case, "understate the") == pytest.approx(below, rel=0.01)


def test_the_released_arguments_give_mean_slopes_and_no_link(made):
    case = made(DC_LINE)
    assert not case.extensions and not differences(case, made())[:-1]
    assert any("DC line" in note for note in case.notes)


def test_a_dc_line_in_service_becomes_a_link_with_its_range(made):
    case = made(DC_LINE, dc_lines=True)
    assert case.links.names == ("dc1",) and np.ravel(case.links.range).tolist() == [-5, 25]
    assert "WARNING: DC lines whose losses are left out: 1." in case.notes
    with pytest.raises(InputError, match="dcline row 1, T_BUS: is not a bus"):
        made(DC_LINE.replace("10 7", "10 8"), dc_lines=True)


def test_the_command_and_the_key_network_read_both(made, tmp_path):
    made(DC_LINE)
    for out, flags in (("curves", ()), ("slopes", ("--linear-costs",))):
        rgd_here("import", "matpower", "grid.m", "--out", out, *flags, cwd=tmp_path, check=True)
    curves, slopes = (load_case(tmp_path / name) for name in ("curves", "slopes"))
    assert (curves.extensions, slopes.extensions) == (["cost_curves", "links"], ["links"])
    (tmp_path / "slopes" / "links.csv").unlink()
    own = load_case(tmp_path / "slopes", overrides={"network": "../grid.m", "format": 1})
    assert not differences(own.links, slopes.links)
