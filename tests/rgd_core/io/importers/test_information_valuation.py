import os
import shutil
from pathlib import Path

import pytest

from rgd_core import load_case
from rgd_core.errors import InputError
from rgd_core.io.importers import information_valuation_cases
from tests.grids import differences
from tests.support import REFERENCE, needs_reference, rgd

CLONE = os.environ.get("RGD_INFORMATION_VALUATION", "")
needs_clone = pytest.mark.skipif(not CLONE, reason="RGD_INFORMATION_VALUATION names no clone")


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copytree(CLONE, tmp_path / "clone", ignore=shutil.ignore_patterns(".git")))


@needs_clone
@needs_reference
def test_a_clone_gives_the_reference_cases(tmp_path):
    assert rgd("import", "information-valuation", CLONE, "--out", tmp_path).returncode == 0
    expected = sorted(path.name for path in (REFERENCE / "cases").glob("xie-*"))
    assert sorted(path.name for path in tmp_path.iterdir()) == expected
    for name in expected:
        assert not differences(load_case(tmp_path / name), load_case(REFERENCE / "cases" / name)), (
            name
        )


@needs_clone
def test_gits_line_ends_do_not_matter(copy):
    for path in copy.glob("*.m"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n"))
    assert len(information_valuation_cases(copy)) == 13


@needs_clone
def test_one_edited_script_is_refused(copy):
    with (copy / "set_param_initial_69.m").open("a") as file:
        file.write("delta = 0.9;\n")
    with pytest.raises(InputError, match=r"^\S+_69\.m: is not the version.*restores it$"):
        information_valuation_cases(copy)


def test_other_folders_and_versions_are_refused(tmp_path):
    with pytest.raises(InputError, match="is not a clone"):
        information_valuation_cases(tmp_path)
    (tmp_path / "set_param_initial_5.m").write_text("delta = 0.9;\n")
    with pytest.raises(InputError, match=r"_5\.m: is not the version") as error:
        information_valuation_cases(tmp_path)
    assert "d_real_5.mat: cannot be read" in str(error.value)
