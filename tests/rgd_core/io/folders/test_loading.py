"""What a case folder means, and what is said about a faulty one."""

import tomllib

import numpy as np
import pytest

from rgd_core import load_case
from rgd_core.io import adjust
from tests.rgd_core.io.helpers import TINY, append, assert_same, edit, faults, rows_of
from tests.support import REFERENCE, needs_reference

GRID = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 1 30 0 5 0 1 1 0 230 1 1.1 0.9;
    3 1 0 0 0 0 1 1 0 230 1 1.1 0.9;
    4 1 10 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [1 45 0 0 0 1 100 1 200 0];
mpc.branch = [
    1 2 0 0.13 0 83 0 0 0 0 1 -360 360;
    2 3 0 0.14 0 0 0 0 2 0 1 -360 360;
    3 4 0 0.02 0 120 0 0 0 0 1 -360 360;
];
"""


def test_the_figures_are_those_of_the_files():
    case = load_case(TINY)
    assert (case.name, case.delta, case.periods, case.notes) == ("tiny-all", 0.9, 3, ())
    assert case.network.buses == ("1", "2", "3", "4")
    assert case.network.to_bus.tolist() == [1, 2, 3, 0, 2]
    assert case.generators.reserve_down_max.tolist() == [58, 46, 64]
    assert case.agents.renewable.tolist() == [True, False]
    assert case.agents.variance.tolist() == [[65, 124]] * 3
    assert case.agents.prediction[1].tolist() == [45, 87]
    assert case.demand[2].tolist() == [0, 98, 0, 70]
    assert case.commitment.all() and not case.injection.any()
    assert_same(load_case(TINY / "case.toml"), case)


@needs_reference
def test_every_reference_case_reads_as_plain_csv_does():
    for path in (REFERENCE / "cases").glob("*/case.toml"):
        settings = tomllib.loads(path.read_text())
        if settings.get("format", 1) > 1:
            continue
        case = load_case(path.parent)
        header, *rows = rows_of(path.parent / "demand.csv")
        columns = [case.network.buses.index(bus) for bus in header[1:]]
        assert (case.demand[:, columns] == np.array(rows, dtype=float)[:, 1:]).all()
        notes = [note for note in case.notes if "consumes power" not in note]
        assert notes == settings.get("notes", [])
        assert (len(notes) < len(case.notes)) == case.name.startswith("rts-")


def test_optional_keys_columns_and_files(folder):
    append(folder / "case.toml", "shortfall_cost = 900\nshedding_cost = 500\n")
    (folder / "agents.csv").write_text(
        "name,bus,kind,variance,prediction_cost,prediction_offset,max_accuracy,min,max\n"
        "wind,2,renewable,,7,-1,0.5,0,100\ntown,4,load,124,,,,-inf,\n"
    )
    (folder / "variance.csv").write_text("period,wind\n1,0\n2,4\n3,9\n")
    (folder / "commitment.csv").write_text("period,g3,g1\n1,0,1\n2,TRUE,1\n3,1,false\n")
    (folder / "injection.csv").write_text("period,3\n1,-1\n2,2\n3,3\n")
    (folder / "buses.csv").write_text("name\n4\n3\n2\n1\nspare\n")
    (folder / "actual.csv").unlink()
    edit(folder / "lines.csv", "0.13,83", "0.13,")
    case = load_case(folder)
    agents = case.agents
    assert (case.shortfall_cost, case.shedding_cost, agents.actual) == (900, 500, None)
    assert agents.variance.tolist() == [[0, 124], [4, 124], [9, 124]]
    np.testing.assert_equal(
        [agents.prediction_cost, agents.prediction_offset, agents.max_accuracy],
        [[7, np.nan], [-1, 0], [0.5, 1]],
    )
    assert (agents.min.tolist(), agents.max.tolist()) == ([0, -np.inf], [100, np.inf])
    assert case.commitment.tolist() == [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    assert case.injection[0].tolist() == [0, -1, 0, 0, 0]
    assert case.network.limit[0] == np.inf
    assert "commitment.csv: those with no column are always on: 'g2'" in case.notes


def test_one_bus_no_agents_and_negative_figures_are_valid(folder):
    for stem in ("lines", "forecast", "prediction", "actual"):
        (folder / f"{stem}.csv").unlink()
    (folder / "agents.csv").write_text("name,bus,kind,variance\n")
    (folder / "demand.csv").write_text("period,hub\n1,-5\n2,40\n")
    header = ",".join(rows_of(folder / "generators.csv")[0])
    (folder / "generators.csv").write_text(f"{header}\ng,hub,-9,50,-3,1,-1,0,0,5,5,99,99\n")
    case = load_case(folder)
    assert case.network.buses == ("hub",)
    assert case.agents.forecast.shape == case.agents.variance.shape == (2, 0)
    assert (case.demand.tolist(), case.generators.cost.tolist()) == ([[-5], [40]], [-3])
    edit(folder / "generators.csv", "hub", "NaN")
    assert "row 2, column 'bus': unknown bus 'NaN'" in faults(folder)


def test_a_matpower_file_gives_only_lines_and_shunts(folder):
    (folder / "grid.m").write_text(GRID)
    append(folder / "case.toml", 'network = "grid.m"\n')
    case = load_case(folder)
    assert case.network.reactance == pytest.approx([0.13, 0.28, 0.02])
    assert case.network.limit.tolist() == [83, np.inf, 120]
    assert case.injection.tolist() == [[0, -5, 0, 0]] * 3
    assert (case.demand == load_case(TINY).demand).all()
    assert any("lines.csv: is not read" in note for note in case.notes)
    (folder / "demand.csv").unlink()
    case = load_case(folder)
    assert not case.demand.any()
    assert any("40 MW of demand (Pd) are not used" in note for note in case.notes)
    assert len(load_case(folder, overrides={"network": "none"}).network.lines) == 5
    assert "lost.m: the file is missing" in faults(folder, overrides={"network": "lost.m"})


def test_overrides_and_agents():
    overrides = {"delta": "0.8", "variance_multiple": np.float64(2), "shedding_cost": 70}
    case = load_case(TINY, agents=1, overrides=overrides)
    assert (case.delta, case.shedding_cost) == (0.8, 70)
    assert case.agents.variance.tolist() == [[130]] * 3
    assert case.demand[0, 3] == 57 + 96
    assert_same(adjust(load_case(TINY), agents=1, overrides=overrides), case)
    assert adjust(case, overrides={"shedding_cost": "none"}).shedding_cost is None
    assert "only be set for a case folder" in faults(case, load=adjust, overrides={"network": "a"})
    assert "the case has 2" in faults(TINY, agents=3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("detla", "0.5", "unknown key 'detla'; did you mean 'delta'?"),
        ("delta", "1", "strictly between 0 and 1"),
        ("delta", "0,5", "use a decimal point"),
        ("xi", "none", "is not a number"),
        ("prediction_cost", "nan", "is not a number"),
        ("prediction_cost", True, "is not a number"),
        ("curtailment_cost", 10**400, "beyond the limit"),
        ("variance_multiple", "-1", "must not be negative"),
        ("variance_multiple", 1e-300, "is below 1e-100"),
        ("encoding", "hex", "is not a code page"),
    ],
)
def test_bad_overrides(key, value, message):
    assert message in faults(TINY, overrides={key: value})


FAULTS = [
    ("case.toml", "delta =", "deltas =", "unknown key 'deltas'; did you mean 'delta'?"),
    ("case.toml", "xi = 0.9", "", "key 'xi': is missing"),
    ("lines.csv", "0.14,46", "0.14,-46", "row 3, column 'limit': -46 must not be negative"),
    ("lines.csv", "l5,1,3", "l1,1,3", "row 6, column 'name': 'l1' is repeated from row 2"),
    ("lines.csv", "l4,4,1", "l4,4,4", "row 5, column 'to_bus': the line starts and ends at"),
    ("lines.csv", "0.02,120", "0,02,120", "row 4: has more cells than the header's 5"),
    ("generators.csv", "g1,1,17", "g1,1,170", "row 2, column 'p_min': 170 is above p_max, 169"),
    ("generators.csv", "g2,2,", "g2,9,", "row 3, column 'bus': unknown bus '9'"),
    ("generators.csv", "153,49", "inf,49", "row 4, column 'p_max': 'inf' is beyond the limit"),
    ("generators.csv", "ramp_up", "rampup", "row 1, column 'rampup': unknown column; did you"),
    ("agents.csv", "renewable", "renewables", "row 2, column 'kind': unknown kind"),
    ("agents.csv", "124", "", "row 3, column 'variance': is empty"),
    ("forecast.csv", "2,71,", "2,,", "row 3, column 'wind': is empty"),
    ("forecast.csv", "94,64", "94,NaN", "row 4, column 'town': 'NaN' is not a number"),
    ("prediction.csv", "2,45,87\n", "", "row 3, column 'period': period 2 is missing"),
    ("actual.csv", "3,61,92\n", "", "column 'period': periods are missing: it has 2 (1 to 2)"),
    ("actual.csv", "town", "twon", "row 1, column 'twon': unknown agent 'twon'; did you mean"),
    ("demand.csv", "period,2,4", "period,2,7", "row 1, column '7': unknown bus '7'"),
    ("demand.csv", "3,98", "3,1_0", "row 4, column '2': '1_0' is not a number"),
]
FURTHER_FAULTS = [
    ("case.toml", "format = 1", "format = 4", "format 4 is newer than this rgd reads"),
    ("case.toml", "delta = 0.9", "delta = 0,9", "not valid TOML"),
    ("lines.csv", "l5,1,3", "l5,NaN,3", "row 6, column 'from_bus': unknown bus 'NaN'"),
    ("lines.csv", "0.13,83", "0,13,", "row 2: has more cells"),
    ("lines.csv", "0.13,83", "83", "row 2: has only 4 of the header's 5 cells"),
    (
        "lines.csv",
        "0.2,70",
        "0.2,70\nTotal,11,13,0.65,413",
        "row 7, column 'name': this is a row of totals",
    ),
    ("lines.csv", "0.2,70", "0.2,70\nl6,1,2,0,\nl7,1,2,0,", "the line flows are not determined"),
    ("lines.csv", "name,", "l0,1,2,0.5,9\nname,", "row 1: holds data above the header"),
    ("lines.csv", "l3,", '"l3,', "row 4: a quotation mark is never closed"),
    ("lines.csv", "limit\n", "limit\n,-,-,p.u.,MW\n", "row 2: looks like a row of units"),
    ("agents.csv", "variance", "variance,max_acuracy", "row 1, column 'max_acuracy': unknown"),
    ("agents.csv", "wind", "wi\x1bnd", "row 2, column 'name': 'wi\\x1bnd' holds a control"),
    ("forecast.csv", "town", "WIND", "row 1, column 'WIND': is repeated"),
    ("forecast.csv", "3,94", "2,94", "row 4, column 'period': '2' is repeated from row 3"),
    ("forecast.csv", "3,94", "Total,94", "row 4, column 'period': 'Total' is not a whole number"),
    ("forecast.csv", "period,wind,town\n", "", "no header with the column period"),
]


@pytest.mark.parametrize(("file", "old", "new", "message"), FAULTS + FURTHER_FAULTS)
def test_a_fault_names_its_file_place_and_cause(folder, file, old, new, message):
    edit(folder / file, old, new)
    found = faults(folder)
    assert f"{folder / file}: {message}" in found
    assert all(line.startswith(str(folder / file)) for line in found.splitlines())


def test_all_faults_come_at_once(folder):
    for file, old, new, _ in FAULTS:
        edit(folder / file, old, new)
    found = faults(folder)
    for file, _, _, message in FAULTS:
        assert f"{file}: {message}" in found


@pytest.mark.parametrize("name", ["lines", "generators", "agents", "forecast"])
def test_a_missing_or_empty_table_is_one_fault(folder, name):
    (folder / f"{name}.csv").write_text("")
    assert faults(folder) == f"{folder / name}.csv: the file is empty"
    (folder / f"{name}.csv").unlink()
    (line,) = faults(folder).splitlines()
    assert line.startswith(f"{folder / name}.csv: the file is missing")


def test_an_optional_table_is_not_passed_over_in_silence(folder):
    (folder / "demand.csv").rename(folder / "demands.csv")
    assert load_case(folder).notes == ("demands.csv: is not read; should it be demand.csv?",)
    (folder / "demands.csv").rename(folder / "demand.ods")
    assert "save it as demand.csv" in faults(folder)
    (folder / "demand.ods").rename(folder / "lines.tsv")
    assert "lines.csv is the same table" in faults(folder)


def test_sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bus5").mkdir()  # such as a results folder
    assert len(load_case("bus5").network.buses) == 5
    assert "did you mean 'bus5'?" in faults("buss5")
    assert "case.toml: the file is missing" in faults(tmp_path)
    assert "is not a case folder" in faults(TINY / "lines.csv")
