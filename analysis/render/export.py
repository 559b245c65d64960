"""Tables as CSV and LaTeX."""

import csv
import io
import math
import textwrap

from rgd.analysis.render.document import LONG_CELL, Record, Table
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


def as_csv(table: Table) -> str:
    """Every row, with numbers in full and unknown ones empty."""
    records = table.rows if table.records is None else table.records
    records = [_flattened(record) for record in records]
    keys = sorted({key: None for record in records for key in record}, key=_comes_last)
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
