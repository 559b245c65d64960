"""How an agent's variance depends on the level of its forecast."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.quantities import Quantity


@dataclass(frozen=True, eq=False)
class VarianceByLevel:
    """K points, in any order, of the factor by which an agent's `variance` is multiplied.

    The factor is linear between an agent's points and constant beyond them. With none, it is 1.

    Attributes
    ----------
    agent : ndarray of int [K]
        Index into `Agents.names`.
    forecast : ndarray [K]
        In MW.
    factor : ndarray [K]
        At that forecast.
    """

    agent: Ints
    forecast: Annotated[Floats, Quantity("MW")]
    factor: Annotated[Floats, Quantity(signed=False)]

    def at(self, forecast: Floats) -> Floats:
        """The factors at some forecasts.

        Parameters
        ----------
        forecast : ndarray [..., I]
            In MW.

        Returns
        -------
        ndarray [..., I]
        """
        factor = np.ones(forecast.shape)
        order = np.lexsort((self.forecast, self.agent))
        agents, starts = np.unique(self.agent[order], return_index=True)
        for i, points in zip(agents, np.split(order, starts[1:]), strict=False):
            factor[..., i] = np.interp(forecast[..., i], self.forecast[points], self.factor[points])
        return factor
