"""The further ratings of other tools' grids, and generated cases with outages."""

from dataclasses import replace

import numpy as np
import pytest

import rgd
from rgd_core.data.decision import Decision
from rgd_core.io.matpower import read_matpower
from rgd_core.synthetic.participation import participation
from tests import oracle
from tests.grids import TRIANGLE, needs, random_matrices, save
from tests.rgd_core.io.helpers import faults
from tests.support import rgd_here

NAN = np.nan


def triangle(folder, ratings):
    path = folder / "triangle.m"
    path.write_text(f"{TRIANGLE}mpc.branch(:, 6:8) = [{ratings}];\n")
    return path


@pytest.mark.parametrize(
    ("ratings", "expected"),
    [
        ("80 90 100; 80 90 0; 80 0 0", [100, 90, NAN]),
        ("80 90 80; 0 0 120; 0 0 Inf", [NAN, 120, NAN]),
        ("80 0 Inf; 80 NaN 0; 80 90 -1", [1e15, NAN, 90]),
    ],
)
def test_matpower(ratings, expected, tmp_path):
    grid = read_matpower(triangle(tmp_path, ratings))
    np.testing.assert_equal(grid.network.emergency_limit, expected)
    assert ("is taken as 0: l2, l3" in str(grid.notes)) == ("NaN" in ratings)


def test_a_grid_file_in_a_case_gives_them_from_format_3_on(tmp_path):
    path = triangle(tmp_path, "80 90 100; 80 90 0; 80 0 0")
    rgd.write_case(rgd.matpower_case(path=path, agents=0), tmp_path / "case")
    for version, expected in ((3, [100, 90, 80]), (2, [80, 80, 80])):
        case = rgd.load_case(tmp_path / "case", overrides={"network": path, "format": version})
        assert case.network.limit_in_outage.tolist() == expected
    assert "emergency ratings are not read in format 2" in str(case.notes)


def test_psse(tmp_path):
    (tmp_path / "grid.raw").write_text(
        "0, 100, 33\n\n\n1,'A',230,3\n2,'B',230,1\n3,'C',230,1\n0\n2,'1',1,1,1,50\n0\n0\n"
        "1,'1',50,0,0,0,1,0,100,0,1,0,0,1,1,100,200,0\n0\n1,2,'1',0,0.1,0,80,90,100\n0\n"
        "1,2,0,'T',1,1,1,0,0,2,'',1\n0,0.1,100\n1,0,0,60,70,0\n1,0\n"
        "1,2,3,'W',1,1,1,0,0,2,'',1\n0,0.1,100,0,0.1,100,0,0.1,100,1,0\n"
        "1,0,0,10,11,12\n1,0,0,20,21,0\n1,0,0,30,0,0\n0\nQ\n"
    )
    network = read_matpower(tmp_path / "grid.raw").network
    assert network.limit.tolist() == [80, 60, 10, 20, 30]
    assert network.limit_in_outage.tolist() == [100, 70, 12, 21, 30]


@needs("dispatches_data")
def test_rts_gmlc():
    network = rgd.rts_gmlc_case(day="2020-07-06").network
    assert (network.limit[:2].tolist(), network.emergency_limit[:2].tolist()) == (
        [175, 175],
        [200, 220],
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_rule_of_a_generated_case_withstands_its_outages(seed, tmp_path):
    path = save(tmp_path / "a.m", random_matrices(seed))
    options = {"agents": 2, "periods": 2, "seed": seed, "add_generators": 3 * (seed % 2)}
    case = rgd.matpower_case(path=path, outages="all", **options)
    assert len(case.line_outages)
    assert np.isfinite(oracle.optimum_at(case, np.zeros(2))[0])
    assert np.isfinite(oracle.optimum_at(case.first_agents(1), np.zeros(1))[0])

    rule = participation(case)
    tight = replace(case.network, limit=rule.loading + 1e-7)
    tight = replace(tight, emergency_limit=rule.emergency_loading + 1e-7)
    units = replace(case.generators, ramp_up=rule.ramp, ramp_down=rule.ramp)
    decision = Decision(
        np.zeros(2), rule.output, rule.reserve, rule.reserve, spinning_reserve=rule.spinning
    )
    cost = oracle.worst_case_cost(replace(case, network=tight, generators=units), decision)
    assert np.isfinite(cost)


def test_the_command_lists_what_it_raised(tmp_path):
    path = triangle(tmp_path, "50 0 0; 80 0 0; 80 0 0")
    options = ("--agents", 2, "--periods", 3, "--outages", "all", "--out", tmp_path / "case")
    done = rgd_here("import", "matpower", path, *options, check=True)
    assert "Emergency limits raised" in done.stdout
    case = rgd.load_case(tmp_path / "case")
    assert (len(case.line_outages), len(case.generator_outages)) == (3, 2)
    assert rgd.solve(case, method="no-purchase").status == "optimal"
    kept = rgd.matpower_case(path=path, agents=2, outages="lines", keep_limits=True)
    assert np.isnan(kept.network.emergency_limit).all() and "may be infeasible" in str(kept.notes)
    assert "'line' is not one of" in faults(path=path, outages="line", load=rgd.matpower_case)
