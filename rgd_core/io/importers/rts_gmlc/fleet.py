"""RTS-GMLC's thermal units as generators, and a commitment for them, which that data lacks."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rgd_core.arrays import Bools, Floats
from rgd_core.data.fleet import Generators
from rgd_core.synthetic.rounding import significant

THERMAL = ("NUCLEAR", "STEAM", "CC", "CT")
SPILL_NOTE = (
    "The model's schedule must take all forecast power, so generators named spill-BUS, with "
    "negative output, let it curtail at the curtailment cost. None spills more than its plant "
    "gives, and an agent's spill can be taken back in real time at no cost."
)
NOTES = (
    "Like thermal units at a bus are one generator, at their mean incremental cost. Regulation "
    "up costs 110% of that and down 10%; reserve up costs 10% and down 5%; reserves are "
    "limited to half an hour's ramp.",
    "The commitment is made here: combustion turbines are always available, from 0 MW. Other "
    "units run all day, cheapest at full load first, until they cover the peak of net demand, and "
    "with the turbines also 110% of its worst case.",
    SPILL_NOTE,
)


def priced_units(units: pd.DataFrame) -> pd.DataFrame:
    """The thermal units, with their mean incremental `cost` and that at `full_load`, in $/MWh."""
    table = units[units["Unit Type"].isin(THERMAL)]
    points = table[[f"Output_pct_{k}" for k in range(5)]].to_numpy(float)
    rates = table[[f"HR_incr_{k}" for k in range(1, 5)]].to_numpy(float)  # BTU/kWh
    above_minimum = np.nansum(np.diff(points) * rates, axis=1)
    fuel = table["Fuel Price $/MMBTU"] / 1000
    priced = table.assign(
        cost=fuel * above_minimum / (1 - points[:, 0]) + table["VOM"],
        full_load=fuel * (points[:, 0] * table["HR_avg_0"] + above_minimum) + table["VOM"],
    )
    if len(unpriced := priced["GEN UID"][~np.isfinite(priced["cost"])]):
        raise ValueError(f"the heat rates of {unpriced.iloc[0]} give no cost")
    return priced


def thermal_table(units: pd.DataFrame) -> pd.DataFrame:
    """Like units at a bus as one plant, the cheapest at full load first."""
    alike = priced_units(units).groupby(["Bus ID", "Unit Type", "Unit Group"])
    totals = alike[["PMin MW", "PMax MW", "Ramp Rate MW/Min"]].sum()
    means, names = alike[["cost", "full_load"]].mean(), alike["GEN UID"].agg("+".join)
    plants = pd.concat([totals, means, names], axis=1).reset_index()
    plants.loc[plants["Unit Type"] == "CT", "PMin MW"] = 0
    return plants.sort_values("full_load", kind="stable")


def committed(thermal: pd.DataFrame, net_demand: Floats, rise: Floats) -> Bools:
    """Which units run, for the net demand [T] and the most that it can rise [T]."""
    fast = (thermal["Unit Type"] == "CT").to_numpy()
    capacity = thermal["PMax MW"].to_numpy(float)
    needed = max(net_demand.max(), 1.1 * (net_demand + rise).max() - capacity[fast].sum())
    slow = np.where(fast, 0, capacity)
    running: Bools = fast | (slow.cumsum() - slow < needed)
    return running


def generators(
    thermal: pd.DataFrame, spill: pd.DataFrame, buses: "pd.Index[int]", curtailment: float
) -> Generators:
    """A table's units, and then the sinks, whose table has a `bus`, a `size` and an `agent`."""
    sink, none = spill["size"].to_numpy(float), np.zeros(len(spill))
    cost = significant(thermal["cost"])
    ramp = 60 * thermal["Ramp Rate MW/Min"].to_numpy(float)

    def both(of_units: ArrayLike, of_sinks: ArrayLike) -> Floats:
        return significant(np.append(of_units, of_sinks), 6)

    return Generators(
        names=(*thermal["GEN UID"], *spill.index),
        bus=np.array([buses.get_loc(bus) for bus in (*thermal["Bus ID"], *spill["bus"])]),
        p_min=both(thermal["PMin MW"], -sink),
        p_max=both(thermal["PMax MW"], none),
        cost=both(cost, none - curtailment),
        up_cost=both(1.1 * cost, none),
        down_cost=both(0.1 * cost, none),
        reserve_up_cost=both(0.1 * cost, none),
        reserve_down_cost=both(0.05 * cost, none),
        reserve_up_max=both(ramp / 2, sink * (spill["agent"].to_numpy() >= 0)),
        reserve_down_max=both(ramp / 2, none),
        ramp_up=both(ramp, sink),
        ramp_down=both(ramp, sink),
    )
