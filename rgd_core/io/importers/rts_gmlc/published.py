"""RTS-GMLC's fleet as published: each thermal unit with its curve, the store and the DC line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.fleet import Links
from rgd_core.data.storage import Storage
from rgd_core.io.importers.curves import Curve, as_curves
from rgd_core.io.importers.rts_gmlc.data import FLEET_COLUMNS, source_table
from rgd_core.io.importers.rts_gmlc.fleet import INCREMENTAL_RATES, POINTS, generators, priced_units
from rgd_core.synthetic.rounding import significant

PUBLISHED_NOTES = (
    "Each thermal unit is committable, with RTS-GMLC's limits, ramp, minimum up and down times, "
    "heat-rate curve and cost of a cold start. The store and the DC line are as published, and the "
    "store loses as much in charging as in discharging. The concentrating solar plant is left out.",
    "SYNTHETIC, since RTS-GMLC has none: every unit has been on for long before the day, and the "
    "store must end where it starts. Regulation up costs 110% of a unit's mean incremental cost "
    "and down 10%; reserve up costs 10% and down 5%; reserves are limited to half an hour's ramp. "
    "The store takes these prices from the median thermal unit.",
)


def with_published_fleet(
    case: Case, folder: Path, spills: pd.DataFrame, buses: "pd.Index[int]"
) -> Case:
    """The case with the thermal units, the stores and then the spills, in place of its fleet."""
    units = source_table(folder / "gen.csv", FLEET_COLUMNS)
    volumes = source_table(folder / "storage.csv", FLEET_COLUMNS)
    dc_lines = source_table(folder / "dc_branch.csv", FLEET_COLUMNS)
    thermal = priced_units(units)
    stores = units[units["Unit Type"] == "STORAGE"].copy()
    stores["PMin MW"] = -stores["Pump Load MW"]
    stores["cost"] = thermal["cost"].median()  # only to price their reserve and regulation
    fleet = generators(pd.concat([thermal, stores]), spills, buses, case.curtailment_cost)
    store_index = len(thermal) + np.arange(len(stores))
    cost = fleet.cost.copy()
    cost[store_index] = 0.0

    def of_thermal(values: "pd.Series[float] | Floats") -> Floats:
        """[J] With 0 for the other generators."""
        return np.pad(significant(values, 8), (0, len(fleet.names) - len(thermal)))

    start_fuel = thermal["Fuel Price $/MMBTU"] * thermal["Start Heat Cold MBTU"]
    return replace(
        case,
        generators=replace(
            fleet,
            cost=cost,
            committable=of_thermal(np.ones(len(thermal))),
            start_cost=of_thermal(start_fuel + thermal["Non Fuel Start Cost $"]),
            min_up=of_thermal(thermal["Min Up Time Hr"]),
            min_down=of_thermal(thermal["Min Down Time Hr"]),
        ),
        commitment=np.ones((case.periods, len(fleet.names)), dtype=bool),
        storage=_storage(stores, volumes, store_index),
        links=_links(dc_lines, buses),
        cost_curves=as_curves({j: _curve(thermal.iloc[j]) for j in range(len(thermal))}),
    )


def _storage(stores: pd.DataFrame, volumes: pd.DataFrame, generator: Ints) -> Storage | None:
    upper_reservoirs = volumes[volumes["position"] == "head"]
    volume = upper_reservoirs.set_index("GEN UID").loc[stores["GEN UID"]]
    if stores.empty:
        return None
    initial = 1000 * volume["Initial Volume GWh"].to_numpy(float)
    one_way = significant(np.sqrt(stores["Storage Roundtrip Efficiency"] / 100), 6)
    return Storage(
        generator=generator,
        energy_max=1000 * volume["Max Volume GWh"].to_numpy(float),
        energy_initial=initial,
        energy_final=initial,
        efficiency_in=one_way,
        efficiency_out=one_way,
    )


def _links(dc_lines: pd.DataFrame, buses: "pd.Index[int]") -> Links:
    return Links(
        from_bus=np.array([buses.get_loc(bus) for bus in dc_lines["From Bus"]]),
        to_bus=np.array([buses.get_loc(bus) for bus in dc_lines["To Bus"]]),
        names=tuple(dc_lines["UID"]),
        limit=dc_lines["MW Load"].to_numpy(float),
    )


def _curve(unit: "pd.Series[float]") -> Curve:
    """From the mean heat rate at the first point, and the incremental ones after it."""
    share = unit[POINTS].dropna().to_numpy(float)
    output = significant(share * unit["PMax MW"], 6)
    rates = unit[["HR_avg_0", *INCREMENTAL_RATES[: len(share) - 1]]].to_numpy(float)
    heat = np.cumsum(np.diff(output, prepend=0.0) * rates) / 1000  # MMBTU an hour
    return Curve(output, significant(heat * unit["Fuel Price $/MMBTU"] + output * unit["VOM"], 14))
