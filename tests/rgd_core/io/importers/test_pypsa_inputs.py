"""Every input in PyPSA's own tables gives PyPSA's cost, or a message that names it.

RGD_SWEEP=N adds N more batches of random networks. With `-s`, each prints its outcomes.
"""

import math
import os
import re
from collections import Counter

import numpy as np
import pytest

import rgd
from rgd_core.io.importers.pypsa.attributes import IDLE_COMPONENTS, IDLE_INPUTS
from tests.support import LONG, long

pytest.importorskip("pypsa", "1.4")  # an earlier one cannot build the model of every draw
pytestmark = pytest.mark.filterwarnings("ignore")

from tests.pypsa_costs import pypsa_costs  # noqa: E402
from tests.random_networks import (  # noqa: E402
    SNAPSHOTS,
    add_results,
    draw_change,
    inputs,
    network_with,
)

SWEEP = int(os.environ.get("RGD_SWEEP", "0"))
# The draws that share one model of PyPSA's, and our options.
BATCH = 48 if SWEEP else 16 if LONG else 6
OUR_NAMES = re.compile(r"column '|\b(p_min|p_max|initial_\w+|ramp_up|ramp_down|energy_\w+)\b")
# These warnings come with the right cost, so they excuse nothing.
EXACT = re.compile("gives way to the solved|neither AC nor DC")


def is_idle(kind, key):
    return kind in IDLE_COMPONENTS or key in IDLE_INPUTS.get(kind, ())


def imported(network, options):
    """The case, or None, and its warnings or the refusal."""
    try:
        case = rgd.pypsa_case(network, **options)
    except rgd.InputError as error:
        case, said = None, [str(error)]
    else:
        said = [note for note in case.notes if note.startswith("WARNING")]
    assert not OUR_NAMES.search(" ".join(said)), said
    return case, [text for text in said if not EXACT.search(text)]


def is_named(change, said):
    """A process is refused whole."""
    word = "Process" if change.kind == "Process" else change.key
    return any(re.search(rf"\b{word}\b", text) for text in said)


def our_cost(case):
    solution = rgd.solve(case, gap=1e-7)
    assert solution.status in ("optimal", "infeasible"), solution.message
    return math.inf if solution.total_cost is None else solution.total_cost


def compare(draws, first=1, periods=None, solved=0):
    """Count the outcomes of some (seed, changes, agents), whose seeds share a length of period.

    A change that a message names is taken back, and the network with the rest is tried in turn.
    So a warning of one change hides no fault in another.
    """
    counts, unexcused = Counter(), []
    for seed, drawn, agents in draws:
        options = {"first": first, "periods": periods, "agents": agents, "error": 0}
        changes = drawn
        while changes:
            network = network_with(seed, changes)
            if solved:
                add_results(network, solved, np.random.default_rng(seed))
            case, said = imported(network, options)
            rest = [change for change in changes if not is_named(change, said)]
            if len(rest) == len(changes):
                unexcused.append((network, case, (seed, changes, options, said)))
                break
            counts["warned" if case else "refused"] += 1
            changes = rest

    wrong, networks = [], [network for network, _, _ in unexcused]
    for network in networks if solved else ():  # as PyPSA's rolling horizon does
        levels = network.storage_units_t.state_of_charge.iloc[first - 2]
        network.storage_units["state_of_charge_initial"] = levels
        network.stores["e_initial"] = network.stores_t.e.iloc[first - 2]
    snapshots = network.snapshots[first - 1 :][:periods]
    expected = pypsa_costs(networks, snapshots) if networks else []
    for (network, case, story), theirs in zip(unexcused, expected, strict=True):
        ours = our_cost(case) if case else math.inf
        outcome = "equal" if ours < math.inf else "both infeasible"
        if case and not is_close(ours, theirs) and "discharging at once" in " ".join(case.notes):
            outcome = "equal if PyPSA may not waste power"
            (theirs,) = pypsa_costs([network], snapshots, one_way=True)
        counts[outcome if is_close(ours, theirs) else "wrong"] += 1
        wrong += [] if is_close(ours, theirs) else [(ours, theirs, *story)]
    print("outcomes:", dict(counts))
    assert not wrong, "\n".join(map(str, wrong))
    return counts


def is_close(ours, theirs):
    return ours == pytest.approx(theirs, rel=2e-6, abs=1e-3)


def random_draw(seed):
    """Changes from all of the tables, and more of one element, which may act on each other."""
    rng = np.random.default_rng([seed, 1])
    anywhere = rng.choice(len(inputs()), rng.integers(1, 5), replace=False)
    changes = [draw_change(rng, *inputs()[k]) for k in anywhere]
    kind = str(rng.choice(["Generator"] * 6 + ["StorageUnit"] * 2 + ["Store", "Link", "Line"]))
    keys = [key for other, key in inputs() if other == kind and not is_idle(kind, key)]
    element = draw_change(rng, kind, keys[0]).element
    for key in rng.choice(keys, min(rng.integers(3, 11), len(keys)), replace=False):
        changes.append(draw_change(rng, kind, str(key), element))
    agents = [[], [], [], ["wind"], ["loads"], ["renewables", "town"]][rng.integers(6)]
    return seed, list({change[:3]: change for change in changes}.values()), agents


@pytest.mark.parametrize("batch", range(1 + SWEEP))
def test_inputs_and_options_in_combination(batch):
    rng = np.random.default_rng([batch, 2])
    first = 1 if batch % 2 else int(rng.integers(2, SNAPSHOTS))
    periods = int(rng.integers(1, SNAPSHOTS - first + 2)) if batch % 5 == 4 else None
    solved = int(rng.choice([0, first - 1, SNAPSHOTS], p=[0.2, 0.6, 0.2])) if first > 1 else 0
    seeds = 3 * (BATCH * batch + np.arange(BATCH)) + batch % 3
    counts = compare(map(random_draw, seeds.tolist()), first, periods, solved)
    assert counts["equal"]


@long
@pytest.mark.parametrize("batch", range(3))
def test_each_input_alone(batch):
    rng = np.random.default_rng(batch)
    changes = [draw_change(rng, *pair) for pair in inputs()[batch::3]]
    compare([(3 * k + batch, [change], []) for k, change in enumerate(changes)])


def test_the_idle_inputs_all_together_give_pypsas_cost():
    rng = np.random.default_rng(0)
    changes = [draw_change(rng, *pair) for pair in inputs() if is_idle(*pair)]
    assert compare([(0, changes, [])]) == {"equal": 1}
