"""An infeasible case names its cause. Each case here is small enough to work out by hand."""

import pytest

from rgd_core import load_case, solve

GENERATOR = {
    "name": "g",
    "bus": "a",
    "p_min": 0,
    "p_max": 200,
    "cost": 10,
    "up_cost": 10,
    "down_cost": 0,
    "reserve_up_cost": 1,
    "reserve_down_cost": 1,
    "reserve_up_max": 50,
    "reserve_down_max": 50,
    "ramp_up": 200,
    "ramp_down": 200,
}


def causes(folder, power=(50, 80), limit=500, kind="load", demand=0, **generator):
    """One generator feeds one agent over one line. The agent's half-width is 20 MW."""
    unit = GENERATOR | generator
    series = f"period,x\n1,{power[0]}\n2,{power[1]}\n"
    files = {
        "case.toml": "format = 1\nname = 'short'\ndelta = 0.75\nxi = 0.9\nprediction_cost = 1\n"
        "curtailment_cost = 5\nbudget_space = 1\nbudget_time = 2\n",
        "lines.csv": f"name,from_bus,to_bus,reactance,limit\ntie,a,b,0.1,{limit}\n",
        "generators.csv": f"{','.join(unit)}\n{','.join(map(str, unit.values()))}\n",
        "agents.csv": f"name,bus,kind,variance\nx,b,{kind},100\n",
        "forecast.csv": series,
        "prediction.csv": series,
        "demand.csv": f"period,b\n1,{demand}\n2,{demand}\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    solution = solve(load_case(folder), method="no-purchase")
    assert solution.status == "infeasible"
    assert all(str(cause) in solution.message for cause in solution.causes)
    return solution.causes


def test_a_line(tmp_path):
    (cause,) = causes(tmp_path, limit=93)
    assert (cause.period, cause.kind, cause.lines) == (2, "real-time overload", ("tie",))
    assert (cause.missing_mw, cause.scenario["x"]) == pytest.approx((7, 100))


def test_a_reserve(tmp_path):
    found = causes(tmp_path, reserve_up_max=15)
    assert {cause.period: round(cause.scenario["x"], 6) for cause in found} == {1: 70, 2: 100}
    for cause in found:
        assert (cause.kind, cause.limits) == ("real-time shortage", ("reserve_up_max of g",))
        assert cause.missing_mw == pytest.approx(5)


def test_a_ramp(tmp_path):
    found = causes(tmp_path, ramp_up=61)
    assert sum(cause.missing_mw for cause in found) == pytest.approx(9)
    assert all("ramp_up of g" in cause.limits for cause in found)


def test_too_little_capacity_for_the_forecast(tmp_path):
    found = causes(tmp_path, power=(30, 80), p_max=72)
    assert {cause.period for cause in found} == {2}
    assert "day-ahead shortage" in {cause.kind for cause in found}
    assert sum(cause.missing_mw for cause in found) == pytest.approx(28)
    assert all("p_max of g" in cause.limits for cause in found)


def test_a_band_below_zero(tmp_path):
    (cause,) = causes(tmp_path, power=(50, 12), kind="renewable", demand=100)
    assert (cause.period, cause.kind) == (2, "band below zero")
    assert cause.scenario == pytest.approx({"x": -8})
