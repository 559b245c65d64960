"""A history as people keep it is used with a note, or refused with the place and the cause."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rgd
from tests.histories import bus5, frames, saved, simulated
from tests.rgd_core.io.helpers import append, edit, faults

TRUTH = simulated(0, 12, time=0.7)
CASE = bus5()


def read(tables, case=CASE):
    history = rgd.load_history(tables, case)
    return history, "\n".join(history.notes)


def assert_true(history, where=np.s_[:]):
    for key in ("forecast", "actual", "prediction"):
        assert_allclose(getattr(history, key)[where], getattr(TRUTH, key)[where], atol=1e-4)


def long(frame):
    return frame.rename_axis(columns="agent").stack().rename("value").reset_index(1)


def by_hour(frame):
    days, hours = frame.index.strftime("%d/%m/%Y"), frame.index.hour + 1
    return frame.assign(**{"Hour ending": hours}).set_index(days.rename("Date"))


FORMS = {
    "plain": lambda frame: frame,
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0).iloc[:, ::-1],
    "long": long,
    "date and hour": by_hour,
    "ends": lambda frame: frame.shift(1, "h").rename_axis("Interval end"),
    "kW": lambda frame: (1000 * frame).add_suffix(" [kW]"),
    "quarters": lambda frame: pd.concat(
        [frame.shift(15 * k, "min") + 1.5 - k for k in range(4)]
    ).sort_index(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_days(form, tmp_path):
    tables = frames(TRUTH)
    history, notes = read(saved(tmp_path, tables | {"actual": FORMS[form](tables["actual"])}))
    assert_true(history)
    assert history.span == "2024-01-01 to 2024-01-12"
    assert ("averaged" in notes) if form == "quarters" else not notes


def test_frames_are_read_as_files_are():
    history, notes = read(frames(TRUTH))
    assert_true(history)
    assert not notes
    tables = {key: frame.reset_index() for key, frame in frames(TRUTH).items()}
    assert_true(read(tables)[0])


def test_gaps_are_counted_and_left_out(tmp_path):
    tables = frames(TRUTH)
    tables["forecast"] = tables["forecast"].drop(tables["forecast"].loc["2024-01-04"].index)
    tables["actual"].iloc[30, 1], tables["actual"].iloc[31, 2] = np.nan, -9999
    tables["prediction"] = tables["prediction"].drop(columns="load3").assign(other=1.5)
    history, notes = read(saved(tmp_path, tables))
    assert date(2024, 1, 4).toordinal() not in history.days and len(history.days) == 11
    assert np.argwhere(np.isnan(history.actual)).tolist() == [[1, 6, 1], [1, 7, 2]]
    assert len(history.whole_days()) == 10
    for words in (
        "actual.csv: 2 of 1,320 values are missing or left out, from wind2 at 2024-01-02 06:00",
        "from the forecasts: 1 (2024-01-04)",
        "load1: -9999 at 2024-01-02 07:00 is taken for a missing value",
        "unknown agent 'other'",
    ):
        assert words in notes
    fitted = rgd.fit(CASE, tmp_path).case
    assert fitted.agents.max_accuracy[4] == 0 < fitted.agents.max_accuracy[0]
    assert any("sell none: load3" in note for note in fitted.notes)


def test_a_repeated_row_counts_once_unless_it_differs(tmp_path):
    path = saved(tmp_path, frames(TRUTH)) / "actual.csv"
    row = path.read_text().splitlines()[5]
    append(path, row + "\n")
    history, notes = read(tmp_path)
    assert_true(history)
    assert "1 of its times are repeated with the same values" in notes
    append(path, row[:-1] + "77\n")
    assert faults(tmp_path, CASE, load=rgd.load_history).endswith(
        "actual.csv: row 291, column 'time': 2024-01-01 04:00 is repeated from row 6 with other "
        "values; keep one of the two"
    )


def test_a_stuck_sensor_is_left_out_but_a_calm_day_and_coarse_rounding_are_not():
    tables = frames(TRUTH)
    actual = tables["actual"]
    actual.iloc[50:60, 0], actual.iloc[100:124, 1], actual.iloc[200:260, 2] = 301.5, 0.0, 0.0
    actual["load2"] = (actual["load2"] / 100).round() * 100
    history, notes = read(tables)
    assert np.isnan(history.actual).sum(axis=(0, 1)).tolist() == [10, 0, 60, 0, 0]
    assert "wind1 is stuck at 301.5 from 2024-01-03 02:00 to 2024-01-03 11:00" in notes
    actual["wind1"] = 55.5
    assert "wind1 has 0\nactual: wind1 is stuck at 55.5" in faults(CASE, tables, load=rgd.fit)


@pytest.mark.parametrize(("start", "change"), [("2024-03-26", 5), ("2024-10-22", 5)])
@pytest.mark.parametrize("form", ["offsets", "local", "utc actuals", "numbered"])
def test_a_change_of_clocks_keeps_the_tables_in_step(start, change, form, tmp_path):
    tables = frames(TRUTH, start, "Europe/Berlin")
    if form == "local":
        tables = {key: frame.tz_localize(None) for key, frame in tables.items()}
    if form == "utc actuals":
        tables["actual"] = tables["actual"].tz_convert("UTC")
    if form == "numbered":
        for key, frame in tables.items():
            days = frame.index.strftime("%Y-%m-%d").rename("date")
            tables[key] = frame.assign(period=frame.groupby(days).cumcount() + 1).set_index(days)
    history, notes = read(saved(tmp_path, tables))
    assert_true(history, np.s_[:change])
    # From the next day on, each time of day is an hour off the hours that have passed.
    shift = -1 if "03" in start else 1
    expected = np.roll(TRUTH.errors.reshape(-1, 5), -shift, axis=0).reshape(-1, 24, 5)
    assert_allclose(history.errors[change + 1 : 11], expected[change + 1 : 11], atol=2e-4)
    assert f"the clocks change on {'2024-03-31' if shift < 0 else '2024-10-27'}" in notes
    assert "WARNING" not in notes


def test_tables_that_do_not_belong_together_get_a_warning():
    ramp = 300 + 200 * np.sin(np.arange(288) / 3).reshape(12, 24, 1)
    tables = frames(replace(TRUTH, forecast=ramp + 0 * TRUTH.actual, actual=ramp + TRUTH.errors))
    shifted = tables | {"actual": tables["actual"].shift(1, "h").tz_localize("UTC")}
    assert "fits the values 1 h later far better" in (notes := read(shifted)[1])
    assert "only one of it and forecast states a time zone" in notes
    derived = tables | {"actual": tables["actual"].assign(load1=0.92 * tables["forecast"].load1)}
    assert "load1 are its forecast times a constant" in read(derived)[1]
    assert "check the unit" in read({key: 1000 * frame for key, frame in tables.items()})[1]
    tables["actual"].iloc[3, 0] = 45678
    assert "wind1: 45678 at 2024-01-01 03:00 is far beyond" in read(tables)[1]
    limited = replace(CASE, agents=replace(CASE.agents, max=np.full(5, 600.0)))
    history, notes = read(tables, limited)
    assert history.actual.max() == 600 and "are cut: wind1 (by up to" in notes


def test_the_days_follow_the_cases_own_start_and_length():
    given = CASE.to_frames()
    for key in ("forecast", "prediction", "actual", "demand", "injection", "commitment"):
        given[key] = (
            given[key].iloc[:6].set_axis(pd.date_range("2025-05-05 21:00", periods=6, freq="h"))
        )
    case = rgd.Case.from_frames(**given)
    numbered = rgd.Case.from_frames(**case.to_frames())
    for own in (case, numbered, replace(case, notes=(), start_hour=21)):
        history, _ = read(frames(TRUTH), own)
        assert_allclose(history.actual[1], TRUTH.actual.reshape(-1, 5)[21:27], atol=1e-4)
    given["settings"]["start_hour"] = 5
    assert "is 5, but the timestamps start at hour 21" in faults(load=rgd.Case.from_frames, **given)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wind2", "wnd2", "column 'wind2': the column is missing"),
        ("01-02 03:00:00,", "01-02 03:00:00,x", "row 29, column 'wind1': 'x"),
        (":00:00,", ":07:00,", "row 2, column 'time': 2024-01-01 00:07 is not a whole number"),
        ("2024-01-02 03:00:00", "soon", "row 29, column 'time': 'soon' is not"),
        ("2024-", "2023-", "no period of the case has both a forecast and an actual value"),
    ],
)
def test_faults_name_their_place(old, new, message, tmp_path):
    edit(saved(tmp_path, frames(TRUTH)) / "actual.csv", old, new)
    assert message in faults(tmp_path, CASE, load=rgd.load_history)


def test_what_is_no_history_is_refused(tmp_path):
    def refusal(source):
        return faults(source, CASE, load=rgd.load_history)

    tables = frames(TRUTH)
    assert "no such folder" in refusal(tmp_path / "none")
    assert "actual.csv: the file is missing" in refusal(tmp_path)
    assert "did you mean 'actual'" in refusal(tables | {"actuals": tables["actual"]})
    assert "every value is empty" in refusal(tables | {"actual": np.nan * tables["actual"]})
    assert "needs dates" in refusal(tables | {"actual": tables["actual"].reset_index(drop=True)})
    assert "120 minutes, which do not make up" in refusal(
        tables | {"actual": tables["actual"][::2]}
    )
    assert "other agents" in faults(TRUTH, CASE.first_agents(2), load=rgd.load_history)


def test_the_decimal_mark_is_settled_in_history_toml(tmp_path):
    tables = {key: (1000 + frame).round().astype(int) for key, frame in frames(TRUTH).items()}
    for key, frame in tables.items():
        frame.map("{:,}".format).to_csv(tmp_path / f"{key}.csv")
    assert '"," in history.toml' in faults(tmp_path, CASE, load=rgd.load_history)
    (tmp_path / "history.toml").write_text('decimal = "."')
    assert_allclose(read(tmp_path)[0].forecast, 1000 + TRUTH.forecast, atol=0.5001)
