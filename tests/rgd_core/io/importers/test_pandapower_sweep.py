"""Random networks over every attribute: the cost of rundcopp, or a message that says why not."""

import os
import re
from collections import Counter
from random import Random

import numpy as np
import pytest

import rgd
from rgd_core.io.importers.pandapower.columns import MODELLED_ENTRIES, NO_EFFECT_ENTRIES, TABLES
from tests.grids import differences

pp = pytest.importorskip("pandapower", reason="runs apart, on the pandas that pandapower needs")
nets = pytest.importorskip("tests.pandapower_nets")
pytestmark = pytest.mark.filterwarnings("ignore")

QUICK = 20  # networks that share out all attributes; each further one has a few of its own
SWEEP = int(os.environ.get("RGD_SWEEP", 0))
OUR_NAMES = re.compile(r"\b(p_m(in|ax)|P(MIN|MAX|min|max|d)|rateA|RATE_A|BR_X|gencost|[lg]\d+)\b")


def chosen_attributes(seed):
    every = sorted(nets.attributes())
    if seed < QUICK:
        return every[seed::QUICK]
    random = Random(seed)
    used = [
        (name, column)
        for name, column in every
        if name in TABLES
        and column in f"in_service {TABLES[name].required} {TABLES[name].modelled}"
    ]
    return [every[seed % len(every)], *random.sample(used, random.randint(0, 5))]


def names(message, attribute):
    """Whether it names a column, or a table that rgd or rundcopp leaves out."""
    table, column = attribute
    whole = table not in TABLES or table.startswith("asymmetric")
    return bool(re.search(rf"\b{table if whole else column}\b", message))


def agree(cost, reference, notes, periods=1):
    """Within the chords' stated error, and that of pandapower's interior-point solver."""
    if cost is None or reference is None:
        return cost is None and reference is None
    stated = re.search(r"overstate the fleet's cost by at most (\S+) \$", " ".join(notes))
    slack = 1e-5 * abs(reference) + 1e-2
    return (
        -slack <= cost - reference <= slack + (1.01 * periods * float(stated[1]) if stated else 0)
    )


def outcome(seed, folder):
    chosen = chosen_attributes(seed)
    net = nets.random_network(seed, chosen)
    periods = 1 + seed % 3
    source = net
    if seed % 4 == 0:
        pp.to_json(net, source := str(folder / "net.json"))
    try:
        case = rgd.pandapower_case(source, periods=periods, seed=seed)
    except rgd.InputError as error:
        causes = [*chosen, *(("", name) for name, _ in chosen)]
        said = str(error)
        named = any(names(said, (name or column, column)) for name, column in causes)
        return "refused" if named and not OUR_NAMES.search(said) else f"wrong: {said}"
    if ours := OUR_NAMES.search(" ".join(case.notes)):
        return f"wrong: says {ours[0]}"
    warnings = [note for note in case.notes if note.startswith("WARNING")]
    for name, column in chosen:
        left_out = name not in (*TABLES, *NO_EFFECT_ENTRIES) and net[name].in_service.all()
        if left_out and not names(" ".join(warnings), (name, column)):
            return f"wrong: silent on {name}"
    total = rgd.solve(case, gap=1e-7).total_cost
    cost = None if total is None else total / periods
    solved = nets.rundcopp(net)
    if solved is not None and agree(cost, solved.res_cost, case.notes):
        return "equal"
    stated = nets.cost_by_tables(net)
    approximate = any("convex hull" in text or "rgd chose" in text for text in warnings)
    if not agree(cost, stated, case.notes) and not approximate:
        return f"wrong: {cost}, and by the tables {stated}"
    if solved is None:
        return "infeasible in both" if cost is None else "as the tables, where rundcopp fails"
    # The base network's own costs may be among those that rundcopp misreads.
    named = any(names(text, attribute) for text in warnings for attribute in chosen)
    if named or any("_cost" in text and "rundcopp" in text for text in warnings):
        return "warned"
    return f"wrong: {cost} with no warning, and by rundcopp {solved.res_cost}"


def test_random_networks_cost_what_pandapower_says(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path) for seed in range(QUICK + SWEEP)}
    counts = Counter(text.partition(":")[0] for text in outcomes.values())
    print(dict(counts))
    assert {seed: text for seed, text in outcomes.items() if text.startswith("wrong")} == {}
    assert counts["equal"] + counts["warned"] > len(outcomes) / 2


def test_every_attribute_of_pandapower_is_accounted_for():
    unknown = [
        (name, column)
        for name, column in nets.attributes()
        if name in TABLES and column not in TABLES[name].known
    ]
    assert not unknown
    entries = {name for name in pp.create_empty_network() if not name.startswith(("res_", "_"))}
    left_out = entries - {*TABLES, *NO_EFFECT_ENTRIES, *MODELLED_ENTRIES}
    assert left_out <= {*nets.UNSOLVED.split(), "user_pf_options"}


@pytest.mark.parametrize("seed", range(2 + SWEEP // 50))
def test_a_daily_shape_costs_what_its_hours_do(seed):
    net = nets.random_network(seed, [])
    flat = rgd.pandapower_case(net)
    case = rgd.pandapower_case(net, periods=2, seed=seed, daily_shape=True)
    assert (case.demand != flat.demand).any()
    hours = []
    for demand in case.demand:
        hour = nets.random_network(seed, [])
        for bus, change in zip(case.network.buses, demand - flat.demand[0], strict=True):
            if change:
                pp.create_load(hour, int(bus), change, controllable=False)
        hours.append(nets.cost_by_tables(hour))
    assert agree(rgd.solve(case, gap=1e-7).total_cost, sum(hours), case.notes, periods=2)


@pytest.mark.parametrize("seed", range(2 + SWEEP // 50))
def test_generated_agents_keep_the_network_and_its_warnings(seed):
    net = nets.random_network(seed, [("dcline", "loss_mw"), ("switch", "in_ka")])
    options = {"agents": 1 + seed % 4, "periods": 2 + seed % 3, "seed": seed}
    flat, case = rgd.pandapower_case(net), rgd.pandapower_case(net, **options)
    assert not differences(case, rgd.pandapower_case(net, **options))
    np.testing.assert_array_equal(case.network.reactance, flat.network.reactance)
    assert {note for note in flat.notes if note.startswith("WARNING")} <= set(case.notes)
    assert not OUR_NAMES.search(" ".join(case.notes))
    assert rgd.solve(case, gap=0.01).decision
