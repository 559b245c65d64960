"""Tables as CSV and LaTeX."""

import codecs
import csv
import io
import math
import re
import textwrap
from collections.abc import Iterable

from rgd.analysis.render.document import LONG_CELL, Column, Record, ReportTable
from rgd.analysis.statistics import Distance, Estimate, Share, Spread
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
# These came after the margins were released, and so they follow even those.
AFTER_MARGINS = re.compile(
    "(distance|mean_total_cost|mean_seconds|mean_cost_by_seed)(_sd|_seeds|_to)?"
    "|seeds?|case_seed|cases|only_oversubscribed"
)
NARROWEST_HEAD = 11  # characters; a title is broken into no shorter lines


def as_csv(table: ReportTable) -> bytes:
    """Every row in UTF-8, with numbers in full and unknown ones empty."""
    records = table.rows if table.records is None else table.records
    # They are flattened twice, since very many would not fit the memory all at once.
    keys = dict.fromkeys(key for record in records for key in _flattened(record))
    ordered = sorted(keys, key=_lateness)
    buffer = io.BytesIO()
    writer = csv.writer(codecs.getwriter("utf-8")(buffer), lineterminator="\n")
    writer.writerow(map(spreadsheet, ordered))
    writer.writerows(
        [_cell(record.get(key)) for key in ordered] for record in map(_flattened, records)
    )
    return buffer.getvalue()


def _flattened(record: Record) -> Record:
    """A record's columns, with a statistic's interval in columns of its own."""
    columns: dict[str, object] = {}
    for key, value in record.items():
        if isinstance(value, Estimate):
            columns |= {key: value.mean, f"{key}_margin": value.margin}
        elif isinstance(value, Share):
            columns |= {key: value.observed, f"{key}_low": value.low, f"{key}_high": value.high}
        elif isinstance(value, Spread):
            columns |= {key: value.mean, f"{key}_sd": value.deviation, f"{key}_seeds": value.known}
            if isinstance(value, Distance):
                reference = "bound" if value.to_bound else "cost"
                columns[f"{key}_to"] = reference if value.known else None
        else:
            columns[key] = value
    return columns


def _lateness(key: str) -> int:
    if AFTER_MARGINS.fullmatch(key):
        return 2
    return int(key.endswith("_margin") and key.removesuffix("_margin") not in MARGIN_BESIDE)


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
    headings = table.headings()
    for place, row in enumerate(rows):
        if place in headings:
            if place:
                lines.append(r"\addlinespace")
            heading = rf"\textit{{{latex(headings[place])}}}"
            lines.append(_latex_row([rf"\multicolumn{{{len(columns)}}}{{l}}{{{heading}}}"]))
        lines.append(_latex_row(map(latex, row)))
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
