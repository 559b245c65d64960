from contextlib import contextmanager

import pytest

from rgd_core.ccg.subproblem import regions, vertices


@pytest.fixture
def no_exact_means(monkeypatch):
    """A block in which every period has too many vertices and too many regions."""

    @contextmanager
    def block():
        with monkeypatch.context() as patch:
            patch.setattr(regions, "MEMORY", 1)
            patch.setattr(vertices, "MOST_VERTICES", 0)
            yield

    return block
