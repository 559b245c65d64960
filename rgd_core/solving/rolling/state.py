"""What a window hands to the next: the initial state of its generators and its stores."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import island_scales
from rgd_core.first_stage.check import LIMIT_TOLERANCE
from rgd_core.first_stage.commitment import was_on
from rgd_core.first_stage.storage import LEVEL_TABLES
from rgd_core.solving.rolling.windows import REALISED_LEVEL, Window


class State(NamedTuple):
    """The initial state of a case: the columns of its generators and of its stores, by name."""

    generators: dict[str, Any]
    storage: dict[str, Any]

    def starting(self, case: Case) -> Case:
        """The case, from this state."""
        generators = replace(case.generators, **self.generators)
        stores = case.storage and replace(case.storage, **self.storage)
        return replace(case, generators=generators, storage=stores)


def rounding(case: Case) -> Floats:
    """[J] The MW or MWh by which a carried state may be mended: half of what `verify` allows."""
    return LIMIT_TOLERANCE / 2 * island_scales(case)[case.network.island[case.generators.bus]]


def state_after(window: Window) -> State:
    """The state after its kept periods, within the ranges that a solver's tolerance may pass."""
    case, decision = window.kept
    if window.realised:  # no reserve can move that output any more
        none = np.zeros(decision.output.shape)
        decision = replace(
            decision,
            output=window.realised.output,
            reserve_up=none,
            reserve_down=none,
            spinning_reserve=None,
        )
    return State(_generators(case, decision), _stores(window))


def _generators(case: Case, decision: Decision) -> dict[str, Floats]:
    units = case.generators
    on = decision.on(case)
    least = units.p_min * on[-1]
    most = case.p_max[-1] * on[-1]
    output = np.clip(decision.output[-1], least, most)
    up = np.clip(decision.reserve_up[-1], 0, most - output)
    spinning = np.clip(decision.values("spinning_reserve", case)[-1], 0, most - output - up)

    # A generator that was brought down to its `ramp_stop` must be free to stop.
    excess = np.maximum(output + up + spinning - units.ramp_stop, 0)
    excess *= excess <= rounding(case)
    for power, floor in ((spinning, 0), (up, 0), (output, least)):
        taken = np.clip(power - floor, 0, excess)
        power -= taken
        excess -= taken
    return {
        "initial_hours": _hours_in_state(case, on),
        "initial_output": output,
        "initial_reserve_up": up.clip(0),
        "initial_reserve_down": np.clip(decision.reserve_down[-1], 0, output - least).clip(0),
        "initial_spinning_reserve": spinning.clip(0),
    }


def _hours_in_state(case: Case, on: Bools) -> Floats:
    """[J] For how long each generator has been on (above 0) or off (below 0) at the end."""
    unchanged = np.cumprod(on[::-1] == on[-1], axis=0).sum(axis=0)
    never_switched = (unchanged == len(on)) & (on[-1] == was_on(case))
    before = np.where(never_switched, np.abs(case.generators.initial_hours), 0.0)
    # Where 0.0833 stands for five minutes, twelve periods must still come to an hour.
    whole_minutes = round(60 * case.period_hours) / 60
    length = whole_minutes if case.has_periods_of(whole_minutes) else case.period_hours
    hours: Floats = np.where(on[-1], 1, -1) * (before + unchanged * length)
    return hours.clip(-limits.MAGNITUDE)


def _stores(window: Window) -> dict[str, Floats]:
    case = window.solution.case
    stores = case.storage
    if stores is None:
        return {}
    last = {
        which: window.levels[REALISED_LEVEL if window.realised else table][-1]
        for which, table in LEVEL_TABLES.items()
    }
    scheduled = np.clip(last["scheduled"], 0, stores.energy_max)
    lowest = np.clip(last["lowest"], 0, scheduled)
    highest = np.clip(last["highest"], scheduled, stores.energy_max)
    # An initial level has had period 1's standing loss already.
    kept = stores.balance(2, case.period_hours).kept[-1]
    return {
        "energy_initial": kept * scheduled,
        "energy_initial_lowest": kept * lowest,
        "energy_initial_highest": kept * highest,
        "cyclic": np.zeros(len(kept)),
    }
