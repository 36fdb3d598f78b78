"""The elbow moves when a limit, an obstacle or a clear gain calls for it, and only then."""

import numpy as np
import pytest
from support.arms import Oracle
from support.poses import shifted

from srs7_control import Arm
from srs7_control.model import READY


def swing(arm):
    return np.ptp(np.unwrap(arm.robot.arm_angle(arm.history().joints[::20])))


def hold_by_stream(arm, seconds):
    start = arm.pose
    for k in range(round(50 * seconds)):
        arm.stream_pose(shifted(start, x=0.002 * np.sin(0.1 * k)))
        arm.sleep(0.02)


@pytest.mark.parametrize("gain", [0.2, 0.0])
def test_a_pose_that_a_stream_holds_keeps_its_elbow(gain):
    with Arm.simulate(elbow_gain=gain) as arm:
        hold_by_stream(arm, 3.0)
        assert swing(arm) < 0.01 if gain else swing(arm) > 0.2


def test_picking_and_placing_keeps_the_elbow_up_and_comes_back_in_the_same_joints():
    with Arm.simulate(linear_velocity=0.6, linear_acceleration=2.0) as arm:
        home = arm.pose
        for y in (-0.3, 0.3):
            for z in (0.0, -0.15, 0.0):
                arm.move_to_pose(shifted(home, -0.05, y, z))
        arm.move_to_pose(home)
        assert swing(arm) < 0.02
        assert arm.joints == pytest.approx(READY, abs=0.01)


def test_a_stream_leaves_a_poor_posture_and_then_rests():
    with Arm.simulate(start=np.radians([0, 6, 80, -80, 0, 60, 0])) as arm:
        oracle = Oracle(arm.robot.model)
        before = oracle.manipulability(arm.joints)
        hold_by_stream(arm, 5.0)
        assert oracle.manipulability(arm.joints) > 1.2 * before
        assert np.ptp(arm.robot.arm_angle(arm.history().joints[-500:])) < 0.01


def test_a_stream_turns_the_elbow_ahead_of_an_obstacle():
    with Arm.simulate(keep_out_spheres=[(0.27, 0.25, 0.66, 0.05)]) as arm:
        goal = shifted(arm.pose, -0.1, 0.4, 0)
        for _ in range(70):
            arm.stream_pose(goal)
            arm.sleep(0.05)
        assert arm.pose == pytest.approx(goal, abs=2e-3)
        assert swing(arm) > 0.2
