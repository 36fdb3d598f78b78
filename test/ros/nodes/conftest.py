import numpy as np
import pytest
from support import stand_ins
from support.suite import UNHURRIED, Suite

from srs7_control.model import READY

pytest.importorskip("rclpy", reason="ROS 2 is not installed: run `make setup`")


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.ros)


@pytest.fixture(scope="package")
def suite():
    """One suite for most tests. On simulated time, so that a busy computer changes no outcome."""
    environment = stand_ins.environment("control_msgs")
    settings = {"use_sim_time": True, **UNHURRIED, "emulator.inputs": "G.Button"}
    settings["emulator.outputs"] = "G.Program:digital, G.Speed:analog"
    with Suite(namespace="shared", settings=settings, env=environment) as started:
        yield started.wait_until_ready()


@pytest.fixture(scope="package")
def shared_arm(suite):
    arm = suite.connect()
    return arm, arm.settings


@pytest.fixture(scope="package")
def probe(suite):
    return suite.probe()


@pytest.fixture
def arm(suite, shared_arm):
    """The suite's arm: engaged, at rest in READY, with the settings that it started with."""
    arm, defaults = shared_arm
    seen = len(suite.output)
    arm.engage()
    arm.stop()
    arm.configure(
        **{name: defaults[name] for name, v in arm.settings.items() if v != defaults[name]}
    )
    if np.abs(arm.joints - READY).max() > 2e-3:
        arm.move_to_joints(READY)
    yield arm
    news = suite.output[seen:]
    print(news)
    assert "Traceback" not in news
