"""Generators with negative output, through which the schedule curtails wind and solar power."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.constraints import Constraints
from rgd_core.data.fleet import Spill
from rgd_core.data.quantities import joined
from rgd_core.io.importers.rts_gmlc.data import MW_DECIMALS

NO_AGENT = -1
SPILL_NOTE = (
    "The model's schedule must take all forecast power, so generators named spill-BUS, with "
    "negative output, let it curtail at the curtailment cost. None spills more than its plant "
    "gives, and an agent's spill can be taken back in real time at no cost."
)


def spill_table(
    series: pd.DataFrame, plants: pd.DataFrame, sites: pd.DataFrame
) -> tuple[pd.DataFrame, Floats]:
    """A spill for the wind or the solar plants of each bus, and [hours, spills] their power.

    The table has each one's `bus`, its `size` in MW, and the index of its `agent` or `NO_AGENT`.
    """
    agent = {site: i for i, site in enumerate(zip(sites["bus"], sites["kind"], strict=True))}
    rows = {}
    power = []
    spilled = plants[plants["Unit Type"].isin(["WIND", "PV"])]
    for (bus, kind), members in spilled.groupby(["Bus ID", "Unit Type"]):
        name = f"spill-{bus}-{kind}" if f"spill-{bus}" in rows else f"spill-{bus}"
        rows[name] = (bus, members["PMax MW"].sum(), agent.get((bus, kind), NO_AGENT))
        power.append(series[members["GEN UID"]].sum(axis=1))
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["bus", "size", "agent"])
    return table, np.transpose(power).round(MW_DECIMALS)


def with_spill_limits(case: Case, spills: pd.DataFrame, power: Floats) -> Case:
    """Tie each spill to its agent, or else limit it by its plants' fixed power [hours, spills]."""
    index = {name: j for j, name in enumerate(case.generators.names)}
    generator = np.array([index[name] for name in spills.index], dtype=np.int64)
    agent = spills["agent"].to_numpy()
    tied = agent != NO_AGENT
    limits = [
        Constraints.least_output(f"least {spills.index[k]}", generator[k], -power[:, k])
        for k in np.flatnonzero(~tied).tolist()
    ]
    return replace(
        case,
        spill=Spill(generator[tied], agent[tied]),
        constraints=reduce(joined, limits) if limits else None,
    )
