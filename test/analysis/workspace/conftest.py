import pytest

from srs7_control import Robot


@pytest.fixture(scope="session")
def robot(model):
    return Robot(model)
