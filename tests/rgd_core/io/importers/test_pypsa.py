"""PyPSA networks: without uncertainty, costs and flows are PyPSA's own.

RGD_SWEEP=N adds N more random networks. RGD_PYPSA_EXAMPLES names a folder of PyPSA's examples.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rgd
from tests.grids import differences
from tests.support import rgd as command

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")


def random_network(seed, hours=1.0):
    """Two meshed AC voltage levels, and a DC ring behind converters."""
    rng, n, count = np.random.default_rng(seed), pypsa.Network(), 6
    n.set_snapshots(pd.date_range("2024-05-01", periods=count, freq=f"{round(60 * hours)}min"))
    n.snapshot_weightings *= hours

    def series(low, high):
        return pd.Series(rng.uniform(low, high, count), n.snapshots)

    n.add("Carrier", ["gas", "coal", "wind"], co2_emissions=[0.2, 0.35, 0])
    n.add("Bus", list("abcde"), v_nom=[380, 380, 380, 110, 110])
    n.add("Bus", list("xyz"), v_nom=320, carrier="DC")
    ends = {"bus0": list("abcdxyz"), "bus1": list("bcaeyzx")}
    sizes = {"x": rng.uniform(5, 30, 7), "r": rng.uniform(1, 3, 7), "s_max_pu": 0.8}
    n.add("Line", list("1234567"), **ends, **sizes, s_nom=rng.uniform(60, 160, 7))
    shifts = {"tap_ratio": [1, 1.05], "phase_shift": [0, rng.uniform(-1, 1)]}
    n.add("Transformer", ["1", "t"], bus0=list("bc"), bus1=list("de"), x=0.1, s_nom=200, **shifts)
    ends = {"bus0": list("ayz"), "bus1": list("xeb")}
    n.add("Link", list("uvw"), **ends, p_nom=40, p_min_pu=[-1, 0, -0.5])
    n.add("Load", "town", bus="d", p_set=series(80, 160))
    n.add("Load", "works", bus="c", p_set=45)
    n.add("Load", "closed", bus="c", p_set=900, active=False)
    n.add("Generator", "wind", bus="a", carrier="wind", p_nom=260, p_max_pu=series(0, 1))
    n.generators.loc["wind", "marginal_cost"] = 0.5
    ramps = {"ramp_limit_up": 0.3, "ramp_limit_down": 0.4, "p_min_pu": 0.1, "efficiency": 0.4}
    n.add("Generator", "coal", bus="b", carrier="coal", p_nom=120, marginal_cost=20, **ramps)
    times = {"min_up_time": 2, "min_down_time": 2, "up_time_before": rng.integers(0, 3)}
    costs = {"marginal_cost": 40, "start_up_cost": 300, "stand_by_cost": 80, "p_min_pu": 0.3}
    n.add("Generator", "gas", bus="e", carrier="gas", p_nom=90, committable=True, **times, **costs)
    n.add("Generator", "heat", bus="c", p_nom=20, marginal_cost=55, p_min_pu=series(0, 0.5))
    n.add("Generator", "waste", bus="e", p_nom=30, marginal_cost=5, e_sum_max=70 * hours)
    n.add("Generator", "shed", bus="d", p_nom=2e5, sign=1e-3, marginal_cost=0.5)
    level = {"state_of_charge_initial": 10 * hours, "max_hours": 2 * hours, "marginal_cost": 1}
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.85}
    n.add("StorageUnit", "gas", bus="d", p_nom=25, **level, **losses)
    n.add("Store", "tank", bus="y", e_nom=20 * hours, e_initial=9 * hours, e_min_pu=0.2)
    n.add("GlobalConstraint", "co2", sense="<=", constant=rng.uniform(150, 300) * hours)
    return n


def assert_same_dispatch(network, **options):
    case = rgd.pypsa_case(network, **options)
    assert network.optimize(log_to_console=False, mip_rel_gap=0) == ("ok", "optimal")
    solution = rgd.solve(case, gap=1e-7)
    assert solution.total_cost == pytest.approx(network.objective, rel=1e-6)
    # The optimum need not be unique, so the flows are compared at PyPSA's own dispatch.
    grid, theirs = case.network, np.hstack([network.lines_t.p0, network.transformers_t.p0])
    at = np.eye(len(grid.buses))
    flows = grid.flows(theirs @ (at[grid.from_bus] - at[grid.to_bus]))
    np.testing.assert_allclose(flows, theirs, atol=1e-4)
    return case


@pytest.mark.parametrize("seed", range(3 + int(os.environ.get("RGD_SWEEP", "0"))))
def test_costs_and_flows_are_pypsas(seed):
    agents = {"agents": ["renewables", "town"], "error": 0} if seed % 2 else {}
    case = assert_same_dispatch(random_network(seed, [1.0, 0.25, 3.0][seed % 3]), **agents)
    assert not [note for note in case.notes if note.startswith("WARNING")]


@pytest.mark.parametrize("name", ["ac-dc-meshed", "storage-hvdc"])
def test_pypsas_own_examples(name):
    if not (folder := os.environ.get("RGD_PYPSA_EXAMPLES")):
        pytest.skip("RGD_PYPSA_EXAMPLES names no folder")
    network = pypsa.Network(Path(folder) / f"{name}.nc")
    units, series = network.storage_units, network.storage_units_t
    units[["cyclic_state_of_charge", "standing_loss", "inflow"]] = False, 0.0, 0.0
    units["state_of_charge_set"] = np.nan
    for key in ("state_of_charge_set", "inflow"):
        series[key] = series[key].iloc[:, :0]
    network.optimize(log_to_console=False)
    network.optimize.fix_optimal_capacities()
    network.global_constraints["constant"] *= 1.001
    assert_same_dispatch(network)


def test_files_and_memory_give_one_case_whose_agents_can_sell(tmp_path):
    network = random_network(0)
    network.export_to_netcdf(tmp_path / "net.nc")
    network.export_to_csv_folder(tmp_path / "net")
    expected = rgd.pypsa_case(network, agents=["wind", "loads"], first=2, periods=4)
    assert expected.agents.names == ("wind", "town", "works")
    assert (expected.agents.forecast[:, 1] == network.loads_t.p_set["town"][1:5]).all()
    found = rgd.pypsa_case(tmp_path / "net", agents=["wind", "loads"], first=2, periods=4)
    assert found.agents.forecast == pytest.approx(expected.agents.forecast)
    flags = ("--agents", "wind", "--agents", "loads", "--first", 2, "--periods", 4)
    done = command("import", "pypsa", "net.nc", "--out", "case", *flags, cwd=tmp_path, check=True)
    assert "SYNTHETIC" in done.stdout
    assert set(differences(rgd.load_case(tmp_path / "case"), expected)) <= {"name", "notes"}
    plain = rgd.solve(expected)
    (tmp_path / "case" / "prediction.csv").write_text((tmp_path / "case/forecast.csv").read_text())
    assert rgd.solve(rgd.load_case(tmp_path / "case")).total_cost < plain.lower_bound


@pytest.mark.parametrize(
    ("table", "name", "key", "value", "said"),
    [
        ("storage_units", "gas", "standing_loss", 0.01, "standing_loss is left out: gas"),
        ("storage_units", "gas", "cyclic_state_of_charge", True, "a cyclic one starts"),
        ("storage_units", "gas", "inflow", 3, "inflow is left out"),
        ("generators", "gas", "shut_down_cost", 9, "shut_down_cost is left out"),
        ("generators", "coal", "p_nom_extendable", True, "is held at p_nom: coal"),
        ("links", "u", "efficiency", 0.97, "the losses are left out: u"),
        ("links", "u", "marginal_cost", 2, "marginal_cost is left out: u"),
        ("lines", "2", "v_ang_max", 20, "v_ang_max is left out"),
        ("global_constraints", "co2", "type", "tech_capacity_expansion_limit", "co2 is left out"),
    ],
)
def test_what_is_not_modelled_is_a_warning(table, name, key, value, said, caplog):
    network = random_network(0)
    getattr(network, table).loc[name, key] = value
    (warning,) = [note for note in rgd.pypsa_case(network).notes if note.startswith("WARNING")]
    assert said in warning and said in caplog.text


def test_what_cannot_be_modelled_is_refused(tmp_path):
    def refused(said, source, **options):
        with pytest.raises(rgd.InputError, match=said):
            rgd.pypsa_case(source, **options)

    network = random_network(0)
    refused("did you mean 'wind'", network, agents="wnd")
    refused("gas: is committable", network, agents="gas")
    refused("7 snapshots from number 1 cannot be taken", network, periods=7)
    network.links.loc["v", "efficiency"] = 0.6
    refused("Link v: a DC link has no losses", network)
    network.snapshot_weightings.iloc[0] = 2
    refused("periods have one length", network)
    (tmp_path / "bad.nc").write_bytes(b"CDF\x01 and no more")
    refused("bad.nc: PyPSA cannot read it", tmp_path / "bad.nc")
    os.truncate(tmp_path / "bad.nc", 2**31)
    refused("larger than the limit", tmp_path / "bad.nc")
    refused("neither a .nc file nor a folder", tmp_path)


def test_the_users_own_network_is_left_as_it_was():
    network = random_network(0)
    before = network.lines.copy()
    rgd.pypsa_case(network)
    pd.testing.assert_frame_equal(network.lines, before)
