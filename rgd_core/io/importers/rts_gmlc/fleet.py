"""RTS-GMLC's thermal units as generators, and a commitment for them, which that data lacks."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.fleet import Generators
from rgd_core.io.importers.rts_gmlc.spill import NO_AGENT
from rgd_core.synthetic.rounding import significant
from rgd_core.uncertainty import band, budgets

_THERMAL = ("NUCLEAR", "STEAM", "CC", "CT")
# The columns of a heat-rate curve: its points as shares of PMax, and BTU/kWh between them.
POINTS = [f"Output_pct_{k}" for k in range(5)]
INCREMENTAL_RATES = [f"HR_incr_{k}" for k in range(1, 5)]
# The data has no such prices. They are shares of a unit's cost of energy, as the notes say.
_UP_COST = 1.1
_DOWN_COST = 0.1
_RESERVE_UP_COST = 0.1
_RESERVE_DOWN_COST = 0.05
_RESERVE_HOURS = 0.5  # in which a unit must be able to ramp through its reserve
_CAPACITY_MARGIN = 1.1  # on the worst net demand, since the commitment ignores lines and ramps
MERGED_NOTES = (
    "Like thermal units at a bus are one generator, at their mean incremental cost. Regulation "
    "up costs 110% of that and down 10%; reserve up costs 10% and down 5%; reserves are "
    "limited to half an hour's ramp.",
    "The commitment is made here: combustion turbines are always available, from 0 MW. Other "
    "units run all day, cheapest at full load first, until they cover the peak of net demand, and "
    "with the turbines also 110% of its worst case.",
)


def priced_units(units: pd.DataFrame) -> pd.DataFrame:
    """The thermal units, with their mean incremental `cost` and that at `full_load`, in $/MWh."""
    table = units[units["Unit Type"].isin(_THERMAL)]
    points = table[POINTS].to_numpy(float)
    rates = table[INCREMENTAL_RATES].to_numpy(float)
    above_minimum = np.nansum(np.diff(points) * rates, axis=1)
    fuel = table["Fuel Price $/MMBTU"] / 1000  # $/MWh for each BTU/kWh
    priced = table.assign(
        cost=fuel * above_minimum / (1 - points[:, 0]) + table["VOM"],
        full_load=fuel * (points[:, 0] * table["HR_avg_0"] + above_minimum) + table["VOM"],
    )
    unpriced = priced["GEN UID"][~np.isfinite(priced["cost"])]
    if len(unpriced):
        raise ValueError(f"the heat rates of {unpriced.iloc[0]} give no cost")
    return priced


def thermal_table(units: pd.DataFrame) -> pd.DataFrame:
    """Like units at a bus as one plant, the cheapest at full load first."""
    alike = priced_units(units).groupby(["Bus ID", "Unit Type", "Unit Group"])
    totals = alike[["PMin MW", "PMax MW", "Ramp Rate MW/Min"]].sum()
    means = alike[["cost", "full_load"]].mean()
    names = alike["GEN UID"].agg("+".join)
    plants = pd.concat([totals, means, names], axis=1).reset_index()
    plants.loc[plants["Unit Type"] == "CT", "PMin MW"] = 0
    return plants.sort_values("full_load", kind="stable")


def with_commitment(case: Case, thermal: pd.DataFrame) -> Case:
    """Run the turbines, and as many of the other plants of `thermal_table` as the day needs."""
    agents = case.agents
    net_demand = (case.demand - case.injection).sum(axis=1) - agents.forecast @ agents.sign
    interval = band(case, np.zeros(len(agents.names)))
    worst_rise = budgets(case).support(np.where(agents.renewable, interval.below, interval.above))

    turbine = (thermal["Unit Type"] == "CT").to_numpy()
    capacity = thermal["PMax MW"].to_numpy(float)
    at_worst = _CAPACITY_MARGIN * (net_demand + worst_rise).max() - capacity[turbine].sum()
    needed = max(net_demand.max(), at_worst)
    steady = np.where(turbine, 0, capacity)
    of_cheaper_plants = steady.cumsum() - steady
    running = np.ones(len(case.generators.names), dtype=bool)  # the spills come last, and all run
    running[: len(thermal)] = turbine | (of_cheaper_plants < needed)
    return replace(case, commitment=np.tile(running, (case.periods, 1)))


def generators(
    units: pd.DataFrame, spills: pd.DataFrame, buses: "pd.Index[int]", curtailment_cost: float
) -> Generators:
    """Some priced rows of gen.csv, and then those of `spill_table`."""
    spill_size = spills["size"].to_numpy(float)
    of_agent = spills["agent"].to_numpy() != NO_AGENT
    zero = np.zeros(len(spills))
    cost = significant(units["cost"])
    ramp = 60 * units["Ramp Rate MW/Min"].to_numpy(float)

    def column(of_units: ArrayLike, of_spills: ArrayLike) -> Floats:
        return significant(np.append(of_units, of_spills), 6)

    return Generators(
        names=(*units["GEN UID"], *spills.index),
        bus=np.array([buses.get_loc(bus) for bus in (*units["Bus ID"], *spills["bus"])]),
        p_min=column(units["PMin MW"], -spill_size),
        p_max=column(units["PMax MW"], zero),
        cost=column(cost, zero - curtailment_cost),
        up_cost=column(_UP_COST * cost, zero),
        down_cost=column(_DOWN_COST * cost, zero),
        reserve_up_cost=column(_RESERVE_UP_COST * cost, zero),
        reserve_down_cost=column(_RESERVE_DOWN_COST * cost, zero),
        reserve_up_max=column(_RESERVE_HOURS * ramp, spill_size * of_agent),
        reserve_down_max=column(_RESERVE_HOURS * ramp, zero),
        ramp_up=column(ramp, spill_size),
        ramp_down=column(ramp, spill_size),
    )
