"""A MATPOWER or PSS/E grid taken as it is, and what is said about the rest of its file."""

import json
import shutil
from random import Random

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import rgd
from rgd_core.io.importers.packages import grid_file
from rgd_core.io.matpower import read_matpower
from tests.grids import TRIANGLE, bus_angle_flows, needs, random_matrices, save
from tests.support import DATA, rgd_here
from tests.support import rgd as command

FILES = DATA / "files"


@needs("matpower")
def test_the_24_bus_rts_keeps_its_ratings_and_its_load_and_takes_a_farm(tmp_path):
    source = "matpower:case24_ieee_rts"
    rgd_here("import", "matpower", source, "--agents", 0, "--out", tmp_path, check=True)
    case, grid = rgd.load_case(tmp_path), read_matpower(grid_file(source))
    assert (case.network.limit == grid.network.limit).all() and (case.demand == grid.demand).all()
    assert (case.generators.p_min == grid.units.p_min).all() and case.demand[0].sum() == 2850
    # MATPOWER's rundcopf gives $61,001.24 an hour, and the chords lie a little above.
    assert 61001.24 < rgd.solve(case, gap=1e-7).total_cost / 24 < 61001.24 * 1.001
    (tmp_path / "agents.csv").write_text("name,bus,kind,variance,min\nfarm,16,renewable,400,0\n")
    pd.DataFrame({"farm": 150}, range(1, 25)).to_csv(tmp_path / "forecast.csv")
    solution = rgd.solve(rgd.load_case(tmp_path))
    assert solution.status == "optimal" and solution.case.demand[0].sum() == 2850


def test_generated_load_agents_say_how_much_demand_they_hold(tmp_path):
    (tmp_path / "grid.m").write_text(TRIANGLE)
    rgd_here("import", "matpower", "grid.m", "--agents", 2, "--out", "c", cwd=tmp_path, check=True)
    assert (
        "of the demand, which goes if they are deleted" in rgd.load_case(tmp_path / "c").notes[-1]
    )


def test_a_dc_line_of_the_key_network_is_used():
    assert rgd.solve(rgd.load_case(FILES / "dcline"), gap=0).total_cost == pytest.approx(1500)


@pytest.mark.parametrize("curve", ["1 0 0 2 0 0 0 0", "1 0 0 1 0 0 0 0", "0 0 0 0 0 0 0 0"])
def test_the_curve_of_a_unit_with_no_output_cannot_matter(tmp_path, curve):
    text = (FILES / "condenser-flat-curve" / "grid.m").read_text()
    (tmp_path / "grid.m").write_text(text.replace("1 0 0 2 0 0 0 0", curve))
    case = rgd.matpower_case(path=tmp_path / "grid.m", agents=0, periods=1)
    assert rgd.solve(case, gap=0).total_cost == pytest.approx(1500)


@pytest.mark.parametrize("agents", [0, 8])
def test_dispatchable_loads_are_generators_with_negative_output(agents):
    case = rgd.matpower_case(
        path=FILES / "dispatchable-loads" / "grid.m", agents=agents, keep_limits=True
    )
    assert case.generators.p_min.tolist() == [0, -50, -100]
    assert rgd.solve(case).decision.output[0, 1:] == pytest.approx([-50, -100])


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        (
            "mpc.busdc = [1 1 0]; mpc.branchdc = [1 2 0.05];",
            "A DC grid in the file (busdc, branchdc)",
        ),
        ("mpc.if.map = [1 2]; mpc.if.lims = [1 -9 9];", "Limits on interface flows"),
        ("mpc.load3p = [1 7 1 5 5 5];", "A three-phase network"),
        ("mpc.A = [1 0]; mpc.u = 5;", "Constraints or costs of the user's"),
        ("mpc.heat_pumps = {1 'a'};", "does not know are left out: heat_pumps"),
        ("mpc.branch(:, 12) = -2; mpc.branch(:, 13) = 2;", "Angle limits"),
        ("mpc.gen(:, 19) = 5;", "RAMP_30"),
        ("mpc.bus_name = {'a'; 'b'; 'c'}; mpc.busdc = []; scale = 3;", None),
        ("mpc.branch(1, 6) = 80; mpc.branch(:, 12) = -30; mpc.branch(:, 13) = 30;", None),
    ],
)
def test_what_would_change_the_answer_is_a_warning(tmp_path, extra, said):
    (tmp_path / "grid.m").write_text(TRIANGLE + extra)
    warnings = read_matpower(tmp_path / "grid.m").summary()["warnings"]
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_solve_shows_such_a_warning_for_an_import_and_for_the_key_network(tmp_path):
    folder = shutil.copytree(FILES / "dcline", tmp_path / "own")
    with (folder / "grid.m").open("a") as file:
        file.write("\nmpc.if.map = [1 1];\n")
    rgd_here("import", "matpower", folder / "grid.m", "--out", tmp_path / "made", "--agents", 0)
    for case in (folder, tmp_path / "made"):
        assert command("solve", case).stderr.count("Limits on interface flows") == 1
        checked = json.loads(rgd_here("check", case, "--json").stdout)
        assert any("interface flows" in warning for warning in checked["warnings"])
    savemat(tmp_path / "a.mat", {"mpc": random_matrices(0) | {"reserves": {"req": 5}}})
    assert "Zonal reserve" in read_matpower(tmp_path / "a.mat").summary()["warnings"][0]


def test_a_raw_file_with_a_three_winding_transformer_and_a_dc_line(tmp_path):
    grid = read_matpower(FILES / "grid.raw")
    assert grid.demand.tolist() == [0, 0, 100, 20, 0] and grid.shunt[1] == 2
    assert grid.network.reactance == pytest.approx([0.1, 0.2, 0.06, 0.04, 0.1])
    assert grid.network.limit.tolist() == [150, 90, 120, 110, 40]
    # Round the loop: 0.1 f + 0.06 (f + 28) + 0.04 (f + 8) = 0.2 (92 − f).
    assert grid.base_flow == pytest.approx([41, 51, 69, -49, -20])
    done = rgd_here("import", "psse", FILES / "grid.raw", "--out", tmp_path, check=True)
    assert "costs are generated" in done.stdout
    assert rgd.solve(case := rgd.load_case(tmp_path)).decision and case.links.limit == [25]


def test_a_section_that_the_reader_skips_is_a_warning_and_a_cut_file_is_refused(tmp_path):
    text, path = (FILES / "grid.raw").read_text(), tmp_path / "grid.raw"
    path.write_text(text.replace("0 / END OF VSC", "'V',1,0.7\n1,1,1\n3,2,1\n0 / END OF VSC"))
    assert any("VSC DC LINE" in warning for warning in read_matpower(path).summary()["warnings"])
    for broken, said in ((text[:600], "cut short"), (text.replace(" 33,", " 30,"), "revision")):
        path.write_text(broken)
        with pytest.raises(rgd.InputError, match=said):
            read_matpower(path)


@needs("powerio")
@pytest.mark.parametrize("seed", range(12))
def test_a_random_grid_has_the_same_flows_as_a_raw_file(tmp_path, seed):
    import powerio

    matrices = random_matrices(seed)
    path = save(tmp_path / "a.m", {k: v for k, v in matrices.items() if k != "baseMVA"})
    path.write_text(f"{path.read_text()}mpc.baseMVA = {matrices['baseMVA'].item()};\n")
    module = powerio.parse(path)
    (tmp_path / "a.raw").write_text(powerio.emit(module, ["psse", "psse35"][seed % 2]).text)
    flows = np.sort(read_matpower(tmp_path / "a.raw").base_flow)  # transformers come last
    assert flows == pytest.approx(np.sort(bus_angle_flows(matrices)), abs=1e-6)


def test_an_edited_raw_file_gives_a_grid_or_our_error(tmp_path):
    random, cells, read = Random(0), (FILES / "grid.raw").read_text().split(","), 0
    for _ in range(150):
        edited = cells.copy()
        for _ in range(random.randint(1, 3)):
            edited[random.randrange(len(cells))] = random.choice(["", "x", "-1", "0", "1e99", "\n"])
        (tmp_path / "a.raw").write_text(",".join(edited))
        try:
            read += np.isfinite(read_matpower(tmp_path / "a.raw").base_flow).all()
        except rgd.InputError as error:
            assert "a.raw: " in str(error)
    assert 0 < read < 150
