"""The limits after a start and before a stop cut off no real schedule, and do cut off fractions.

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
    units = replace(
        units,
        ramp_up=up,
        ramp_down=down,
        min_up=rng.integers(0, 10, UNITS) * hours,
        initial_output=np.full(UNITS, np.nan),
    )
    case = cost_curves(replace(case, generators=units), rng)
    if seed % 2:
        case = replace(spinning_reserve(case, rng), spinning_reserve=np.zeros(PERIODS))
    return availability(case, rng) if seed % 3 == 0 else case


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
    for highest in ("output", "output", "reserve_up", "spinning_reserve") * 3:
        on = shortest_runs(case, rng) & (case.p_max >= case.generators.p_min)
        # A given commitment has only the paper's ramps, and the limits at a start and a stop.
        given = first_stage(case.with_commitment(on))
        if not (solved := cheapest(given, {highest: -rng.uniform(1e3, 2e3, on.shape)})):
            continue
        values = solved[1]
        schedule = (values[name] for name in ("output", "reserve_up", "reserve_down"))
        spinning = values.get("spinning_reserve")
        decision = Decision(np.zeros(5), *schedule, commitment=on, spinning_reserve=spinning)
        x = chosen.vector(decision, case.agents.forecast)
        for name in ("ramp_start", "segments_cover_output", "segment_length"):
            if block := chosen.rows.get(name):
                assert block.excess(x).max() < 1e-6, name
        checked += 1
    assert checked


def test_they_raise_the_bound_of_the_relaxation(monkeypatch):
    case = slow_fleet(2)
    prices = {"output": -np.random.default_rng(0).choice([-50, 150], (PERIODS, UNITS))}
    tight, _ = cheapest(first_stage(case), prices)
    monkeypatch.setattr(trajectories, "LAGS", 1)
    loose, _ = cheapest(first_stage(case), prices)
    assert tight > loose + 1  # $, far more than a solver's tolerance
