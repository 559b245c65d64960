"""A RAW file's buses, and the power that is drawn at each."""

import numpy as np

from rgd_core.errors import InputError
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.psse.records import RawRecord
from rgd_core.io.matpower.psse.sections import RawFile
from rgd_core.io.matpower.values import Matrix


class Buses:
    """Finds the bus that a record's field names."""

    def __init__(self, records: list[RawRecord]) -> None:
        if not records:
            raise InputError("has no bus data")
        self._records: dict[float, RawRecord] = {}
        for record in records:
            if record["I"] < 0 or not record["I"].is_integer():
                raise record.fault("I is not a positive whole number")
            earlier = self._records.setdefault(record["I"], record)
            if earlier is not record:
                raise record.fault(f"I is also the number of the bus on line {earlier.line}")

    def __contains__(self, number: float) -> bool:
        return number in self._records

    def record(self, device: RawRecord, name: str) -> RawRecord:
        """The bus in the device's field of that name."""
        number = abs(device[name])  # a minus sign only marks the end at which a branch is metered
        if number not in self._records:
            raise device.fault(f"{name} is {device[name]:.15g}, which is not a bus")
        return self._records[number]

    def number(self, device: RawRecord, name: str) -> float:
        return self.record(device, name)["I"]

    def is_live(self, device: RawRecord, name: str) -> bool:
        return self.record(device, name)["IDE"] != NUMBER["NONE"]


def bus_matrix(raw: RawFile, buses: Buses) -> Matrix:
    """MATPOWER's matrix, with all demand and conductance at nominal voltage."""
    demand = {bus["I"]: 0.0 for bus in raw["bus"]}
    shunt = demand.copy()
    for load in raw["load"]:
        generation = load["DGENP"] if load.get("DGENF") else 0.0
        power = load["PL"] + load["IP"] + load["YP"] - generation
        demand[buses.number(load, "I")] += power if load["STATUS"] else 0.0
    for machine in raw["induction machine"]:
        if machine["STAT"] and machine["I"] in buses:
            demand[machine["I"]] += machine["PSET"]
    for device in raw["fixed shunt"]:
        shunt[buses.number(device, "I")] += device["GL"] if device["STATUS"] else 0.0
    for branch in raw["branch"]:
        if branch["ST"] and all(buses.is_live(branch, end) for end in "IJ"):
            for end in "IJ":
                shunt[buses.number(branch, end)] += branch[f"G{end}"] * raw.case["SBASE"]
    return matrix(
        BUS_I=list(demand),
        BUS_TYPE=[bus["IDE"] for bus in raw["bus"]],
        PD=list(demand.values()),
        GS=list(shunt.values()),
        VA=[bus["VA"] for bus in raw["bus"]],
    )


def matrix(**columns: list[float]) -> Matrix:
    """These of MATPOWER's columns, with zeros between them."""
    height = max(len(column) for column in columns.values())
    width = max(NUMBER[name] for name in columns)
    values = np.zeros((height, width))
    for name, column in columns.items():
        values[:, NUMBER[name] - 1] = column
    return values
