"""The keys, columns and tables of format 2: what they mean, and what is said about faulty ones."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from rgd.harness.store.cases import join_case, split_case
from rgd_core import Case, load_case, solve
from rgd_core.io import load_decision, write_case
from tests.random_fleets import FLEET, random_fleet
from tests.rgd_core.io.helpers import append, assert_same, edit, faults
from tests.support import DATA

ALL = DATA / "fleet-all"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ALL, tmp_path / "case")


def test_the_figures_are_those_of_the_files():
    case = load_case(ALL)
    assert (case.period_hours, case.chosen.tolist()) == (0.5, [False, True, True, False])
    assert case.generators.initial_hours.tolist() == [np.inf, -2, 2, np.inf]
    assert case.p_max[2].tolist() == [176, 120, 90, 40]
    assert case.cost_curves.segments.slope[:3].tolist() == [14, 22, 38]
    assert (case.storage.generator, case.storage.efficiency_out) == ([3], [0.9])
    assert (case.links.from_bus, case.links.to_bus, case.links.limit) == ([0], [2], [30])


@pytest.mark.parametrize("seed", range(12))
def test_any_fleet_comes_back_exactly(tmp_path, seed):
    case = random_fleet(seed, **dict.fromkeys(FLEET if seed < 2 else (), True))
    write_case(case, tmp_path)
    assert_same(load_case(tmp_path), case)
    assert_same(Case.from_frames(**case.to_frames()), case)
    assert_same(join_case(*split_case(case)[1:]), case)


def test_a_writer_uses_the_lowest_format(tmp_path):
    for name, version in (("bus5", 1), ("bus5-fleet", 2)):
        write_case(load_case(name), tmp_path / name)
        assert f"format = {version}" in (tmp_path / name / "case.toml").read_text()


def test_format_1_ignores_the_fleet_and_says_how_to_turn_it_on(folder):
    edit(folder / "case.toml", "format = 2", "format = 1")
    assert "key 'period_hours': needs format = 2" in faults(folder)
    edit(folder / "case.toml", "period_hours = 0.5", "")
    case = load_case(folder)
    assert not case.extensions
    for name in ("cost_curves", "availability", "links", "storage", "committable", "ramp_stop"):
        assert any(name in note and "set format = 2" in note for note in case.notes), name


@pytest.mark.parametrize(
    ("name", "old", "new", "row", "column", "said"),
    [
        (
            "cost_curves",
            "base,143.0,2870",
            "base,143.0,3600",
            4,
            "cost",
            "the curve of 'base' is not convex",
        ),
        ("cost_curves", "mid,30.0", "mid,31.0", 6, "output", "the curve of 'mid' starts at 31 MW"),
        (
            "cost_curves",
            "peak,90.0",
            "peak,80.0",
            13,
            "output",
            "the curve of 'peak' ends at 80 MW",
        ),
        ("cost_curves", "mid,60.0", "mid,90.0", 8, "output", "90 is repeated"),
        ("cost_curves", "mid,60.0", "mdi,60.0", 7, "generator", ""),
        ("storage", "0.85", "1.2", 2, "efficiency_in", "1.2 must not be above 1"),
        ("storage", "0.9", "90", 2, "efficiency_out", "90 must not be above 1"),
        ("storage", "32,16,16", "32,33,16", 2, "energy_initial", "33 is above energy_max"),
        ("storage", "32,16,16", "200,16,102", 2, "energy_final", "102 cannot be reached"),
        ("storage", "battery", "peak", 2, "generator", "'peak' has a p_min of 10"),
        ("links", "dc,1,3", "dc,1,1", 2, "to_bus", "the link starts and ends at bus"),
        ("links", ",30", ",30\nTotal,1,3,30", 3, "name", "this is a row of totals"),
        ("links", ",30", ",-30", 2, "limit", ""),
        ("availability", "3,176", "3,191", 4, "base", "191 is above the generator's p_max"),
        ("availability", "3,176", "3,49", 4, "base", "49 is below p_min"),
        ("generators", "180,1,500", "180,2,500", 3, "committable", ""),
        ("generators", "1,500", "1,-500", 3, "start_cost", ""),
        ("generators", "1,-2,59", "1,0,59", 3, "initial_hours", "0 is neither on"),
    ],
)
def test_a_fault_has_its_file_row_and_cause(folder, name, old, new, row, column, said):
    edit(folder / f"{name}.csv", old, new)
    assert f"{name}.csv: row {row}, column '{column}': {said}" in faults(folder)


def test_a_column_in_commitment_fixes_a_generator_and_must_suit_its_initial_state(folder):
    (folder / "commitment.csv").write_text("period,mid\n1,1\n2,1\n3,1\n4,1\n5,1\n")
    assert load_case(folder).chosen.tolist() == [False, False, True, False]
    edit(folder / "generators.csv", "1,-2,59", "1,-0.5,59")
    assert "starts after 0.5 h off, counting initial_hours, but its min_down is 1" in faults(folder)
    (folder / "commitment.csv").write_text("period,mid\n1,0\n2,1\n3,1\n4,0\n5,0\n")
    said = "commitment.csv: row 5, column 'mid': the generator stops after 1 h on, but its min_up"
    assert said in faults(folder)


def test_the_length_of_a_period_and_of_a_block(folder):
    for name in ("availability", "demand", "forecast", "prediction"):
        for t in range(5):
            edit(folder / f"{name}.csv", f"\n{t + 1},", f"\n2024-01-01 06:{5 * t:02},")
    assert "key 'period_hours': is 0.5, but the timestamps are 0.0833333 h apart" in faults(folder)
    edit(folder / "case.toml", "period_hours = 0.5", "accuracy_hours = 0.25")
    edit(folder / "storage.csv", "16,16", "16,0")
    case = load_case(folder)
    assert (case.period_hours, case.block.tolist()) == (5 / 60, [0, 0, 0, 1, 1])
    assert "not a whole number of periods" in faults(folder, overrides={"accuracy_hours": 0.2})
    assert "or 5 minutes" in faults(ALL, overrides={"period_hours": 0.05})


def test_a_link_may_reach_a_bus_that_no_line_does(folder):
    (folder / "buses.csv").write_text("name\n1\n2\n3\n4\nisle\n")
    append(folder / "links.csv", "cable,isle,4,12\n")
    (folder / "injection.csv").write_text("period,isle\n1,9\n2,-12\n3,0\n4,3\n5,1\n")
    flow = solve(load_case(folder)).to_frames(prices=False)["link_flow"]["cable"]
    assert flow.tolist() == pytest.approx([9, -12, 0, 3, 1])


def test_without_takes_one_feature_away():
    case = load_case(ALL, overrides={"without": "links, storage"})
    assert (case.links, case.storage, case.commitment[:, 3].any()) == (None, None, False)
    case = load_case(ALL, overrides={"without": "commitment", "generators.mid.min_down": 3})
    assert not case.chosen.any() and case.commitment[:, 1].tolist() == [0, 0, 1, 1, 1]
    assert "did you mean 'storage'" in faults(ALL, overrides={"without": "storge"})
    assert "has no effect" in faults(ALL, overrides={"generators.mid.cost": 3})


def test_a_decision_names_its_commitment_links_and_accuracies_by_period():
    solution = solve(case := load_case(ALL, overrides={"accuracy_hours": 1}))
    given = solution.to_dict()
    assert [len(given[key][name]) for key, name in (("accuracy", "wind"), ("link_flow", "dc"))] == [
        5,
        5,
    ]
    assert_same(
        load_decision(given, case), replace(solution.decision, certificate=None), ["certificate"]
    )
    bare = load_decision(
        {k: v for k, v in given.items() if k not in ("commitment", "link_flow")}, case
    )
    assert bare.on(case).all() and not bare.flows(case).any()
    given["commitment"]["mid"][1] = 0.5
    assert "commitment, 'mid', period 2: must be 0 or 1" in faults(given, case, load=load_decision)
