"""Tables as CSV and LaTeX."""

import csv
import io
import math
import textwrap

from rgd.analysis.render.document import LONG_CELL, Table
from rgd.analysis.text import latex, spreadsheet


def as_csv(table: Table) -> str:
    """Every row, with numbers in full and unknown ones empty."""
    records = table.rows if table.records is None else table.records
    keys = list({key: None for record in records for key in record})
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(spreadsheet, keys))
    writer.writerows([_cell(record.get(key)) for key in keys] for record in records)
    return buffer.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return value


def as_latex(table: Table) -> str:
    """A booktabs `tabular`, with its caption above it as a comment."""
    columns, rows = table.shown()
    lines = [f"% {latex(table.title)}. {latex(table.note)}"]
    if len(rows) < len(table.rows):
        lines.append(f"% The first {len(rows)} of {len(table.rows)} rows.")
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    alignments = [
        "r" if column.show else "p{5cm}" if width > LONG_CELL else "l"
        for column, width in zip(columns, widths, strict=True)
    ]
    heads = map(_head, (column.title for column in columns), widths, alignments)
    head, *body = (" & ".join(row) + r" \\" for row in [heads, *(map(latex, r) for r in rows)])
    lines += [rf"\begin{{tabular}}{{{''.join(alignments)}}}", r"\toprule", head, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _head(title: str, width: int, alignment: str) -> str:
    """A long title over short numbers is broken into lines, so that the table fits a page."""
    parts = textwrap.wrap(title, max(width, 11), break_long_words=False, break_on_hyphens=False)
    if alignment != "r" or len(parts) < 2:
        return latex(title)
    return r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(map(latex, parts)) + r"\end{tabular}"
