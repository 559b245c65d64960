"""PyPSA networks: without uncertainty, costs and flows are PyPSA's own.

RGD_SWEEP=N adds N more random networks. RGD_PYPSA_EXAMPLES names a folder of PyPSA's examples.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from packaging.version import Version

import rgd
from tests.grids import differences
from tests.support import LONG, rgd_here

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")
SHIFTS = Version(pypsa.__version__) >= Version("1.3")  # whether its optimisation shifts phases
SWEPT = range(3, 3 + int(os.environ.get("RGD_SWEEP", "0")))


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
    shifts = {"tap_ratio": [1, 1.05], "phase_shift": [0, rng.uniform(-1, 1) * SHIFTS]}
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


@pytest.mark.parametrize("seed", [*(range(3) if LONG else [1]), *SWEPT])
def test_costs_and_flows_are_pypsas(seed):
    agents = {"agents": ["renewables", "town"], "error": 0} if seed % 2 else {}
    case = assert_same_dispatch(random_network(seed, [1.0, 0.25, 3.0][seed % 3]), **agents)
    assert not [note for note in case.notes if note.startswith("WARNING")]


@pytest.mark.skipif(SHIFTS and not LONG, reason="this PyPSA shifts phases; needs RGD_LONG_TESTS=1")
def test_a_phase_shift_that_this_pypsa_optimises_without_is_a_warning():
    network = random_network(0)
    network.transformers.loc["t", "phase_shift"] = 0.5
    case = rgd.pypsa_case(network)
    network.optimize(log_to_console=False, mip_rel_gap=0)
    theirs = np.hstack([network.lines_t.p0, network.transformers_t.p0])
    grid = case.network
    at = np.eye(len(grid.buses))
    same = np.allclose(
        grid.flows(theirs @ (at[grid.from_bus] - at[grid.to_bus])), theirs, atol=1e-4
    )
    assert same != any("phase_shift counts" in warning for warning in warnings_of(case))


@pytest.mark.parametrize("name", ["ac-dc-meshed", "storage-hvdc"])
def test_pypsas_own_examples(name):
    if not (folder := os.environ.get("RGD_PYPSA_EXAMPLES")):
        pytest.skip("RGD_PYPSA_EXAMPLES names no folder")
    network = pypsa.Network(Path(folder) / f"{name}.nc")
    units, series = network.storage_units, network.storage_units_t
    units["state_of_charge_set"] = np.nan
    series["state_of_charge_set"] = series["state_of_charge_set"].iloc[:, :0]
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
    done = rgd_here("import", "pypsa", "net.nc", "--out", "case", *flags, cwd=tmp_path, check=True)
    assert "SYNTHETIC" in done.stdout
    assert set(differences(rgd.load_case(tmp_path / "case"), expected)) <= {"name", "notes"}
    plain = rgd.solve(expected)
    (tmp_path / "case" / "prediction.csv").write_text((tmp_path / "case/forecast.csv").read_text())
    assert rgd.solve(rgd.load_case(tmp_path / "case")).total_cost < plain.lower_bound


@pytest.mark.parametrize(
    ("table", "name", "key", "value", "said"),
    [
        ("storage_units", "gas", "spill_cost", 3, "spill_cost is left out: gas"),
        ("stores", "tank", "standing_loss", -0.1, "outside 0 to 1 is left out: tank"),
        ("generators", "gas", "shut_down_cost", 9, "shut_down_cost is left out"),
        ("generators", "coal", "p_nom_extendable", True, "is held at p_nom: coal"),
        ("links", "u", "efficiency", 0.97, "efficiency is taken as 1, since it can run in reverse"),
        ("links", "u", "marginal_cost", 2, "left out, since it can run in reverse: u"),
        (
            "transformers",
            "t",
            "v_ang_max",
            20,
            f"v_ang_max {'is left out' if SHIFTS else 'counts'}",
        ),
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
    network.links.loc["w", "efficiency"] = 0.6
    refused("Link w: it can run in reverse", network)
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


def town(load=(100, 60, 120), **plant):
    """One bus with a generator at 50 $/MWh, and perhaps another `plant`."""
    n = pypsa.Network()
    n.set_snapshots(range(len(load)))
    n.add("Bus", "a")
    n.add("Load", "town", bus="a", p_set=list(load))
    n.add("Generator", "dear", bus="a", p_nom=500, marginal_cost=50)
    if plant:
        n.add("Generator", "plant", bus="a", **plant)
    return n


def warnings_of(case):
    return [note for note in case.notes if note.startswith("WARNING")]


COMMITTED = {"p_nom": 200, "committable": True}


@pytest.mark.parametrize(
    ("plant", "options", "cost"),
    [
        # Two modules, then one beside 10 MW of the dear generator, then three.
        (COMMITTED | {"p_nom_mod": 50, "p_min_pu": 0.8, "marginal_cost": 10}, {}, 2700 + 500),
        (COMMITTED | {"p_set": 40, "marginal_cost": 90}, {}, 120 * 90 + 160 * 50),
        (COMMITTED | {"p_set": [np.nan, 0, 30], "p_min_pu": 0.1}, {}, 150 * 50),
        ({"p_nom": np.inf, "marginal_cost": 5}, {"agents": "loads", "error": 0}, 280 * 5),
        # From 200 MW it falls to 100 MW at the most, which is all that it has today.
        (
            {
                "p_nom": 200,
                "p_max_pu": 0.5,
                "p_init": 200,
                "ramp_limit_down": 0.5,
                "marginal_cost": 70,
            },
            {},
            100 * 70 + 180 * 50,
        ),
    ],
    ids=["modules", "p_set", "p_set by snapshot", "infinite p_nom", "p_init above the limit"],
)
def test_costs_worked_by_hand(plant, options, cost):
    case = rgd.pypsa_case(town(**plant), **options)
    assert not warnings_of(case)
    assert rgd.solve(case, gap=1e-7).total_cost == pytest.approx(cost)


def test_flows_follow_r_unless_the_carrier_is_ac():
    n = town(load=[100])
    n.add("Bus", ["b", "c"])
    n.add("Generator", "cheap", bus="b", p_nom=500, marginal_cost=10)
    ends = {"bus0": list("bcb"), "bus1": list("caa"), "s_nom": [200, 200, 40]}
    n.add("Line", list("123"), **ends, x=1, r=[1, 1, 4])
    # The direct line takes two thirds of the flow by x, and one third by r.
    assert rgd.solve(rgd.pypsa_case(n), gap=1e-7).total_cost == pytest.approx(60 * 10 + 40 * 50)
    n.buses["carrier"] = "electricity"
    case = rgd.pypsa_case(n)
    assert "carrier is neither AC nor DC" in warnings_of(case)[0]
    assert rgd.solve(case, gap=1e-7).total_cost == pytest.approx(100 * 10)
    n.lines["r"] = 0.0
    with pytest.raises(rgd.InputError, match="r does where the buses' carrier is not AC"):
        rgd.pypsa_case(n)


def test_a_later_snapshot_starts_from_pypsas_result_before_it(tmp_path):
    times = {"p_min_pu": 0.2, "min_up_time": 3, "up_time_before": 0, "start_up_cost": 10}
    n = town((10, 150, 90, 60, 60), **COMMITTED, **times, marginal_cost=60)
    n.generators.loc["dear", ["p_nom", "ramp_limit_up"]] = 80, 1
    n.add("Store", "tank", bus="a", e_nom=30, e_initial=30, e_min_pu=0.5)
    assert "is not solved" in " ".join(rgd.pypsa_case(n, first=3).notes)
    n.optimize(n.snapshots[:2], log_to_console=False)
    n.export_to_netcdf(tmp_path / "half.nc")
    for source in (n, tmp_path / "half.nc"):
        case = rgd.pypsa_case(source, first=3)
        assert case.generators.initial_hours[1] == 1
        assert case.generators.initial_output[:2] == pytest.approx(n.generators_t.p.iloc[1])
        assert case.storage.energy_initial + 15 == pytest.approx([n.stores_t.e.iloc[1, 0]])
    # The plant owes two hours at 40 MW, and the tank is at its lowest.
    assert rgd.solve(case, gap=1e-7).total_cost == pytest.approx(80 * 60 + 130 * 50)
    unsolved = rgd.pypsa_case(n, first=4)
    assert "The snapshot 2 is not solved" in warnings_of(unsolved)[0]
    assert unsolved.generators.initial_hours[1] < 0


def test_a_state_that_is_given_in_part_is_completed():
    n = town(**COMMITTED, p_init=70, ramp_limit_up=1)
    n.generators_t["status"] = pd.DataFrame({"plant": [0.0, 1, 0]}, n.snapshots)
    units = rgd.pypsa_case(n, first=3).generators
    assert (units.initial_hours[1], units.initial_output[1]) == (1, 70)
    n = town(**COMMITTED)
    n.generators_t["p"] = pd.DataFrame({"dear": [100.0, 60, 0], "plant": 0.0}, n.snapshots)
    case = rgd.pypsa_case(n, first=3)
    assert case.generators.initial_hours[1] == -2 and "no status" in warnings_of(case)[0]


@pytest.mark.parametrize("kind", ["Bus", "Carrier", "Generator", "GlobalConstraint"])
def test_an_input_of_a_later_pypsa_is_a_warning(kind):
    network = random_network(0)
    part = network.components[kind]
    like = network.components["Generator"].defaults.loc[["p_max_pu", "control"]]
    later = pd.concat([part.defaults, like.set_axis(["fatigue", "regime"])])
    part.ctype = replace(part.ctype, defaults=later)
    part.static[["fatigue", "regime"]] = 1.0, "PQ"
    assert not warnings_of(rgd.pypsa_case(network))
    name = part.static.index[0]
    part.static.loc[name, "regime"] = "other"
    part.dynamic["fatigue"] = pd.DataFrame({name: np.linspace(1, 2, 6)}, network.snapshots)
    assert warnings_of(rgd.pypsa_case(network)) == [
        f"WARNING: {kind}: {key} is left out: {name}." for key in ("fatigue", "regime")
    ]


def test_a_battery_is_warned_of_where_wasting_power_plainly_pays():
    n = town(p_nom=50, marginal_cost=-5)
    n.add("StorageUnit", "battery", bus="a", p_nom=50, efficiency_store=0.9)
    assert "efficiency_store" in warnings_of(rgd.pypsa_case(n))[0]


@pytest.mark.parametrize(("load", "status"), [(110.0, "infeasible"), (185.0, "optimal")])
def test_an_imported_farm_never_consumes(load, status):
    n = town((load, load), p_nom=100, p_min_pu=1, marginal_cost=10)
    n.add("Generator", "wind", bus="a", p_nom=200, p_max_pu=[0.5, 0.4])
    assert rgd.solve(rgd.pypsa_case(n, agents=["wind", "town"])).status == status
