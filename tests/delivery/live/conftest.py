import pytest

from tests.delivery.live.rig import Lab, abc


@pytest.fixture
def lab(tmp_path):
    return Lab(abc(tmp_path))
