"""With no uncertainty, line outages cost what PyPSA's security-constrained optimum does.

RGD_SWEEP=N adds N more random networks.
"""

import os

import numpy as np
import pypsa
import pytest

import rgd
from rgd_core.io import adjust

ISLANDS = 4  # PyPSA takes seconds for a model of any size, so each network is several
BUSES = 7
SNAPSHOTS = 3


def random_network(seed):
    """Each island has loops, a bridge, parallel lines and a phase shifter, and is feasible."""
    rng, network = np.random.default_rng(seed), pypsa.Network()
    network.set_snapshots(range(SNAPSHOTS))
    for island in range(ISLANDS):
        buses = np.array([f"{island}-{bus}" for bus in range(BUSES)])
        network.add("Bus", buses, v_nom=110)
        ends = [(rng.integers(bus), bus) for bus in range(1, BUSES)]
        ends += [rng.choice(BUSES - 1, 2, replace=False) for _ in range(3)] + [ends[0]]
        start, end = buses[np.array(ends).T]
        network.add(
            "Line",
            [f"line {island}-{k}" for k in range(len(ends))],
            bus0=start,
            bus1=end,
            x=rng.uniform(2, 20, len(ends)),
            s_nom=rng.uniform(40, 120, len(ends)),
            s_max_pu=rng.choice([0.7, 1.0], len(ends)),
        )
        shifter = {"x": 0.1, "s_nom": 90, "phase_shift": rng.uniform(-1, 1)}
        network.add("Transformer", f"shifter {island}", bus0=buses[1], bus1=buses[4], **shifter)
        network.add("Load", buses, bus=buses, p_set=rng.uniform(5, 60, (SNAPSHOTS, BUSES)))
        network.add(
            "Generator", buses, bus=buses, p_nom=250, marginal_cost=rng.uniform(5, 90, BUSES)
        )
    network.add("Link", "cable", bus0="0-0", bus1="1-3", p_nom=25, p_min_pu=-1)
    return network


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(2 + int(os.environ.get("RGD_SWEEP", "0"))))
def test_the_cost_is_that_of_optimize_security_constrained(seed):
    network = random_network(seed)
    plain = rgd.pypsa_case(network)
    case = adjust(plain, overrides={"outages": "lines"})
    names = [case.network.lines[k] for k in case.line_outages]
    branches = network.passive_branches().index
    outages = branches[branches.get_level_values(1).isin(names)]
    assert len(names) == len(outages) < len(branches)
    status, _ = network.optimize.optimize_security_constrained(
        branch_outages=outages, log_to_console=False
    )
    assert status == "ok"
    solution = rgd.solve(case, gap=1e-7)
    assert solution.total_cost == pytest.approx(network.objective, rel=1e-6)
    assert solution.total_cost > 1.01 * rgd.solve(plain).total_cost
    price = solution.to_frames()["price"][network.buses.index].to_numpy()
    assert price == pytest.approx(network.buses_t.marginal_price.to_numpy(), abs=1e-3)
