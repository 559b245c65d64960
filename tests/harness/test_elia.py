"""The manual's way from Elia's export to a history, and the job `elia` on it."""

import shutil
from contextlib import chdir

import pandas as pd
import pytest

from tests import histories, manual
from tests.harness.test_shapley_job import rows
from tests.support import REFERENCE, ROOT, long, rgd, rgd_here

PAGE = ROOT / "docs" / "elia.md"
REAL = REFERENCE / "histories"
TABLES = ("actual", "forecast", "offers/morning", "offers/evening", "offers/latest")
needs_elia = pytest.mark.skipif(not REAL.is_dir(), reason="the reference data has no histories")


def converted(folder):
    with chdir(folder):
        exec(manual.script(PAGE), {})
    return read(folder / "belgium")


def read(history):
    tables = {name: history / f"{name}.csv" for name in TABLES}
    series = {
        name: pd.read_csv(path, index_col=0, parse_dates=True) for name, path in tables.items()
    }
    return pd.concat({name: table["solar"] for name, table in series.items()}, axis=1)


def test_the_manuals_lines_take_belgiums_hourly_means_in_utc(tmp_path):
    export = histories.made_up_export(tmp_path / "ods032.json", days=1)
    noon = export.query("region == 'Belgium' and datetime.str.startswith('2023-01-01T13')")
    history = converted(tmp_path)
    assert len(history) == 24
    assert history["actual"]["2023-01-01 12:00"] == round(noon["measured"].mean())
    assert history["offers/evening"]["2023-01-01 12:00"] == round(noon["dayaheadforecast"].mean())


@needs_elia
def test_they_turn_elias_own_export_into_the_real_historys_hours(tmp_path):
    shutil.copy(REAL / "elia-export" / "solar-2023-06-30.json", tmp_path / "ods032.json")
    history = converted(tmp_path)
    assert len(history) == 2
    assert (history == read(REAL / "elia-solar-2023").loc[history.index]).all(axis=None)


def test_the_job_says_that_it_needs_a_history(tmp_path):
    done = rgd_here("run", "elia", cwd=tmp_path)
    assert (done.returncode, "--history DIR" in done.stderr) == (2, True)


@long
@needs_elia
def test_the_manuals_answer_is_the_jobs(tmp_path):
    history = REAL / "elia-solar-2023"
    rgd("run", "elia", "--history", history, "--out", tmp_path, timeout=3600, check=True)
    for saving in rows(tmp_path, "sellers")["saving"].dropna():
        assert f"{saving.mean / 1000:.0f} ± {saving.margin / 1000:.0f}" in PAGE.read_text("utf-8")
