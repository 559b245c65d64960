"""One synthetic history, written as operators export theirs, always gives the same days.

RGD_SWEEP=N adds N more random mixtures of the forms.
"""

import os
from dataclasses import replace
from random import Random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rgd
from tests.histories import bus5, frames, simulated
from tests.rgd_core.io.helpers import edit, faults
from tests.support import LONG

CASE = bus5()
TRUTH = simulated(1, 10, time=0.5)
AGENTS = list(TRUTH.agents)
ZONE = "America/New_York"
HOUR = pd.Timedelta(hours=1)
QUARTER = HOUR / 4
ISO = "%Y-%m-%d %H:%M"
US = "%m/%d/%Y %I:%M:%S %p"
# Each is indexed by the start of its periods, in local time with its zone.
CLEAN = frames(TRUTH, "2025-06-02", ZONE)


def text(times, form=ISO):
    return times.strftime(form)


def utc(times, form=ISO):
    return times.tz_convert("UTC").strftime(form)


def day_before(times, hour):
    midnight = times.tz_localize(None).normalize()
    return (midnight + (hour - 24) * HOUR).tz_localize(times.tz)


def unix(times, unit="s"):
    return (times - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(1, unit)


def plain(start, end):
    return {"time": text(start)}


def written(frame, form=plain, length=HOUR):
    """A table with the columns of time that `form` makes of each period's start and end."""
    times = form(frame.index, frame.index + length)
    columns = pd.DataFrame({heading: np.asarray(cells) for heading, cells in times.items()})
    return pd.concat([columns, frame.reset_index(drop=True)], axis=1)


def load(folder, keys="", case=CASE, clean=CLEAN, **tables):
    """The history and its notes. A table that is not given is written plainly."""
    for stem, frame in clean.items():
        tables.get(stem, written(frame)).to_csv(folder / f"{stem}.csv", index=False)
    if keys:
        (folder / "history.toml").write_text(keys)
    history = rgd.load_history(folder, case)
    return history, "\n".join(history.notes)


def all_written(form, clean=CLEAN):
    return {stem: written(frame, form) for stem, frame in clean.items()}


def refusal(*arguments, **tables):
    return faults(*arguments, load=load, **tables)


def assert_true(history):
    assert history.span == "2025-06-02 to 2025-06-11"
    for stem in CLEAN:
        assert_allclose(getattr(history, stem), getattr(TRUTH, stem), atol=1e-4)


# Forms that hold at any step.
STAMPS = {
    "plain": plain,
    "offsets": lambda s, e: {"Datetime": text(s, "%Y-%m-%dT%H:%M:%S%z")},
    "PJM": lambda s, e: {
        "datetime_beginning_utc": utc(s, US),
        "datetime_beginning_ept": text(s, US),
    },
    "PJM's forecast": lambda s, e: {
        "evaluated_at_datetime_utc": utc(day_before(s, 9.75), US),
        "evaluated_at_datetime_ept": text(day_before(s, 9.75), US),
        "forecast_datetime_beginning_utc": utc(s, US),
        "forecast_datetime_beginning_ept": text(s, US),
        "forecast_datetime_ending_utc": utc(e, US),
        "forecast_datetime_ending_ept": text(e, US),
    },
    "gridstatus": lambda s, e: {
        "Time": s.astype(str),
        "Interval Start": s.astype(str),
        "Interval End": e.astype(str),
        "Publish Time": day_before(s, 11).astype(str),
    },
    "gridstatus.io": lambda s, e: {
        "interval_start_local": s.astype(str),
        "interval_start_utc": s.tz_convert("UTC").astype(str),
        "interval_end_local": e.astype(str),
        "interval_end_utc": e.tz_convert("UTC").astype(str),
    },
    "SPP": lambda s, e: {"Interval": text(e, US), "GMTIntervalEnd": utc(e, US)},
    "ENTSO-E": lambda s, e: {"MTU": text(s, "%d.%m.%Y %H:%M - ") + text(e, "%d.%m.%Y %H:%M")},
    "AEMO": lambda s, e: {"REGION": ["NSW1"] * len(s), "SETTLEMENTDATE": text(e, "%Y/%m/%d %H:%M")},
    "AEMO's demand": lambda s, e: {"INTERVAL_DATETIME": text(e, "%Y/%m/%d %H:%M:%S")},
    "AEMO's predispatch": lambda s, e: {
        "LASTCHANGED": text(day_before(s, 12.53)),
        "DATETIME": text(e),
    },
    "AEMO beside a copy": lambda s, e: {"timestamp": text(e), "SETTLEMENTDATE": text(e)},
    "AEMO beside a start": lambda s, e: {"SETTLEMENTDATE": text(e), "time": text(s)},
    "NYISO's ends": lambda s, e: {"RTD End Time Stamp": text(e, "%m/%d/%Y %H:%M:%S")},
    "last minutes": lambda s, e: {"Interval End": text(e - HOUR / 60)},
    "start and end": lambda s, e: {"end": text(e), "start": text(s)},
    "a time and its end": lambda s, e: {"valid_to": text(e), "time": text(s)},
    "dates and clocks": lambda s, e: {
        "Start date": text(s, "%d.%m.%Y"),
        "Start time": text(s, "%H:%M"),
        "End date": text(e, "%d.%m.%Y"),
        "End time": text(e, "%H:%M"),
    },
    "dates and clocks in two zones": lambda s, e: {
        "Date (UTC)": utc(s, "%Y-%m-%d"),
        "Time (UTC)": utc(s, "%H:%M"),
        "Date": text(s, "%Y-%m-%d"),
        "Time": text(s, "%H:%M"),
    },
    "Unix beside local": lambda s, e: {"timestamp": unix(s), "local_time": text(s)},
    "YYYYMMDDHHMM": lambda s, e: {"MESS_DATUM": text(s, "%Y%m%d%H%M")},
    "YYYYMMDDHHMMSS": lambda s, e: {"when": text(s, "%Y%m%d%H%M%S")},
    "ISO with no separators": lambda s, e: {"time": text(s, "%Y%m%dT%H%M%z")},
}
HOURLY = {
    "YYYYMMDDHH": lambda s, e: {"time": text(s, "%Y%m%d%H")},
    "YYYYMMDDHH to 24": lambda s, e: {"t": text(s, "%Y%m%d") + (s.hour + 1).map("{:02}".format)},
    "a date with its hour": lambda s, e: {"period": text(s, "%Y-%m-%dT%H")},
    "MISO": lambda s, e: {"Market Day": text(s, "%m/%d/%Y"), "HourEnding": s.hour + 1},
    "ERCOT": lambda s, e: {
        "DeliveryDate": text(s, "%m/%d/%Y"),
        "HourEnding": (s.hour + 1).map("{:02}:00".format),
        "DSTFlag": ["N"] * len(s),
    },
    "CAISO": lambda s, e: {
        "INTERVALSTARTTIME_GMT": utc(s, "%Y-%m-%dT%H:%M:%S-00:00"),
        "INTERVALENDTIME_GMT": utc(e, "%Y-%m-%dT%H:%M:%S-00:00"),
        "OPR_DT": text(s, "%Y-%m-%d"),
        "OPR_HR": s.hour + 1,
        "OPR_INTERVAL": 0 * s.hour,
    },
    "EIA": lambda s, e: {
        "Data Date": text(s, "%m/%d/%Y"),
        "Hour Number": (s - s.normalize()) // HOUR + 1,
        "Local Time at End of Hour": text(e, US),
        "UTC Time at End of Hour": utc(e, US),
    },
    "Elexon": lambda s, e: {
        "publishTime": utc(day_before(s, 8), "%Y-%m-%dT%H:%M:%SZ"),
        "startTime": utc(s, "%Y-%m-%dT%H:%M:%SZ"),
        "settlementDate": text(s, "%Y-%m-%d"),
        "settlementPeriod": (s - s.normalize()) // HOUR + 1,
    },
    "midnight for 24:00": lambda s, e: {"Date": text(s, "%Y-%m-%d"), "HE": text(e, "%H:%M")},
    "HE01": lambda s, e: {"Date": text(s, "%Y-%m-%d"), "Hour": (s.hour + 1).map("HE{:02}".format)},
    "a date and an hour in two zones": lambda s, e: {
        "date_utc": utc(s, "%Y-%m-%d"),
        "hour_utc": s.tz_convert("UTC").hour,
        "date": text(s, "%Y-%m-%d"),
        "hour": s.hour,
    },
    "a run in digits": lambda s, e: {
        "run": text(s - 24 * HOUR, "%Y%m%d%H"),
        "t": text(s, "%Y%m%d%H"),
    },
    "a date of issue": lambda s, e: {
        "issue_date": text(s - 24 * HOUR, "%Y-%m-%d"),
        "date": text(s, "%Y-%m-%d"),
        "hour": s.hour,
    },
    "an hour of issue": lambda s, e: {
        "run_date": text(s - 24 * HOUR, "%Y%m%d"),
        "run_hour": 0 * s.hour + 6,
        "date": text(s, "%Y%m%d"),
        "hour": s.hour,
    },
    "a stamp and its parts": lambda s, e: {
        "year": s.year,
        "month": s.month,
        "day": s.day,
        "hour": s.hour,
        "timestamp": text(s),
    },
}
FORMS = STAMPS | HOURLY


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_days_in_any_order_and_with_no_warning(form, tmp_path):
    tables = all_written(FORMS[form])
    tables["forecast"] = tables["forecast"].iloc[:, ::-1]
    if form != "midnight for 24:00":  # which only the order of the rows shows
        tables["actual"] = tables["actual"].sample(frac=1, random_state=0)
    history, notes = load(tmp_path, **tables)
    assert_true(history)
    assert "WARNING" not in notes and "_ept' is ignored" not in notes


@pytest.mark.parametrize("form", FORMS)
def test_every_form_pairs_with_a_plain_table(form, tmp_path):
    assert_true(load(tmp_path, forecast=written(CLEAN["forecast"], FORMS[form]))[0])


def test_the_fit_is_that_of_the_clean_history(tmp_path):
    tables = {
        "forecast": issues(FORMS["gridstatus"], "Publish Time"),
        "actual": changing(CLEAN["actual"], FORMS["PJM"], 100),
        "prediction": written(CLEAN["prediction"], FORMS["AEMO"]),
    }
    fitted = rgd.fit(CASE, load(tmp_path, **tables)[0]).case
    clean = rgd.fit(CASE, CLEAN).case
    assert_allclose(fitted.agents.variance, clean.agents.variance, rtol=1e-5)
    assert_allclose(fitted.agents.max_accuracy, clean.agents.max_accuracy, rtol=1e-5)
    assert fitted.width == pytest.approx(clean.width, rel=1e-5)


@pytest.mark.parametrize("form", ["PJM", "AEMO", "gridstatus", "YYYYMMDDHH"])
def test_the_name_of_a_frames_index_counts_as_a_heading(form):
    tables = all_written(FORMS[form])
    last = tables["actual"].columns[-len(AGENTS) - 1]
    assert_true(rgd.load_history(tables, CASE))
    assert_true(rgd.load_history({k: table.set_index(last) for k, table in tables.items()}, CASE))


# An issue time beside the target time.

HEADINGS = [
    ("issue_time", "target_time"),
    ("forecast_reference_time", "time"),
    ("forecast_time", "valid_time"),
    ("createdAt", "timestamp"),
    ("timestamp", "forecast_time"),
    ("Erstellungszeit", "Zeit"),
    ("t0", "t1"),
    ("émis", "échéance"),
]
ISSUED = {
    "a day ahead": lambda start: start - 24 * HOUR,
    "each morning": lambda start: day_before(start, 9),
}


@pytest.mark.parametrize("issued", ISSUED)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("issue", "target"), HEADINGS)
def test_the_target_time_is_taken_and_a_note_says_so(issue, target, order, issued, tmp_path):
    def form(start, end):
        return dict([(issue, text(ISSUED[issued](start))), (target, text(start))][::order])

    history, notes = load(tmp_path, forecast=written(CLEAN["forecast"], form))
    assert_true(history)
    assert f"its periods are those of '{target}', and not of '{issue}', " in notes


def issues(form, heading, early=(-15, 9), late=(24, 30)):
    """Forecasts issued at several hours of the day before. Only the last early one is the clean."""
    parts = []
    for hour in (*early, *late):
        values = CLEAN["actual"] if hour in late else CLEAN["forecast"] + early[-1] - hour
        table = written(values, form)
        issued = day_before(values.index, hour)
        zoned = "-04:00" in str(table.iloc[0, 0])
        table[heading] = issued.astype(str) if zoned else text(issued)
        parts.append(table)
    return pd.concat(parts).sample(frac=1, random_state=0)


@pytest.mark.parametrize(("issue", "target"), HEADINGS)
def test_of_several_issues_the_last_before_the_day_counts(issue, target, tmp_path):
    forecast = issues(lambda s, e: {target: text(s)}, issue)
    history, notes = load(tmp_path, forecast=forecast)
    assert_true(history)
    assert f"WARNING: forecast.csv: of each value, the last issue by '{issue}' before its" in notes
    assert "480 rows that were issued later are left out; if the decision is made earlier" in notes


@pytest.mark.parametrize("form", ["plain", "MISO", "PJM", "gridstatus", "AEMO"])
def test_lead_hours_is_when_the_decision_is_made(form, tmp_path):
    forecast = issues(FORMS[form], "Publish Time", early=(3, 12), late=(13, 23, 26))
    long = forecast.melt(forecast.columns.difference(AGENTS), var_name="agent")
    for table in (forecast, long):
        history, notes = load(tmp_path, "[forecast]\nlead_hours = 12", forecast=table)
        assert_true(history)
        assert "WARNING: forecast.csv: of each" not in notes


def test_an_issue_in_utc_is_held_against_the_local_day(tmp_path):
    forecast = issues(plain, "issued", early=(22,), late=(25,))
    issued = pd.DatetimeIndex(forecast["issued"]).tz_localize(ZONE)
    forecast["issued"] = utc(issued, "%Y-%m-%dT%H:%MZ")
    assert_true(load(tmp_path, f'time_zone = "{ZONE}"', forecast=forecast)[0])
    (tmp_path / "history.toml").unlink()
    assert "issued later are left out" in refusal(tmp_path, forecast=forecast)


def test_an_issue_is_known_only_once_it_is_published(tmp_path):
    forecast = issues(plain, "publish_time", early=(9,), late=(25,))
    forecast.insert(0, "run_time", pd.DatetimeIndex(forecast["publish_time"]) - 4 * HOUR)
    assert_true(load(tmp_path, forecast=forecast)[0])
    history, _ = load(tmp_path, 'issue_column = "run_time"', forecast=forecast)
    assert_allclose(history.forecast, TRUTH.actual, atol=1e-4)


def test_a_day_with_only_late_issues_is_missing(tmp_path):
    forecast = issues(plain, "issued", early=(9,))
    forecast = forecast[forecast["issued"] != "2025-06-04 09:00"]
    history, _ = load(tmp_path, forecast=forecast)
    assert_allclose(history.forecast, np.delete(TRUTH.forecast, 3, axis=0), atol=1e-4)


def test_a_single_issue_after_the_day_began_is_used_with_a_warning(tmp_path):
    forecast = written(CLEAN["forecast"], lambda s, e: {"issued": text(s - 6 * HOUR), "t": text(s)})
    history, notes = load(tmp_path, forecast=forecast)
    assert_true(history)
    assert "WARNING: forecast.csv: by 'issued', 170 rows were issued after their day" in notes
    history, _ = load(tmp_path, "lead_hours = 0", forecast=forecast)
    assert np.isnan(history.forecast).all(axis=(0, 2)).tolist() == [False] * 6 + [True] * 18


def test_the_last_revision_of_an_actual_value_counts(tmp_path):
    first = written(CLEAN["actual"] + 5, lambda s, e: {"time": text(s), "updated": text(e)})
    last = written(CLEAN["actual"], lambda s, e: {"time": text(s), "updated": text(e + 48 * HOUR)})
    assert_true(load(tmp_path, actual=pd.concat([last, first]))[0])


def test_two_columns_that_nothing_tells_apart_are_refused_until_one_is_chosen(tmp_path):
    forecast = written(CLEAN["forecast"], lambda s, e: {"a": text(s - 6 * HOUR), "b": text(s)})
    said = refusal(tmp_path, forecast=forecast)
    assert "either 'a' or 'b' may give the periods" in said and "time_column" in said
    history, notes = load(tmp_path, 'time_column = "B"', forecast=forecast)
    assert_true(history)
    assert "those of 'b', and not of 'a', as time_column says" in notes
    frames = {"forecast": forecast, "settings": {"time_column": "b"}}
    assert_true(rgd.load_history(all_written(plain) | frames, CASE))


def test_a_date_and_an_hour_are_chosen_together(tmp_path):
    def form(start, end):
        days = {"day": text(start, "%Y-%m-%d"), "next": text(start + 24 * HOUR, "%Y-%m-%d")}
        return days | {"hour": start.hour}

    forecast = written(CLEAN["forecast"], form)
    assert_true(load(tmp_path, 'time_column = ["day", "hour"]', forecast=forecast)[0])


def test_a_time_of_issue_alone_is_a_warning(tmp_path):
    forecast = written(CLEAN["forecast"], lambda s, e: {"issue_time": text(s)})
    assert "WARNING: forecast.csv: 'issue_time' gives" in load(tmp_path, forecast=forecast)[1]
    said = refusal(tmp_path, forecast=forecast.assign(lead_hours=24))
    assert "'issue_time' and 'lead_hours' give an issue and its lead" in said


def test_a_date_that_is_headed_like_an_issue_serves_where_there_is_no_other(tmp_path):
    def form(start, end):
        return {"reference_date": text(start, "%Y-%m-%d"), "hour": start.hour}

    assert_true(load(tmp_path, forecast=written(CLEAN["forecast"], form))[0])


@pytest.mark.parametrize(
    ("form", "column"),
    [
        (lambda s, e: {"issue_time": text(s - 24 * HOUR), "target_time": text(s)}, "target_time"),
        (lambda s, e: {"t0": text(s - 24 * HOUR), "t1": text(s)}, "t1"),
        (FORMS["PJM"], "datetime_beginning_ept"),
        (FORMS["MISO"], "HourEnding"),
    ],
)
def test_one_bad_cell_does_not_hand_the_periods_to_another_column(form, column, tmp_path):
    forecast = written(CLEAN["forecast"], form).astype({column: str})
    forecast.loc[30, column] = "soon"
    said = refusal(tmp_path, forecast=forecast)
    assert said.endswith(f"row 32, column '{column}': 'soon' is not a whole number or a timestamp")
    assert "\n" not in said


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('time_column = "tme"', "no column of times is headed 'tme'; did you mean 'time'"),
        ("[actual]\nissue_column = 3", "key 'actual': key 'issue_column': must be a heading"),
        ('[actual]\ntime_zone = "UTC"', "key 'actual': unknown key 'time_zone'"),
        ('time_zone = "Berlin"', "'Berlin' is not a time zone"),
        ('stamps = "middle"', 'must be "start" or "end"'),
        ("lead_hours = -1", "must be from 0"),
    ],
)
def test_a_bad_key_is_refused(keys, said, tmp_path):
    assert said in refusal(tmp_path, keys)


# UTC and local time.


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
@pytest.mark.parametrize("heading", ["time", "epoch"])
def test_unix_times_are_put_on_the_cases_clock(unit, heading, tmp_path):
    tables = all_written(lambda s, e: {heading: unix(s, unit)})
    history, notes = load(tmp_path, **tables)
    assert_allclose(history.actual[1, 4:], TRUTH.actual[1, :20], atol=1e-4)
    assert "WARNING: forecast.csv: its Unix times are in UTC" in notes
    history, notes = load(tmp_path, f'time_zone = "{ZONE}"', **tables)
    assert_true(history)
    assert "WARNING" not in notes


def test_unix_times_that_look_like_dates_are_unix_times(tmp_path):
    clean = frames(TRUTH, "2034-03-01", "UTC")
    tables = all_written(lambda s, e: {"time": unix(s)}, clean)
    assert 2025010800 in tables["actual"]["time"].to_numpy()
    assert_allclose(load(tmp_path, **tables)[0].actual, TRUTH.actual, atol=1e-4)


def test_a_table_in_utc_follows_one_with_both_times(tmp_path):
    tables = all_written(FORMS["PJM"])
    tables["forecast"] = tables["forecast"].drop(columns="datetime_beginning_ept")
    assert_true(load(tmp_path, **tables)[0])


def test_utc_is_taken_if_the_case_is_in_utc_or_the_user_says_so(tmp_path):
    given = CASE.to_frames()
    for key in ("forecast", "prediction", "actual", "demand", "injection", "commitment"):
        given[key] = given[key].set_axis(CLEAN["actual"].index[:24].tz_convert("UTC"))
    tables = all_written(FORMS["PJM"])
    assert_true(load(tmp_path, case=rgd.Case.from_frames(**given), **tables)[0])
    for keys in ('time_zone = "UTC"', 'time_column = "datetime_beginning_utc"'):
        assert_true(load(tmp_path, keys, replace(CASE, start_hour=4), **tables)[0])


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata", "Europe/London"])
@pytest.mark.parametrize("form", ["PJM", "PJM's forecast", "CAISO", "SPP", "Elexon"])
def test_an_offset_as_long_as_a_period_is_no_end(form, zone, tmp_path):
    clean = frames(TRUTH, "2025-01-02", zone)
    history, notes = load(tmp_path, **all_written(FORMS[form], clean))
    assert_allclose(history.errors, TRUTH.errors, atol=2e-4)
    assert "WARNING" not in notes


@pytest.mark.parametrize("start", ["2025-03-05", "2025-10-29"])
@pytest.mark.parametrize(
    "form", ["PJM", "PJM's forecast", "gridstatus.io", "CAISO", "SPP", "EIA", "Elexon"]
)
def test_two_clocks_stay_in_step_when_one_changes(form, start, tmp_path):
    clean = frames(TRUTH, start, ZONE)
    history, notes = load(tmp_path, **all_written(FORMS[form], clean))
    local = clean["actual"].tz_localize(None)
    expected = local[~local.index.duplicated()].reindex(pd.date_range(start, periods=216, freq="h"))
    assert_allclose(history.actual[:9].reshape(-1, 5), expected)
    assert "the clocks change on" in notes and "WARNING" not in notes


@pytest.mark.parametrize("start", ["2025-03-26", "2025-10-22"])
@pytest.mark.parametrize("clock", ["old", "new"])
def test_an_end_at_the_change_of_the_clocks_may_be_on_either(clock, start, tmp_path):
    def form(start, end):
        on_old_clock = text(start.tz_localize(None) + HOUR) + text(start, "%z")
        return {"end": on_old_clock if clock == "old" else end.astype(str)}

    clean = frames(TRUTH, start, "Europe/Berlin")
    history, _ = load(tmp_path, **all_written(form, clean))
    assert_allclose(history.actual, rgd.load_history(clean, CASE).actual)


# The hour that autumn repeats.

MARKED = {
    "ISO New England": (ZONE, "2025-10-29", "Hour Ending", "{ending:02}{x}"),
    "a star": (ZONE, "2025-10-29", "HE", "{ending}{star}"),
    "ends as times": (ZONE, "2025-10-29", "Hour Ending", "{ending:02}:00{x}"),
    "2A and 2B": ("Europe/Berlin", "2025-10-22", "Stunde", "{hour}{ab}"),
    "3a and 3b": ("Europe/Berlin", "2025-10-22", "Hour", "{ending}{lower}"),
    "2A:00": ("Europe/Berlin", "2025-10-22", "Uhrzeit", "{hour:02}{ab}:00"),
    "02:00 A": ("Europe/Berlin", "2025-10-22", "Zeit", "{hour:02}:00 {ab}"),
    "intervals": ("Europe/Berlin", "2025-10-22", "Hours", "{hour:02}{ab} - {ending:02}"),
}


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize("name", MARKED)
def test_a_marked_repeated_hour_counts_once(name, joined, tmp_path):
    zone, start, heading, pattern = MARKED[name]

    def form(times, end):
        wall = times.tz_localize(None)
        passes = 1 * wall.duplicated(keep=False) + wall.duplicated()
        cells = [
            pattern.format(
                hour=hour,
                ending=hour + 1,
                x="X" * (k == 2),
                star="*" * (k == 2),
                ab=["", "A", "B"][k],
                lower=["", "a", "b"][k],
            )
            for hour, k in zip(wall.hour, passes.tolist(), strict=True)
        ]
        if joined and name != "intervals":
            return {heading: text(wall, "%Y-%m-%d ") + cells}
        return {"Date": text(wall, "%Y-%m-%d"), heading: cells}

    clean = frames(TRUTH, start, zone)
    tables = {stem: table[::-1] for stem, table in all_written(form, clean).items()}
    history, notes = load(tmp_path, **tables)
    expected = clean["actual"][~clean["actual"].index.tz_localize(None).duplicated()]
    assert_allclose(history.actual[:9].reshape(-1, 5), expected[:216])
    assert "a repeated hour counts once" in notes and "WARNING" not in notes


# Steps.


def quarters(frame):
    """With the same mean in each hour."""
    return pd.concat([frame.shift(k, QUARTER) + 1.5 - k for k in range(4)]).sort_index()


def changing(frame, form, at, to_quarters=True):
    hourly, short = (frame[:at], frame[at:])[:: 1 if to_quarters else -1]
    parts = [written(hourly, form), written(quarters(short), form, QUARTER)]
    return pd.concat(parts[:: 1 if to_quarters else -1], ignore_index=True)


@pytest.mark.parametrize(("at", "to_quarters"), [(214, True), (24, True), (100, False)])
@pytest.mark.parametrize("form", STAMPS)
def test_the_step_may_change_in_one_table(form, at, to_quarters, tmp_path):
    actual = changing(CLEAN["actual"], STAMPS[form], at, to_quarters)
    history, notes = load(tmp_path, actual=actual)
    assert_true(history)
    steps = "60 to 15" if to_quarters else "15 to 60"
    assert f"changes from {steps} minutes at {CLEAN['actual'].index[at]:%Y-%m-%d %H:%M}" in notes


@pytest.mark.parametrize("to_quarters", [True, False])
def test_numbered_periods_may_become_shorter_or_longer(to_quarters, tmp_path):
    def form(start, end):
        number = (start - start.normalize()) // (end - start) + 1
        return {"date": text(start, "%d/%m/%Y"), "period": number}

    assert_true(load(tmp_path, actual=changing(CLEAN["actual"], form, 72, to_quarters))[0])


def test_each_name_of_a_long_table_has_its_own_step(tmp_path):
    parts = [
        changing(CLEAN["actual"][[agent]], plain, 40 * k + 20).melt("time", var_name="agent")
        for k, agent in enumerate(AGENTS)
    ]
    assert_true(load(tmp_path, actual=pd.concat(parts))[0])


def test_energy_is_divided_by_each_periods_own_length(tmp_path):
    actual = changing(CLEAN["actual"], plain, 100)
    actual.loc[100:, AGENTS] /= 4
    actual = actual.rename(columns={agent: f"{agent} [MWh]" for agent in AGENTS})
    assert_true(load(tmp_path, actual=actual)[0])


def test_missing_quarters_are_no_change_of_step(tmp_path):
    actual = changing(CLEAN["actual"], plain, 100)
    gone = [10, *(100 + 4 * hour + k for hour in range(20, 25) for k in (1, 2, 3))]
    history, _ = load(tmp_path, actual=actual.drop(gone))
    missing = np.isnan(history.actual.reshape(-1, 5)).any(axis=1)
    assert np.flatnonzero(missing).tolist() == [10, *range(120, 125)]


def test_hours_are_left_out_of_a_case_of_quarters(tmp_path):
    tables = {stem: changing(frame, plain, 48) for stem, frame in CLEAN.items()}
    history, notes = load(tmp_path, case=replace(CASE, period_hours=0.25), **tables)
    assert history.span == "2025-06-04 to 2025-06-11"
    assert_allclose(history.actual[0], quarters(CLEAN["actual"][48:54]))
    assert "WARNING: actual.csv: 48 rows from 2025-06-02 00:00 to 2025-06-03 23:00 are" in notes


@pytest.mark.parametrize("form", ["plain", "AEMO"])
@pytest.mark.parametrize("slip", ["03:07", "02:59", "03:15", "03:30"])
def test_one_stamp_off_the_grid_takes_the_free_place_beside_it(slip, form, tmp_path):
    load(tmp_path, actual=written(CLEAN["actual"], FORMS[form]))
    edit(tmp_path / "actual.csv", "04 03:00", f"04 {slip}")
    history = rgd.load_history(tmp_path, CASE)
    assert_true(history)
    (warning,) = (note for note in history.notes if note.startswith("WARNING"))
    assert "is off the grid of 60 minutes, and is taken as 2025-06-04 0" in warning


@pytest.mark.parametrize("at", [240, 100])
def test_a_further_stamp_off_the_grid_is_left_out(at, tmp_path):
    actual = changing(CLEAN["actual"], plain, at)
    actual.loc[len(actual)] = ["2025-06-03 05:07", 1, 2, 3, 4, 5]
    history, notes = load(tmp_path, actual=actual)
    assert_true(history)
    assert "2025-06-03 05:07 is off the grid of 60 minutes, and is left out" in notes


CHANGES = {
    ZONE: ("2025-03-05", "2025-10-29"),
    "Europe/Berlin": ("2025-03-26", "2025-10-22"),
    "Europe/London": ("2025-03-26", "2025-10-22"),
    "Australia/Adelaide": ("2025-04-02", "2025-10-01"),
}


@pytest.mark.parametrize(
    "seed", range((30 if LONG else 12) + int(os.environ.get("RGD_SWEEP", "0")))
)
def test_any_mixture_of_forms_steps_and_clocks_misplaces_no_value(seed, tmp_path):
    random = Random(seed)
    zone = random.choice(list(CHANGES))
    start = random.choice(CHANGES[zone])
    clean = frames(TRUTH, start, zone)
    tables = {}
    for stem, frame in clean.items():
        form = STAMPS[random.choice(list(STAMPS))]
        table = changing(frame, form, random.randrange(14, 226), random.random() < 0.5)
        tables[stem] = table.iloc[:: random.choice([1, -1]), :: random.choice([1, -1])]
    history, _ = load(tmp_path, **tables)
    hours = pd.date_range(start, periods=216, freq="h")
    for stem, frame in clean.items():
        local = frame.tz_localize(None)
        values = getattr(history, stem)[:9].reshape(-1, 5)
        given = ~np.isnan(values).any(axis=1) & hours.isin(local.index)
        # Ends with no offset do not show which pass of a repeated hour they close.
        passes = (local[~local.index.duplicated(keep)].reindex(hours) for keep in ("first", "last"))
        right = [np.isclose(values, one).all(axis=1) for one in passes]
        assert np.any(right, axis=0)[given].all()
        assert given.sum() >= 214  # but for the hours at the change of the clocks


# Starts and ends.


def test_ends_under_a_plain_heading_get_a_warning_and_a_key(tmp_path):
    actual = written(CLEAN["actual"], lambda s, e: {"time": text(e)})
    assert "to 2025-06-12 00:00, as ends would" in load(tmp_path, actual=actual)[1]
    history, notes = load(tmp_path, '[actual]\nstamps = "end"', actual=actual)
    assert_true(history)
    assert not notes


def test_a_settlement_date_from_midnight_is_a_start_unless_aemo_spelt_it(tmp_path):
    actual = written(CLEAN["actual"], lambda s, e: {"Settlement Date": text(s)})
    history, notes = load(tmp_path, actual=actual)
    assert_true(history)
    assert "WARNING: actual.csv: 'Settlement Date' is taken as the start" in notes
    actual = actual.rename(columns={"Settlement Date": "SETTLEMENTDATE"})
    assert_allclose(load(tmp_path, actual=actual)[0].actual[0, 0], TRUTH.actual[0, 1], atol=1e-4)
    assert_true(load(tmp_path, 'stamps = "start"', actual=actual)[0])


# A case's own tables have the same reader.


@pytest.fixture
def folder(tmp_path):
    rgd.write_case(CASE, tmp_path)
    return tmp_path


@pytest.mark.parametrize("form", FORMS)
def test_a_cases_table_may_have_any_form(form, folder):
    day = CLEAN["forecast"][:24]
    written(day, FORMS[form]).to_csv(folder / "forecast.csv", index=False)
    written(day).to_csv(folder / "prediction.csv", index=False)
    case = rgd.load_case(folder)
    assert_allclose(case.agents.forecast, day)
    assert not [note for note in case.notes if note.startswith(("WARNING", "Period 1"))]


def test_a_cases_table_with_both_times_pairs_with_one_in_either(folder):
    day = CLEAN["forecast"][:24]
    written(day, FORMS["PJM"]).to_csv(folder / "forecast.csv", index=False)
    for form in (lambda s, e: {"time": utc(s)}, lambda s, e: {"time": unix(s, "ms")}):
        written(day, form).to_csv(folder / "prediction.csv", index=False)
        assert_allclose(rgd.load_case(folder).agents.prediction, day)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (changing(CLEAN["forecast"][:12], plain, 8), "the step changes from 60 to 15 minutes at"),
        (issues(plain, "issued"), "column 'issued': has several issues for one period"),
    ],
)
def test_what_a_case_cannot_have_is_one_fault(table, said, folder):
    table.to_csv(folder / "forecast.csv", index=False)
    assert said in faults(folder) and "\n" not in faults(folder)
