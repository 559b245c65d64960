"""The state of PyPSA's generators before period 1, from its results or else from its inputs."""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.io.importers.pypsa.components import Component

_NEVER_RAN = 1e6  # hours off, which is beyond any minimum down time
_OUTPUT_NOISE = 1e-6  # MW; a solver's result below this is 0
_INTEGRALITY = 1e-4  # by how much a solver's status may miss a whole number


def initial_output(plants: Component) -> Floats:
    """[N] PyPSA's result for the snapshot before period 1 if there is one, and else `p_init`."""
    given = plants.constant("p_init")
    if not (len(plants.horizon.solved) and plants.has_series("p").any()):
        return given
    solved: Floats = plants.results("p")[-1]
    return np.where(np.abs(solved) < _OUTPUT_NOISE, 0.0, solved)


def initial_hours(plants: Component, modules: Ints, committable: Bools) -> list[Floats]:
    """For each plant, how long each module has been on (above 0) or off before period 1.

    `up_time_before` and `down_time_before` speak of one module, and of the time before any solved
    snapshot. The module that has run longest stops first, and the one that rested longest starts.
    """
    up = plants.constant("up_time_before")
    down = plants.constant("down_time_before")
    status = _solved_status(plants, committable)
    snapshots_ago = np.arange(len(status), 0, -1)
    states = []
    for k, count in enumerate(modules.tolist()):
        # How many snapshots ago a module was started, or stopped: the earliest first.
        starts = []
        stops = []
        if down[k] > 0:
            stops.append(down[k] + len(status))
        elif up[k] > 0:
            starts.append(up[k] + len(status))
        running = np.append(len(starts), status[:, k].clip(0, count)).astype(int)
        change = np.diff(running)
        starts.extend(np.repeat(snapshots_ago, change.clip(0)))
        stops.extend(np.repeat(snapshots_ago, (-change).clip(0)))

        on = plants.horizon.hours * np.array(starts[::-1][: running[-1]])
        off = plants.horizon.hours * np.array(stops[::-1][: count - running[-1]])
        never_ran = np.full(count - len(on) - len(off), _NEVER_RAN)
        states.append(np.concatenate([on, -off, -never_ran]))
    return states


def _solved_status(plants: Component, committable: Bools) -> Floats:
    """[solved snapshots, N] How many modules of each committable plant were on."""
    status = np.nan_to_num(plants.results("status"))
    if len(status) and not plants.has_series("status").any():
        text = "with no status in the results, p replaces up_time_before and down_time_before"
        plants.warn(committable, text)
        status = np.where(np.abs(plants.results("p")) > _OUTPUT_NOISE, 1.0, 0.0)
    fractional = (np.abs(status - status.round()) > _INTEGRALITY).any(axis=0)
    plants.warn(committable & fractional, "the solved status is not whole, and is rounded")
    return status.round() * committable
