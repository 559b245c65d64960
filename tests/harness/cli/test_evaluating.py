"""`rgd evaluate`, as a user runs it."""

import json

import pytest

from rgd_core import evaluate, load_case
from rgd_core.data.decision import by_name
from tests import oracle
from tests.support import DATA, rgd, rgd_here

CASE = DATA / "tiny-congested"


def saved(case, folder):
    """A robust decision, and its file."""
    _, decision = oracle.optimum_at(case, [0.5] * len(case.agents.names))
    document = {
        key: by_name(case.agents.names if key == "accuracy" else case.generators.names, value)
        for key, value in vars(decision).items()
    }
    path = folder / "decision.json"
    path.write_text(json.dumps(document))
    return decision, path


def test_every_flag_reaches_the_evaluation(tmp_path):
    case = load_case(CASE, agents=1, overrides={"shortfall_cost": 777})
    decision, path = saved(case, tmp_path)
    draws = {
        "scenarios": 300,
        "distribution": "uniform",
        "multiple": 4,
        "around": "centre",
        "seed": 9,
    }
    flags = [f"--{key}={value}" for key, value in draws.items()]
    done = rgd("evaluate", CASE, path, *flags, "--agents=1", "--set=shortfall_cost=777", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    expected = evaluate(case, decision, **draws).to_dict()
    assert expected["shortfall_share"] > 0
    assert json.loads(done.stdout) == {"case": case.name, **expected}


def test_scenarios_from_a_file_give_a_table(tmp_path):
    case = load_case(CASE)
    decision, path = saved(case, tmp_path)
    rows = [f"day,{t + 1},{a},{b}" for t, (a, b) in enumerate(case.agents.actual)]
    file = tmp_path / "scenarios.csv"
    file.write_text("\n".join([",".join(["scenario", "period", *case.agents.names]), *rows]))
    done = rgd_here("evaluate", CASE, path, "--from", file)
    assert done.returncode == 0, done.stderr
    mean = next(line for line in done.stdout.splitlines() if line.startswith("Mean cost"))
    assert mean.split()[-1] == f"{oracle.scenario_cost(case, decision, case.agents.actual):,.2f}"


def test_a_decision_that_breaks_the_first_stage_is_tested_with_a_warning(tmp_path):
    case = load_case(CASE)
    _, path = saved(case, tmp_path)
    document = json.loads(path.read_text())
    document["reserve_up"]["g1"][0] = 1e4
    path.write_text(json.dumps(document))
    done = rgd_here("evaluate", CASE, path, "--scenarios=10", "--json")
    assert (done.returncode, json.loads(done.stdout)["scenarios"]) == (0, 10)
    assert "warning" in done.stderr and "g1" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--from=any.csv", "--seed=1"], "leave out --seed"),
        (["--distribution=normal"], "unknown distribution 'normal'"),
        (["--scenarios=99999999999"], "10,000,000"),
        (["--solver=glpk"], "unknown solver 'glpk'"),
    ],
)
def test_bad_flags_exit_with_2(tmp_path, flags, message):
    done = rgd_here("evaluate", CASE, saved(load_case(CASE), tmp_path)[1], *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr and "Traceback" not in done.stderr
