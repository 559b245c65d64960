"""A case as a Pyomo model, against `mapping` and the brute force."""

import pyomo.environ as pyo
import pytest

import rgd
from rgd.general import dispatch_model, solve
from rgd_core.general import bounding, verification
from rgd_core.general.subproblem import strategy
from tests import oracle
from tests.support import DATA, long

NAMES = sorted(path.name for kind in ("tiny", "fleet") for path in DATA.glob(f"{kind}-*/"))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=long if name == "tiny-budget" else ()) for name in NAMES]
)
def test_an_export_costs_what_mapping_finds_at_that_accuracy(name):
    case = rgd.load_case(DATA / name)
    tuned = rgd.solve(case, gap=1e-6)
    result = solve(*dispatch_model(case, tuned.decision.accuracy), gap=1e-5)
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(tuned.total_cost, rel=2e-5)


def test_an_export_with_its_schedule_fixed_keeps_the_network_out_of_the_set():
    case = rgd.load_case(DATA / "tiny-short")
    model, _, uncertain = dispatch_model(case)
    for variable in model.component_data_objects(pyo.Var):
        if variable.parent_component().name.startswith(("regulation", "curtailment", "shedding")):
            variable.fix(0)
    model.output.fix(0)
    model.scheduled_balance.deactivate()
    model.curtailment_limit.deactivate()
    assert solve(model, [], uncertain).status == "infeasible"


def test_an_accuracy_that_cannot_be_bought_is_refused():
    case = rgd.load_case(DATA / "tiny-short").with_max_accuracy(0.5)
    for accuracy, message in ((0.6, "outside 0 to 0.5"), ([0.1] * 7, "accuracy"), (-1, "between")):
        with pytest.raises(rgd.InputError, match=message):
            dispatch_model(case, accuracy)


def test_a_store_with_foresight_is_proven_alike_by_vertices_and_by_a_rule(monkeypatch):
    case = rgd.load_case(DATA / "tiny-short")
    m, second_stage, uncertain = dispatch_model(case, 0.5)
    m.out = pyo.Var(m.periods, bounds=(-5, 5))
    m.refilled = pyo.Constraint(expr=sum(m.out.values()) == 0)
    for t in m.periods:
        m.injection[t, case.network.buses[0]].expr += m.out[t]
    exact = solve(m, [*second_stage, m.out], uncertain, gap=1e-6)
    assert exact.total_cost < oracle.optimum_at(case, [0.5] * len(m.agents))[0] - 1

    for module, name in (
        (strategy, "FEW_VERTICES"),
        (strategy, "MANY_VERTICES"),
        (bounding, "PROOF_NODES"),
    ):
        monkeypatch.setattr(module, name, 0)  # so that no coarse proof gets anywhere
    ruled = solve(m, [*second_stage, m.out], uncertain, gap=0.05)
    assert ruled.status == "optimal" and "affine rule" in ruled.phases
    assert ruled.lower_bound <= exact.total_cost <= ruled.total_cost * (1 + 1e-6)
    monkeypatch.setattr(verification, "PROOF_NODES", 0)
    claim = rgd.general.verify(m, [*second_stage, m.out], uncertain, gap=0.1)
    assert claim.total_cost == pytest.approx(ruled.total_cost)
    monkeypatch.undo()
    audit = rgd.general.verify(m, [*second_stage, m.out], uncertain)
    assert audit.robust and audit.attained_cost <= ruled.total_cost
