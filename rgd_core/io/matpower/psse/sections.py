"""Divide a RAW file into its sections, and those into records."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import cached_property

from rgd_core.errors import WARNING, InputError
from rgd_core.io.matpower.psse.layout import REVISIONS, announced_section, layout, sections
from rgd_core.io.matpower.psse.records import RawLine, RawRecord, as_number, split_line

_TITLES = 2  # lines of free text after the first
_NOT_RAW = "is no PSS/E RAW file, or is cut short before the end of its transformer data"


@dataclass
class RawFile:
    """A file's records by section."""

    case: RawRecord
    revision: int
    records: defaultdict[str, list[RawRecord]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, section: str) -> list[RawRecord]:
        return self.records[section]

    @property
    def overlong(self) -> list[RawRecord]:
        """The records with more fields than their revision has."""
        return [
            record for records in self.records.values() for record in records if record.overlong
        ]


def split_text(text: str) -> tuple[RawRecord, list[RawLine]]:
    """The case's own record, and the lines of data up to `Q`."""
    rows = deque(enumerate(text.split("\n"), start=1))
    while rows and _is_blank_or_comment(rows[0][1]):
        rows.popleft()
    if len(rows) <= _TITLES:
        raise InputError(_NOT_RAW)
    first = split_line(*rows.popleft())
    case = RawRecord("case identification", first.number)
    case.add(first, layout("case", REVISIONS[0]))
    if case["REV"] not in REVISIONS:
        cause = f"revision {case['REV']:g} is not read; save the case as one of 32 to 35"
        raise InputError(f"line {first.number}: {cause}")
    if not case["SBASE"] > 0:
        raise InputError(f"line {first.number}: SBASE is {case['SBASE']:g}, and must be positive")
    lines = []
    for number, row in list(rows)[_TITLES:]:
        if not row.lstrip().startswith("@"):
            lines.append(split_line(number, row))
            if lines[-1].is_quit:
                break
    return case, lines


def _is_blank_or_comment(row: str) -> bool:
    return not row.strip() or row.lstrip().startswith("@")


class SectionReader:
    """One pass over the lines. A section ends at a record whose first field is 0.

    As in PSS/E, sections come in their order, unless `by_comments` lets the comment on such a
    record name the next one. `contrary` has the lines whose comments are against the order.
    """

    def __init__(self, case: RawRecord, lines: list[RawLine], by_comments: bool) -> None:
        self.contrary: list[int] = []
        self._lines = deque(lines)
        self._by_comments = by_comments
        self._raw = RawFile(case, int(case["REV"]))
        self._branch_revision = self._raw.revision

    def read(self) -> RawFile:
        self._skip_system_wide_data()
        section: str | None = "bus"
        while (line := self._next()) and not line.is_quit:
            # A GNE device's own lines may begin with 0.
            if line.is_terminator and (section != "GNE device" or len(line.fields) == 1):
                section = self._following(section, line)
            elif section is None:
                cause = f"Data after the last section is left out, from line {line.number}"
                self._raw.notes.append(f"{WARNING}{cause}.")
                break
            else:
                self._raw[section].append(self._record(section, line))
                if section == "substation":  # the last section, and none of it is used
                    break
        if line is None and section is not None:
            self._check_end(section)
        return self._raw

    def _peek(self) -> RawLine | None:
        while self._lines and not self._lines[0].fields:
            self._lines.popleft()
        return self._lines[0] if self._lines else None

    def _next(self) -> RawLine | None:
        return self._lines.popleft() if self._peek() else None

    def _skip_system_wide_data(self) -> None:
        """The solvers' settings. Each begins with a keyword, and a file may have none."""
        while (line := self._peek()) and line.fields[0].isalpha() and not line.is_quit:
            if self._raw.revision < 34 and "=" not in line.text and line.fields[0] != "RATING":
                return
            self._next()
        if line and line.is_terminator:
            self._next()

    def _following(self, section: str | None, terminator: RawLine) -> str | None:
        """The section after a terminator, or None after the last."""
        every = sections()
        later = every[every.index(section) + 1 :] if section else []
        in_order = next((name for name in later if name in sections(self._raw.revision)), None)
        announced = announced_section(terminator.comment)
        if announced in (None, in_order):
            return in_order
        self.contrary.append(terminator.number)
        return announced if self._by_comments else in_order

    def _check_end(self, section: str) -> None:
        """With no `Q`, the file may have been cut. Many writers stop after the switched shunts."""
        position = sections().index(section)
        if position <= sections().index("transformer"):
            raise InputError(_NOT_RAW)
        if position <= sections().index("switched shunt") or self._raw[section]:
            cause = f"The file ends in its {section} data with no Q, so it may be cut short"
            self._raw.notes.append(f"{WARNING}{cause}.")

    def _record(self, section: str, line: RawLine) -> RawRecord:
        record = RawRecord(section, line.number)
        revision = self._revision_of_branch(line) if section == "branch" else self._raw.revision
        record.add(line, layout(section, revision))
        if section == "transformer":
            self._add_windings(record)
        elif section == "two-terminal DC line":
            for end in "RI":
                record.add(self._continuation(record), layout("converter", revision, end))
        elif section == "VSC DC line":
            self._skip(record, 2)
        elif section == "multi-terminal DC line":
            self._skip(record, int(record["NCONV"] + record["NDCBS"] + record["NDCLN"]))
        elif section == "impedance correction" and revision >= 34:
            self._add_points(record)
        return record

    def _revision_of_branch(self, line: RawLine) -> int:
        """Some writers state revision 34, but still put RATEA where it has a name."""
        place = layout("branch", 34).names.index("NAME")
        old_width = place < len(line.fields) <= len(layout("branch", 33).names)
        if self._branch_revision >= 34 and old_width and as_number(line.fields[place]) is not None:
            self._branch_revision = 33
            self._raw.notes.append(
                f"{WARNING}The branch on line {line.number} has a number for its NAME, so from "
                "there on branches and windings are read as in revision 33."
            )
        return self._branch_revision

    def _continuation(self, record: RawRecord) -> RawLine:
        line = self._next()
        if line is None or line.is_quit or (line.is_terminator and len(line.fields) == 1):
            raise record.fault("the record is cut short")
        return line

    def _skip(self, record: RawRecord, count: int) -> None:
        for _ in range(count):
            self._continuation(record)

    def _add_windings(self, record: RawRecord) -> None:
        record.add(self._continuation(record), layout("impedances", self._raw.revision))
        windings = "123" if record["K"] else "12"
        for done, winding in enumerate(windings):
            # An empty line is a winding with every default, unless the windings follow it anyway.
            empty = bool(self._lines) and not self._lines[0].fields
            if empty and not self._windings_follow(len(windings) - done):
                line = self._lines.popleft()
            else:
                line = self._continuation(record)
            record.add(line, layout("winding", self._branch_revision, winding))

    def _windings_follow(self, count: int) -> bool:
        """Whether so many lines with fields come before the next transformer or section."""
        for line in self._lines:
            if not line.fields:
                continue
            # Only a transformer's first line begins with two bus numbers, both whole.
            starts_record = len(line.fields) > 1 and all(
                text.isdigit() and int(text) in self._bus_numbers for text in line.fields[:2]
            )
            if line.is_quit or line.is_terminator or starts_record:
                return False
            count -= 1
            if not count:
                return True
        return False

    @cached_property
    def _bus_numbers(self) -> set[float]:
        return {bus["I"] for bus in self._raw["bus"]}

    def _add_points(self, record: RawRecord) -> None:
        """From revision 34 a table's triples run over several lines, up to one of zeros."""
        while [as_number(text) for text in record.rest[-3:]] != [0, 0, 0]:
            line = self._peek()
            if line is None or len(line.fields) % 3:
                return
            record.rest += self._lines.popleft().fields
