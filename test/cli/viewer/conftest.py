import pytest

from srs7_control import Arm
from srs7_control.cli.viewer._pilot import Pilot


@pytest.fixture
def arm():
    with Arm.simulate(linear_velocity=0.5, linear_acceleration=3.0) as arm:
        yield arm


@pytest.fixture
def pilot(arm):
    return Pilot(arm)


@pytest.fixture
def server():
    pytest.importorskip("viser", reason="the extra `view` is not installed")
    from srs7_control.cli.viewer._server import open_server

    with open_server(0) as server:
        yield server
