"""Thousands separators and units: a figure is read as it was meant, or refused."""

import csv
import shutil
from random import Random

import numpy as np
import pandas as pd
import pytest

from rgd_core import InputError, load_case, solve
from rgd_core.io import write_case
from rgd_core.io.folders.writing import write_example
from tests.rgd_core.io.helpers import assert_same, edit, faults
from tests.support import DATA

FILES = DATA / "files"


@pytest.mark.parametrize("name", ["units-in-headers", "empty-ramp"])
def test_the_example_written_otherwise_costs_the_same(name):
    assert solve(load_case(FILES / name), gap=1e-6).total_cost == pytest.approx(30289.84, rel=1e-3)


def test_a_key_settles_what_is_ambiguous():
    assert "row 3, column 'city': '1,050' is ambiguous" in faults(FILES / "thousands-comma")
    case = load_case(FILES / "thousands-comma", overrides={"decimal": "."})
    assert solve(case).total_cost == pytest.approx(40800)
    assert load_case(FILES / "thousands-comma", overrides={"decimal": ","}).demand[1] == 1.05


def demand(folder, separator, *columns, heads=("2", "4")):
    with (folder / "demand.csv").open("w", encoding="utf-8", newline="") as file:
        rows = zip(("1", "2", "3"), *(column.split("|") for column in columns), strict=True)
        csv.writer(file, delimiter=separator).writerows([("period", *heads[: len(columns)]), *rows])


@pytest.mark.parametrize(
    ("separator", "columns", "expected"),
    [
        (",", ["950|1.050|980"], None),
        (",", ["950|1.234|980"], None),
        (",", ["950|2.000|980"], None),
        (";", ["950|1.050|980"], None),
        (";", ["1.050|1.100|1.200"], None),
        (";", ["1,050|1,100|1,200"], None),
        (",", ["1.050|1.100|1.200", "950|980|990"], None),
        (",", ["950|1.050|980", "1.5|2|3"], None),
        (";", ["950|1.050|980", "1.002,5|2|3"], [950, 1050, 980]),
        (",", ["950|1.234|980", "1.5|2|3"], [950, 1.234, 980]),
        (",", ["950.000|1.050|980.000"], [950, 1.05, 980]),
        (",", ["950.5|1.050|980"], [950.5, 1.05, 980]),
        (",", ["950|1.25|980"], [950, 1.25, 980]),
        (";", ["950|0,125|980"], [950, 0.125, 980]),
        (";", ["950|120,125|980"], [950, 120.125, 980]),
    ],
)
def test_thousands(folder, separator, columns, expected):
    demand(folder, separator, *columns)
    if expected is None:
        assert "is ambiguous" in faults(folder)
    else:
        assert load_case(folder).demand[:, 1].tolist() == expected


@pytest.mark.parametrize("seed", range(4))
def test_whole_numbers_with_separators_are_right_or_refused(folder, seed):
    random = Random(seed)
    for _ in range(25):
        values = [random.randint(300, 999), *(random.randint(300, 9000) for _ in range(2))]
        mark = random.choice(".,")
        cells = "|".join(f"{value:,}".replace(",", mark) for value in values)
        demand(folder, random.choice(",;\t"), cells)
        try:
            assert load_case(folder).demand[:, 1].tolist() == values
        except InputError as error:
            assert "is ambiguous" in str(error)
        settled = load_case(folder, overrides={"decimal": ".,".replace(mark, "")})
        assert settled.demand[:, 1].tolist() == values


def test_what_we_write_is_never_ambiguous(folder, tmp_path):
    demand(folder, ",", "950|1.2340|980")
    write_case(case := load_case(folder), tmp_path / "copy")
    assert_same(load_case(tmp_path / "copy"), case)


@pytest.mark.parametrize(
    ("head", "cells", "expected"),
    [
        ("2 [kW]", "70000|500|0", [70, 0.5, 0]),
        ("2 (GW)", "0.07|1|2", [70, 1000, 2000]),
        ("2_kw", "1000|2000|3000", [1, 2, 3]),
        ("2 in MW", "1|2|3", [1, 2, 3]),
        ("2", "70 MW|500kW|0", [70, 0.5, 0]),
        ("2", "70 MW|2|3", [70, 2, 3]),
        ("2 [kW]", "70 MW|2000|3000", [70, 2, 3]),
        ("2", "500 kW|2|3", "row 3, column '2': has no unit, but other cells"),
        ("2 [MVAr]", "1|2|3", "'MVAr' is not a unit that gives MW"),
        ("2 [p.u.]", "1|2|3", "is not a unit that gives MW"),
        ("2 [MWh]", "1|2|3", "is not a unit that gives MW"),
        ("2", "1 $|2|3", "is not a unit that gives MW"),
        ("bus 2", "70 MW|70 MW|70 MW", "unknown bus 'bus 2'"),
        ("load at 2", "high|low|low", "unknown bus 'load at 2'"),
        ("2 [MW]", "n/e|n/e|n/e", "'n/e' is not a number"),
    ],
)
def test_units_of_a_series(folder, head, cells, expected):
    demand(folder, ",", cells, heads=[head])
    if isinstance(expected, str):
        assert expected in faults(folder)
    else:
        assert load_case(folder).demand[:, 1].tolist() == expected


def test_energy_by_quarter_hour_a_column_of_units_and_a_unit_in_the_title(folder):
    path = folder / "demand.csv"
    path.write_text("time,2 [MWh]\n0:00,1\n0:15,2\n0:30,3\n")
    assert load_case(folder).demand[:, 1].tolist() == [4, 8, 12]
    path.write_text("period,bus,value,unit\n1,2,1000,kW\n2,2,2,MW\n3,2,3000,kW\n")
    assert load_case(folder).demand[:, 1].tolist() == [1, 2, 3]
    path.write_text("period,bus,kW\n1,2,1000\n2,2,2000\n3,2,3000\n")
    assert load_case(folder).demand[:, 1].tolist() == [1, 2, 3]
    path.write_text("Demand in kW\nperiod,2\n1,1000\n2,2000\n3,3000\n")
    assert "row 1: gives the unit kW; put it in the headings" in faults(folder)


def test_units_of_elements(tmp_path):
    folder = shutil.copytree(DATA / "fleet-all", tmp_path / "case")
    changes = {
        "generators": {"p_max [kW]": 1000, "up_cost ($/kWh)": 1e-3, "ramp_up [MW/min]": 1 / 60},
        "storage": {"energy_max_kwh": 1000, "efficiency_in [%]": 100},
        "agents": {"variance [kW²]": 1e6},
        "lines": {"reactance [p.u.]": 1, "limit (GW)": 1e-3},
    }
    changes["generators"] |= {"min_up [min]": 60, "reserve_up_cost [$/MW]": 1}
    for stem, heads in changes.items():
        table = pd.read_csv(folder / f"{stem}.csv")
        for head, factor in heads.items():
            table[head] = table.pop(head.split()[0].removesuffix("_kwh")) * factor
        table.to_csv(folder / f"{stem}.csv", index=False)
    found, expected = load_case(folder).to_frames(), load_case(DATA / "fleet-all").to_frames()
    for stem in changes:
        pd.testing.assert_frame_equal(found[stem], expected[stem], rtol=1e-12)
    edit(folder / "cost_curves.csv", "cost", "cost [EUR/h]")
    assert "is in €, but generators.csv has figures in $" in faults(folder)
    edit(folder / "generators.csv", "[MW/min]", "[MW]")
    assert "'MW' is not a unit that gives MW/h" in faults(folder)


def test_an_optional_column_with_a_unit_is_read(folder):
    table = pd.read_csv(folder / "agents.csv").assign(**{"max [kW]": ["90000", "0.2 GW"]})
    table["max_accuracy [%]"] = [80, None]
    table.to_csv(folder / "agents.csv", index=False)
    agents = load_case(folder).agents
    assert (agents.max.tolist(), agents.max_accuracy.tolist()) == ([90, 200], [0.8, 1])


def test_with_no_predictions_nothing_is_for_sale(tmp_path):
    write_example(tmp_path)
    plain = solve(load_case(tmp_path), method="no-purchase", gap=1e-6)
    (tmp_path / "prediction.csv").unlink()
    solution = solve(case := load_case(tmp_path), gap=1e-6)
    assert solution.total_cost == pytest.approx(plain.total_cost, rel=2e-6)
    assert not np.any(solution.decision.accuracy) and "nothing is for sale" in case.notes[0]
