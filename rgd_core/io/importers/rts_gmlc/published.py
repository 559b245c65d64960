"""RTS-GMLC's fleet as published: each thermal unit with its curve, the store and the DC line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.fleet import Links, Storage
from rgd_core.io.importers.curves import as_curves
from rgd_core.io.importers.rts_gmlc import fleet as rts_fleet
from rgd_core.io.importers.rts_gmlc.data import FLEET_COLUMNS, source_table
from rgd_core.synthetic.rounding import significant

NOTES = (
    "Each thermal unit is committable, with RTS-GMLC's limits, ramp, minimum up and down times, "
    "heat-rate curve and cost of a cold start. The store and the DC line are as published, and the "
    "store loses as much in charging as in discharging. The concentrating solar plant is left out.",
    "SYNTHETIC, since RTS-GMLC has none: every unit has been on for long before the day, and the "
    "store must end where it starts. Regulation up costs 110% of a unit's mean incremental cost "
    "and down 10%; reserve up costs 10% and down 5%; reserves are limited to half an hour's ramp. "
    "The store takes these prices from the median thermal unit.",
    rts_fleet.SPILL_NOTE,
)


def with_published_fleet(
    case: Case, folder: Path, spill: pd.DataFrame, buses: "pd.Index[int]"
) -> Case:
    """The case with this fleet in place of its own, and the sinks of `spill` last."""
    units, volumes, lines = (source_table(folder / name, FLEET_COLUMNS) for name in FLEET_COLUMNS)
    thermal, stores = rts_fleet.priced_units(units), units[units["Unit Type"] == "STORAGE"]
    priced = stores.assign(cost=thermal["cost"].median(), **{"PMin MW": -stores["Pump Load MW"]})
    fleet = rts_fleet.generators(pd.concat([thermal, priced]), spill, buses, case.curtailment_cost)
    own = len(thermal) + np.arange(len(stores))

    def column(values: "pd.Series[float] | Floats") -> Floats:
        return np.pad(significant(values, 8), (0, len(fleet.names) - len(thermal)))

    fuel = thermal["Fuel Price $/MMBTU"]
    volume = volumes[volumes["position"] == "head"].set_index("GEN UID").loc[stores["GEN UID"]]
    most, initial = (1000 * volume[key].to_numpy(float) for key in FLEET_COLUMNS["storage.csv"])
    one_way = significant(np.sqrt(stores["Storage Roundtrip Efficiency"] / 100), 6)
    start, end = (np.array([*map(buses.get_loc, lines[key])]) for key in ("From Bus", "To Bus"))
    return replace(
        case,
        generators=replace(
            fleet,
            cost=np.where(np.isin(range(len(fleet.names)), own), 0.0, fleet.cost),
            committable=column(np.ones(len(thermal))),
            start_cost=column(
                fuel * thermal["Start Heat Cold MBTU"] + thermal["Non Fuel Start Cost $"]
            ),
            min_up=column(thermal["Min Up Time Hr"]),
            min_down=column(thermal["Min Down Time Hr"]),
        ),
        commitment=np.ones((case.periods, len(fleet.names)), dtype=bool),
        cost_curves=as_curves({j: _curve(thermal.iloc[j]) for j in range(len(thermal))}),
        storage=Storage(own, most, initial, initial, one_way, one_way) if len(own) else None,
        links=Links(tuple(lines["UID"]), start, end, lines["MW Load"].to_numpy(float)),
    )


def _curve(unit: "pd.Series[float]") -> tuple[Floats, Floats]:
    """MW and $ an hour, from the mean heat rate at the first point and the incremental ones."""
    share = unit[[f"Output_pct_{k}" for k in range(5)]].dropna().to_numpy(float)
    output = significant(share * unit["PMax MW"], 6)
    rates = unit[["HR_avg_0", *(f"HR_incr_{k}" for k in range(1, len(share)))]].to_numpy(float)
    heat = np.cumsum(np.diff(output, prepend=0.0) * rates) / 1000  # MMBTU an hour
    return output, significant(heat * unit["Fuel Price $/MMBTU"] + output * unit["VOM"], 14)
