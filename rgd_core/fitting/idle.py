"""The periods in which there is nothing to forecast, such as a solar farm's nights.

Any interval holds in them, so counting them would leave the others short of δ.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.history import History

_NO_POWER = 0.002  # of an agent's peak: a plant's own use at night, or the last of the dusk
_PEAK_QUANTILE = 0.99  # since the largest value may be a spike
# A forecast of no power is a certainty if it comes true so often. A wind farm's is far from that.
_CERTAIN = 0.9


@dataclass(frozen=True, eq=False)
class Idle:
    """When each agent is known to be idle."""

    no_power: Floats  # [I] MW, up to which a value counts as none
    certain: Bools  # [T, I] the periods in which a forecast of none comes true

    def active(self, days: History) -> Bools:
        """[D, T, I] The values that leave something to forecast."""
        largest = np.maximum(np.abs(days.forecast), np.abs(days.actual))
        return ~(self.certain & (largest <= self.no_power))


def find_idle(history: History) -> Idle:
    """From the days on which no power was forecast."""
    size = np.nan_to_num(np.abs(history.actual))
    no_power = _NO_POWER * np.quantile(size, _PEAK_QUANTILE, axis=(0, 1))
    none_forecast = (np.abs(history.forecast) <= no_power) & ~np.isnan(history.actual)
    came_true = none_forecast & (size <= no_power)
    return Idle(no_power, came_true.sum(axis=0) >= _CERTAIN * none_forecast.sum(axis=0))
