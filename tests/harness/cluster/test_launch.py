import os
import subprocess
import sys

import pytest

from rgd.harness.cluster import launch
from rgd_core.errors import InputError
from tests.support import BIN, rgd


@pytest.fixture(autouse=True)
def no_launcher(monkeypatch):
    for name in (*launch.SIZE_VARIABLES, "PMIX_RANK", "PMI_FD", "PMI_PORT"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("variable", "mend"),
    [
        ("SLURM_STEP_NUM_TASKS", "srun --mpi=pmi2"),
        ("PMI_SIZE", "--ranks 3"),
        ("OMPI_COMM_WORLD_SIZE", "--ranks 3"),
    ],
)
def test_copies_are_refused_with_the_mend(monkeypatch, variable, mend):
    monkeypatch.setenv(variable, "3")
    assert launch.launched_size() == 3
    with pytest.raises(InputError, match=f"{variable}=3.*rank 0 of 1.*{mend}"):
        launch.refuse_copies(1)
    launch.refuse_copies(2)  # the counts need not be equal


@pytest.mark.parametrize(
    ("variable", "value"), [("SLURM_NTASKS", "8"), ("PMI_SIZE", "1"), ("PMI_SIZE", "many")]
)
def test_one_process_is_no_copy(monkeypatch, variable, value):
    monkeypatch.setenv(variable, value)
    assert launch.launched_size() == 1
    launch.refuse_copies(1)


@pytest.mark.parametrize(
    ("variable", "mend"),
    [("OMPI_COMM_WORLD_SIZE", "--ranks 2"), ("SLURM_STEP_NUM_TASKS", "srun --mpi=pmi2")],
)
def test_the_wheel_is_not_left_to_abort_under_pmix(tmp_path, variable, mend):
    variables = os.environ | {"PMIX_RANK": "0", "PMIX_NAMESPACE": "job", variable: "2"}
    done = rgd("run", "smoke", cwd=tmp_path, env=variables)
    assert done.returncode == 2
    assert "speaks PMIx" in done.stderr
    assert mend in done.stderr


def test_the_launcher_is_found_without_an_activated_environment(monkeypatch, tmp_path):
    # Neither another MPI's launcher on PATH nor a package of our name may be taken for ours.
    other = tmp_path / "mpiexec"
    other.write_text("#!/bin/sh\necho 'mpiexec (OpenRTE) 4.1.4'\n")
    other.chmod(0o755)
    (tmp_path / "rgd").mkdir()
    (tmp_path / "rgd" / "__init__.py").write_text("raise SystemExit(9)")
    monkeypatch.setenv("PATH", str(tmp_path))
    command = launch.mpiexec_command(2, ["--help"])
    assert command[0] == str(BIN.resolve() / "mpiexec")
    shown = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (shown.returncode, shown.stdout.count("Usage: rgd")) == (0, 2)

    library = launch.Library("Open MPI 4.1.4", tmp_path / "site" / "lib" / "libmpi.so.40")
    assert launch.mpiexec_prefix(library, 2)[:2] == [str(other), "--oversubscribe"]
    with pytest.raises(InputError, match=r"no mpiexec of MPICH.*srun --mpi=pmi2"):
        launch.find_mpiexec(launch.Library("MPICH 4.2.0", library.path))


def test_a_missing_library_says_how_to_get_one(monkeypatch, tmp_path):
    monkeypatch.setenv("MPI4PY_LIBMPI", str(tmp_path / "libmpi.so"))
    with pytest.raises(InputError, match=r"no MPI library.*libmpi\.so.*pip install mpich"):
        launch.mpiexec_command(2, [])


def test_asking_about_mpi_does_not_load_it():
    code = (
        "import sys, rgd.harness.cluster.launch as h; h.mpiexec_command(2, []);"
        "print('mpi4py' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
