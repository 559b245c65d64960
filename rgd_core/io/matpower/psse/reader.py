"""From the records of a RAW file to MATPOWER's matrices."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rgd_core.errors import WARNING, InputError
from rgd_core.io.matpower import dc_lines
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.psse.buses import Buses, bus_matrix, matrix
from rgd_core.io.matpower.psse.left_out import left_out
from rgd_core.io.matpower.psse.records import RawRecord
from rgd_core.io.matpower.psse.sections import RawFile, SectionReader, split_text
from rgd_core.io.matpower.psse.transformers import BranchRow, Transformers
from rgd_core.io.matpower.values import Matrix
from rgd_core.io.tables.text import read_text

_CURRENT_CONTROL = 2  # the MDC at which a DC line's SETVL is in amperes


class _Misfit(NamedTuple):
    """How badly a file fits one way of dividing it. The first count weighs more."""

    overlong_records: float
    contrary_comments: float


class _Division(NamedTuple):
    """What one way of dividing the file into sections gives."""

    fields: dict[str, Matrix]
    notes: list[str]
    misfit: _Misfit

    def agrees_with(self, other: "_Division") -> bool:
        same = all(np.array_equal(self.fields[key], other.fields[key]) for key in self.fields)
        return same and self.notes == other.notes


def read_raw(path: Path) -> tuple[dict[str, Matrix | None], list[str]]:
    """The fields of a MATPOWER case, and notes on what they leave out."""
    text = read_text(path)
    try:
        reading = _best_reading(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return dict(reading.fields), reading.notes


def _best_reading(text: str) -> _Division:
    """PSS/E knows a section by its place. Some writers omit sections, and name them in comments.

    Where the two disagree, the file is read both ways, and its records must fit one of them better.
    """
    case, lines = split_text(text)
    reader = SectionReader(case, lines, by_comments=False)
    by_order = _attempt(reader)
    if not reader.contrary:
        return _or_raise(by_order)
    by_comments = _attempt(SectionReader(case, lines, by_comments=True))
    place = f"line {reader.contrary[0]}"
    if _misfit(by_comments) < _misfit(by_order):
        note = f"The sections are not in PSS/E's order, and from {place} their comments name them."
        return _or_raise(by_comments, WARNING + note)
    if _misfit(by_order) < _misfit(by_comments):
        note = f"{WARNING}The comment on {place} names another section than is read there."
        return _or_raise(by_order, note)
    if not _or_raise(by_comments).agrees_with(_or_raise(by_order)):
        raise InputError(
            f"{place}: the comment names another section than revision {case['REV']:g} has next, "
            "and the records fit both; remove the comment, or add a 0 for each missing section"
        )
    return _or_raise(by_order)


def _attempt(reader: SectionReader) -> _Division | InputError:
    try:
        raw = reader.read()
        fields, notes = _convert(raw)
    except InputError as error:
        return error
    return _Division(fields, notes, _Misfit(len(raw.overlong), len(reader.contrary)))


def _misfit(reading: _Division | InputError) -> _Misfit:
    return _Misfit(np.inf, np.inf) if isinstance(reading, InputError) else reading.misfit


def _or_raise(reading: _Division | InputError, *notes: str) -> _Division:
    if isinstance(reading, InputError):
        raise reading
    return reading._replace(notes=[*notes, *reading.notes])


def _convert(raw: RawFile) -> tuple[dict[str, Matrix], list[str]]:
    if raw.overlong and "REV" not in raw.case.given:
        cause = (
            f"has too many fields for revision {raw.revision}, and line {raw.case.line} has no REV"
        )
        raise raw.overlong[0].fault(f"{cause}; save the case as one of revisions 32 to 35")
    buses = Buses(raw["bus"])
    transformers = Transformers(raw, buses)
    bus = bus_matrix(raw, buses)
    branches = [
        *(_line(record, buses, "ST") for record in raw["branch"]),
        *(transformers.two_winding(record) for record in raw["transformer"] if not record["K"]),
        *(_line(record, buses, "STAT") for record in raw["system switching device"]),
    ]
    three_winding = [record for record in raw["transformer"] if record["K"]]
    first_star = bus[:, NUMBER["BUS_I"] - 1].max() + 1
    stars = np.zeros((len(three_winding), bus.shape[1]))  # a new bus within each
    for k, record in enumerate(three_winding):
        stars[k, NUMBER["BUS_I"] - 1] = first_star + k
        stars[k, NUMBER["BUS_TYPE"] - 1] = NUMBER["PQ"] if record["STAT"] else NUMBER["NONE"]
        branches += transformers.three_winding(record, first_star + k)
    branch_columns = {key: [getattr(row, key) for row in branches] for key in BranchRow._fields}
    ratings = branch_columns.pop("ratings")
    for k, key in enumerate(("RATE_A", "RATE_B", "RATE_C")):
        branch_columns[key] = [of_branch[k] for of_branch in ratings]
    fields = {
        "baseMVA": np.array([[raw.case["SBASE"]]]),
        "bus": np.vstack([bus, stars]),
        "gen": _generators(raw["generator"], buses),
        "branch": matrix(**branch_columns),
        "dcline": _dc_lines(raw["two-terminal DC line"], buses),
    }
    notes = [*raw.notes, *transformers.warnings(), *left_out(raw, buses)]
    if three_winding:
        notes.append("Each three-winding transformer is three lines to a new bus, numbered last.")
    return fields, notes


def _line(record: RawRecord, buses: Buses, status: str) -> BranchRow:
    """A branch or a switching device. `status` is the name of its field for that."""
    start, end = buses.number(record, "I"), buses.number(record, "J")
    if not record[status]:
        return BranchRow(start, end)
    return BranchRow(start, end, BR_X=record["X"], ratings=record.ratings()[:3], BR_STATUS=True)


def _generators(units: list[RawRecord], buses: Buses) -> Matrix:
    least = [unit.get("PB", infinite=True) or 0.0 for unit in units]
    most = [unit.get("PT", infinite=True) or 0.0 for unit in units]
    for unit, low, high in zip(units, least, most, strict=True):
        no_range = low > high or low == np.inf or high == -np.inf
        if no_range and unit["STAT"] and buses.is_live(unit, "I"):
            raise unit.fault(f"there is no output from PB = {low:g} up to PT = {high:g}")
    return matrix(
        GEN_BUS=[buses.number(unit, "I") for unit in units],
        PG=[unit["PG"] for unit in units],
        GEN_STATUS=[bool(unit["STAT"]) for unit in units],
        PMAX=most,
        PMIN=least,
    )


def _dc_lines(lines: list[RawRecord], buses: Buses) -> Matrix:
    table = np.zeros((len(lines), dc_lines.LOSS1 + 1))
    for row, line in zip(table, lines, strict=True):
        row[dc_lines.F_BUS] = buses.number(line, "IPR")
        row[dc_lines.T_BUS] = buses.number(line, "IPI")
        if line.code("MDC", range(3)):
            if row[dc_lines.F_BUS] == row[dc_lines.T_BUS]:
                raise line.fault("IPR and IPI are the same bus")
            row[dc_lines.BR_STATUS] = 1
            row[dc_lines.PMAX] = _scheduled_power(line)
    return table


def _scheduled_power(line: RawRecord) -> float:
    """MW at the rectifier. A negative SETVL is the power that reaches the inverter."""
    setting = line["SETVL"]
    if line["MDC"] == _CURRENT_CONTROL:
        return abs(setting * line["VSCHD"]) / 1000
    if setting < 0 and line.get("VSCHD"):
        return -setting + abs(line["RDC"]) * (setting / line["VSCHD"]) ** 2
    return abs(setting)
