import faulthandler
import os
from subprocess import CompletedProcess

import pytest

from rgd_core.io.matpower import matfile, matfile_child


@pytest.fixture
def forked_mat_reader(monkeypatch):
    """Run the child's code in a fork, so that a test of hundreds of files loads SciPy only once."""

    def run_child(data, unpacked_size):
        reading, writing = os.pipe()
        pid = os.fork()
        if not pid:
            code = 1
            try:
                faulthandler.disable()
                matfile_child.main(data, unpacked_size, os.fdopen(writing, "wb"))
                code = 0
            finally:
                os._exit(code)
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            output = pipe.read()
        _, status = os.waitpid(pid, 0)
        return CompletedProcess([], os.waitstatus_to_exitcode(status), output, b"")

    monkeypatch.setattr(matfile, "_run_child", run_child)
