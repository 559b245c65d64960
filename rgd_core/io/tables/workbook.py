"""Turn the sheets of an .xlsx workbook into CSV text, so that one reader serves both."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.tables.cells.numerals import written

# Real workbooks unpack to between 5 and 30 times their size.
_LARGEST_RATIO = 100
_HARMLESS_BYTES = 2**22  # unpacked, at any ratio
_FORMULA_TAG = re.compile(rb"<(\w{1,9}:)?f[ >]")


def sheets(data: bytes, path: Path) -> dict[str, str]:
    """Each visible sheet's text, by its title."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            return _convert(data, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets every kind of error out of a damaged file
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:100]}"
        raise InputError(f"{path}: not a readable .xlsx workbook ({cause})") from None


def _checked_parts(data: bytes, path: Path) -> Iterator[bytes]:
    """Each file in the archive. Refuses a workbook that would exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        if size > min(limits.WORKBOOK_BYTES, max(_HARMLESS_BYTES, _LARGEST_RATIO * len(data))):
            raise InputError(
                f"{path}: unpacks to {size >> 20:,} MiB, past the limit of "
                f"{limits.WORKBOOK_BYTES >> 20} MiB or {_LARGEST_RATIO} times its size; "
                "save the table as CSV"
            )
        for part in parts:
            # Only these two methods are unpacked piece by piece, whatever size a part claims.
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unknown compression")
            part.file_size += 1  # so that data past the claimed size shows
            with archive.open(part) as file:
                content = file.read(part.file_size)
            if len(content) == part.file_size:
                raise ValueError("a part is larger than it claims")
            if b"<!ENTITY" in content.replace(b"\0", b""):
                raise ValueError("it declares XML entities")
            yield content


def _convert(data: bytes, path: Path) -> dict[str, str]:
    has_formulas = False
    for content in _checked_parts(data, path):
        if not has_formulas and _FORMULA_TAG.search(content):
            has_formulas = True

    from openpyxl import load_workbook

    def load(*, values: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)

    book = load(values=True)
    sources = load(values=False) if has_formulas else None
    texts = {}
    cells = 0
    rows = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        source = None if sources is None else sources[sheet.title]
        for row in _rows(sheet, source):
            writer.writerow(row)
            cells += len(row)
            rows += 1
            if cells > limits.CELLS or rows > limits.ROWS or text.tell() > limits.FILE_BYTES:
                raise InputError(
                    f"{path}: holds more than the limit of {limits.CELLS:,} cells, "
                    f"{limits.ROWS:,} rows or {limits.FILE_BYTES >> 20} MiB of text"
                )
        texts[sheet.title] = text.getvalue()
    return texts


def _rows(sheet: Any, source: Any) -> Iterator[list[str]]:
    """A formula that was never calculated shows as its source, and not as an empty cell."""
    sheet.reset_dimensions()  # the stated ones are often wrong
    if source is None:
        for values in sheet.iter_rows(values_only=True):
            yield ["" if value is None else _text(value) for value in values]
        return
    source.reset_dimensions()
    for cells, formulas in zip(sheet.iter_rows(), source.iter_rows(values_only=True), strict=True):
        yield [
            _text(formula if cell.value is None and cell.data_type == "n" else cell.value)
            for cell, formula in zip(cells, formulas, strict=True)
        ]


def _text(value: object) -> str:
    if isinstance(value, float):
        return written(value)
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day, from 24:00 on
        value = value - datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        hours, minutes = divmod(round(value.total_seconds() / 60), 60)
        return f"{hours}:{minutes:02}"
    return "" if value is None else str(value).replace("\r", "")
