"""The renewables and loads whose power is uncertain."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.quantities import LEFT_OUT, Quantity, Series, complete, optional


@dataclass(frozen=True, eq=False)
class Agents:
    """The I renewables and loads whose power is uncertain, and who sell predictions.

    Attributes
    ----------
    names : tuple of str
        In the order of every array's last axis.
    bus : ndarray of int [I]
        Index into `Network.buses`.
    renewable : ndarray of bool [I]
        True for a renewable, and False for a load.
    variance : ndarray [T, I]
        σ² of the error of the operator's own forecast, in MW². `Case.variance` is this times any
        factor for the forecast's level.
    forecast : ndarray [T, I]
        ū, the operator's own forecast, in MW.
    prediction : ndarray [T, I]
        As the agent states it, in MW.
    actual : ndarray [T, I], or None
        What happened, in MW.
    prediction_cost : ndarray [I]
        The agent's own m for one hour in $·MW², or NaN for the case's.
    prediction_offset : ndarray [I]
        Moves the interval's centre, in standard deviations of the agent's error.
    max_accuracy : ndarray [I]
        The most τ that can be bought, from 0 to 1.
    min, max : ndarray [I]
        Where the interval is cut short, in MW. They are infinite where it is not.
    original_max_accuracy : ndarray [I], or None
        `max_accuracy` before `Case.with_max_accuracy` narrowed it.
    prediction_bias, prediction_scale : ndarray [I]
        What makes the prediction `calibrated`. The bias is in MW. By default they are 0 and 1.
    width : ndarray [I]
        The agent's own half-width in standard deviations. By default NaN, for the case's.
    """

    names: tuple[str, ...]
    bus: Ints
    renewable: Bools
    variance: Annotated[Floats, Quantity("MW²", signed=False, series=True)]
    forecast: Series
    prediction: Series
    actual: Annotated[Floats | None, Quantity("MW", series=True)]
    prediction_cost: Annotated[Floats, Quantity("$·MW²", signed=False, empty=np.nan, optional=True)]
    prediction_offset: Annotated[Floats, Quantity(empty=0.0, optional=True)]
    max_accuracy: Annotated[Floats, Quantity(signed=False, most=1, empty=1.0, optional=True)]
    min: Annotated[Floats, Quantity("MW", below="max", empty=-np.inf, optional=True)]
    max: Annotated[Floats, Quantity("MW", empty=np.inf, optional=True)]
    original_max_accuracy: Floats | None = None
    prediction_bias: Annotated[Floats, Quantity("MW", empty=0.0, optional=True)] = LEFT_OUT
    prediction_scale: Annotated[Floats, Quantity(empty=1.0, optional=True)] = LEFT_OUT
    width: Annotated[Floats, optional(None, np.nan, signed=False)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.names))

    @property
    def calibrated(self) -> Floats:
        """[T, I] u^pre: the prediction without its bias, and scaled about the forecast, in MW.

        This is what Lemma 1 may weigh by the accuracy.
        """
        return calibrate(
            self.prediction, self.forecast, self.prediction_bias, self.prediction_scale
        )

    @property
    def sign(self) -> Floats:
        """[I] What one MW of the agent injects: 1 for a renewable, and −1 for a load."""
        return np.where(self.renewable, 1.0, -1.0)


def calibrate(prediction: Floats, forecast: Floats, bias: Floats, scale: Floats) -> Floats:
    """Predictions without their bias, and scaled about the forecast."""
    unbiased = prediction - bias
    return unbiased + (scale - 1) * (unbiased - forecast)
