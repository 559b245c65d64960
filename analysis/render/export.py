"""Tables as CSV and LaTeX."""

import csv
import io
import math
import textwrap
from collections.abc import Iterable

from rgd.analysis.render.document import LONG_CELL, Column, Record, ReportTable
from rgd.analysis.statistics import Estimate, Share
from rgd.analysis.text import latex, spreadsheet

# A margin follows these figures at once. Others come last, so that no released column moves.
MARGIN_BESIDE = (
    "mean_cost",
    "difference",
    "saving",
    "worst_case_saving",
    "bias",
    "prediction_bias",
    "accuracy",
)
NARROWEST_HEAD = 11  # characters; a title is broken into no shorter lines


def as_csv(table: ReportTable) -> str:
    """Every row, with numbers in full and unknown ones empty."""
    records = table.rows if table.records is None else table.records
    records = [_flattened(record) for record in records]
    keys = sorted(dict.fromkeys(key for record in records for key in record), key=_comes_last)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(spreadsheet, keys))
    writer.writerows([_cell(record.get(key)) for key in keys] for record in records)
    return buffer.getvalue()


def _flattened(record: Record) -> Record:
    """A record's columns, with a statistic's interval in columns of its own."""
    columns: dict[str, object] = {}
    for key, value in record.items():
        if isinstance(value, Estimate):
            columns |= {key: value.mean, f"{key}_margin": value.margin}
        elif isinstance(value, Share):
            columns |= {key: value.observed, f"{key}_low": value.low, f"{key}_high": value.high}
        else:
            columns[key] = value
    return columns


def _comes_last(key: str) -> bool:
    return key.endswith("_margin") and key.removesuffix("_margin") not in MARGIN_BESIDE


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return value


def as_latex(table: ReportTable) -> str:
    """A booktabs `tabular`, with its caption above it as a comment."""
    columns, rows = table.shown()
    lines = [f"% {latex(table.title)}. {latex(table.note)}"]
    if len(rows) < len(table.rows):
        lines.append(f"% The first {len(rows)} of {len(table.rows)} rows.")
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    alignments = "".join(map(_alignment, columns, widths))
    lines += [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule"]
    lines += [_latex_row(map(_head, columns, widths)), r"\midrule"]
    lines += [_latex_row(map(latex, row)) for row in rows]
    lines += [r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines)


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _alignment(column: Column, width: int) -> str:
    """For a column whose longest cell has so many characters."""
    if column.show:
        return "r"
    return "p{5cm}" if width > LONG_CELL else "l"


def _head(column: Column, width: int) -> str:
    """A long title over short numbers is broken into lines, so that the table fits a page."""
    parts = textwrap.wrap(
        column.title, max(width, NARROWEST_HEAD), break_long_words=False, break_on_hyphens=False
    )
    if not column.show or len(parts) < 2:
        return latex(column.title)
    return r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(map(latex, parts)) + r"\end{tabular}"
