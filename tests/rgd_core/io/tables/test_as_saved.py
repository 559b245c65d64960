"""The same case, saved in the ways that people and spreadsheets save it."""

import csv
import io
import unicodedata
from datetime import datetime, time, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rgd_core import load_case
from rgd_core.io import write_case
from rgd_core.io.tables.text import read_json, read_text, read_toml
from tests.random_cases import random_case, random_features
from tests.rgd_core.io.helpers import (
    TINY,
    assert_same,
    edit,
    faults,
    rename_wind,
    rows_of,
    save_workbook,
)

TEXT_COLUMNS = ("name", "bus", "from_bus", "to_bus", "kind", "period")
STAMPS = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p"]


def resave(path, random):
    header, *rows = rows_of(path)
    workbook = random.random() < 0.1
    separator = random.choice(",;\t")
    decimal = random.choice(".,") if separator == ";" else "."
    stamp = random.choice([None, None, *STAMPS])
    for row in rows:
        for k, key in enumerate(header):
            if key == "period" and stamp:
                when = datetime(2024, 1, 2, 22) + timedelta(hours=int(row[k]))
                row[k] = when if workbook else when.strftime(stamp)
            elif key not in TEXT_COLUMNS:
                row[k] = row[k].replace(".", decimal)
            elif key != "name":
                row[k] = random.choice([str.upper, str])(row[k])
    if "period" in header:
        random.shuffle(rows)
    order = random.sample(range(len(header)), len(header))
    header = [random.choice([str.upper, str.title, str])(key) for key in header]
    rows = [[row[k] for k in order] for row in (header, *rows)]
    rows.insert(random.randrange(len(rows) + 1), [""] * random.randrange(len(header) + 1))
    rows = random.choice([[], [["Study 7; draft, May"], []]]) + rows
    path.unlink()
    if workbook:
        save_workbook(path.with_suffix(".xlsx"), Notes=[["see the next sheet"]], Data=rows)
        return
    pad, text = random.choice(["", " "]), io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=random.choice(["\n", "\r\n", "\r"]),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([f"{pad}{cell}{pad}" for cell in row] for row in rows)
    encoding = random.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
    path.with_suffix(random.choice([".csv", ".CSV"])).write_bytes(text.getvalue().encode(encoding))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.randoms(use_true_random=True))
def test_no_way_of_saving_changes_a_case(tmp_path_factory, seed, random):
    folder = tmp_path_factory.mktemp("saved")
    case = random_case(seed, **random_features(seed))
    write_case(case, folder)
    random.seed(seed)
    for path in sorted(folder.glob("*.csv")):
        resave(path, random)
    assert_same(load_case(folder), case)


def test_the_order_of_the_lines_does_not_number_the_buses(folder):
    header, *rows = (folder / "lines.csv").read_text().splitlines()
    (folder / "lines.csv").write_text("\n".join([header, *rows[::-1]]).replace(",4,", ",4.0,"))
    assert load_case(folder).network.buses == ("1", "2", "3", "4")


def test_accents_match_however_they_are_stored(folder):
    rename_wind(folder, "Süd", "utf-8")
    edit(folder / "agents.csv", "Süd", unicodedata.normalize("NFD", "Süd"))
    assert load_case(folder).agents.names[0] == "Süd"


def write_demand(folder, separator, cells=("1", "2", "3"), periods=("1", "2", "3")):
    with (folder / "demand.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [("period", "2"), *zip(periods, cells, strict=True)]
        csv.writer(file, delimiter=separator).writerows(rows)


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ("1.234", "−2", "１２"), [1.234, -2, 12]),
        (",", ("1,234", "2,000.5", "3"), [1234, 2000.5, 3]),
        (";", ("1,234", "2", "3"), [1.234, 2, 3]),
        (";", ("1.234", "2.000,5", "1,5E+2"), [1234, 2000.5, 150]),
        (";", ("1\xa0234,5", "1'000", ",5"), [1234.5, 1000, 0.5]),
        ("\t", ("1,234", "0,125", "3"), [1.234, 0.125, 3]),
        (",", ("1,234", "2", "3"), "ambiguous"),
        ("\t", ("1,234", "2", "3"), "ambiguous"),
        (";", ("1.234", "2,5", "3"), "ambiguous"),
        (";", ("1,234", "2.5", "3"), "ambiguous"),
        (",", ("10²", "2", "3"), "is not a number"),
        (",", ("5 kVA", "2", "3"), "is not a number"),
        (";", ("1.23.4", "2", "3"), "is not a number"),
    ],
)
def test_numbers(folder, separator, cells, expected):
    write_demand(folder, separator, cells)
    if isinstance(expected, str):
        assert f"row 2, column '2': {cells[0]!r} is " in faults(folder)
        assert expected in faults(folder)
    else:
        assert load_case(folder).demand[:, 1].tolist() == expected


def test_a_point_that_could_group_thousands_is_noted(folder):
    write_demand(folder, ";", ("1.234", "2", "3"))
    case = load_case(folder)
    assert case.demand[0, 1] == 1.234
    assert "1.234 is read as decimal" in case.notes[0]


@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        (("10:00", "8:00", "9:00"), [2, 3, 1]),
        (("22:00", "23:00", "00:00"), [1, 2, 3]),
        (("2024-01-01 24:00", "2024-01-01 23:00", "2024-01-02 01:00"), [2, 1, 3]),
        (("2024-10-27 02:00+01:00", "2024-10-27 02:00+02:00", "2024-10-27 01:00+02"), [3, 2, 1]),
        (("1/2/2024", "1/1/2024 11:00 PM", "1/2/2024 1:00 AM"), [2, 1, 3]),
        (("2 Jan 2024 02:00", "2 Jan 2024 01:00", "2 Jan 2024 03:00"), [2, 1, 3]),
        (("45293", "45293.0833333333", "45293.0416666667"), [1, 3, 2]),
        (("0:30", "0:15", "0:00"), [3, 2, 1]),
        (("23:55", "0:00", "0:05"), [1, 2, 3]),
        (("0:00", "0:15", "0:40"), "but the other periods are 15 minutes apart"),
        (("0:00", "0:15", "0:45"), "a period is missing"),
        (("0:00", "0:01", "0:02"), "the shortest period is 5 minutes"),
        (("2024-03-31 00:00", "2024-03-31 01:00", "2024-03-31 03:00"), [1, 2, 3]),
        (("2024-03-30 00:00", "2024-03-30 01:00", "2024-03-30 03:00"), "add UTC offsets"),
        (("0", "1", "2"), "other periods: it has 3 (0 to 2)"),
        (("1", "2", "3:00"), "is not written like the periods above it"),
    ],
)
def test_periods(folder, periods, expected):
    write_demand(folder, ",", periods=periods)
    if isinstance(expected, str):
        assert expected in faults(folder)
    else:
        assert load_case(folder).demand[:, 1].tolist() == expected


def test_tables_of_different_days_are_refused(folder):
    for stem, day in (("demand", 1), ("injection", 2)):
        rows = "".join(f"2024-01-0{day} 0{hour}:00,5\n" for hour in range(3))
        (folder / f"{stem}.csv").write_text(f"timestamp,2\n{rows}")
    assert "injection.csv: column 'timestamp': other periods" in faults(folder)


def test_columns_of_ones_own_are_noted(folder):
    edit(folder / "lines.csv", "limit\nl1,1,2,0.13,83", "limit,owner\nl1,1,2,0.13,83,TSO")
    edit(folder / "forecast.csv", "town\n1,76,96", "town,remark\n1,76,96,checked")
    case = load_case(folder)
    assert_same(case, load_case(TINY))
    assert len(case.notes) == 2


def test_workbooks(folder):
    (folder / "demand.csv").unlink()
    path = folder / "demand.xlsx"
    rows = [
        ["period", 2],
        [time(23), 1.234],
        [timedelta(hours=24), "2,5"],
        [timedelta(hours=25), 3],
    ]
    save_workbook(path, old=[["period", 2]], Demand=rows)
    assert load_case(folder).demand[:, 1].tolist() == [1.234, 2.5, 3]
    save_workbook(path, old=rows, new=rows)
    assert "the sheets 'old' and 'new' each hold such a table" in faults(folder)
    path.write_bytes(path.read_bytes()[:900])
    assert "not a readable .xlsx workbook" in faults(folder)


def test_a_formula_with_no_value_is_not_an_empty_limit(folder):
    rows = rows_of(folder / "lines.csv")
    rows[1][4] = "=80+3"
    (folder / "lines.csv").unlink()
    save_workbook(folder / "lines.xlsx", Sheet=rows)
    assert "row 2, column 'limit': '=80+3' is a formula with no saved value" in faults(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_and_json_from_windows(tmp_path, encoding):
    path = tmp_path / "file"
    path.write_bytes('# Größe\r\nname = "Süd"\r\n'.encode(encoding))
    assert read_toml(path) == {"name": "Süd"}
    assert read_text(path) == '# Größe\nname = "Süd"\n'
    path.write_bytes('{\r\n"name": "Süd"\r\n}'.encode(encoding))
    assert read_json(path) == {"name": "Süd"}


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_toml, 'a = 1\npath = "C:\\data"', "write a path with /"),
        (read_toml, "name = “x”", "use straight quotes"),
        (read_toml, "a = " + "[" * 5000, "nested too deeply"),
        (read_toml, "a" + ".a" * 5000 + " = 1", "nested too deeply"),
        (read_json, '{"a": 1,}', "remove the comma"),
        (read_json, '{"a": 1, "a": 2}', "the key 'a' is repeated"),
        (read_json, "[" * 100_000, "nested too deeply"),
        (read_json, "9" * 5000, "not valid JSON"),
    ],
    ids=range(8),
)
def test_syntax_errors(tmp_path, read, text, message):
    (tmp_path / "file").write_text(text, encoding="utf-8")
    assert message in faults(tmp_path / "file", load=read)
