"""The peer of the large fleets solves PGLib's problem, and the verdicts follow the figures."""

import json
import math
import threading
from dataclasses import replace
from pkgutil import resolve_name
from types import SimpleNamespace

import numpy as np
import pytest

import rgd
from benchmarks import measure
from benchmarks.baselines.whole_milp import MilpOutcome, solve_milp
from benchmarks.cases import with_periods
from benchmarks.measure import Measurement, wait_for_cpu
from benchmarks.sections.milp import FORMULATIONS, audit_cell, comparison_cells
from benchmarks.solves import SolveAttempt, cpu_timed_solve, reached
from rgd_core.data.outcome import Step
from tests.pglib_model import Model, random_instance

ALL_FIELDS = 11  # the seed of an instance with reserves, wind and start costs by time off


def saved(instance, folder):
    """As PGLib writes it, with each generator's name among its fields."""
    for kind in ("thermal_generators", "renewable_generators"):
        for name, unit in instance[kind].items():
            unit["name"] = name
    path = folder / "instance.json"
    path.write_text(json.dumps(instance))
    return path


def plain_instance(seed):
    """With convex costs, and starts and stops at the least output, as Egret expects."""
    instance = random_instance(seed)
    for unit in instance["thermal_generators"].values():
        least = unit["power_output_minimum"]
        unit["ramp_startup_limit"] = unit["ramp_shutdown_limit"] = least
        unit["power_output_t0"] = least * unit["unit_on_t0"]
        unit["startup"][0]["lag"] = unit["time_down_minimum"]
        for point in unit["piecewise_production"]:
            point["cost"] = 300 + 5 * least + 0.3 * point["mw"] ** 2
    return instance


@pytest.mark.parametrize("seed", [2, 3, 6, 10, 11])
@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_peer_finds_the_optimum_of_pglibs_model(formulation, seed, tmp_path):
    instance = plain_instance(seed)
    optimum = Model(instance).optimum()
    outcome = solve_milp(resolve_name(FORMULATIONS[formulation]), saved(instance, tmp_path), 0, 60)
    if optimum == math.inf:
        assert outcome.status == "infeasible"
        assert reached(outcome) is None
        return
    assert outcome.status == "optimal"
    last = outcome.trace[-1]
    assert (last.lower_bound, last.upper_bound) == pytest.approx((optimum, optimum), rel=1e-6)


def test_a_solve_is_audited_and_ends_at_its_limit(tmp_path):
    instance = random_instance(ALL_FIELDS)
    case = rgd.pglib_uc_case(saved(instance, tmp_path))
    run = cpu_timed_solve(case, 1e-6, 60)
    solution = run.value
    assert 0 < reached(solution) <= reached(solution, 1e-6) <= run.seconds
    assert audit_cell(instance, solution) == "passed"
    too_high = replace(solution, lower_bound=1.001 * solution.total_cost)
    assert audit_cell(instance, too_high).startswith("**costs**")
    instance["demand"][2] += 1
    assert "UCDemand" in audit_cell(instance, solution)
    assert cpu_timed_solve(case, 1e-6, 0).value.status == "time_limit"


def test_a_limit_counts_cpu_time_alone(monkeypatch):
    readings = iter([7.0, 7.0, 7.0, 7.001, 7.003, 8.0, 8.0])
    monkeypatch.setattr(measure, "time", SimpleNamespace(process_time=readings.__next__))
    done = threading.Event()
    assert not wait_for_cpu(0.002, done)
    done.set()
    assert wait_for_cpu(1, done)
    assert not list(readings)


def attempt(status, seconds, lower=99.0, upper=100.0):
    outcome = MilpOutcome(status, (Step(1, seconds, lower, upper),), build_seconds=0.0)
    return SolveAttempt(Measurement(outcome, seconds, peak_mb=1.0))


@pytest.mark.parametrize(
    ("theirs", "cells"),
    [
        (attempt("optimal", 60), ("agree", "6×", "5×: met")),
        (attempt("optimal", 40, lower=101, upper=102), ("**contradict**", "4×", "5×: **missed**")),
        (attempt("time_limit", 60, upper=None), ("agree", "over 6×", "5×: met")),
        (attempt("time_limit", 40, 90, 98), ("**contradict**", "over 4×", "5×: undecided")),
        (SolveAttempt(None, "**failed**"), ("agree", "–", "5×: undecided")),
    ],
)
def test_a_peer_that_stops_short_only_bounds_the_speed_up(theirs, cells):
    assert tuple(comparison_cells(attempt("optimal", 10), theirs, 5).values()) == cells
    assert comparison_cells(attempt("time_limit", 1), theirs, 5)["Target"] == "5×: **missed**"


def test_other_periods_take_the_availability_and_the_spinning_reserve_along(tmp_path):
    case = rgd.pglib_uc_case(saved(random_instance(ALL_FIELDS), tmp_path))
    for order in ([0, 1, 2], [*range(7), 6, 5]):
        changed = with_periods(case, len(order))
        assert np.array_equal(changed.availability, case.availability[order])
        assert np.array_equal(changed.spinning_reserve, case.spinning_reserve[order])


def test_the_pypsa_baseline_refuses_what_it_does_not_model(tmp_path):
    from benchmarks.baselines.pypsa_model import solve_in_pypsa

    case = rgd.pglib_uc_case(saved(random_instance(ALL_FIELDS), tmp_path))
    with pytest.raises(rgd.InputError, match="no start costs by time off"):
        solve_in_pypsa(replace(case, spinning_reserve=None))
    with pytest.raises(rgd.InputError, match="no spinning reserve"):
        solve_in_pypsa(replace(case, start_costs=None))
