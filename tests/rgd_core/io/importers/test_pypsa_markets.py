"""Networks with prices by snapshot, reservoirs and lossy links: their cost, and writing back.

RGD_SWEEP=N adds N more batches of random networks.
"""

import os
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rgd
from rgd_core.io import adjust, write_case

pypsa = pytest.importorskip("pypsa", "1.4")
pytestmark = pytest.mark.filterwarnings("ignore")

from tests.pypsa_costs import pypsa_costs  # noqa: E402

BATCH = 6
BATCHES = range(1 + int(os.environ.get("RGD_SWEEP", "0")))
SNAPSHOTS = 6


def market_network(seed, hours=1.0):
    """A triangle with a market, and a second island that only one-way links reach."""
    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(pd.date_range("2024-05-01", periods=SNAPSHOTS, freq=f"{round(60 * hours)}min"))
    n.snapshot_weightings *= hours

    def series(low, high):
        return pd.Series(rng.uniform(low, high, SNAPSHOTS), n.snapshots)

    def sometimes(value):
        return value * bool(rng.random() < 0.6)

    n.add("Bus", list("abcde"), v_nom=[380, 380, 380, 110, 110], x=range(5), y=[0, 1, 0, 1, 0])
    n.add("Line", list("123"), bus0=list("abc"), bus1=list("bca"), x=[9, 14, 20], s_nom=90)
    n.add("Transformer", "1", bus0="d", bus1="e", x=0.1, s_nom=200)
    losses = {"efficiency": rng.uniform(0.5, 1, 2), "marginal_cost": rng.uniform(-1, 6, 2)}
    n.add("Link", ["out", "back"], bus0=list("ae"), bus1=list("db"), p_nom=50, **losses)
    n.add("Load", "town", bus="c", p_set=series(60, 140))
    n.add("Load", "wind", bus="e", p_set=series(10, 70))
    n.add("Load", "closed", bus="e", p_set=500, active=False)
    price = series(sometimes(-40), 120)
    n.add("Generator", "market", bus="a", p_nom=200, p_min_pu=-0.3, marginal_cost=price)
    farm = {"p_max_pu": series(0.1, 1), "marginal_cost": series(0, 3), "carrier": "wind"}
    n.add("Generator", "wind", bus="d", p_nom=90, **farm)
    plant = {"committable": True, "p_nom_mod": 40, "p_min_pu": 0.5, "start_up_cost": 50}
    n.add("Generator", "gas", bus="c", p_nom=80, marginal_cost=series(30, 60), **plant)
    n.add("Generator", "shed", bus="e", p_nom=2e5, sign=1e-3, marginal_cost=series(0.3, 0.5))
    for name, bus, p_min_pu in (("battery", "b", -1), ("gas", "e", 0)):
        store = {
            "cyclic_state_of_charge": bool(sometimes(1)),
            "standing_loss": sometimes(rng.uniform(0, 0.1)),
            "inflow": sometimes(series(-2, 45).clip(lower=-0.1)),
            "state_of_charge_initial": 10 * hours,
            "efficiency_store": rng.uniform(0.7, 1) * -p_min_pu,
            "efficiency_dispatch": rng.uniform(0.7, 1),
            "marginal_cost": 1 if p_min_pu else series(0, 9),
        }
        n.add(
            "StorageUnit", name, bus=bus, p_nom=25, p_min_pu=p_min_pu, max_hours=2 * hours, **store
        )
    tank = {
        "e_cyclic": bool(sometimes(1)),
        "standing_loss": sometimes(0.05),
        "e_min_pu": sometimes(0.2),
        "marginal_cost": series(0, 2),
    }
    n.add("Store", "tank", bus="d", e_nom=40 * hours, e_initial=20 * hours, **tank)
    return n


@pytest.mark.parametrize("batch", BATCHES)
def test_the_cost_is_pypsas_where_no_store_wastes_power(batch):
    hours = [0.5, 1.0, 3.0][batch % 3]
    networks = [market_network(BATCH * batch + k, hours) for k in range(BATCH)]
    costs = []
    for k, network in enumerate(networks):
        case = rgd.pypsa_case(network, agents=["renewables"] * (k % 2), error=0)
        warnings = [note for note in case.notes if note.startswith("WARNING")]
        assert all("discharging at once" in warning for warning in warnings)
        costs.append(rgd.solve(case, gap=1e-7).total_cost)
    theirs = pypsa_costs(networks, networks[0].snapshots, one_way=True)
    assert costs == pytest.approx(theirs, rel=2e-6, abs=1e-3)


def test_a_battery_beside_a_market_buys_when_it_is_cheap():
    n = pypsa.Network(snapshots=range(4))
    n.add("Bus", "b")
    n.add("Load", "town", bus="b", p_set=100)
    n.add("Generator", "market", bus="b", p_nom=300, marginal_cost=[10, 10, 100, 100])
    n.add("StorageUnit", "battery", bus="b", p_nom=100, max_hours=2)
    solution = rgd.solve(rgd.pypsa_case(n), gap=1e-7)
    assert solution.total_cost == pytest.approx(4000)
    solution.to_pypsa(n)
    assert n.storage_units_t.state_of_charge["battery"].tolist() == pytest.approx(
        [100, 200, 100, 0]
    )


@pytest.mark.parametrize("seed", [0, *BATCHES[1:]])
def test_what_is_written_back_is_an_optimum_of_pypsas_own_model(seed):
    network = market_network(seed, hours=0.5)
    solution = rgd.solve(rgd.pypsa_case(network, agents="renewables", error=0), gap=1e-7)
    solution.to_pypsa(network)
    written = deepcopy(network)
    model = network.optimize.create_model(include_objective_constant=False)
    for name, variable in model.variables.items():
        kind, key = name.split("-")
        if "snapshot" in variable.dims:
            table = written.components[kind].dynamic["p0" if key == "s" else key]
            given = table[variable.indexes["name"]].rename_axis(index="snapshot", columns="name")
            given = given.stack().to_xarray()
            model.add_constraints(variable >= given - 1e-6)
            model.add_constraints(variable <= given + 1e-6)
    assert model.solve(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    assert model.objective.value == pytest.approx(solution.total_cost, rel=1e-6)


@pytest.fixture(scope="module")
def bought(tmp_path_factory):
    """Snapshots 2 to 5, through a folder, with predictions that move the agents' centres."""
    folder = tmp_path_factory.mktemp("case")
    case = rgd.pypsa_case(market_network(1), agents=["renewables", "loads"], first=2, periods=4)
    agents = replace(
        case.agents, prediction=0.9 * case.agents.forecast, max_accuracy=np.full(3, 0.8)
    )
    write_case(replace(case, agents=agents, prediction_cost=1.0), folder)
    solution = rgd.solve(rgd.load_case(folder), gap=0.01)
    assert solution.decision.accuracy.all()
    return solution


def test_pypsas_power_flow_statistics_and_plots_work_on_it(bought):
    network = market_network(1)
    bought.to_pypsa(network)
    snapshots, frames = network.snapshots[1:5], bought.to_frames()
    assert not network.generators_t.p.iloc[[0, 5]].any(axis=None)
    price = network.buses_t.marginal_price.loc[snapshots]
    assert price.to_numpy() == pytest.approx(frames["price"].to_numpy())
    balance = network.statistics.energy_balance(groupby_time=False)[snapshots]
    assert balance.abs().sum().min() > 100
    assert balance.sum().to_numpy() == pytest.approx(0, abs=1e-3)
    assert network.statistics.optimal_capacity()["StorageUnit"].sum() == 50
    assert network.plot.map(line_flow=snapshots[0], geomap=False)["flows"]

    written = deepcopy(network)
    network.optimize.fix_optimal_dispatch()
    network.lpf(snapshots)
    for table in ("lines_t", "transformers_t"):
        flows = getattr(network, table).p0.loc[snapshots]
        pd.testing.assert_frame_equal(flows, getattr(written, table).p0.loc[snapshots], atol=1e-5)
    slack = network.generators_t.p - written.generators_t.p
    assert slack.abs().max(axis=None) < 1e-4


def test_no_input_is_changed_and_earlier_results_give_way(bought):
    network = market_network(1)
    network.buses_t["v_ang"] = pd.DataFrame(0.1, network.snapshots, network.buses.index)
    before = rgd.pypsa_case(network)
    bought.to_pypsa(network, prices=False)
    assert network.buses_t.v_ang["a"].tolist() == [0.1, 0, 0, 0, 0, 0.1]
    assert network.buses_t.marginal_price.empty
    for stem, table in rgd.pypsa_case(network).to_frames().items():
        assert stem == "settings" or table.equals(before.to_frames()[stem]), stem


@pytest.mark.parametrize(
    ("without", "said"),
    [("links", "only one of the two has the link back, out"), ("storage", "has no level for")],
)
def test_a_case_without_its_links_or_drifting_stores_is_refused(without, said):
    network = market_network(1)
    network.add("Generator", "oil", bus="d", p_nom=500, marginal_cost=900)
    network.storage_units.loc["battery", "standing_loss"] = 0.1
    solution = rgd.solve(adjust(rgd.pypsa_case(network), overrides={"without": without}))
    with pytest.raises(rgd.InputError, match=said):
        solution.to_pypsa(network, prices=False)
    assert network.generators_t.p.empty


def test_another_network_is_refused_and_left_as_it_was(bought):
    def refused(said, network, **options):
        with pytest.raises(rgd.InputError, match=said):
            bought.to_pypsa(network, prices=False, **options)
        assert network.generators_t.p.empty

    network = market_network(1)
    network.add("Load", "works", bus="b", p_set=5)
    refused("in period 1, the bus b injects", network)
    network.add("Generator", "oil", bus="b", p_nom=5)
    refused("only one of the two has the generator oil", network)
    refused("4 snapshots from number 4 cannot be taken", network, first=4)
    network.set_snapshots(range(SNAPSHOTS))
    refused("name none of its snapshots", network)
