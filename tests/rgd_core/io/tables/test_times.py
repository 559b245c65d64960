"""Time as markets, pandas and people write it. RGD_SWEEP=N adds N more random tables."""

import csv
import os
import shutil
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from rgd_core import Case, load_case, solve
from rgd_core.io import load_scenarios
from rgd_core.io.folders.writing import write_example
from tests.rgd_core.io.helpers import append, assert_same, edit, faults
from tests.support import DATA

FILES = DATA / "files"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    write_example(folder := tmp_path_factory.mktemp("example"))
    return load_case(folder)


@pytest.fixture
def bare(tmp_path):
    """One bus and no agents, so that a table may have any periods."""
    folder = shutil.copytree(FILES / "thousands-comma", tmp_path / "case")
    edit(folder / "case.toml", "format = 1", "format = 2")
    return folder


def save(folder, text, stem="demand"):
    """Rows are separated by |, and each gets its number from 1 as its value."""
    head, *rows = text.split("|")
    lines = [f"{head},city", *(f"{row},{k + 1}" for k, row in enumerate(rows))]
    (folder / f"{stem}.csv").write_text("\n".join(lines), encoding="utf-8")


@pytest.mark.parametrize(
    "name",
    ["autumn-clock-change", "date-and-hour-columns", "entsoe-intervals", "pandas-time-index"],
)
def test_the_example_with_other_periods(example, name):
    assert_same(load_case(FILES / name), example)


def test_numbered_quarter_hours_are_quarter_hours():
    solution = solve(load_case(FILES / "quarter-hours-numbered"), gap=0)
    assert solution.total_cost == pytest.approx(1900)
    assert solution.decision.output[:, 0] == pytest.approx([100, 110, 120, 130])


def test_another_day_is_refused_though_it_has_an_offset():
    assert "prediction.csv: column 'period': other periods" in faults(
        FILES / "other-day-with-offset"
    )


def hours(day, numbers):
    return "".join(f"|{day},{n}" for n in numbers)


@pytest.mark.parametrize(
    ("text", "length", "order"),
    [
        ("time|01:00-02:00|00:00-01:00", 1, [2, 1]),
        ("MTU (CET/CEST)|23:30 – 23:45|23:45 – 00:00|00:00 – 00:15", 0.25, None),
        ("Hours|00 - 01|01 - 02", 1, None),
        ("period|00:00-00:29|00:30-00:59", 0.5, None),
        ("period|15.01.2024 00:00 - 15.01.2024 00:15", 0.25, None),
        ("period|2024-01-15 01:00-02:00|2024-01-15 02:00-03:00|2024-01-15 03:00-04:00", 1, None),
        ("period|2024-01-15 01:00-02:00|2024-01-15 01:30-02:00|2024-01-15 02:00-02:00", 0.5, None),
        (
            "period|2024-01-15T00:00Z/2024-01-15T00:30Z|2024-01-15T00:30Z/2024-01-15T01:00Z",
            0.5,
            None,
        ),
        ("Datum von,Datum bis|15.01.2024 00:00,15.01.2024 00:15", 0.25, None),
        ("Datum,Anfang,Ende|16.01.2024,00:00,00:15|15.01.2024,23:45,00:00", 0.25, [2, 1]),
        ("time|1705277700|1705276800", 0.25, [2, 1]),
        ("ts|1705276800000|1705278600000", 0.5, None),
        ("period|2024011600|2024011523", 1, [2, 1]),
        ("snapshot|2024-01-15 03:00|2024-01-15 00:00", 3, [2, 1]),
        ("when|2024-01-15 00:00|2024-01-15 00:05", 1 / 12, None),
        ("Unnamed: 0|0|1", 1, None),
        (",period|0,2|1,1", 1, [2, 1]),
        ("period,Zeitraum|1,2024-01-15 00:00|2,2024-01-15 00:30", 0.5, None),
        ("period,issued|1,2024-01-14 12:00|2,2024-01-14 12:00", 1, None),
        ("period,hour|1,23|2,0|3,1", 1, None),
        ("issued,date,hour|2024-01-14 12:00,2024-01-15,24|2024-01-14 12:00,2024-01-16,1", 1, None),
        ("period,time|2,late|1,early", 1, [2, 1]),
        ("date,period|2024-01-15,1|2024-01-16,2|2024-01-17,3", 24, None),
        ("date,hour|2024-01-16,0|2024-01-15,23", 1, [2, 1]),
        ("Year,Month,Day,Period|2020,2,29,24|2020,3,1,1", 1, None),
        ("date,hour,minute|20240115,23,30|20240116,0,0", 0.5, None),
        ("hour,minute|7,0|7,20|7,40|8,0", 1 / 3, None),
        ("DeliveryDate,DeliveryHour,Interval|1/15/2024,1,1|1/15/2024,1,2|1/15/2024,2,1", 0.5, None),
        ("Settlement Date,Settlement Period" + hours("2024-01-15", range(1, 49)), 0.5, None),
        ("date,period" + hours("2024-01-15", [95, 96]) + hours("2024-01-16", [1]), 0.25, None),
        ("date,period" + hours("2024-01-15", [1, 2]) + hours("2024-01-16", [3, 4]), 1, None),
        # The clocks change: in Britain, Texas, California, Spain and central Europe.
        ("date,period" + hours("2024-03-31", range(1, 47)) + hours("2024-04-01", [1]), 0.5, None),
        ("date,HourEnding|3/10/2024,01:00|3/10/2024,02:00|3/10/2024,04:00", 1, None),
        ("date,HE,DSTFlag|11/3/2024,1,N|11/3/2024,2,N|11/3/2024,2,Y|11/3/2024,3,N", 1, None),
        ("Date,Hour Ending" + hours("11/3/2024", ["01", "02X", "02", "03"]), 1, [1, 3, 2, 4]),
        ("time|27.10.2024 2B:00|27.10.2024 2A:00|27.10.2024 03:00", 1, [2, 1, 3]),
        ("OPR_DT,OPR_HR" + hours("2024-11-03", [1, 2, 25, 3, 4]), 1, None),
        ("Fecha,Hora" + hours("27/10/2024", range(1, 26)) + hours("28/10/2024", [1]), 1, None),
        (
            "time|27.10.2024 03:00|27.10.2024 02:00|27.10.2024 02:00|27.10.2024 01:00",
            1,
            [4, 3, 2, 1],
        ),
        ("time|27/10/2024 01:00|27/10/2024 02:00 (CEST)|27/10/2024 02:00 (CET)", 1, None),
    ],
)
def test_what_is_read(bare, text, length, order):
    save(bare, text)
    case = load_case(bare)
    assert case.period_hours == pytest.approx(length)
    assert case.demand[:, 0].tolist() == (order or list(range(1, text.count("|") + 1)))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("period|00:00-00:15|01:00-01:15", "last 15 minutes, but are 60 apart"),
        ("period,time|1,00:15|2,00:00|3,00:45|4,00:30", "another order"),
        ("period,time|1,00:00|2,00:15|3,00:45", "a period is missing"),
        ("date,hour|2024-01-15,1|2024-01-16,2", "period is missing"),
        ("period,hour|1,0|2,0|3,0|4,0|5,1|6,1", "'hour': the length of its periods is not stated"),
        ("Quarter|1|2", "length of its periods is not stated"),
        ("date,Settlement Period|2024-01-15,1|2024-01-15,2", "length of its periods is not stated"),
        ("date,period" + hours("2024-01-15", range(1, 31)), "length of its periods is not stated"),
        ("time|2024-10-26 01:00|2024-10-26 02:00|2024-10-26 02:00", "add UTC offsets"),
        ("time|27.10.2024 02:00|27.10.2024 01:00|27.10.2024 02:00|27.10.2024 03:00", "in order"),
        ("Time (UTC)|2024-03-31 00:00|2024-03-31 01:00|2024-03-31 03:00", "a period is missing"),
    ],
)
def test_what_is_refused(bare, text, said):
    save(bare, text)
    assert said in faults(bare)


@pytest.mark.parametrize(
    "text",
    [
        "period|00:00-01:00|01:00-02:00|Total",
        "date,hour|2024-01-15,1|2024-01-15,2|2024-01-l5,3",
        "date,time|15.01.2024,00:00|15.01.2024,01:00|,02:00",
    ],
)
def test_one_bad_time_is_the_only_fault(bare, text):
    save(bare, text)
    said = faults(bare)
    assert "row 4, column" in said and "row 2" not in said and "row 3" not in said


@pytest.mark.parametrize(
    "cells", ["1,15 janv. 2024 00:00|2,15 janv. 2024 00:15", "1,15.01.2024|2,"]
)
def test_times_that_cannot_be_read_beside_numbers_are_a_warning(bare, cells):
    save(bare, f"period,time|{cells}")
    assert load_case(bare).notes[-1].startswith("WARNING: demand.csv: the column 'time' is ignored")


def test_period_hours_gives_the_length_of_numbered_periods(bare):
    save(bare, "date,Settlement Period|2024-01-15,1|2024-01-15,2")
    assert load_case(bare, overrides={"period_hours": 0.5}).period_hours == 0.5


def test_an_empty_row_at_the_hour_that_the_clocks_skip_is_no_period(bare):
    rows = [f"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00,{v}" for h, v in enumerate("12 3")]
    (bare / "demand.csv").write_text("\n".join(["Time (CET/CEST),city", *rows]))
    assert load_case(bare).demand[:, 0].tolist() == [1, 2, 3]
    edit(bare / "demand.csv", "31.03", "30.03")
    assert "row 4, column 'city': is empty" in faults(bare)


@pytest.mark.parametrize(
    ("other", "outcome"),
    [
        ("Hour Ending|2024-01-02 01:00|2024-01-02 02:00", True),
        ("Hour Ending|2024-01-02 00:00|2024-01-02 01:00", False),
        ("date,hour|2024-01-02,1|2024-01-02,2", True),
        ("date,hour|2024-01-03,1|2024-01-03,2", False),
        ("date,period|2024-02-01,1|2024-02-01,2", False),
        ("period|02.01.2024 00:00|02.01.2024 01:00", True),
        ("period|2024-01-02 00:00+09:00|2024-01-02 01:00+09:00", True),
        ("period|2024-01-02 03:00+09:00|2024-01-02 04:00+09:00", False),
        ("period|2024-01-03 00:00Z|2024-01-03 01:00Z", False),
        ("Time (UTC)|2024-01-01 23:00|2024-01-02 00:00", "only if local time is UTC+1:00"),
        ("time|00:00|01:00", True),
        ("time|05:00|06:00", False),
    ],
)
def test_which_tables_pair_off(bare, other, outcome):
    save(bare, "period|2024-01-02 00:00|2024-01-02 01:00")
    save(bare, other, "injection")
    if not outcome:
        assert "other periods" in faults(bare)
        return
    warnings = [note for note in load_case(bare).notes if note.startswith("WARNING")]
    assert [outcome in note for note in warnings] == [True] * isinstance(outcome, str)


@pytest.mark.parametrize(
    ("first", "second", "agree"),
    [
        ("period|01/02/2024 00:00", "period|02/01/2024 00:00", False),
        ("Time (CET/CEST)|2024-07-01 02:00", "Time (UTC)|2024-07-01 00:00", True),
        ("Time (CET/CEST)|2024-07-01 02:00", "Time (UTC)|2024-07-01 02:00", False),
        ("period|2024-07-01 00:00 EST", "period|2024-07-01 00:00 CET", False),
        ("period|1/7/2024 23:00|1/7/2024 24:00", "period|1/7/2024 22:00|1/7/2024 23:00", True),
    ],
)
def test_zones_and_the_order_of_day_and_month(bare, first, second, agree):
    save(bare, first)
    save(bare, second, "injection")
    assert load_case(bare).injection.any() if agree else "other periods" in faults(bare)


def _count(t, step):
    midnight = t.replace(hour=0, minute=0, fold=0)
    return 1 + (t.astimezone(UTC) - midnight.astimezone(UTC)) // step


def _end(t, step):
    return t.replace(tzinfo=None) + step


FORMS = {
    "": lambda t, step: [t.isoformat(" ")],
    "snapshot": lambda t, step: [f"{t:%Y-%m-%d %H:%M:%S}"],
    "Time (UTC)": lambda t, step: [f"{t.astimezone(UTC):%d.%m.%Y %H:%M}"],
    "MTU": lambda t, step: [f"{t:%d.%m.%Y %H:%M} - {_end(t, step):%d.%m.%Y %H:%M}"],
    "Date,Time": lambda t, step: [f"{t:%d %b %Y}", f"{t:%I:%M %p}"],
    "Date,Interval": lambda t, step: [f"{t:%Y-%m-%d}", f"{t:%H:%M}-{_end(t, step):%H:%M}"],
    "Interval Ending": lambda t, step: [f"{_end(t, step):%Y/%m/%d %H:%M}"],
    "Date,Period": lambda t, step: [f"{t:%Y-%m-%d}", _count(t, step)],
    "Year,Month,Day,Hour,Minute": lambda t, step: [t.year, t.month, t.day, t.hour, t.minute],
    "utc_timestamp,cet_cest_timestamp": lambda t, step: [
        t.astimezone(UTC).isoformat(),
        t.isoformat(),
    ],
}
DAYS = {
    "Europe/Berlin": ((3, 31), (10, 27), (12, 31), (2, 29)),
    "Europe/London": ((3, 31), (10, 27)),
    "America/Chicago": ((3, 10), (11, 3), (5, 6)),
    "Australia/Sydney": ((4, 7), (10, 6)),
}


@pytest.mark.parametrize("seed", range(80 + int(os.environ.get("RGD_SWEEP", "0"))))
def test_any_run_of_real_times_comes_back_in_order(bare, seed):
    random, head = Random(seed), list(FORMS)[seed % len(FORMS)]
    zone = random.choice(list(DAYS))
    step = timedelta(minutes=random.choice([60, 60, 30, 15]))
    start = datetime(2024, *random.choice(DAYS[zone]), tzinfo=ZoneInfo(zone)).astimezone(UTC)
    start -= step * random.randint(1, 4)
    count = random.choice([8, 30, 52]) * (timedelta(hours=1) // step)
    times = [(start + k * step).astimezone(ZoneInfo(zone)) for k in range(count)]
    rows = [[*FORMS[head](t, step), k] for k, t in enumerate(times)][:: random.choice([1, 1, -1])]
    if long := random.random() < 0.3:
        rows = [[*row[:-1], "city", row[-1]] for row in rows]
    with (bare / "demand.csv").open("w", newline="") as file:
        heads = [*head.split(","), *(["name", "value"] if long else ["city"])]
        csv.writer(file, delimiter=random.choice(",;\t")).writerows([heads, *rows])
    save(bare, "|".join(["period", *(t.isoformat() for t in times)]), "injection")
    case = load_case(bare)
    assert case.demand[:, 0].tolist() == list(range(count))
    assert case.period_hours == step / timedelta(hours=1)


def melted(path, *keys):
    table = pd.read_csv(path).melt(keys, var_name="name").sample(frac=1, random_state=0)
    table.to_csv(path, index=False)


def test_long_tables_read_like_wide_ones(example, tmp_path):
    write_example(tmp_path)
    for stem in ("forecast", "prediction", "actual", "variance", "demand"):
        melted(tmp_path / f"{stem}.csv", "period")
    assert_same(load_case(tmp_path), example)
    frames = example.to_frames() | {"forecast": pd.read_csv(tmp_path / "forecast.csv")}
    assert_same(Case.from_frames(**frames), example)
    append(tmp_path / "demand.csv", "2,city,5\n1,nowhere,5\n")
    edit(tmp_path / "actual.csv", "3,wind,43\n", "")
    said = faults(tmp_path)
    assert "demand.csv: row 14, column 'period': name 'city': '2' is repeated from row" in said
    assert "row 15, column 'name': unknown bus 'nowhere'" in said
    assert "actual.csv: name 'wind': period 3 is missing" in said


def test_scenarios_may_be_long_and_may_pass_a_change_of_the_clocks(example, tmp_path):
    wide = pd.read_csv(FILES / "autumn-clock-change" / "actual.csv")
    table = pd.concat([wide.assign(scenario="b"), wide.assign(scenario="a", wind=1)])
    table.melt(["scenario", "period"], var_name="agent").to_csv(tmp_path / "s.csv", index=False)
    first, second = load_scenarios(tmp_path / "s.csv", example)
    assert (second == example.agents.actual).all() and (first[:, 0] == 1).all()
