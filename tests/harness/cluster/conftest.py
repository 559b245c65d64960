import os

import pytest

from tests.support import rgd, shared_folder

pytest.register_assert_rewrite("tests.harness.cluster.slurm", "tests.harness.cluster.study")

from tests.harness.cluster.slurm import UnavailableError, started  # noqa: E402
from tests.harness.cluster.study import Study  # noqa: E402


@pytest.fixture(scope="module")
def _daemons():
    try:
        with started() as cluster:
            yield cluster
    except UnavailableError as error:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip(str(error))


@pytest.fixture
def cluster(_daemons):
    """Two idle nodes."""
    yield _daemons
    _daemons.cancel_all()


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def run_locally(folder):
    study = Study(folder)
    study.release()
    done = rgd("run", study.job, "--out", study.out)
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="session")
def local(tmp_path_factory):
    """The study, run undisturbed by one process."""
    return Study(shared_folder(tmp_path_factory, "local", run_locally))
