"""pandapower's example networks: without uncertainty, costs and flows are its own."""

import re

import numpy as np
import pytest

import rgd
from tests.grids import differences
from tests.support import rgd as command

pp = pytest.importorskip("pandapower", reason="runs apart, on the pandas that pandapower needs")
networks = pytest.importorskip("pandapower.networks")
pytestmark = pytest.mark.filterwarnings("ignore")


def flows_of(net):
    sides = {"line": "p_from_mw", "trafo": "p_hv_mw", "impedance": "p_from_mw"}
    found = {f"{t} {k}": p for t, key in sides.items() for k, p in net[f"res_{t}"][key].items()}
    return found | {f"trafo3w {k} hv": p for k, p in net.res_trafo3w.p_hv_mw.items()}


def assert_same_flows(case, net, atol):
    """At pandapower's own dispatch."""
    output = []
    for name in case.generators.names:
        table, index = name.split()
        power = 0.0 if table == "xward" else net[f"res_{table}"].p_mw[int(index)]
        output.append(-power if table in ("load", "storage") else power)
    injected = np.bincount(case.generators.bus, output, len(case.network.buses))
    ours = case.network.flows(injected + case.injection[0] - case.demand[0])
    theirs = flows_of(net)
    shared = [k for k, name in enumerate(case.network.lines) if name in theirs]
    assert len(shared) >= len(net.line) // 2
    expected = [theirs[case.network.lines[k]] for k in shared]
    np.testing.assert_allclose(ours[shared], expected, atol=atol)


@pytest.mark.parametrize("name", ["case5", "case24_ieee_rts", "case39", "case118", "case300"])
def test_the_optimum_is_that_of_rundcopp(name):
    net = getattr(networks, name)()
    case = rgd.pandapower_case(net)
    pp.rundcopp(net)
    stated = re.search(r"by at most (\S+) \$", " ".join(case.notes))
    error, cost = float(stated[1]) if stated else 0.0, rgd.solve(case, gap=1e-7).total_cost
    assert -1e-6 * cost <= cost - net.res_cost <= 1.01 * error + 1e-6 * cost
    assert error < 3e-3 * cost
    assert_same_flows(case, net, atol=1e-3)


@pytest.mark.parametrize(
    "name", ["example_multivoltage", "mv_oberrhein", "create_cigre_network_hv"]
)
def test_switches_three_windings_and_wards_give_the_flows_of_rundcpp(name):
    net = getattr(networks, name)()
    case = rgd.pandapower_case(net)
    pp.rundcpp(net)
    assert_same_flows(case, net, atol=1e-6)
    assert any("has no costs" in note and note.startswith("WARNING") for note in case.notes)


def test_a_dc_line_a_flexible_load_and_a_piecewise_cost():
    net = networks.case5()
    net.poly_cost = net.poly_cost[net.poly_cost.et != "ext_grid"]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 50, 12], [50, 200, 45]])
    pp.create_dcline(net, 4, 2, 10, 0, 0, 1, 1, max_p_mw=35)
    pp.create_load(net, 1, 20, controllable=True, min_p_mw=15, max_p_mw=60)
    solution = rgd.solve(rgd.pandapower_case(net), gap=1e-7)
    pp.rundcopp(net)
    assert solution.total_cost == pytest.approx(net.res_cost, rel=1e-6)
    assert solution.decision.link_flow[0] == pytest.approx(net.res_dcline.p_from_mw, abs=1e-4)


def test_the_command_reads_json_and_names_what_it_leaves_out(tmp_path):
    net = networks.case9()
    pp.create_bus(net, 345)
    pp.control.ConstControl(net, "load", "p_mw", [0])
    pp.to_json(net, str(tmp_path / "net.json"))
    command("import", "pandapower", "net.json", "--out", "case", cwd=tmp_path, check=True)
    assert not differences(rgd.load_case(tmp_path / "case"), rgd.pandapower_case(net))
    said = command("solve", "case", cwd=tmp_path, check=True).stderr
    assert "warning: Tables that are left out, with their rows: controller (1)" in said
    assert "warning: Buses that no external grid" in said
    assert rgd.solve(rgd.pandapower_case("pandapower:case30", agents=4, periods=3)).decision


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("net.p", "", "is no .json file"),
        ("net.json", "{", "pandapower cannot read"),
        ("net.json", "[1]", "no pandapower network|cannot read"),
    ],
)
def test_other_files_are_refused(tmp_path, name, text, said):
    (tmp_path / name).write_text(text)
    with pytest.raises(rgd.InputError, match=said):
        rgd.pandapower_case(tmp_path / name)
