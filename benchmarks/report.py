"""Markdown tables, and the machine that they were measured on."""

import math
import os
import platform
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

PACKAGES = ("rgd", "numpy", "scipy", "highspy", "pyomo", "rsome", "pypsa", "gridx-egret", "mpi4py")
UNKNOWN = "–"  # the cell of a figure that is not known

Row = dict[str, object]  # cells by their column's name


@dataclass(frozen=True)
class MarkdownTable:
    """Measured figures. The note says how they were measured, and what the target is."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""

    def markdown(self) -> str:
        """The table under its heading. One with no rows is only its note."""
        parts = [f"## {self.title}"]
        if self.rows:
            cells = [[_cell(value) for value in row] for row in (self.header, *self.rows)]
            widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
            cells.insert(1, ["-" * width for width in widths])
            lines = (" | ".join(map(str.ljust, row, widths)) for row in cells)
            parts.append("\n".join(f"| {line} |" for line in lines))
        return "\n\n".join([*parts, self.note]).rstrip() + "\n"


def tabulate(title: str, rows: Sequence[Row], note: str) -> MarkdownTable:
    """A table of rows that all have the same columns."""
    header = list(rows[0]) if rows else []
    cells = [[row[name] for name in header] for row in rows]
    return MarkdownTable(title, header, cells, note.strip())


def announce(row: Row) -> Row:
    """Show a row on stderr as soon as it is measured, since its table may be long in coming."""
    print("; ".join(f"{name} = {cell}" for name, cell in row.items()), file=sys.stderr, flush=True)
    return row


def _cell(value: object) -> str:
    return " ".join(str(value).split()).replace("|", "\\|")


def figure(value: float | None, unit: str = "") -> str:
    """Three significant digits and no exponent, or a dash for what is unknown."""
    if value is None or math.isnan(value):
        return UNKNOWN
    return f"{value:,.0f}{unit}" if abs(value) >= 100 else f"{value:.3g}{unit}"


def percent(share: float | None) -> str:
    """A share as a percentage, or a dash for what is unknown."""
    return figure(None if share is None else round(100 * share, 4), "%")


def money(value: float | None) -> str:
    """A cost to the cent, or a dash for what is unknown."""
    return UNKNOWN if value is None else f"{value:,.2f}"


def verdict(met: bool) -> str:
    """Whether a target holds."""
    return "met" if met else "**missed**"


def hardware() -> MarkdownTable:
    """The machine and the versions. The load shows whether the machine was quiet."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    rows = [
        ("Processor", f"{_processor()}, {cores} cores"),
        ("Memory", f"{memory:.0f} GiB"),
        ("System", f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"),
        ("Packages", ", ".join(f"{name} {_version(name)}" for name in PACKAGES)),
        ("Load before the start", f"{os.getloadavg()[0]:.2f}"),
    ]
    note = "A function's time is in CPU seconds on one thread, and a whole command's in wall time."
    return MarkdownTable("Hardware", ("Item", "Value"), rows, note)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    for line in lines:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown"


def _version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "absent"
