"""outages.csv, the key `outages` and `emergency_limit`, in every form that a case takes."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import rgd
from rgd.harness.store.cases import join_case, split_case
from rgd_core import limits
from rgd_core.data.outages import Outages
from rgd_core.io import adjust
from rgd_core.io.folders.review import summary
from tests.rgd_core.io.helpers import append, assert_same, edit, faults
from tests.support import DATA

SAMPLE = DATA / "secure-all"


@pytest.fixture
def folder(tmp_path):
    """With a bridge, `spur`."""
    folder = shutil.copytree(DATA / "secure-lines", tmp_path / "case")
    append(folder / "lines.csv", "spur,4,5,0.1,50,\n")
    return folder


def test_the_sample():
    case = rgd.load_case(SAMPLE)
    assert case.line_outages.tolist() == [0, 1, 2, 3, 4]
    assert case.generator_outages.tolist() == [0, 1, 2, 4]
    assert case.network.limit_in_outage[:3].tolist() == [146, 108, 177]
    assert (summary(case)["line_outages"], summary(case)["generator_outages"]) == (5, 4)


@pytest.mark.parametrize("overrides", [{}, {"outages": "generators"}, {"without": "outages"}])
def test_a_case_comes_back_from_files_frames_and_the_store(overrides, tmp_path):
    case = rgd.load_case(DATA / "secure-lines", overrides=overrides)
    rgd.write_case(case, tmp_path / "again")
    assert "format = 3" in (tmp_path / "again" / "case.toml").read_text()
    assert_same(rgd.load_case(tmp_path / "again"), case)
    assert_same(rgd.Case.from_frames(**case.to_frames()), case)
    assert_same(join_case(*split_case(case)[1:]), case)


def test_the_key_leaves_out_a_bridge_with_a_note(folder):
    (folder / "outages.csv").unlink()
    overridden = rgd.load_case(folder, overrides={"outages": "lines"})
    adjusted = adjust(rgd.load_case(folder), overrides={"outages": "lines"})
    append(folder / "case.toml", 'outages = "all"\n')
    for case in (overridden, adjusted, rgd.load_case(folder)):
        assert case.line_outages.tolist() == [0, 1, 2, 3, 4]
        assert sum(note.endswith("splits its island: spur.") for note in case.notes) == 1
    assert len(case.generator_outages) == len(case.generators.names)
    assert not len(adjust(case, overrides={"outages": "lines"}).generator_outages)
    for overrides in ({"without": "outages"}, {"outages": "none"}):
        for dropped in (
            rgd.load_case(folder, overrides=overrides),
            adjust(case, overrides=overrides),
        ):
            assert dropped.outages is None and "spur" not in str(dropped.notes)


def test_unsetting_the_key_warns_of_a_table_that_is_left():
    case = rgd.load_case(SAMPLE, overrides={"outages": "none"})
    assert len(case.line_outages) == 5 and "Set without=outages" in case.notes[-1]


def test_the_key_can_be_set_on_a_case_of_any_format():
    case = rgd.load_case("bus5", overrides={"outages": "lines", "lines.l1.emergency_limit": 10})
    assert len(case.line_outages) == 6 and case.network.limit_in_outage[0] == 10
    assert "below the limit of l1" in str(summary(case)["warnings"])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("line,spur", "row 7, column 'name': the loss of line 'spur' splits its island"),
        ("Line,L2", "row 7, column 'name': 'L2' is repeated from row 3"),
        ("line,l99", "row 7, column 'name': unknown line 'l99'"),
        ("generator,l1", "row 7, column 'name': unknown generator 'l1'"),
        ("link,l1", "row 7, column 'kind': unknown kind 'link'"),
        ("line,", "row 7, column 'name'"),
    ],
)
def test_a_fault_names_its_row(folder, row, message):
    append(folder / "outages.csv", row + "\n")
    assert f"outages.csv: {message}" in faults(folder)


def test_faults_in_other_files(folder):
    edit(folder / "lines.csv", "114,140", "114,-1")
    edit(folder / "lines.csv", "l2,2,3", "l2,2,")
    append(folder / "case.toml", "outages = true\n")
    error = faults(folder)
    assert "row 4, column 'emergency_limit': -1 must not be negative" in error
    assert "key 'outages': must be \"lines\"" in error and "outages.csv" not in error


def test_an_outage_that_leaves_no_power_flow(folder):
    append(folder / "lines.csv", "plus,4,5,0.2,50,\nminus,4,5,-0.2,50,\n")
    assert "without line 'spur' the flows are not" in faults(folder, overrides={"outages": "lines"})


def test_too_many_outages(monkeypatch):
    monkeypatch.setattr(limits, "OUTAGE_FACTORS", 24)
    assert "outages.csv: 5 line outages times 5 lines" in faults(SAMPLE)


def test_an_older_format_ignores_them_with_notes(folder):
    case = rgd.load_case(folder, overrides={"format": 2})
    assert case.outages is None and np.isnan(case.network.emergency_limit).all()
    for name in ("outages.csv", "emergency_limit"):
        assert any(name in note and "is not read in format" in note for note in case.notes)
    append(folder / "case.toml", 'outages = "lines"\n')
    assert "key 'outages': needs format = 3" in faults(folder, overrides={"format": 2})


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ("lines", "expected Outages"),
        (Outages(every=("lines",)), "'every' must be"),
        (Outages(line=[1]), "must be a NumPy vector"),
        (Outages(generator=np.array([9])), "9 is not the index of a generator"),
        (Outages(line=np.array([1, 1])), "line 'l2' is repeated"),
        (Outages(line=np.array([5])), "'spur' splits its island"),
    ],
)
def test_faults_in_memory(folder, outages, message):
    assert message in faults(replace(rgd.load_case(folder), outages=outages), load=rgd.solve)


def test_a_generator_with_no_cover_is_pointed_out():
    case = rgd.load_case(DATA / "secure-generators")
    most = np.where(np.arange(len(case.generators.names)) == 0, np.inf, 0.0)
    case = replace(case, generators=replace(case.generators, spinning_max=most))
    assert f"outage of {case.generators.names[0]}, which" in str(summary(case)["warnings"])
