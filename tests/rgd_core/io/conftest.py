import pytest

from tests.rgd_core.io.helpers import copy_tiny


@pytest.fixture
def folder(tmp_path):
    """A copy of a small valid case, to edit."""
    return copy_tiny(tmp_path)
