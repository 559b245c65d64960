"""PSS/E's transformers as lines, in whichever units their codes CW and CZ state."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rgd_core.io.matpower.psse.buses import Buses
from rgd_core.io.matpower.psse.corrections import read_correction
from rgd_core.io.matpower.psse.records import RawRecord, warning_on
from rgd_core.io.matpower.psse.sections import RawFile

_WINDING_OUT = {4: "1", 2: "2", 3: "3"}  # by the STAT of a three-winding transformer
SHIFTING_CODES = (3, 5)  # of COD, for control of the active power


# The units of impedances (CZ) and of voltages (CW).
_UNIT_CODES = (1, 2, 3)
_CZ_SYSTEM_BASE = 1  # per unit on the system's base, where 2 is on the winding's
_CZ_LOAD_LOSS = 3  # R is the load loss in watts, and X the size of the impedance
_CW_BUS_BASE = 1  # per unit of the bus's base voltage
_CW_KILOVOLTS = 2
_CW_NOMINAL = 3  # per unit of the winding's nominal voltage
_BUS_FIELD = {"1": "I", "2": "J", "3": "K"}  # of each winding


class BranchRow(NamedTuple):
    """A row of MATPOWER's branch matrix, by the names of its columns. By default it is open."""

    F_BUS: float
    T_BUS: float
    BR_X: float = 0.0
    ratings: Sequence[float] = (0.0, 0.0, 0.0)  # RATE_A, RATE_B and RATE_C
    BR_STATUS: bool = False
    TAP: float = 0.0
    SHIFT: float = 0.0


class Transformers:
    """Converts a file's transformers, and keeps what must be said of their correction tables."""

    def __init__(self, raw: RawFile, buses: Buses) -> None:
        self._raw = raw
        self._buses = buses
        self._tables = {table["I"]: table for table in raw["impedance correction"]}
        self._doubts: defaultdict[str, list[RawRecord]] = defaultdict(list)

    def two_winding(self, record: RawRecord) -> BranchRow:
        """The impedance lies between two ratios, so both scale the reactance."""
        start, end = self._buses.number(record, "I"), self._buses.number(record, "J")
        if not record["STAT"]:
            return BranchRow(start, end)
        impedance = self._impedance(record, "1-2") * self._factor(record, "1")
        second_ratio = self._ratio(record, "2")
        return BranchRow(
            F_BUS=start,
            T_BUS=end,
            BR_X=impedance.imag * second_ratio**2,
            ratings=record.ratings("1")[:3],
            BR_STATUS=True,
            TAP=self._ratio(record, "1") / second_ratio,
            SHIFT=record["ANG1"],
        )

    def three_winding(self, record: RawRecord, star: float) -> list[BranchRow]:
        """A line from each winding's bus to the bus `star`."""
        ends = [self._buses.number(record, name) for name in "IJK"]
        status = record.code("STAT", range(5))
        if not status:
            return [BranchRow(end, star) for end in ends]
        between = [self._impedance(record, pair) for pair in ("1-2", "2-3", "3-1")]
        factors = [self._factor(record, winding) for winding in "123"]
        if record.code("ZCOD", range(2)):  # the tables then correct the impedances between buses
            between = [z * factor for z, factor in zip(between, factors, strict=True)]
            factors = [1, 1, 1]
        # From delta to star: Z1 = (Z12 + Z23 + Z31) / 2 − Z23, and so on in turn.
        to_star = [sum(between) / 2 - between[(k + 1) % 3] for k in range(3)]
        return [
            BranchRow(
                F_BUS=ends[k],
                T_BUS=star,
                BR_X=(to_star[k] * factors[k]).imag,
                ratings=record.ratings(winding)[:3],
                BR_STATUS=_WINDING_OUT.get(status) != winding,
                TAP=self._ratio(record, winding),
                SHIFT=record[f"ANG{winding}"],
            )
            for k, winding in enumerate("123")
        ]

    def warnings(self) -> Iterator[str]:
        for what, records in self._doubts.items():
            yield from warning_on(records, f"Transformers {what}")

    def _units(self, record: RawRecord, code: str) -> float:
        if record[code] in _UNIT_CODES:
            return record[code]
        self._doubts[f"whose {code} is not 1, 2 or 3 are read as if it were 1"].append(record)
        return 1

    def _impedance(self, record: RawRecord, pair: str) -> complex:
        """Per unit on the system's base."""
        resistance = record[f"R{pair}"]
        reactance = record[f"X{pair}"]
        units = self._units(record, "CZ")
        if units == _CZ_SYSTEM_BASE:
            return complex(resistance, reactance)
        system_base = self._raw.case["SBASE"]
        base = record.get(f"SBASE{pair}") or system_base
        if base < 0:
            raise record.fault(f"SBASE{pair} is {base:g}, and must be positive")
        if units == _CZ_LOAD_LOSS:
            resistance /= 1e6 * base
            if abs(resistance) > abs(reactance):
                raise record.fault(f"with CZ = 3, the loss R{pair} is more than X{pair} allows")
            reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
        return complex(resistance, reactance) * system_base / base

    def _ratio(self, record: RawRecord, winding: str) -> float:
        """Per unit of the base voltage of the winding's bus."""
        units = self._units(record, "CW")
        voltage = record.get(f"WINDV{winding}")
        nominal = record[f"NOMV{winding}"]
        if voltage is None and units == _CW_KILOVOLTS:
            return 1.0
        ratio = 1.0 if voltage is None else voltage
        if not ratio > 0:
            self._doubts["whose WINDV is not positive have a ratio of 1"].append(record)
            return 1.0
        if units == _CW_BUS_BASE or (units == _CW_NOMINAL and not nominal):
            return ratio
        base_kv = self._buses.record(record, _BUS_FIELD[winding])["BASKV"]
        if not base_kv > 0:
            what = "whose CW needs a BASKV that their bus lacks have WINDV for their ratio"
            self._doubts[what].append(record)
            return ratio
        return ratio / base_kv if units == _CW_KILOVOLTS else ratio * nominal / base_kv

    def _factor(self, record: RawRecord, winding: str) -> complex:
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
