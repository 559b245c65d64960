"""The generators that are stores."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.levels import ByUseOfReserve, EnergyBalance
from rgd_core.data.quantities import LEFT_OUT, Quantity, complete, optional

_LEAST_KEPT = 1e-100  # of a level over one period, so that it can be divided by


@dataclass(frozen=True, eq=False)
class Storage:
    """The N generators that are stores, whose negative output charges them. Every array is [N].

    Attributes
    ----------
    generator : ndarray of int
        Index into `Generators.names`.
    energy_max : ndarray
        The capacity, in MWh.
    energy_initial : ndarray
        The level before period 1, in MWh.
    energy_final : ndarray
        The least scheduled level after the last period, in MWh.
    efficiency_in, efficiency_out : ndarray
        Of charging and of discharging, from 0.01 to 1.
    energy_initial_lowest, energy_initial_highest : ndarray
        The range of the level before period 1, in MWh, where earlier reserves may have moved it.
        By default NaN, which stands for `energy_initial`.
    cyclic : ndarray
        1 where a solve chooses the level before period 1, and the schedule ends at it. The initial
        levels then have no effect. By default 0.
    standing_loss : ndarray
        The share of its level that a store loses in an hour. By default 0.
    inflow : ndarray [T, N], or None
        In MW. It may be spilled, but not where it is negative.
    energy_final_max : ndarray
        The most scheduled level after the last period, in MWh. By default inf.
    """

    generator: Ints
    energy_max: Annotated[Floats, Quantity("MWh", signed=False)]
    energy_initial: Annotated[Floats, Quantity("MWh", signed=False, below="energy_max")]
    energy_final: Annotated[Floats, Quantity("MWh", signed=False, below="energy_max", empty=0.0)]
    efficiency_in: Annotated[Floats, Quantity(least=0.01, most=1)]
    efficiency_out: Annotated[Floats, Quantity(least=0.01, most=1)]
    energy_initial_lowest: Annotated[
        Floats, optional("MWh", np.nan, signed=False, below="energy_initial")
    ] = LEFT_OUT
    energy_initial_highest: Annotated[
        Floats, optional("MWh", np.nan, signed=False, below="energy_max")
    ] = LEFT_OUT
    cyclic: Annotated[Floats, optional(None, 0.0, switch=True)] = LEFT_OUT
    standing_loss: Annotated[Floats, optional(None, 0.0, signed=False, most=1)] = LEFT_OUT
    inflow: Annotated[Floats | None, Quantity("MW", series=True)] = None
    energy_final_max: Annotated[Floats, optional("MWh", np.inf, signed=False)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, np.size(self.generator))

    @property
    def lossy(self) -> Bools:
        """[N] Those that could waste energy, if they could charge and discharge at once."""
        return self.efficiency_in * self.efficiency_out < 1

    @property
    def ends_below_a_level(self) -> Bools:
        """[N] Those whose scheduled level has an upper limit at the end."""
        return (self.cyclic > 0) | np.isfinite(self.energy_final_max)

    def gain(self, output: Floats, hours: float) -> Floats:
        """What charging adds to the levels, and discharging takes.

        Parameters
        ----------
        output : ndarray [T, J]
            Every generator's net output, in MW.
        hours : float
            The length of a period.

        Returns
        -------
        ndarray [T, N]
            MWh in each period.
        """
        intake = -output[:, self.generator]
        return hours * np.minimum(intake * self.efficiency_in, intake / self.efficiency_out)

    def balance(self, periods: int, hours: float) -> EnergyBalance:
        """All else that moves or limits the levels.

        Parameters
        ----------
        periods : int
            T.
        hours : float
            The length of a period.

        Returns
        -------
        EnergyBalance
            In MWh for each period.
        """
        cyclic = self.cyclic > 0
        kept = np.tile(np.maximum((1 - self.standing_loss) ** hours, _LEAST_KEPT), (periods, 1))
        kept[0, ~cyclic] = 1.0  # as in PyPSA, an initial level has had its loss already
        inflow = np.zeros(kept.shape) if self.inflow is None else hours * self.inflow
        initial = ByUseOfReserve(
            lowest=np.fmin(self.energy_initial, self.energy_initial_lowest),
            scheduled=self.energy_initial,
            highest=np.fmax(self.energy_initial, self.energy_initial_highest),
        )
        return EnergyBalance(
            kept=kept,
            inflow=np.maximum(inflow, 0),
            outflow=np.maximum(-inflow, 0),
            capacity=self.energy_max,
            cyclic=cyclic,
            initial=initial,
            final=self.energy_final,
            final_max=self.energy_final_max,
        )

    def levels(self, output: Floats, hours: float) -> Floats:
        """The stores' levels under a schedule that holds no reserve.

        Parameters
        ----------
        output : ndarray [T, J]
            Every generator's net output, in MW.
        hours : float
            The length of a period.

        Returns
        -------
        ndarray [T, N]
            MWh at the end of each period.
        """
        gain = self.gain(output, hours)
        _, levels = self.balance(len(output), hours).levels(ByUseOfReserve(gain, gain, gain))
        return levels.scheduled
