import threading

import numpy as np
import pytest
from support.rig import Rig, assert_path_within_limits

from srs7_control import Srs7Error
from srs7_control.model import READY

pytestmark = pytest.mark.ros

GOAL = READY + np.array([0.9, -0.3, 0.3, 0.3, 0.3, -0.3, 0.5])
WITHOUT_COMPENSATION = {"add_gravity": True, "driver": {"compensates_gravity": False}}


@pytest.fixture(params=[("lbr", {}), ("ros2_control", WITHOUT_COMPENSATION)], ids=lambda p: p[0])
def rig(request):
    """A rig whose arm is accelerating, so that the torque left with the driver is large."""
    kind, options = request.param
    with Rig(kind, **options) as rig:
        rig.arm.engage()
        rig.arm.move_to_joints(GOAL, wait=False)
        rig.arm.sleep(0.15)
        yield rig


def test_without_the_watchdog_the_last_torque_runs_away_with_the_arm(rig):
    rig.loop_runs, rig.watchdog = False, None
    rig.arm.sleep(0.6)
    speeds = np.abs(np.diff(rig.path, axis=0)) / 0.001
    assert (speeds > rig.arm.robot.model.max_velocity).any()


def test_the_watchdog_holds_the_arm_and_the_returning_loop_stays_in_fault(rig):
    arm, start = rig.arm, rig.cabinet.position
    rig.loop_runs = False
    arm.sleep(1.0)
    held = rig.cabinet.position
    assert np.abs(held - start).max() < 0.15
    assert np.abs(rig.cabinet.velocity).max() < 0.01
    rig.loop_runs = True
    arm.sleep(0.5)
    assert np.abs(rig.path[-500:] - held).max() < 1e-3
    assert arm.status.mode == "fault"
    arm.engage()
    arm.sleep(0.1)
    assert rig.cabinet.position == pytest.approx(held, abs=2e-3)
    arm.move_to_joints(READY)
    assert_path_within_limits(arm.robot.model, rig.path)
    assert rig.cabinet.stops == 0


@pytest.mark.parametrize(("kind", "options"), [("lbr", {}), ("ros2_control", WITHOUT_COMPENSATION)])
def test_the_watchdog_holds_a_payload_too(kind, options):
    from std_msgs.msg import Float64MultiArray

    from srs7_control.ros._packets import PAYLOAD

    with Rig(kind, **options) as rig:
        arm, declared = rig.arm, rig.node.create_publisher(Float64MultiArray, PAYLOAD, 1)
        arm.engage()
        arm.set_payload(10.0)
        arm.world.attach(10.0)
        for _ in range(10):  # as the control node does
            declared.publish(Float64MultiArray(data=[10.0, 0.0, 0.0, 0.0]))
            arm.sleep(0.1)
        start, rig.loop_runs = rig.cabinet.position, False
        arm.sleep(0.6)
        assert rig.cabinet.position == pytest.approx(start, abs=2e-3)


def test_a_hiccup_passes_but_a_short_takeover_ends_the_move(rig):
    for pause, mode in ((0.02, "moving"), (0.05, "fault")):
        rig.loop_runs = False
        rig.arm.sleep(pause)
        rig.loop_runs = True
        rig.arm.sleep(0.1 if mode == "moving" else 0.6)
        assert rig.arm.status.mode == mode
    assert "the watchdog took over" in rig.arm.status.reason


def test_a_dead_watchdog_stops_the_arm_and_bars_engaging(rig):
    rig.arm.set_limits(speed_override=0.2)
    rig.watchdog = None
    rig.arm.sleep(1.0)
    assert rig.arm.status.mode == "fault"
    with pytest.raises(Srs7Error, match="the watchdog does not answer"):
        rig.arm.engage()


def test_whoever_ends_last_leaves_no_torque_with_the_driver():
    with Rig("lbr") as rig:
        rig.arm.world.push((0, 0, -20), 10.0)
        rig.arm.sleep(0.2)
        assert np.abs(rig.server._target["torque"]).max() > 5.0
        rig.link.close()
        rig.server._read(1.0)
        assert not rig.server._target["torque"].any()

        rig.loop_runs = False
        rig.arm.sleep(0.3)
        assert np.abs(rig.server._target["torque"]).max() > 5.0
        stop = threading.Event()
        stop.set()
        rig.watchdog.run(stop)
        rig.server._read(1.0)
        assert not rig.server._target["torque"].any()
