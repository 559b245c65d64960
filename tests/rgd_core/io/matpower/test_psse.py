"""A RAW file means the same however it is written, and what is left out of it is named."""

import os

import numpy as np
import pytest

import rgd
from rgd_core.io.matpower import read_matpower
from tests.raw_files import RandomGrid, Writer
from tests.support import DATA

FILES = DATA / "files"
TEXT = (FILES / "psse-correction.raw").read_text()
GENERATOR = "1,'1',100,0,99,-99,1,0,100,0,1,0,0,1,1,100,200,0,1,1"
LOAD = "2,'1',1,1,1,100,0,0,0,0,0,1,1,0"
BRANCH = "1,2,'1',0,0.1,0,80,0,0,0,0,0,0,1,1,0,1,1"
TABLE = "1,-10,2,0,1,10,2"


def read(tmp_path, *edits, text=TEXT):
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert text.count(old) == 1
        text = text.replace(old, new)
    (tmp_path / "grid.raw").write_text(text)
    return read_matpower(tmp_path / "grid.raw")


def before_end_of(section, records):
    return f"0 / END OF {section}", f"{records}\n0 / END OF {section}"


def ordered(rows):
    return np.array(sorted(rows, key=lambda row: np.round(row, 7).tolist()), dtype=float)


@pytest.mark.parametrize("seed", range(200 + int(os.environ.get("RGD_SWEEP", 0))))
def test_a_random_grid_is_read_however_it_is_written(tmp_path, seed):
    drawn = RandomGrid(seed)
    (tmp_path / "grid.raw").write_bytes(Writer(seed).data(drawn))
    grid = read_matpower(tmp_path / "grid.raw")
    network, units = grid.network, grid.units
    buses = np.array(network.buses, dtype=int)
    assert grid.demand == pytest.approx([drawn.demand.get(bus, 0) for bus in buses])
    assert grid.shunt == pytest.approx([drawn.shunt.get(bus, 0) for bus in buses])
    assert list(zip(buses[units.bus], units.p_min, units.p_max, strict=True)) == drawn.units

    power = np.random.default_rng(seed).normal(0, 50, len(drawn.kv))
    injection = dict(zip(drawn.kv, power - power.mean(), strict=True))
    flows = network.flows(np.array([injection.get(bus, 0.0) for bus in buses]))
    limits = np.nan_to_num(network.limit, posinf=0)
    lines = buses[network.from_bus], buses[network.to_bus], network.reactance, limits, flows
    expected = zip(drawn.lines, drawn.flows(injection), strict=True)
    np.testing.assert_allclose(
        ordered(zip(*lines, strict=True)),
        ordered((*line[:4], flow) for line, flow in expected),
        rtol=1e-7,
        atol=1e-6,
    )
    links = grid.links
    ends = (buses[links.from_bus], buses[links.to_bus], links.range[1]) if links else ()
    np.testing.assert_allclose(list(zip(*ends, strict=True)), drawn.links)
    expected_warnings = ("type 1", "default of 9999", "scheduled power")
    for warning in grid.summary()["warnings"]:
        assert any(words in warning for words in expected_warnings)


def test_the_files_that_were_once_misread():
    assert read_matpower(FILES / "psse-terminator.raw").demand.sum() == 100
    assert read_matpower(FILES / "psse-silent.raw").network.reactance == pytest.approx([0.1, 0.15])
    corrected = read_matpower(FILES / "psse-correction.raw")
    assert corrected.network.reactance[2] == 0.2 and not corrected.summary()["warnings"]
    units = rgd.matpower_case(path=FILES / "psse-default.raw", agents=0, periods=1).generators
    assert (units.p_min[0], units.p_max[0]) == (-9999, 9999)


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (("0, 100.0, 33", "1, 100.0, 33"), "IC is not 0"),
        ((GENERATOR, "1,'1',100"), "default of 9999 or -9999 MW: 1 '1' (line 11)"),
        ((GENERATOR, GENERATOR + ",0,1,0,1,0,1,2"), "WMOD"),
        ((GENERATOR, GENERATOR + ",0" * 9), "Fields beyond those of revision 33"),
        ((LOAD, f"{LOAD}\n{LOAD}"), "repeat an earlier one's buses and identifier"),
        ((BRANCH, "1,2,'1',0,0.1,0,0,90"), "RATEA"),
        (("10,50,0,0,0,", "10,50,0,0,3,"), "held at their angle"),
        (("1,1,1,0,0,2,'T'", "1,1,1,0.01,0,2,'T'"), "MAG1"),
        (("1,1,1,0,0,2,'T'", "0,1,1,0,0,2,'T'"), "CW is not 1, 2 or 3"),
        ((TABLE, "7,-10,2,10,2"), "correction table (TAB) is not in the file"),
        ((TABLE, "1,-5,2,5,3"), "beyond their impedance correction table"),
        (before_end_of("AREA", "1,1,50"), "PDES"),
        (before_end_of("INTER-AREA", "1,2,'A',50"), "PTRAN"),
        (before_end_of("VOLTAGE", "'V',1,0.7\n1,1,1\n3,2,1"), "VSC DC LINE data is left out: 'V'"),
        (before_end_of("MULTI-TERMINAL", "'M',1,1,0,1\n1,2\n1,1"), "MULTI-TERMINAL DC"),
        (before_end_of("FACTS", "'F',1,2"), "FACTS devices in series"),
        (before_end_of("GNE", "'G','M',1,1,2,0,0\n1,1,1\n0.0,5.0"), "GNE devices"),
        (before_end_of("INDUCTION", "2,'1',,,,,,,,,,,,5"), "mechanical PSET"),
        (before_end_of("INDUCTION", "9,'1',,,,,,,,,,,2,5"), "I is not a bus"),
        (("BEGIN LOAD", "BEGIN GENERATOR"), "The comment on line 7 names another section"),
        (("\nQ", "\n1,2,3\nQ"), "Data after the last section"),
        ((TEXT[TEXT.index("0 / END OF IMPEDANCE") :], ""), "may be cut short"),
    ],
)
def test_what_may_change_the_answer_is_a_warning(tmp_path, edit, said):
    (warning,) = read(tmp_path, *edit).summary()["warnings"]
    assert said in warning


def test_a_generator_at_a_bus_of_type_1_is_dispatched_with_a_warning(tmp_path):
    grid = read(tmp_path, GENERATOR, f"{GENERATOR}\n2{GENERATOR[1:]}")
    assert grid.units.bus.tolist() == [0, 1] and grid.units.p_max.tolist() == [200, 200]
    (warning,) = grid.summary()["warnings"]
    assert "type 1" in warning and warning.endswith("2 '1' (line 12).")


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        ((BRANCH, "1,2,'1',0"), "line 13, branch 1-2 '1': X is left out, and has no default"),
        ((BRANCH, "1,9,'1',0,0.1"), "J is 9, which is not a bus"),
        ((BRANCH, "1,2,'1',0,0.1,0,-5"), "RATEA is -5"),
        ((BRANCH, "1,2,'1',0,nan"), "X is nan"),
        ((LOAD, "2,'1',1,1,1,lots"), "line 8, in the load data: PL is lots, which is not a number"),
        ((LOAD, "2,'1,1,1,1,100"), "ID has no closing quote"),
        (("100,200,0,1,1", "100,200,300,1,1"), "PB = 300 up to PT = 200"),
        (("2,'B',230,1", "1,'B',230,1"), "also the number of the bus on line 4"),
        (("2,'B',230,1", "2,'B',230,7"), "IDE is 7"),
        (("\n1,0\n", "\n"), "line 16, transformer 1-3 '1': the record is cut short"),
        ((TABLE, "1,10,2,0,1"), "whose T rises"),
        (
            (TEXT[TEXT.index("BEGIN TWO-") :], "\n0\n0 / BEGIN OWNER DATA\n1,-10,2,10,2\nQ"),
            "line 23: the comment names .* fit both",
        ),
        (("0, 100.0, 33", "0, 100.0, 36"), "revision 36 is not read"),
    ],
)
def test_a_fault_is_named_by_its_line_and_field(tmp_path, edit, said):
    with pytest.raises(rgd.InputError, match=f"grid.raw: .*{said}"):
        read(tmp_path, *edit)


@pytest.mark.parametrize(
    "edit",
    [
        ("2,'B',230", "2,BUS B,230"),
        ("2,'B',230", "2,BUS 2,230"),
        ("2,'B',230", "2,'B'' S',230"),
        ("\n1,0\n", "\n\n"),
        ("\n1,0\n", "\n\n1,0\n"),
        ("BEGIN FIXED SHUNT DATA\n0 / END OF FIXED SHUNT DATA, ", ""),
        (TEXT[TEXT.index("BEGIN AREA") : TEXT.index("BEGIN IMPEDANCE")], ""),
        ("BEGIN GENERATOR", "BEGIN BRANCH"),
    ],
)
def test_liberties_that_leave_one_meaning(tmp_path, edit):
    grid = read(tmp_path, *edit)
    assert grid.network.reactance.tolist() == [0.1, 0.1, 0.2]
    assert grid.demand.tolist() == [0, 100, 0] and grid.units.p_max.tolist() == [200]


def test_revision_35_with_records_of_revision_33(tmp_path):
    header = ("0, 100.0, 33", "0, 100.0, 35", GENERATOR, "1,'1'" + "," * 16 + "200,0,2")
    with pytest.raises(rgd.InputError, match="could be pairs"):
        read(tmp_path, *header, TABLE, "1,-10,2,0,1,10,2")
    substation = ("DATA\nQ", "DATA\n1,'S'\n1,'N',1\n0\n0\n0\n0\nQ")
    grid = read(tmp_path, *header, TABLE, "1,-10,1,0,10,2,0,0,0,0", *substation)
    assert grid.network.limit.tolist() == [80, 80, 50] and grid.network.reactance[2] == 0.2
    warnings = " ".join(grid.summary()["warnings"])
    assert all(words in warnings for words in ("as in revision 33", "BASLOD", "substation data"))
