"""Edit and compare cases."""

import csv
import shutil
from dataclasses import fields, is_dataclass

import numpy as np
import openpyxl
import pytest

from rgd_core import InputError, load_case
from tests.support import DATA

TINY = DATA / "tiny-all"


def copy_tiny(parent):
    return shutil.copytree(TINY, parent / "case")


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def rename_wind(folder, name, encoding, files=("agents", "forecast", "prediction", "actual")):
    for path in folder.glob("*.csv"):
        text = path.read_text().replace("wind", name)
        path.write_bytes(text.encode(encoding if path.stem in files else "utf-8"))


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def faults(*arguments, load=load_case, **options):
    with pytest.raises(InputError) as error:
        load(*arguments, **options)
    return str(error.value)


def assert_same(found, expected, ignore=("notes",)):
    """Every field is equal, to the last bit."""
    for field in fields(expected):
        ours, theirs = getattr(found, field.name), getattr(expected, field.name)
        if is_dataclass(theirs):
            assert_same(ours, theirs)
        elif field.name not in ignore:
            np.testing.assert_equal(ours, theirs, err_msg=field.name)
            assert np.shape(ours) == np.shape(theirs), field.name
