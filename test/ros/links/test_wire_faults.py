"""Faults on the way between robot and loop, on each link, in mid-move."""

import itertools
import socket

import numpy as np
import pytest
from support.datagrams import monitoring
from support.rig import LINKS, Rig, assert_path_within_limits

from srs7_control.errors import MotionError
from srs7_control.model import READY

pytestmark = pytest.mark.ros

SWING = np.array([0.3, -0.1, 0.1, 0.1, 0.1, -0.1, 0.2])
SILENT = {"fri": "no FRI packets", "lbr": "no states on", "ros2_control": "no states on"}


@pytest.fixture(scope="module", params=LINKS)
def shared_rig(request):
    with Rig(request.param, cabinet={"restart_delay": 0.1}) as rig:
        rig.kind = request.param
        rig.arm.set_limits(joint_velocity=0.5)
        yield rig


@pytest.fixture
def rig(shared_rig):
    """A rig whose arm is at full speed towards ``rig.goal``."""
    rig, arm = shared_rig, shared_rig.arm
    rig.tamper, rig.cable = lambda message: [message], lambda: True
    arm.engage()
    rig.path.clear()
    rig.before = rig.link.statistics()
    rig.goal = READY + SWING * (1 if arm.joints[0] < 0 else -1)
    rig.move = arm.move_to_joints(rig.goal, wait=False)
    arm.sleep(0.2)
    assert abs(rig.cabinet.velocity[0]) > 0.3
    yield rig
    assert_path_within_limits(arm.robot.model, rig.path)


def assert_stays_until_engaged(rig, words=""):
    """The link is well again: the arm must not resume, but hold where it is, also once engaged."""
    arm = rig.arm
    arm.sleep(0.7)
    assert arm.status.mode == "fault"
    assert words in arm.status.reason
    assert arm.status.reason
    held = rig.cabinet.position
    assert abs(held[0] - rig.goal[0]) > 0.02
    with pytest.raises(MotionError):
        rig.move.wait()
    with pytest.raises(MotionError):
        arm.move_to_joints(rig.goal)
    arm.sleep(0.1)
    arm.engage()
    arm.sleep(0.2)
    assert rig.cabinet.position == pytest.approx(held, abs=2e-3)
    assert np.abs(rig.cabinet.velocity).max() < 0.01


def assert_rides_through(rig, counter):
    stops = rig.cabinet.stops
    rig.move.wait()
    assert rig.cabinet.position == pytest.approx(rig.goal, abs=0.01)
    assert (rig.arm.status.mode, rig.cabinet.stops) == ("idle", stops)
    assert rig.link.statistics()[counter] >= rig.before[counter] + 3


def test_the_link_is_cut_and_restored(rig):
    rig.cable = lambda: False
    rig.arm.sleep(0.4)
    assert SILENT[rig.kind] in rig.arm.status.reason
    rig.cable = lambda: True
    assert_stays_until_engaged(rig)


def test_five_percent_of_the_datagrams_are_lost(rig, rng):
    stops = rig.cabinet.stops
    rig.arm.set_limits(speed_override=0.3)
    rig.cable = lambda: rig.cabinet.stops > stops or rng.random() > 0.05
    rig.arm.sleep(0.6)
    rig.arm.set_limits(speed_override=1.0)
    assert "poor link quality" in rig.cabinet.stop_reason
    assert_stays_until_engaged(rig)


def test_every_state_comes_twice(rig):
    last = []

    def with_an_echo(message):
        last[:] = [message]
        return [message]

    def echo_first():
        # Sent apart from the next state, since a topic keeps only the newest.
        if last:
            rig.server._publish(last.pop())
            assert not rig.link.receive(rig._loop.state, 0.0)
        return True

    rig.tamper, rig.cable = with_an_echo, echo_first
    assert_rides_through(rig, "duplicates")


def test_some_states_are_overtaken(rig):
    held, count = [], itertools.count()

    def hold_back(message):
        if held and message is not held[0]:
            held.append(message)
        elif not held and next(count) % 50 == 0:
            held.append(message)
            return []
        return [message]

    def release():
        if len(held) == 2:
            rig.server._publish(held[0])
            held.clear()
            assert not rig.link.receive(rig._loop.state, 0.0)
        return True

    rig.tamper, rig.cable = hold_back, release
    assert_rides_through(rig, "reordered")


def test_some_states_are_truncated(rig, rng):
    count = itertools.count()
    rig.tamper = lambda message: [message if next(count) % 50 else message[: rng.integers(40, 200)]]
    assert_rides_through(rig, "damaged")


def test_a_stranger_speaks_too(rig):
    if rig.kind == "lbr":
        pytest.skip("the stack filters by address, and DDS does not say who published")
    if rig.kind == "fri":
        stranger = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        stranger.bind(("127.0.0.2", 0))
        with stranger:
            forged = monitoring(10**6)
            rig.cable = lambda: stranger.sendto(forged, ("127.0.0.1", rig.link.port))
            assert_rides_through(rig, "strangers")
        return
    from sensor_msgs.msg import JointState

    gripper = rig.node.create_publisher(JointState, "joint_states", 1)

    def interject():
        gripper.publish(JointState(name=["finger"], position=[0.01]))
        return not rig.link.receive(rig._loop.state, 0.0)

    rig.cable = interject
    assert_rides_through(rig, "damaged")


def test_a_safety_stop(rig):
    rig.cabinet.raise_safety_stop(1)
    rig.arm.sleep(0.4)
    # The drivers do not pass the stop on: they fall silent.
    assert ("safety stop" if rig.kind != "ros2_control" else "stopped") in rig.arm.status.reason
    with pytest.raises(MotionError):
        rig.arm.move_to_joints(READY)
    rig.cabinet.clear_safety_stop()
    assert_stays_until_engaged(rig)


def test_nan_in_the_state(rig):
    def spoil():
        rig.cabinet._state["position"][2] = np.nan
        return True

    rig.cable = spoil
    rig.arm.sleep(0.003)
    rig.cable = lambda: True
    assert_stays_until_engaged(rig, "finite")
