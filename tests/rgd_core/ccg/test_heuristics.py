"""Each plug-in acts, and without it, or with a bad one, the solver agrees with the brute force."""

import ast
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rgd_core import load_case, solve
from rgd_core.ccg import assembly
from rgd_core.ccg.accuracy.choice import only
from rgd_core.ccg.heuristics import diving, early_decisions, rising_effort
from rgd_core.ccg.heuristics.commitments import Commitments
from rgd_core.ccg.heuristics.diving import Diving
from rgd_core.ccg.heuristics.early_decisions import EarlyDecisions
from rgd_core.ccg.heuristics.interface import Heuristic
from rgd_core.ccg.heuristics.polishing import Polishing
from rgd_core.ccg.heuristics.repair import repair
from rgd_core.ccg.heuristics.rising_effort import RisingEffort
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.search.tree import Tree
from rgd_core.ccg.subproblem import vertices
from rgd_core.lp import Model
from tests import oracle
from tests.agreement import assert_decision_holds, assert_optimal
from tests.support import DATA, ROOT

GAP = 1e-4
ALL = assembly.HEURISTICS
ACTS_ON = {
    EarlyDecisions: "tiny-congested",
    Polishing: "tiny-budget",
    RisingEffort: "tiny-congested",
    Diving: "fleet-commit",
    Commitments: "fleet-all",
}


@cache
def case_of(name):
    return load_case(DATA / name)


@cache
def brute_force(name):
    """The least cost at the accuracy of a fine solve."""
    accuracy = solve(case_of(name), gap=GAP / 10).decision.accuracy
    return oracle.optimum_at(case_of(name), accuracy)[0]


@pytest.fixture
def solve_with(monkeypatch):
    """Solves with some plug-ins, and checks the answer."""

    def checked(heuristics, name, **settings):
        least = brute_force(name)
        with monkeypatch.context() as patch:
            patch.setattr(assembly, "HEURISTICS", tuple(heuristics))
            # A tiny case then counts as a long solve, with too many regions for a first proof.
            if EarlyDecisions in heuristics:
                patch.setattr(early_decisions, "FIRST_WORK", 0)
            patch.setattr(diving, "MANY_BINARIES", 1)
            patch.setattr(rising_effort, "PERIOD_WORK", 300)
            patch.setattr(vertices, "MOST_VERTICES", 0)
            solution = solve(case_of(name), gap=GAP, **settings)
        assert_optimal(solution, GAP, least)
        return solution

    return checked


def without(heuristic):
    return [other for other in ALL if other is not heuristic]


def first_decision(solution):
    return next(k for k, step in enumerate(solution.trace) if step.upper_bound is not None)


def bounds(solution):
    return [(step.lower_bound, step.upper_bound) for step in solution.trace]


@pytest.mark.parametrize("heuristic", ALL)
def test_the_solver_takes_another_path_without_each_and_is_still_right(heuristic, solve_with):
    name = ACTS_ON[heuristic]
    assert bounds(solve_with(without(heuristic), name)) != bounds(solve_with(ALL, name))


@pytest.mark.parametrize("name", [*dict.fromkeys(ACTS_ON.values()), "tiny-nonconvex"])
def test_without_any_it_is_still_right(name, solve_with):
    assert not {"affine rule", "commitment"} & solve_with([], name).phases.keys()


@pytest.mark.parametrize("heuristic", [EarlyDecisions, Diving, Commitments])
def test_the_first_decision_comes_sooner(heuristic, solve_with):
    name = ACTS_ON[heuristic]
    assert first_decision(solve_with([heuristic], name)) < first_decision(solve_with([], name))


def test_an_early_decision_does_not_wait_for_a_stores_modes(solve_with):
    early, plain = (solve_with(some, "fleet-burn") for some in ([EarlyDecisions], []))
    assert first_decision(early) < first_decision(plain)


def test_a_dive_by_size_takes_over_where_rounding_up_fails(solve_with, monkeypatch):
    monkeypatch.setattr(diving.Dive, "upwards", lambda *_: None)
    monkeypatch.setattr(Diving, "after_branching", Heuristic.after_branching)
    dived, plain = (solve_with(some, "fleet-commit") for some in ([Diving], []))
    assert first_decision(dived) < first_decision(plain)


def test_a_heuristics_failed_lp_is_passed_over_and_leaves_no_file(
    solve_with, monkeypatch, tmp_path
):
    failures = []

    def fail_once(model, seconds, gap):
        if not failures:
            failures.append(model._failure("failed"))
            raise failures[0]
        return model.solve(seconds, gap)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(Tree, "branch_unsolved", None)
    brute_force("fleet-commit")
    monkeypatch.setattr(Model, "solve_quickly", fail_once)
    solve_with(ALL, "fleet-commit")
    assert failures
    assert not list(tmp_path.iterdir())


def test_polishing_brings_the_accuracy_nearer_to_the_best(solve_with):
    name = ACTS_ON[Polishing]
    best = solve(case_of(name), gap=1e-7).decision.accuracy
    polished, plain = (solve_with(some, name).decision.accuracy for some in ([Polishing], []))
    assert np.abs(polished - best).max() < np.abs(plain - best).max()


def test_rising_effort_puts_rules_in_place_of_a_long_proof(solve_with):
    assert "affine rule" in solve_with([RisingEffort], ACTS_ON[RisingEffort]).phases


def test_upper_bounds_needs_no_other_plug_in(solve_with):
    solution = solve_with([], "tiny-congested", options={"upper_bounds": 1})
    assert first_decision(solution) == 0


def test_with_no_rising_effort_a_proof_that_memory_ends_leaves_an_honest_bound(
    monkeypatch, no_exact_means
):
    least = brute_force("tiny-congested")
    monkeypatch.setattr(assembly, "HEURISTICS", ())
    with no_exact_means():
        solution = solve(case_of("tiny-congested"))
    assert (solution.status, solution.decision) == ("uncertified", None)
    assert "critical regions" in solution.message
    assert solution.lower_bound <= least


def test_a_suggested_scenario_is_redispatched_inside_the_set(solve_with, monkeypatch):
    probed = []
    probe = Duals.probe

    def spy(self, stage, period, phi):
        probed.append(phi)
        probe(self, stage, period, phi)

    class Suggests(Heuristic):
        def on_point(self, point):
            probed.clear()
            self.view.master.suggest_scenario(point, np.full(point.stage.band.centre.shape, -9.0))
            suggested.extend(probed)

    suggested = []
    monkeypatch.setattr(Duals, "probe", spy)
    solve_with([Suggests], "tiny-congested")
    space, _ = oracle.budgets(case_of("tiny-congested"))
    assert suggested
    for phi in suggested:
        assert (phi < 0).all() and np.abs(phi).sum(axis=1).max() <= space + 1e-12


class Unwise(Heuristic):
    """Offers random decisions at random prices, and commitments that no case allows."""

    def __init__(self, view):
        super().__init__(view)
        self.rng = np.random.default_rng(0)
        view.effort.best_bound_every = 1

    def on_point(self, point):
        decision = point.decision
        wild = replace(
            decision,
            accuracy=decision.accuracy * self.rng.random(),
            output=decision.output * self.rng.uniform(0, 2, decision.output.shape),
            reserve_up=0 * decision.reserve_up,
        )
        if decision.commitment is not None and self.rng.random() < 0.5:
            wild = replace(wild, commitment=np.ones_like(decision.commitment))
        price = self.rng.uniform(0, 10, len(self.view.budget_price))
        if proof := repair(point.problem, wild, price, 1, self.view.progress.within):
            self.view.offer(proof, price)
        self.view.master.restrict(binaries=np.zeros(self.view.master.integers.binaries))

    def before_bound(self, point):
        self.view.master.restrict(binaries=np.ones(self.view.master.integers.binaries))

    def after_branching(self, point, domain, branches):
        master = self.view.master
        master.restrict(binaries=np.ones(master.integers.binaries))
        if whole := master.solve(only(point.mixture.position), quick=True):
            yield whole


@pytest.mark.parametrize("name", ["tiny-congested", "fleet-commit"])
def test_an_unwise_plug_in_spoils_no_bound(name, solve_with):
    offered = {}
    solution = solve_with(
        [Unwise], name, on_step=lambda run: offered.update({run.upper_bound: run.decision})
    )
    offered.pop(None, None)
    assert len(offered) > 1
    for cost, decision in offered.items():
        assert_decision_holds(replace(solution, decision=decision, total_cost=cost))


@pytest.mark.parametrize(
    ("files", "hidden"),
    [
        (["loop.py", "search/*.py", "heuristics/*.py"], {"solution", "multipliers"}),
        (["heuristics/*.py"], {"_search", "bound", "lower_bound", "upper_bound", "step"}),
    ],
)
def test_no_file_reaches_through_its_interface(files, hidden):
    """What types and import contracts cannot forbid: a master's own data, and the run's bounds."""
    paths = [path for pattern in files for path in (ROOT / "rgd_core" / "ccg").glob(pattern)]
    assert paths
    for path in paths:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not hidden & {node.attr for node in nodes if isinstance(node, ast.Attribute)}, path
