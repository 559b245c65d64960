import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rgd_core import load_case
from rgd_core.io import load_decision, load_scenarios
from tests.rgd_core.io.helpers import TINY, faults, save_workbook

CASE = load_case(TINY)
SCHEDULE = {"g3": [7, 8, 9], "G1": [1, 2, 3], "g2": [4, 5, -6]}
DECISION = {
    "accuracy": {"town": 1.5, "wind": 0.25},
    "output": SCHEDULE,
    "reserve_up": SCHEDULE,
    "reserve_down": {name: [0, 0, 1] for name in SCHEDULE},
    "solver": "someone else's",
}


def test_a_decision_is_put_in_order_and_not_judged(tmp_path):
    path = tmp_path / "decision.json"
    path.write_text(json.dumps(DECISION), encoding="utf-16")
    arrays = DECISION | {"output": {name: np.array(row) for name, row in SCHEDULE.items()}}
    for source in (path, arrays):
        decision = load_decision(source, CASE)
        assert decision.accuracy.tolist() == [0.25, 1.5]
        assert decision.output.tolist() == [[1, 4, 7], [2, 5, 8], [3, -6, 9]]
        assert decision.reserve_down[2].tolist() == [1, 1, 1]


def test_all_faults_of_a_decision_come_at_once():
    wrong = {
        "accuracy": {"wind": None, "tonw": 0},
        "output": SCHEDULE | {"g2": [1, 2], "g1": [1, float("nan"), float("inf")]},
        "reserve_up": [],
    }
    assert faults(wrong, CASE, load=load_decision).replace("decision: ", "").splitlines() == [
        "accuracy, 'wind': null is not a number",
        "accuracy: unknown agent 'tonw'; did you mean 'town'?",
        "accuracy: the agent 'town' is missing",
        "output, 'g2': expected 3 values, one a period, not 2",
        "output, 'g1': the generator is repeated",
        "output, 'g1', period 2: nan is not a number",
        "output, 'g1', period 3: is beyond the limit of ±1e+15",
        "reserve_up: expected an object by generator name, not []",
        "reserve_down: the key is missing",
    ]


def test_an_empty_or_newer_decision():
    empty = dict.fromkeys(DECISION) | {"status": "infeasible"}
    assert "no decision; its status is 'infeasible'" in faults(empty, CASE, load=load_decision)
    assert "format 2 is newer" in faults(DECISION | {"format": 2}, CASE, load=load_decision)


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([",", ";", "\t", "xlsx"]))
def test_scenarios_in_any_order(tmp_path_factory, seed, count, form):
    rng = np.random.default_rng(seed)
    values = rng.normal(50, 40, (count, 3, 2)).round(2)
    rows = [[*values[s, t, ::-1].tolist(), t, f"s{s}"] for s in range(count) for t in range(3)]
    rows = [["Town", "wind", "period", "Scenario"], *(rows[k] for k in rng.permutation(len(rows)))]
    path = tmp_path_factory.mktemp("scenarios") / "scenarios"
    if form == "xlsx":
        save_workbook(path, Sheet=rows)
    else:
        text = "\r\n".join(form.join(map(str, row)) for row in rows)
        path.write_text(text.replace(".", ",") if form == ";" else text, encoding="utf-16")
    assert np.array_equal(load_scenarios(path, CASE), values)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b,2,9,10\n", "", "scenario 'b': period 2 is missing"),
        ("b,2,", "b,1,", "row 6, column 'period': scenario 'b': '1' is repeated"),
        ("b,3,", "b,4,", "it has 4 (1 to 4), but the case has 3 periods"),
        ("b,3,", ",3,", "row 7, column 'scenario': is empty"),
        (",12", ",", "row 7, column 'town': is empty"),
        ("town", "weight", "row 1, column 'town': the column is missing"),
        ("scenario", "draw", "row 1, column 'scenario': the column is missing"),
    ],
)
def test_faults_of_scenarios(tmp_path, old, new, message):
    text = "scenario,period,wind,town\na,1,1,2\na,2,3,4\na,3,5,6\nb,1,7,8\nb,2,9,10\nb,3,11,12\n"
    (tmp_path / "s.csv").write_text(text.replace(old, new))
    assert message in faults(tmp_path / "s.csv", CASE, load=load_scenarios)


def test_an_assumption_about_scenarios_is_logged(tmp_path, caplog):
    rows = "".join(f"1;{t};1.234;5\n" for t in (1, 2, 3))
    (tmp_path / "s.csv").write_text(f"scenario;period;wind;town\n{rows}")
    assert load_scenarios(tmp_path / "s.csv", CASE).tolist() == [[[1.234, 5]] * 3]
    assert "1.234 is read as decimal" in caplog.text
