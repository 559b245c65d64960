"""pandapower's example networks: without uncertainty, costs and flows are its own."""

import re
from copy import deepcopy
from functools import cache

import numpy as np
import pytest

import rgd
from tests.grids import differences
from tests.support import rgd_here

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
    rgd_here("import", "pandapower", "net.json", "--out", "case", cwd=tmp_path, check=True)
    assert not differences(rgd.load_case(tmp_path / "case"), rgd.pandapower_case(net))
    said = rgd_here("solve", "case", cwd=tmp_path, check=True).stderr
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


@cache
def triangle():
    """Power costs 10 at bus 0, and 60 MW can reach bus 2. There it costs 50, and 100 are used."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, 2, 0, min_p_mw=0, max_p_mw=500), "gen", 50)
    pp.create_load(net, 2, 100)
    for start, end, rating in [(0, 1, 200), (1, 2, 200), (0, 2, 40)]:
        current = rating / 110 / 3**0.5
        pp.create_line_from_parameters(
            net, start, end, 10, 0.1, 0.4, 0, current, max_loading_percent=100
        )
    return net


def flexible_load(net):
    return pp.create_load(net, 2, 10, min_p_mw=0, max_p_mw=20, controllable=True)


def dc_line(net, p_mw, **columns):
    return pp.create_dcline(net, 0, 2, p_mw, 0, 0, 1, 1, max_p_mw=30, **columns)


def cost_and_warnings(net):
    case = rgd.pandapower_case(net)
    warnings = [note for note in case.notes if note.startswith("WARNING")]
    return rgd.solve(case, gap=1e-8).total_cost, warnings


@pytest.mark.parametrize(
    ("change", "added", "said"),
    [
        (lambda n: dc_line(n, 5), -30 * 40, None),
        (lambda n: dc_line(n, 0), 0, "p_mw of 0"),
        (lambda n: dc_line(n, -5, min_p_mw=10), 10 * 40, "min_p_mw"),
        (lambda n: pp.create_sgen(n, 2, 30, max_p_mw=10), -10 * 50, None),
        (lambda n: pp.create_gen(n, 2, 30, scaling=0.5, controllable=False), -15 * 50, "scaling"),
        (lambda n: pp.create_asymmetric_load(n, 2, 1, 2, 3, scaling=2), 12 * 50, "asymmetric_load"),
        (
            lambda n: pp.create_pwl_cost(
                n, flexible_load(n), "load", [[0, 10, -70], [10, 20, -20]]
            ),
            10 * (50 - 70),
            "pwl_cost",
        ),
        (
            lambda n: pp.create_poly_cost(n, flexible_load(n), "load", -60, cp0_eur=7),
            20 * (50 - 60) + 7,
            "cp0_eur",
        ),
        (
            lambda n: pp.create_poly_cost(n, pp.create_sgen(n, 2, 10, scaling=2), "sgen", 3),
            20 * (3 - 50),
            "not controllable",
        ),
        (lambda n: pp.create_poly_cost(n, dc_line(n, 5), "dcline", 3), -30 * 40, "DC line"),
        (lambda n: pp.create_poly_cost(n, 9, "gen", 3), 0, "gen 9"),
        (lambda n: pp.create_load(n, 2, np.nan, in_service=False), 0, None),
        (lambda n: pp.create_switch(n, 0, 0, "l", in_ka=0.1), 0, "in_ka"),
        (lambda n: n.gen.insert(0, "max_ramp_mw", 0.0), 0, "gen.max_ramp_mw"),
        (lambda n: n.gen.insert(0, "max_ramp_mw", np.nan), 0, None),
        (lambda n: n.update(heat_pump_geothermal=n.load.copy()), 0, "heat_pump_geothermal (1)"),
        (lambda n: n.update(profiles={"load": [1]}), 0, "profiles"),
        (lambda n: pp.set_user_pf_options(n, trafo_model="pi"), 0, "trafo_model"),
    ],
)
def test_costs_worked_by_hand_and_their_warnings(change, added, said):
    net = deepcopy(triangle())
    change(net)
    cost, warnings = cost_and_warnings(net)
    assert cost == pytest.approx(60 * 10 + 40 * 50 + added)
    assert [said in warning for warning in warnings] == [True] * bool(said)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda n: pp.create_pwl_cost(n, flexible_load(n), "load", [[0, 5, 9], [5, 9, 1]]), "hull"),
        (lambda n: pp.create_poly_cost(n, flexible_load(n), "load", 1, cp2_eur_per_mw2=-1), "hull"),
        (lambda n: n.poly_cost.__setitem__("cp2_eur_per_mw2", 1.0), "chords for cp2_eur_per_mw2"),
        (lambda n: [pp.create_ext_grid(n, bus) for bus in (0, 1)], "no min_p_mw or max_p_mw"),
        (lambda n: pp.create_impedance(n, 0, 1, 0, 1, 9, xtf_pu=2), "xtf_pu"),
        (lambda n: pp.create_storage(n, 0, 1, 5), "max_e_mwh"),
        (lambda n: pp.create_switch(n, 0, pp.create_bus(n, 20), "b"), "different vn_kv"),
    ],
)
def test_an_approximation_is_warned_of(change, said):
    net = deepcopy(triangle())
    change(net)
    assert any(said in warning for warning in cost_and_warnings(net)[1])


@pytest.mark.parametrize(
    ("table", "column", "value", "said"),
    [
        ("load", "p_mw", np.nan, "load 0: p_mw is not a number"),
        ("load", "bus", 7, "load 0: bus is not in the table bus"),
        ("gen", "min_p_mw", 600, "gen 0: there is no power from min_p_mw up to max_p_mw"),
        ("line", "max_loading_percent", -1, "line 0: max_loading_percent is negative"),
        ("line", "x_ohm_per_km", -0.8, "look at these lines: line 0"),
        ("poly_cost", "et", "gen", "poly_cost 1: gen 0 has an earlier cost"),
        ("ext_grid", "in_service", False, "no ext_grid"),
    ],
)
def test_a_fault_is_told_in_pandapower_s_names(table, column, value, said):
    net = deepcopy(triangle())
    net[table].loc[0, column] = value
    with pytest.raises(rgd.InputError, match=f"the pandapower network: .*{said}"):
        rgd.pandapower_case(net)


def test_a_dc_line_to_a_bus_that_is_out_of_service_carries_nothing():
    net = deepcopy(triangle())
    pp.create_dcline(net, 0, pp.create_bus(net, 110, in_service=False), 5, 0, 0, 1, 1, max_p_mw=30)
    cost, (warning,) = cost_and_warnings(net)
    assert cost == pytest.approx(2600) and "in_service" in warning and "dcline 0" in warning


def test_a_piecewise_cost_with_a_gap_is_refused():
    net = deepcopy(triangle())
    pp.create_pwl_cost(net, flexible_load(net), "load", [[0, 5, 1], [6, 9, 2]])
    with pytest.raises(rgd.InputError, match="pwl_cost 0: points must be"):
        rgd.pandapower_case(net)
