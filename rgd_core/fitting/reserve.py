"""What the set's shape costs: it lets errors add up that in truth cancel."""

from typing import NamedTuple

import numpy as np

from rgd_core.fitting.sizes import Outcomes, SetSize, quantile
from rgd_core.uncertainty import Budgets, cut_band


class Reserve(NamedTuple):
    """For the net error of all agents, in MW: the mean over the periods, and over up and down."""

    asked: float  # by the set's worst case
    needed: float  # by the history


def reserve_for_net_error(outcomes: Outcomes, sizes: SetSize, level: float) -> Reserve | None:
    """The need is the set's reserve, scaled so that it just covers a `level` of the periods.

    The network is left aside. It is None if too few periods have every agent's value.
    """
    agents = outcomes.agents
    band = cut_band(agents, outcomes.centre, outcomes.deviation * sizes.widths)
    budgets = Budgets(sizes.budget_space, sizes.budget_time)
    surplus = budgets.support(np.where(agents.renewable, band.above, band.below))
    deficit = budgets.support(np.where(agents.renewable, band.below, band.above))
    net = (outcomes.actual - band.centre) @ agents.sign
    room = np.where(net > 0, surplus, deficit)
    counted = ~np.isnan(net) & outcomes.counted.any(axis=2) & (room > 0)
    share = quantile(np.abs(net) / np.where(counted, room, np.nan), level)
    if share.days_needed:
        return None
    asked = float((surplus + deficit)[counted].mean()) / 2
    return Reserve(asked, share.value * asked)
