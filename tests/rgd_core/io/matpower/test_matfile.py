"""MAT-files, which SciPy reads in a child process."""

import struct
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.importers.packages import grid_file
from rgd_core.io.matpower import matfile, read_matpower
from rgd_core.io.matpower.matfile import read_matrices
from tests.grids import needs, random_matrices, save


def edited(path, variables, old, new):
    """A file of these variables, with some of its bytes replaced."""
    savemat(path, variables)
    data = path.read_bytes()
    assert data.count(old) == 1
    path.write_bytes(data.replace(old, new))
    return path


def words(*numbers):
    return struct.pack(f"={len(numbers)}I", *numbers)


def test_only_real_matrices_have_values(tmp_path):
    others = {
        "text": "words",
        "cell": np.array([[1, "a"]], dtype=object),
        "sparse": sparse.csc_matrix(np.eye(2)),
        "complex": np.array([[1j]]),
        "cube": np.ones((2, 2, 2)),
        "nested": {"inner": 1},
    }
    numbers = {"whole": np.int16([[1, 2]]), "truth": [[True]], "real": [[2 + 0j]], "empty": []}
    savemat(tmp_path / "a.mat", {"loose": 5, "mpc": others | numbers})
    variables = read_matrices(tmp_path / "a.mat")
    matrices = {name: value for name, value in variables.items() if value is not None}
    assert variables.keys() - matrices.keys() == {"mpc", *(f"mpc.{name}" for name in others)}
    assert all(value.dtype == float for value in matrices.values())
    assert {name: value.ravel().tolist() for name, value in matrices.items()} == {
        "loose": [5],
        "mpc.whole": [1, 2],
        "mpc.truth": [1],
        "mpc.real": [2],
        "mpc.empty": [],
    }


def test_text_whose_length_is_in_bytes_does_not_stop_the_reading(tmp_path):
    variables = {"mpc": {"name": "Zuerich", "baseMVA": 100}}
    path = edited(tmp_path / "a.mat", variables, b"Zuerich", "Zürich".encode())
    assert read_matrices(path)["mpc.baseMVA"] == 100


@pytest.mark.usefixtures("forked_mat_reader")
def test_of_fields_with_one_name_the_last_counts(tmp_path):
    path = edited(tmp_path / "a.mat", {"mpc": {"bus": 1, "sub": 2}}, b"sub", b"bus")
    assert read_matrices(path) == {"mpc": None, "mpc.bus": 2}


def test_a_file_that_can_crash_scipy_is_refused_by_name(tmp_path):
    path = edited(tmp_path / "a.mat", {"bus": np.ones((1, 5))}, words(9, 40), words(14, 40))
    with pytest.raises(InputError, match=r"a\.mat: the MAT-file is damaged: SciPy"):
        read_matpower(path)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on a process's memory")
def test_a_false_size_cannot_fill_the_memory(tmp_path):
    cells = {"names": np.array([["a", "b", "c"]], dtype=object)}
    path = edited(tmp_path / "a.mat", cells, words(5, 8, 1, 3), words(5, 8, 1, 50_000_000))
    with pytest.raises(InputError, match=r"a\.mat: .* does not hold as much as its size says"):
        read_matpower(path)


@pytest.mark.parametrize("packed", [False, True])
def test_a_file_that_is_cut_short_is_refused(packed, tmp_path):
    path = save(tmp_path / "a.mat", random_matrices(0), do_compression=packed)
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(InputError, match=r"a\.mat: the MAT-file is damaged: it is cut short"):
        read_matpower(path)


@pytest.mark.parametrize(
    ("contents", "message"),
    [(b"", "no MAT-file"), (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "version 7.3")],
)
def test_other_mat_versions_say_how_to_save(tmp_path, contents, message):
    (tmp_path / "a.mat").write_bytes(contents)
    with pytest.raises(InputError, match=f"{message}.*-v7"):
        read_matpower(tmp_path / "a.mat")


def test_a_mat_file_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    savemat(tmp_path / "a.mat", {"bus": np.zeros((500, 500))}, do_compression=True)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read_matpower(tmp_path / "a.mat")


@pytest.mark.usefixtures("forked_mat_reader")
@pytest.mark.parametrize(
    ("limit", "what"), [("MAX_NUMBERS", "numbers"), ("_MAX_VARIABLES", "variables")]
)
def test_a_file_that_holds_too_much_is_refused(limit, what, tmp_path, monkeypatch):
    monkeypatch.setattr(matfile, limit, 3)
    with pytest.raises(InputError, match=rf"a\.mat: holds more than 3 {what}"):
        read_matpower(save(tmp_path / "a.mat", random_matrices(0)))


def test_a_child_that_does_not_start_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    (tmp_path / "scipy.py").write_text("raise ImportError('a broken install')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=r"a\.mat: .* did not load SciPy: .*a broken install"):
        read_matpower(save(tmp_path / "a.mat", random_matrices(0)))


def test_an_unguarded_script_runs_once_and_may_read_in_a_fork(tmp_path):
    save(tmp_path / "a.mat", random_matrices(0))
    (tmp_path / "study.py").write_text(
        "import os\n"
        "from rgd_core.io.matpower import read_matpower\n"
        "print('started', flush=True)\n"
        "if os.fork():\n"
        "    os.wait()\n"
        "print(read_matpower('a.mat').name)\n"
    )
    output = subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path, text=True)
    assert output.split() == ["started", "a", "a"]


@needs("matpower")
@pytest.mark.usefixtures("forked_mat_reader")
def test_mat_files_saved_by_matlab_read_as_in_scipy():
    paths = sorted((grid_file("matpower:case9").parents[1] / "lib" / "t").glob("soln9_*.mat"))
    assert paths
    for path in paths:
        assert np.array_equal(read_matrices(path)["bus_soln"], loadmat(path)["bus_soln"])
