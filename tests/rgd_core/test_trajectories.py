"""The limits near the initial state, a start or a stop cut off fractions, and no real schedule.

RGD_SWEEP=N adds N fleets.
"""

import os
from dataclasses import replace

import numpy as np
import pytest

from rgd_core.data.decision import Decision
from rgd_core.first_stage import trajectories
from rgd_core.first_stage.commitment import owed, was_on
from rgd_core.first_stage.stage import first_stage
from rgd_core.lp import Model
from tests.random_fleets import availability, cost_curves, many_generators, spinning_reserve

SEEDS = [*range(8), *range(100, 100 + int(os.environ.get("RGD_SWEEP", "0")))]
UNITS, PERIODS = 6, 14


def slow_fleet(seed):
    """Generators that take several periods from a start to full output, and back."""
    rng = np.random.default_rng(seed)
    hours = rng.choice([0.5, 1.0])
    case = many_generators(seed, units=UNITS, periods=PERIODS, hours=hours, committable=True)
    units = case.generators
    up, down = rng.uniform(0.05, 0.4, (2, UNITS)) * units.p_max / hours
    above_p_min, at_start, at_stop = rng.choice([0, 0.1, 0.4], (3, UNITS)) * units.p_max
    is_derated = seed % 3 == 0  # then no ramp may lead down from the initial output in time
    is_known = (units.initial_hours > 0) & (rng.random(UNITS) < 0.7) & (not is_derated)
    units = replace(
        units,
        ramp_up=up,
        ramp_down=down,
        min_up=rng.integers(0, 10, UNITS) * hours,
        initial_output=np.where(is_known, units.p_min + above_p_min, np.nan),
        ramp_start=units.p_min + at_start,
        ramp_stop=units.p_min + at_stop,
    )
    case = cost_curves(replace(case, generators=units), rng)
    if seed % 2:
        case = replace(spinning_reserve(case, rng), spinning_reserve=np.zeros(PERIODS))
    return availability(case, rng) if is_derated else case


def shortest_runs(case, rng):
    """A commitment in which most runs on are as short as they may be."""
    units = case.generators
    least = np.maximum(case.periods_in([units.min_down, units.min_up]), 1)
    on = np.zeros((PERIODS, UNITS), dtype=bool)
    for j in range(UNITS):
        state = bool(was_on(case)[j])
        t = owed(case)[:, j].sum() + rng.integers(0, 3)
        on[:t, j] = state
        while t < PERIODS:
            state = not state
            length = least[int(state), j] + (rng.random() < 0.3)
            on[t : t + length, j] = state
            t += length
    return on


def cheapest(stage, prices):
    """The LP of a stage with its integers relaxed, at prices on top of its own for some columns."""
    model = Model("highs")
    columns = {
        name: model.add_columns(
            v.column.shape, cost=v.cost + prices.get(name, 0), lower=v.lower, upper=v.upper
        )
        for name, v in stage.columns.items()
    }
    by_place = stage.by_place(columns)
    for block in stage.rows.values():
        lower = block.upper if block.equal else -np.inf
        terms = by_place[block.column], block.weight
        model.add_rows(len(block.upper), terms, lower=lower, upper=block.upper)
    result = model.solve()
    return result and (result.value, {name: result.x[c] for name, c in columns.items()})


@pytest.mark.parametrize("seed", SEEDS)
def test_the_highest_outputs_of_real_commitments_keep_every_row(seed):
    case = slow_fleet(seed)
    rng = np.random.default_rng([seed, 1])
    chosen = first_stage(case)
    checked = 0
    for highest in ("output", "reserve_up", "reserve_down", "spinning_reserve") * 4:
        # An outage in the last period could cut a run short, so that generator keeps its state.
        is_out = case.p_max < case.generators.p_min
        on = np.where(is_out.any(axis=0), was_on(case) & ~is_out, shortest_runs(case, rng))
        # A generator that starts high cannot stop at once.
        on[:, case.generators.initial_output > case.generators.ramp_stop] = True
        # A given commitment has only the paper's ramps, and the limits at a start and a stop.
        given = first_stage(case.with_commitment(on))
        if not (solved := cheapest(given, {highest: -rng.uniform(1e3, 2e3, on.shape)})):
            continue
        values = solved[1]
        schedule = (values[name] for name in ("output", "reserve_up", "reserve_down"))
        spinning = values.get("spinning_reserve")
        decision = Decision(np.zeros(5), *schedule, commitment=on, spinning_reserve=spinning)
        x = chosen.vector(decision, case.agents.forecast)
        for name, block in chosen.rows.items():
            assert block.excess(x).max(initial=0.0) < 1e-6, name
        checked += 1
    assert checked


def test_they_raise_the_bound_of_the_relaxation(monkeypatch):
    case = slow_fleet(2)
    prices = {"output": -np.random.default_rng(0).choice([-50, 150], (PERIODS, UNITS))}
    tight, _ = cheapest(first_stage(case), prices)
    monkeypatch.setattr(trajectories, "LAGS", 1)
    loose, _ = cheapest(first_stage(case), prices)
    assert tight > loose + 1  # $, far more than a solver's tolerance


def one_generator(**figures):
    """It runs from 20 to 100 MW, at 10 $/MWh, and starts and stops at its minimum."""
    case = many_generators(0, units=1, periods=3, committable=True)
    figures = {
        "p_min": 20,
        "p_max": 100,
        "cost": 10,
        "no_load_cost": 0,
        "start_cost": 0,
        "ramp_up": 30,
        "ramp_down": 100,
        "ramp_start": 20,
        "ramp_stop": 20,
        "min_down": 2,
        "initial_hours": 9,
        "reserve_up_max": 10,
        "reserve_down_max": 10,
        "reserve_up_cost": 0,
        "reserve_down_cost": 0,
    } | figures
    arrays = {name: np.full(1, float(value)) for name, value in figures.items()}
    return replace(case, generators=replace(case.generators, **arrays))


@pytest.mark.parametrize("min_up", [1, 2])
@pytest.mark.parametrize(
    ("initial_output", "paid", "price"),
    [(20, "output", 25), (np.nan, "reserve_up", 75), (np.nan, "reserve_down", 75)],
)
def test_no_fraction_of_a_generator_beats_every_whole_commitment(
    initial_output, paid, price, min_up
):
    """A fraction that stays on would give period 1 all that the whole generator can."""
    case = one_generator(initial_output=initial_output, min_up=min_up)
    prices = {paid: np.array([[-price], [0], [0]])}
    stays_on = np.arange(3)[:, None] < np.arange(4)[:, None, None]
    best = min(cheapest(first_stage(case.with_commitment(on)), prices)[0] for on in stays_on)
    relaxed, _ = cheapest(first_stage(case), prices)
    assert relaxed == pytest.approx(best)
