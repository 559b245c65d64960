import csv
import os
import random
import re
import shutil
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from rgd_core import load_case, solve, verify
from rgd_core.errors import InputError
from rgd_core.io import write_case
from rgd_core.io.importers import rts_gmlc_case
from rgd_core.io.importers.rts_gmlc import case as rts_gmlc
from rgd_core.io.importers.rts_gmlc.data import data_folder, hourly, read_rts, source_table
from rgd_core.uncertainty import payment
from tests.grids import differences, needs

pytestmark = needs("dispatches_data")
KINDS = ("DAY_AHEAD", "REAL_TIME")


@pytest.fixture(scope="module")
def case():
    return rts_gmlc_case(day="2020-02-10")


def column(file, name):
    """[day of the year, hour] A column's hourly means, read without pandas."""
    [path] = data_folder(None).glob(f"timeseries_data_files/*/{file}.csv")
    with path.open() as rows:
        return np.reshape([float(row[name]) for row in csv.DictReader(rows)], (366, 24, -1)).mean(2)


def test_series_and_variances_are_those_of_the_files(case):
    forecast, actual = (column(f"{kind}_wind", "303_WIND_1") for kind in KINDS)
    agents, i = case.agents, case.agents.names.index("wind-303")
    assert agents.forecast[:, i] == pytest.approx(forecast[40], abs=1e-3)
    assert agents.actual[:, i] == pytest.approx(actual[40], abs=1e-3)
    assert agents.variance[:, i] == pytest.approx(
        ((actual - forecast)[12:40] ** 2).mean(0), abs=1e-3
    )
    load = sum(column("DAY_AHEAD_regional_Load", area)[40] for area in "123")
    assert case.demand.sum(1) + agents.forecast @ ~agents.renewable == pytest.approx(load, abs=0.05)


@pytest.mark.parametrize("published", [False, True])
def test_no_sink_takes_more_than_its_plant_gives(published):
    case = rts_gmlc_case(day="2020-02-10", published=published)
    units, limits = case.generators.names, case.constraints
    ties = zip(case.spill.generator, case.spill.agent, strict=True)
    tied = {units[j]: case.agents.names[i] for j, i in ties}
    assert tied["spill-303"] == "wind-303" and len(tied) == case.agents.renewable.sum()
    limited = {units[j] for j in limits.element}
    assert limited == {name for name in units if name.startswith("spill-")} - tied.keys()
    least = limits.sums(limits.by_name()["least spill-320"], 24)[1]
    assert least == pytest.approx(-column("DAY_AHEAD_pv", "320_PV_1")[40], abs=1e-3)


def test_night_has_no_variance_and_other_hours_have_a_floor(case):
    solar = case.agents.names.index("solar-314")
    variance = case.agents.variance[:, solar]
    assert variance[0] == 0 < variance[12]
    assert variance[variance > 0].min() >= (0.01 * case.agents.max[solar]) ** 2 - 1e-3


def test_the_real_time_load_is_a_multiple_of_the_forecast_and_counts_as_no_error(case):
    for area, multiple in zip("123", (0.920, 0.998, 0.994), strict=True):
        forecast, actual = (column(f"{kind}_regional_[Ll]oad", area) for kind in KINDS)
        assert np.median(actual / forecast) == pytest.approx(multiple, abs=1e-3)
    agents, loads = case.agents, ~case.agents.renewable
    assert (agents.actual == agents.forecast)[:, loads].all()
    assert not agents.variance[:, loads].any() and not agents.max_accuracy[loads].any()
    assert any("holds no forecast error" in note for note in case.notes)


def test_a_price_is_paid_for_each_mw_of_a_plants_rating():
    case = rts_gmlc_case(day="2020-07-06", fitted=0.9, price=2)
    agents = case.agents
    expected = np.where(agents.renewable, 2 * agents.max, 0)
    assert payment(case, np.full(10, 0.8)) == pytest.approx(expected, rel=1e-5)
    assert case.delta == 0.9 and 1.5 < case.width < 2.3
    assert agents.max_accuracy[agents.renewable] == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize("fitted", [None, 0.95])
def test_the_days_own_outcome_reaches_only_actuals_and_predictions(fitted, monkeypatch):
    data, case = read_rts(data_folder(None)), rts_gmlc_case(day="2020-02-10", fitted=fitted)
    changed = data.real_time.copy()
    changed.loc["2020-02-10":] *= 0.5
    monkeypatch.setattr(rts_gmlc, "read_rts", lambda _: replace(data, real_time=changed))
    other = rts_gmlc_case(day="2020-02-10", fitted=fitted)
    assert differences(other, case) == ["prediction", "actual"]


def test_the_plain_fit_keeps_the_predictions_and_has_no_levels():
    plain = rts_gmlc_case(day="2020-07-06", fitted=0.9, plain=True)
    assert plain.variance_by_level is None and np.isnan(plain.agents.width).all()
    assert (plain.agents.prediction == rts_gmlc_case(day="2020-07-06").agents.prediction).all()


def test_a_day_survives_its_folder_and_solves(tmp_path):
    made = rts_gmlc_case(day="2020-07-06")
    write_case(made, tmp_path / "day")
    assert not differences(load_case(tmp_path / "day"), made)
    assert solve(made, gap=0.02).status == "optimal"


@pytest.mark.parametrize(
    ("day", "message"),
    [("2020-01-03", "outside 2020-01-08"), ("2021-01-01", "to 2020-12-31"), ("July", "not a date")],
)
def test_bad_days(day, message):
    with pytest.raises(InputError, match=message):
        rts_gmlc_case(day=day)


def test_damaged_data_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no SourceData"):
        rts_gmlc_case(day="2020-07-06", path=tmp_path)
    shutil.copytree(data_folder(None) / "SourceData", tmp_path / "SourceData")
    wind = tmp_path / "timeseries_data_files" / "WIND" / "DAY_AHEAD_wind.csv"
    wind.parent.mkdir(parents=True)
    wind.write_text("Year,Month,Day,Period,farm\n2020,1,1,1,5\n2020,1,1,2,calm\n")
    with pytest.raises(InputError, match=r"DAY_AHEAD_wind\.csv: row 3, column farm"):
        rts_gmlc_case(day="2020-07-06", path=tmp_path)


def edited(rng, text):
    cells = re.split(r"([,\n])", text)
    for _ in range(rng.randint(1, 3)):
        cells[rng.randrange(len(cells))] = rng.choice(
            ["", "x", "0", "-1", "1.5", "1e8", "inf", "\n"]
        )
    return "".join(cells)


def test_edited_files_give_a_case_or_our_error(tmp_path, monkeypatch):
    rng, data, refused = random.Random(3), read_rts(data_folder(None)), 0
    series = "Year,Month,Day,Period,farm\n2020,1,1,1,5\n2020,1,1,2,6\n2020,1,2,1,7\n2020,1,2,2,8\n"
    files = {"buses": "bus.csv", "branches": "branch.csv", "units": "gen.csv"}
    for _ in range(int(os.environ.get("RGD_FUZZ", "400")) // 15):
        (tmp_path / "series.csv").write_text(edited(rng, series))
        field, name = rng.choice(list(files.items()))
        (tmp_path / name).write_text(edited(rng, (data.folder / "SourceData" / name).read_text()))
        with suppress(InputError):
            assert hourly(tmp_path / "series.csv").notna().all(axis=None)
        try:
            changed = replace(data, **{field: source_table(tmp_path / name)})
            monkeypatch.setattr(rts_gmlc, "read_rts", lambda _, changed=changed: changed)
            case = rts_gmlc_case(day="2020-01-08")
        except InputError:
            refused += 1
        else:
            assert np.isfinite([*case.generators.cost, *case.demand.ravel()]).all()
    assert refused


def test_the_published_fleet_is_that_of_the_files(tmp_path):
    case = rts_gmlc_case(day="2020-07-06", published=True)
    with (data_folder(None) / "SourceData" / "gen.csv").open() as file:
        rows = {row["GEN UID"]: row for row in csv.DictReader(file)}
    units, curves = case.generators, case.cost_curves
    assert case.chosen.sum() == 73 and case.links.limit.tolist() == [100]
    for j in np.flatnonzero(case.chosen):
        row, own = rows[units.names[j]], curves.generator == j
        fuel, p_min = float(row["Fuel Price $/MMBTU"]), float(row["PMin MW"])
        first = p_min * (fuel * float(row["HR_avg_0"]) / 1000 + float(row["VOM"]))
        assert (curves.output[own][0], curves.cost[own][0]) == pytest.approx((p_min, first), 1e-5)
        assert units.min_down[j] == float(row["Min Down Time Hr"])
        assert units.start_cost[j] == pytest.approx(fuel * float(row["Start Heat Cold MBTU"]))
    store = case.storage
    assert (store.energy_max, store.energy_initial) == ([150], [75])
    assert store.efficiency_in * store.efficiency_out == pytest.approx(0.85, abs=1e-5)
    assert any(note.startswith("SYNTHETIC, since RTS-GMLC has none") for note in case.notes)
    write_case(case, tmp_path)
    assert not differences(load_case(tmp_path), case)
    solution = solve(case, gap=0.01)
    assert solution.status == "optimal" and not solution.decision.commitment.all()
    assert verify(case, solution).total_cost <= solution.total_cost * (1 + 1e-9)
