"""Every case whose optimum is bracketed by an independent solve."""

import csv
from itertools import pairwise

import pytest

from rgd_core import load_case, solve, verify
from rgd_core.solving.verification import audit
from tests.support import DATA, REFERENCE, long, needs_reference

ROUNDING = 2e-6  # of the brackets, which are printed to seven digits
# Each of these networks has other sizes that run every time.
SLOW = {"xie-33-16", "xie-69-12", "xie-69-16", "xie-123-12", "mesh-118-32"}


def rows(folder, tiny, name="expected.csv"):
    if not (folder / name).exists():
        return []
    with (folder / name).open() as file:
        found = [row for row in csv.DictReader(file) if row["case"].startswith("tiny") == tiny]
    return [
        pytest.param(
            row, id=f"{row['case']}-{row['method']}", marks=long if row["case"] in SLOW else ()
        )
        for row in found
    ]


def check(folder, row, **settings):
    solution = solve(load_case(folder / row["case"]), method=row["method"], **settings)
    assert solution.status == row["status"]
    if solution.status == "infeasible":
        assert solution.total_cost is solution.lower_bound is None
        assert solution.causes
        return
    slack = ROUNDING * abs(float(row["upper"]))
    assert solution.total_cost >= float(row["lower"] or "-inf") - slack
    assert solution.lower_bound <= float(row["upper"]) + slack
    assert solution.gap <= settings["gap"]
    assert audit(solution).passed
    lower = [step.lower_bound for step in solution.trace if step.lower_bound is not None]
    upper = [step.upper_bound for step in solution.trace if step.upper_bound is not None]
    assert all(a <= b for a, b in pairwise([*lower, *upper[::-1]]))


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize("row", rows(DATA, tiny=True))
def test_tiny(row, solver):
    check(DATA, row, gap=1e-4, solver=solver)


@pytest.mark.parametrize("solver", ["highs", pytest.param("gurobi", marks=long)])
@pytest.mark.parametrize("row", rows(DATA, False, "expected-fleet.csv"))
def test_fleet(row, solver):
    check(DATA, row, gap=1e-4, solver=solver)


@pytest.mark.parametrize("row", rows(DATA, False, "expected-secure.csv"))
def test_secure(row):
    check(DATA, row, gap=1e-4)


@needs_reference
@pytest.mark.parametrize("row", rows(REFERENCE / "cases", tiny=False))
def test_reference(row):
    check(REFERENCE / "cases", row, gap=1e-3)


@long
@needs_reference
@pytest.mark.parametrize("row", [r for r in rows(REFERENCE / "cases", tiny=False) if "xie" in r.id])
def test_reference_at_the_papers_gap(row):
    check(REFERENCE / "cases", row, gap=1e-2)


@needs_reference
def test_the_papers_findings_on_its_own_data():
    folder = REFERENCE / "cases" / "xie-5"
    sweep = [
        solve(load_case(folder, overrides={"prediction_cost": m}), gap=1e-4)
        for m in (0, 1e3, 1e4, 5e4, 2e5)
    ]
    assert all(a.total_cost < b.lower_bound for a, b in pairwise(sweep))
    assert not sweep[-1].decision.accuracy.any()
    traditional = solve(sweep[2].case, method="traditional")
    assert (traditional.status, traditional.lower_bound) == ("uncertified", None)
    assert traditional.total_cost >= sweep[2].lower_bound
    assert verify(sweep[2].case, traditional).total_cost <= traditional.total_cost * (1 + 1e-6)
