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
from rgd_core.first_stage.storage import levels


class State(NamedTuple):
    """The initial state of a case: the columns of its generators and of its stores, by name."""

    generators: dict[str, Any]
    storage: dict[str, Any]

    def starting(self, case: Case) -> Case:
        """The case, from this state."""
        generators = replace(case.generators, **self.generators)
        stores = case.storage and replace(case.storage, **self.storage)
        return replace(case, generators=generators, storage=stores)


def state_after(case: Case, decision: Decision) -> State:
    """The state at the end of a case, within the ranges that a solver's tolerance may pass."""
    return State(_generators(case, decision), _stores(case, decision))


def as_it_ran(decision: Decision, output: Floats) -> Decision:
    """The decision with its output [T, J] after redispatch. No reserve can move that any more."""
    none = np.zeros(output.shape)
    return replace(
        decision, output=output, reserve_up=none, reserve_down=none, spinning_reserve=None
    )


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
    tolerance = LIMIT_TOLERANCE * island_scales(case)[case.network.island[units.bus]]
    excess *= excess <= tolerance / 2  # the other half is left for the next window's own rounding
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
    hours: Floats = np.where(on[-1], 1, -1) * (before + unchanged * case.period_hours)
    return hours.clip(-limits.MAGNITUDE)


def _stores(case: Case, decision: Decision) -> dict[str, Floats]:
    if case.storage is None:
        return {}
    most = case.storage.energy_max
    scheduled = np.clip(levels(case, decision, "scheduled")[-1], 0, most)
    return {
        "energy_initial": scheduled,
        "energy_initial_lowest": np.clip(levels(case, decision, "lowest")[-1], 0, scheduled),
        "energy_initial_highest": np.clip(levels(case, decision, "highest")[-1], scheduled, most),
    }
