"""From the records of a RAW file to MATPOWER's matrices."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rgd_core.errors import WARNING, InputError
from rgd_core.io.matpower import dc_lines
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.psse.buses import Buses, bus_matrix, matrix
from rgd_core.io.matpower.psse.left_out import left_out
from rgd_core.io.matpower.psse.records import Record
from rgd_core.io.matpower.psse.sections import Raw, SectionReader, split_text
from rgd_core.io.matpower.psse.transformers import Branch, Transformers
from rgd_core.io.matpower.values import Matrix
from rgd_core.io.tables.text import read_text

_CURRENT_CONTROL = 2  # the MDC at which a DC line's SETVL is in amperes


class _Reading(NamedTuple):
    """What one way of dividing the file into sections gives."""

    fields: dict[str, Matrix]
    notes: list[str]
    misfit: tuple[float, float]  # records that are too long, then comments against the order

    def agrees_with(self, other: "_Reading") -> bool:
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


def _best_reading(text: str) -> _Reading:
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


def _attempt(reader: SectionReader) -> _Reading | InputError:
    try:
        raw = reader.read()
        return _Reading(*_convert(raw), misfit=(len(raw.overlong), len(reader.contrary)))
    except InputError as error:
        return error


def _misfit(reading: _Reading | InputError) -> tuple[float, float]:
    return (np.inf, np.inf) if isinstance(reading, InputError) else reading.misfit


def _or_raise(reading: _Reading | InputError, *notes: str) -> _Reading:
    if isinstance(reading, InputError):
        raise reading
    return reading._replace(notes=[*notes, *reading.notes])


def _convert(raw: Raw) -> tuple[dict[str, Matrix], list[str]]:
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
    stars = np.zeros((len(three_winding), bus.shape[1]))
    stars[:, 0] = bus[:, 0].max() + 1 + np.arange(len(stars))
    for star, record in zip(stars, three_winding, strict=True):
        star[1] = NUMBER["PQ"] if record["STAT"] else NUMBER["NONE"]
        branches += transformers.three_winding(record, star[0])
    fields = {
        "baseMVA": np.array([[raw.case["SBASE"]]]),
        "bus": np.vstack([bus, stars]),
        "gen": _generators(raw["generator"], buses),
        "branch": matrix(
            **{key: [getattr(row, key) for row in branches] for key in Branch._fields}
        ),
        "dcline": _dc_lines(raw["two-terminal DC line"], buses),
    }
    notes = [*raw.notes, *transformers.warnings(), *left_out(raw, buses)]
    if three_winding:
        notes.append("Each three-winding transformer is three lines to a new bus, numbered last.")
    return fields, notes


def _line(record: Record, buses: Buses, status: str) -> Branch:
    ends = [buses.number(record, end) for end in "IJ"]
    if not record[status]:
        return Branch(ends[0], ends[1], 0.0, 0.0, False)
    return Branch(ends[0], ends[1], record["X"], record.ratings()[0], True)


def _generators(units: list[Record], buses: Buses) -> Matrix:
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


def _dc_lines(lines: list[Record], buses: Buses) -> Matrix:
    table = np.zeros((len(lines), dc_lines.LOSS0 + 2))
    for row, line in zip(table, lines, strict=True):
        row[dc_lines.F_BUS] = buses.number(line, "IPR")
        row[dc_lines.T_BUS] = buses.number(line, "IPI")
        if line.code("MDC", range(3)):
            if row[dc_lines.F_BUS] == row[dc_lines.T_BUS]:
                raise line.fault("IPR and IPI are the same bus")
            row[dc_lines.BR_STATUS] = 1
            row[dc_lines.PMAX] = _scheduled_power(line)
    return table


def _scheduled_power(line: Record) -> float:
    """MW at the rectifier. A negative SETVL is the power that reaches the inverter."""
    setting = line["SETVL"]
    if line["MDC"] == _CURRENT_CONTROL:
        return abs(setting * line["VSCHD"]) / 1000
    if setting < 0 and line.get("VSCHD"):
        return -setting + abs(line["RDC"]) * (setting / line["VSCHD"]) ** 2
    return abs(setting)
