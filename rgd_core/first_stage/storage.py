"""A store's energy, under any use of its reserves.

Its gain g(q) is the lesser of two lines. So the lowest and the scheduled level take a row for each.
The highest level must follow one of the lines, and a binary says which: it is 1 where p − r⁻
charges. No solution can therefore waste energy by charging and discharging at once.
"""

from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import Block
from rgd_core.first_stage.statement import Expression, Statement

LEVELS = {"lowest": (1, 0), "scheduled": (0, 0), "highest": (0, -1)}  # the use of r⁺ and of r⁻


def levels(case: Case, decision: Decision, which: str) -> Floats:
    """[T, N] One of the `LEVELS` at the end of each period, MWh."""
    assert case.storage is not None
    up, down = LEVELS[which]
    output = decision.output + up * decision.reserve_up + down * decision.reserve_down
    return case.storage.levels(output, case.period_hours)


def states_of_charge(case: Case, decision: Decision) -> dict[str, Floats]:
    """The `LEVELS` by the names of their tables, if the case has a store."""
    names = {which: "state_of_charge" + f"_{which}" * (which != "scheduled") for which in LEVELS}
    return {names[which]: levels(case, decision, which) for which in LEVELS if case.storage}


def energy_limits(model: Statement) -> Iterator[Block]:
    """The level stays from 0 to `energy_max`, and its schedule reaches `energy_final`."""
    case, stores = model.case, model.case.storage
    if stores is None:
        return
    own, hours, inward = stores.generator, case.period_hours, stores.efficiency_in
    outward = 1 / stores.efficiency_out

    def level(which: str, limits: tuple[str, str]) -> tuple[Expression, Expression]:
        bounds = (0, stores.energy_max)
        held = model.variable(
            which, own, lambda x: levels(case, x, which), bounds, limits=limits, unit="MWh"
        )
        return held, held - held.earlier(1, stores.energy_initial)

    lowest, scheduled = level("lowest", ("the empty level of", "")), level("scheduled", ("", ""))
    for (_, gain), output in ((lowest, model.high), (scheduled, model.output)):
        for slope in (inward, outward):
            yield model.limit("", gain + output[own] * (hours * slope), own, joins=(-1, 0))
    last = np.arange(case.periods)[:, None] == case.periods - 1
    yield model.limit("energy_final of", scheduled[0] * -1 + stores.energy_final, own, where=last)

    lossy, low = stores.lossy, model.low[own]
    some = own[lossy]

    def least(decision: Decision) -> Floats:
        return (decision.output - decision.reserve_down)[:, some]

    most_out, most_in = np.maximum(case.p_max[:, some], 0), -case.generators.p_min[some]
    out = model.variable("discharge", some, lambda x: np.maximum(least(x), 0), (0, most_out))
    charges = model.variable("charging", some, lambda x: least(x) <= 0, (0, 1), integer=True)
    yield model.limit("", out + (charges - 1) * most_out, some)
    yield model.limit("", out - low[lossy] - charges * most_in, some)
    loss = low * inward + out.replacing(np.zeros(low.constant.shape), lossy) * (outward - inward)
    gain = level("highest", ("", "energy_max of"))[1]
    yield model.limit("", (gain + loss * hours) * -1, own, joins=(-1, 0))
