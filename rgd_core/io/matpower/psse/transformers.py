"""PSS/E's transformers as lines, in whichever units their codes CW and CZ state."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from rgd_core.io.matpower.psse.buses import Buses
from rgd_core.io.matpower.psse.corrections import read_correction
from rgd_core.io.matpower.psse.records import Record, warning_on
from rgd_core.io.matpower.psse.sections import Raw

_WINDING_OUT = {4: "1", 2: "2", 3: "3"}  # by the STAT of a three-winding transformer
SHIFTING_CODES = (3, 5)  # of COD, for control of the active power


class Branch(NamedTuple):
    """A row of MATPOWER's branch matrix. The fields are named as its columns."""

    F_BUS: float
    T_BUS: float
    BR_X: float
    RATE_A: float
    BR_STATUS: bool
    TAP: float = 0.0
    SHIFT: float = 0.0


class Transformers:
    """Converts a file's transformers, and keeps what must be said of their correction tables."""

    def __init__(self, raw: Raw, buses: Buses) -> None:
        self._raw = raw
        self._buses = buses
        self._tables = {table["I"]: table for table in raw["impedance correction"]}
        self._doubts: defaultdict[str, list[Record]] = defaultdict(list)

    def two_winding(self, record: Record) -> Branch:
        """The impedance lies between two ratios, so both scale the reactance."""
        ends = [self._buses.number(record, name) for name in "IJ"]
        if not record["STAT"]:
            return Branch(ends[0], ends[1], 0.0, 0.0, False)
        impedance = self._impedance(record, "1-2") * self._factor(record, "1")
        second = self._ratio(record, "2")
        return Branch(
            F_BUS=ends[0],
            T_BUS=ends[1],
            BR_X=impedance.imag * second**2,
            RATE_A=record.ratings("1")[0],
            BR_STATUS=True,
            TAP=self._ratio(record, "1") / second,
            SHIFT=record["ANG1"],
        )

    def three_winding(self, record: Record, star: float) -> list[Branch]:
        """A line from each winding's bus to the bus `star`."""
        ends = [self._buses.number(record, name) for name in "IJK"]
        status = record.code("STAT", range(5))
        if not status:
            return [Branch(end, star, 0.0, 0.0, False) for end in ends]
        between = [self._impedance(record, pair) for pair in ("1-2", "2-3", "3-1")]
        factors = [self._factor(record, winding) for winding in "123"]
        if record.code("ZCOD", range(2)):  # the tables then correct the impedances between buses
            between = [z * factor for z, factor in zip(between, factors, strict=True)]
            factors = [1, 1, 1]
        return [
            Branch(
                F_BUS=ends[k],
                T_BUS=star,
                BR_X=((sum(between) / 2 - between[(k + 1) % 3]) * factors[k]).imag,
                RATE_A=record.ratings(winding)[0],
                BR_STATUS=_WINDING_OUT.get(status) != winding,
                TAP=self._ratio(record, winding),
                SHIFT=record[f"ANG{winding}"],
            )
            for k, winding in enumerate("123")
        ]

    def warnings(self) -> Iterator[str]:
        for what, records in self._doubts.items():
            yield from warning_on(records, f"Transformers {what}")

    def _units(self, record: Record, code: str) -> float:
        if record[code] in (1, 2, 3):
            return record[code]
        self._doubts[f"whose {code} is not 1, 2 or 3 are read as if it were 1"].append(record)
        return 1

    def _impedance(self, record: Record, pair: str) -> complex:
        """Per unit on the system's base."""
        resistance = record[f"R{pair}"]
        reactance = record[f"X{pair}"]
        units = self._units(record, "CZ")
        if units == 1:
            return complex(resistance, reactance)
        system_base = self._raw.case["SBASE"]
        base = record.get(f"SBASE{pair}") or system_base
        if base < 0:
            raise record.fault(f"SBASE{pair} is {base:g}, and must be positive")
        if units == 3:  # R is the load loss in watts, and X the size of the impedance
            resistance /= 1e6 * base
            if abs(resistance) > abs(reactance):
                raise record.fault(f"with CZ = 3, the loss R{pair} is more than X{pair} allows")
            reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
        return complex(resistance, reactance) * system_base / base

    def _ratio(self, record: Record, winding: str) -> float:
        """Per unit of the base voltage of the winding's bus."""
        units = self._units(record, "CW")
        voltage = record.get(f"WINDV{winding}")
        nominal = record[f"NOMV{winding}"]
        if voltage is None and units == 2:
            return 1.0
        ratio = 1.0 if voltage is None else voltage
        if not ratio > 0:
            self._doubts["whose WINDV is not positive have a ratio of 1"].append(record)
            return 1.0
        if units == 1 or (units == 3 and not nominal):
            return ratio
        base_kv = self._buses.record(record, "IJK"[int(winding) - 1])["BASKV"]
        if not base_kv > 0:
            what = "whose CW needs a BASKV that their bus lacks have WINDV for their ratio"
            self._doubts[what].append(record)
            return ratio
        return ratio / base_kv if units == 2 else ratio * nominal / base_kv

    def _factor(self, record: Record, winding: str) -> complex:
        """That of the winding's impedance correction table, at its present angle or ratio."""
        number = record[f"TAB{winding}"]
        if not number:
            return 1
        if number not in self._tables:
            what = "whose impedance correction table (TAB) is not in the file are not corrected"
            self._doubts[what].append(record)
            return 1
        correction = read_correction(self._tables[number], self._raw.revision)
        at = record[f"ANG{winding}"] if correction.by_angle else self._ratio(record, winding)
        if not correction.points[0] <= at <= correction.points[-1]:
            what = "that stand beyond their impedance correction table take the factor at its end"
            self._doubts[what].append(record)
        if abs(record[f"COD{winding}"]) in SHIFTING_CODES and not correction.by_angle:
            what = "that shift the phase have an impedance correction table that is read as ratios"
            self._doubts[what].append(record)
        return correction.factor(at)
