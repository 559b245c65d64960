"""A user's own constraints: against the brute force, in every method, and as a table.

RGD_SWEEP=N adds N more random cases.
"""

import math
import os
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rgd
from tests import oracle
from tests.agreement import (
    SOLVERS,
    assert_decision_holds,
    assert_optimal,
    assert_verify_agrees,
    constrained_case,
)
from tests.random_cases import DEGENERACIES, FEATURES, random_features
from tests.support import DATA, LONG

SAMPLE = DATA / "case-format-2"
HEADER = "name,scope,quantity,element,coefficient,first_period,last_period,min,max"


def case_of(seed):
    return constrained_case(seed, **random_features(seed, [*FEATURES, *DEGENERACIES], 0.2))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range((5 if LONG else 3) + int(os.environ.get("RGD_SWEEP", "0"))))
def test_the_bounds_stay_proofs(seed, solver):
    case = case_of(seed)
    solution = rgd.solve(case, solver=solver, gap=1e-5)
    tried = [0 * case.agents.max_accuracy, case.agents.max_accuracy.clip(max=0.9)]
    tried += [solution.decision.accuracy] if solution.decision else []
    costs = [oracle.optimum_at(case, accuracy)[0] for accuracy in tried]
    assert_optimal(solution, 1e-5, min(costs))
    assert_optimal(rgd.solve(case, method="no-purchase", solver=solver, gap=1e-5), 1e-5, costs[0])
    if loose := rgd.solve(replace(case, constraints=None), solver=solver).decision:
        assert_verify_agrees(case, loose, solver)


@pytest.mark.parametrize("method", ["mapping-kkt", "traditional", "affine"])
def test_no_method_ignores_them(method):
    case = rgd.load_case(SAMPLE)
    free = rgd.solve(replace(case, constraints=None))
    solution = rgd.solve(case, method=method)
    assert oracle.worst_case_cost(case, free.decision) == math.inf
    assert assert_decision_holds(solution) > 1.001 * free.total_cost


@pytest.fixture(scope="module")
def bus5():
    return rgd.load_case("bus5")


def test_the_four_usual_kinds_hold_in_the_tables(bus5):
    rates = {"g1": 0.2, "g2": 0.4, "g3": 0.9}
    free = rgd.solve(bus5).to_frames(prices=False)
    cap = 0.97 * (free["output"] @ pd.Series(rates)).sum()
    energy, across = 0.97 * free["output"]["g2"].sum(), free["flow"][["l1", "l2"]].sum(axis=1).max()
    case = (
        bus5.with_constraint("co2", scope="total", output=rates, max=cap)
        .with_constraint("fuel", scope="total", output="g2", max=energy)
        .with_constraint("floor", scope="period", reserve_up=1, min=[150, 160], periods=[3, 9])
        .with_constraint("north", scope="period", flow=["l1", "l2"], max=across - 35)
    )
    solution = rgd.solve(case, threads=2)
    frames = solution.to_frames()
    assert (frames["output"] @ pd.Series(rates)).sum() == pytest.approx(cap)
    assert frames["output"]["g2"].sum() == pytest.approx(energy)
    assert frames["reserve_up"].loc[[3, 9]].sum(axis=1).tolist() == pytest.approx([150, 160])
    flow, table = frames["flow"][["l1", "l2"]].sum(axis=1), frames["constraints"]
    assert flow.max() == pytest.approx(across - 35)
    np.testing.assert_allclose(table.loc["north", "value"], flow)
    assert table.price["co2"] < 0 and table.price["fuel"] < 0 and (table.price["floor"] > 0).all()
    assert rgd.verify(case, solution).robust
    broken = rgd.verify(case, free).violations
    assert [any(name in text for text in broken) for name in table.index.unique()] == [True] * 4


def test_the_diagnosis_names_a_constraint_and_by_how_much_it_is_missed(bus5):
    case = bus5.with_constraint("fuel", scope="total", output="g1", max=24 * 280 - 100)
    solution = rgd.solve(case)
    assert solution.status == "infeasible"
    assert "constraint fuel is missed by 100; held by p_min of g1" in solution.message


@pytest.mark.parametrize(("most", "status"), [(1, "optimal"), (-1, "infeasible")])
def test_a_sum_of_nothing_is_zero(bus5, most, status):
    case = bus5.with_constraint("void", scope="period", output=0, max=most)
    assert rgd.solve(case).status == status


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_a_constraint_does_not_matter(unit):
    case = rgd.load_case(SAMPLE)
    own = case.constraints
    scaled = {key: getattr(own, key) * unit for key in ("coefficient", "min", "max")}
    one, other = (
        rgd.solve(c, gap=1e-6) for c in (case, replace(case, constraints=replace(own, **scaled)))
    )
    assert other.total_cost == pytest.approx(one.total_cost, rel=2e-6)
    prices = [s.to_frames()["constraints"].price for s in (one, other)]
    np.testing.assert_allclose(prices[1] * unit, prices[0], rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"output": {"g9": 1}}, "unknown generator 'g9'"),
        ({"output": {"g1": np.nan}}, "row 'output g1', column 'coefficient'"),
        ({"flow": 1}, "a flow needs the name of its line"),
        ({}, "has no term"),
        ({"output": 1, "max": None}, "neither a min nor a max"),
        ({"output": 1, "max": np.nan}, "column 'max'"),
        ({"output": 1, "min": 9}, "9 is above max, 5"),
        ({"output": 1, "max": [1, 2]}, "max must be one number"),
        ({"output": 1, "periods": [0, 1]}, "periods are from 1 to 24"),
        ({"output": 1, "scope": "day"}, "unknown scope 'day'"),
    ],
)
def test_bad_arguments_are_named(bus5, arguments, said):
    with pytest.raises(rgd.InputError, match="constraint 'c'") as caught:
        bus5.with_constraint("c", **{"scope": "total", "max": 5} | arguments)
    assert said in str(caught.value)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["c,total,output,nobody,,,,,5"], "row 2, column 'element': unknown generator"),
        (["c,total,outptu,,,,,,5"], "row 2, column 'quantity': unknown quantity"),
        (["c,total,output,,,2,1,,5"], "row 2, column 'first_period': 2 is after"),
        (["c,total,output,,,1,99,,5"], "row 2, column 'last_period': 99 is not a period"),
        (["c,total,output,,,,,,5", "c,period,output,,,,,,5"], "row 3, column 'scope'"),
        (["c,total,output,,,,,,5", "c,total,reserve_up,,,,,,6"], "row 3, column 'max': 6 differs"),
    ],
)
def test_a_bad_table_is_named(rows, said, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "case")
    (folder / "constraints.csv").write_text("\n".join([HEADER, *rows]))
    with pytest.raises(rgd.InputError, match=r"constraints\.csv") as caught:
        rgd.load_case(folder)
    assert said in str(caught.value)


def test_format_1_says_that_it_ignores_the_table(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "case")
    text = (folder / "case.toml").read_text()
    (folder / "case.toml").write_text(text.replace("format = 2", "format = 1"))
    case = rgd.load_case(folder)
    assert case.constraints is None
    assert any("constraints.csv" in note and "format = 2" in note for note in case.notes)


def test_a_folder_is_written_in_the_lowest_format_that_holds_it(tmp_path):
    case = rgd.load_case(SAMPLE)
    for number, own in ((2, case), (1, replace(case, constraints=None))):
        rgd.write_case(own, tmp_path / "case")
        assert f"format = {number}" in (tmp_path / "case" / "case.toml").read_text()
        back = rgd.load_case(tmp_path / "case").constraints
        np.testing.assert_equal(back and vars(back), own.constraints and vars(own.constraints))
        shutil.rmtree(tmp_path / "case")
