"""What programs write for an empty cell is one, wherever a cell may be empty."""

import csv
import shutil

import pytest

from rgd_core import load_case
from tests.rgd_core.io.helpers import assert_same, faults, rows_of
from tests.support import DATA

ALL = DATA / "fleet-all"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ALL, tmp_path / "case")


@pytest.mark.parametrize("word", ["NaN", "nan", "NA", "<NA>", "#N/A", "null", "None"])
def test_every_empty_cell_may_hold_a_word_for_it(word, folder):
    filled = []
    for path in sorted(folder.glob("*.csv")):
        rows = rows_of(path)
        if any("" in row for row in rows):
            filled.append(path.name)
            with path.open("w", newline="") as file:
                csv.writer(file).writerows([cell or word for cell in row] for row in rows)
    case = load_case(folder)
    assert_same(case, load_case(ALL))
    assert "generators.csv" in filled
    for name in filled:
        assert any(name in note and f"'{word}' is read as an empty" in note for note in case.notes)


def with_cell(path, column, cell):
    header, first, *rows = rows_of(path)
    first[header.index(column)] = cell
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, first, *rows])


def test_a_limit_that_nan_lifts_is_a_warning(folder):
    with_cell(folder / "lines.csv", "limit", "NaN")
    case = load_case(folder)
    assert case.network.limit[0] == float("inf")
    assert "WARNING: lines.csv: row 2, column 'limit': 'NaN' is read as an empty cell" in case.notes


def test_nan_is_refused_where_a_figure_is_needed(folder):
    with_cell(folder / "generators.csv", "p_max", "NaN")
    assert "row 2, column 'p_max': 'NaN' is not a number" in faults(folder)
