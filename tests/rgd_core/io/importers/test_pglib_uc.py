"""The importer of PGLib-UC against that library's own model. RGD_SWEEP=N adds N instances."""

import json
import math
import os
from functools import reduce
from operator import getitem

import numpy as np
import pytest

import rgd
from rgd_core.io.importers.packages import commitment_file
from tests.pglib_model import Model, random_instance
from tests.rgd_core.io.helpers import assert_same, faults
from tests.support import rgd_here

SWEPT = range(200, 200 + int(os.environ.get("RGD_SWEEP", "0")))
# 9 is infeasible. In 11 and 18, the downward ramp limits the output before a stop. HiGHS fails on a
# relaxation of 101 and of 289.
SEEDS = [*range(1, 8), 9, 11, 18, 101, 289, *SWEPT]
GAP = 1e-6


def saved(instance, folder):
    path = folder / "instance.json"
    path.write_text(json.dumps(instance))
    return path


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_instance_has_the_optimum_of_pglibs_model(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    instance = random_instance(seed)
    model = Model(instance)
    optimum = model.optimum()
    case = rgd.pglib_uc_case(saved(instance, tmp_path))
    solution = rgd.solve(case, gap=GAP)
    assert not list(tmp_path.glob("*.mps"))  # of an LP that failed
    if optimum == math.inf:
        assert solution.status == "infeasible"
        return
    assert solution.status == "optimal"
    assert solution.lower_bound == pytest.approx(optimum, rel=2 * GAP)
    assert model.audit(solution.to_dict()) == (pytest.approx(solution.total_cost, rel=1e-8), [])
    assert rgd.verify(case, solution).total_cost == pytest.approx(optimum, rel=2 * GAP)


def one_unit(demand, reserves, **fields):
    """A unit of 10 to 100 MW at 10 $/MWh, beside one that is dear and holds no reserve."""
    flexible = random_instance(0)["thermal_generators"]["last resort"]
    points = [{"mw": 10, "cost": 100}, {"mw": 100, "cost": 1000}]
    limits = {"power_output_minimum": 10, "power_output_maximum": 100, "power_output_t0": 10}
    unit = flexible | limits | {"piecewise_production": points} | fields
    return {
        "time_periods": len(demand),
        "demand": demand,
        "reserves": reserves,
        "thermal_generators": {"unit": unit},
        "renewable_generators": {},
    }


@pytest.mark.parametrize(
    ("output", "reserve", "feasible"), [(30, 40, True), (31, 1, False), (30, 41, False)]
)
def test_before_a_stop_the_ramp_limits_output_but_not_reserve(output, reserve, feasible, tmp_path):
    instance = one_unit([output, 0], [reserve, 0], ramp_down_limit=20, ramp_shutdown_limit=70)
    solution = rgd.solve(rgd.pglib_uc_case(saved(instance, tmp_path)))
    assert (Model(instance).optimum() < math.inf) == feasible
    assert solution.status == ("optimal" if feasible else "infeasible")


def test_the_true_hours_off_govern_a_second_start(tmp_path):
    startup = [{"lag": 1, "cost": 50}, {"lag": 5, "cost": 700}]
    off = {"unit_on_t0": 0, "time_up_t0": 0, "time_down_t0": 9}
    instance = one_unit([10, 0, 10], [0, 0, 0], startup=startup, **off)
    solution = rgd.solve(rgd.pglib_uc_case(saved(instance, tmp_path)))
    assert solution.total_cost == pytest.approx(200 + 700 + 50)
    assert Model(instance, true_hours=False).optimum() == pytest.approx(200 + 700 + 700)


def test_the_audit_names_what_a_schedule_breaks():
    model = Model(one_unit([20, 60], [0, 5], ramp_up_limit=42, must_run=1))
    keys = "commitment", "output", "spinning_reserve"

    def broken(*schedule):
        _, labels = model.audit({k: {"unit": v} for k, v in zip(keys, schedule, strict=True)})
        return {equation for equation, _, _ in labels}

    assert broken([1, 1], [20, 60], [0, 2]) == {"UCReserves"}
    assert broken([1, 1], [20, 60], [-1, 5]) == {"RampUp", "r", "UCReserves"}
    assert broken([1, 0], [20, 0], [0, 5]) == {"UCDemand", "MustRun", "MaxOutput1"}


UNIT = "thermal_generators", "unit 1"
DAMAGE = [
    ((*UNIT, "ramp_up_limit"), ..., "'unit 1': field 'ramp_up_limit': is missing"),
    ((*UNIT, "ramp_up_limit"), None, "'unit 1': field 'ramp_up_limit': null is not a number"),
    ((*UNIT, "ramp_down_limit"), -1, "'unit 1': field 'ramp_down_limit': must not be negative"),
    ((*UNIT, "ramp_dn_limit"), 1, "'unit 1': unknown field 'ramp_dn_limit'"),
    ((*UNIT, "power_output_maximum"), math.nan, "'unit 1': field 'power_output_maximum'"),
    ((*UNIT, "power_output_minimum"), 1e4, "'unit 1': field 'power_output_minimum': 10000 is ab"),
    ((*UNIT, "power_output_t0"), 1e4, "'unit 1': field 'power_output_t0': 10000 is above"),
    ((*UNIT, "must_run"), 2, "'unit 1': field 'must_run': must be 0 or 1"),
    ((*UNIT, "time_up_minimum"), 1.5, "'unit 1': field 'time_up_minimum': must be a whole"),
    ((*UNIT, "time_down_t0"), 3, "'unit 1': field 'time_down_t0': is 3, but unit_on_t0 is 1"),
    ((*UNIT, "startup"), [], "'unit 1': field 'startup': expected a list"),
    ((*UNIT, "startup", 1, "lag"), 1, "'unit 1': field 'startup', entry 2: field 'lag': must rise"),
    ((*UNIT, "startup", 1, "cost"), 1, "'startup', entry 2: field 'cost': must not fall"),
    ((*UNIT, "piecewise_production", 1, "mw"), 90, "entry 2: field 'mw': is 90, but power_output"),
    ((*UNIT, "piecewise_production", 1, "mw"), 10, "entry 2: field 'mw': must rise"),
    (UNIT, 5, "'unit 1': expected an object"),
    (("renewable_generators", "wind", "power_output_minimum", 1), 9, "'wind': field 'power_outp"),
    (("renewable_generators", "wind", "power_output_maximum"), [1], "expected 2 values"),
    (("demand", 1), "high", "field 'demand': period 2: 'high' is not a number"),
    (("reserves",), ..., "field 'reserves': is missing"),
    (("time_periods",), 0, "field 'time_periods': must be from 1"),
]


@pytest.mark.parametrize(("place", "value", "message"), DAMAGE)
def test_a_damaged_file_gets_an_error_with_the_unit_and_the_field(place, value, message, tmp_path):
    instance = one_unit([20, 30], [0, 0], startup=[{"lag": 1, "cost": 5}, {"lag": 2, "cost": 6}])
    instance["thermal_generators"] = {"unit 1": instance["thermal_generators"]["unit"]}
    wind = {"power_output_minimum": [0, 0], "power_output_maximum": [5, 5]}
    instance["renewable_generators"] = {"wind": wind}
    parent = reduce(getitem, place[:-1], instance)
    parent[place[-1]] = value
    if value is ...:
        del parent[place[-1]]
    error = faults(saved(instance, tmp_path), load=rgd.pglib_uc_case)
    assert "instance.json: " in error
    assert message in error


def test_the_command_adds_agents_that_keep_the_net_demand(tmp_path):
    path = saved(random_instance(1), tmp_path)
    done = rgd_here(
        "import", "pglib-uc", path, "--out", tmp_path / "case", "--agents", 2, "--seed", 3
    )
    assert done.returncode == 0, done.stderr
    case, plain = rgd.load_case(tmp_path / "case"), rgd.pglib_uc_case(path=path)
    assert_same(case, rgd.pglib_uc_case(path, agents=2, seed=3))
    assert (case.agents.actual != rgd.pglib_uc_case(path, agents=2).agents.actual).any()
    net = plain.net_injection(plain.agents.forecast)
    assert case.net_injection(case.agents.forecast) == pytest.approx(net)
    solution = rgd.solve(case, gap=0.01)
    assert solution.decision.reserve_up.any()
    assert rgd.verify(case, solution).robust


def test_a_published_instance_keeps_its_names_and_its_renewables_range():
    source = "pglib-uc:rts_gmlc/2020-01-27"
    instance, case = json.loads(commitment_file(source).read_text()), rgd.pglib_uc_case(source)
    renewables = instance["renewable_generators"]
    assert case.generators.names == (*instance["thermal_generators"], *renewables)
    most = np.sum([unit["power_output_maximum"] for unit in renewables.values()], axis=0)
    assert case.p_max[:, -len(renewables) :].sum(axis=1) + case.injection[:, 0] == pytest.approx(
        most
    )
    assert "did you mean 'rts_gmlc/2020-01-27'" in faults(source[:-1], load=rgd.pglib_uc_case)


def test_a_published_instances_schedule_passes_the_audit():
    source = "pglib-uc:rts_gmlc/2020-07-06"
    solution = rgd.solve(rgd.pglib_uc_case(source), gap=0.01)
    audit = Model(json.loads(commitment_file(source).read_text())).audit(solution.to_dict())
    assert audit == (pytest.approx(solution.total_cost, rel=1e-8), [])
