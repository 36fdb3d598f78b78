"""Arm.connect does what Arm.simulate does."""

import numpy as np
import pytest
from support.poses import shifted
from support.suite import until

from srs7_control import Arm
from srs7_control.errors import (
    InputError,
    LinkError,
    MotionError,
    ParameterError,
    UnreachableError,
)
from srs7_control.model import READY


def test_without_a_suite_the_message_says_what_to_check():
    with pytest.raises(LinkError, match=r"/nobody.*ROS_DOMAIN_ID"):
        Arm.connect("nobody", timeout=0.2)


def test_the_state_is_there(arm):
    assert arm.pose == pytest.approx(arm.robot.fk(arm.joints), abs=1e-4)
    assert np.abs([*arm.twist, *arm.joint_velocities]).max() < 0.02
    assert arm.wrench_covariance.shape == (6, 6)
    arm.tare()
    assert np.abs(arm.wrench).max() < 0.5
    start = arm.time
    arm.sleep(0.1)
    assert arm.time - start >= 0.08
    with pytest.raises(LinkError, match="world"):
        arm.world  # noqa: B018


def test_every_kind_of_move_arrives(arm):
    here = arm.pose
    assert arm.move_by((0.0, 0.0, 0.02), axes="tool", elbow="hold").state == "arrived"
    assert arm.pose == pytest.approx(shifted(here, z=-0.02), abs=5e-3)
    arm.move_through([shifted(here, y=0.02), here], blend=True, path="any")
    assert arm.move_until_contact(shifted(here, z=-0.01)).state == "arrived"
    start, goal = arm.time, np.add(READY, 0.05)
    move = arm.follow_trajectory([0.4], [goal], np.zeros((1, 7)), np.zeros((1, 7)))
    assert (move.progress, move.duration) == (1.0, pytest.approx(0.4, abs=0.2))
    arm.replay(arm.history().since(start))
    assert arm.joints == pytest.approx(goal, abs=5e-3)


def test_a_long_trajectory_gets_through(arm):
    move = arm.follow_trajectory([300.0], [np.add(READY, 0.3)], wait=False)
    assert (move.state, arm.status.mode) == ("running", "moving")


def test_a_move_is_replaced_cancelled_or_stopped(arm):
    arm.set_limits(linear_velocity=0.02)
    first = arm.move_by((0.0, 0.3, 0.0), wait=False)
    second = arm.move_by((0.0, -0.3, 0.0), wait=False)
    assert (first.state, second.state) == ("replaced", "running")
    second.cancel()
    with pytest.raises(MotionError, match="cancelled"):
        second.wait()
    third = arm.move_by((0.0, 0.3, 0.0), wait=False)
    arm.stop()
    assert (third.state, arm.status.mode) == ("stopped", "idle")


def test_refusals_raise_what_a_simulation_would(arm):
    with pytest.raises(UnreachableError, match="out of reach"):
        arm.move_by((0.6, 0.0, 0.0))
    with pytest.raises(InputError, match="increas"):
        arm.follow_trajectory([1.0, 0.5], [READY, READY])
    arm.disengage()
    for attempt in (
        arm.guide,
        lambda: arm.move_by((0, 0, 0.01)),
        lambda: arm.stream_pose(arm.pose),
    ):
        with pytest.raises(MotionError, match="engage"):
            attempt()


def test_settings_of_several_nodes_change_together_or_not_at_all(arm):
    arm.configure(linear_velocity=0.2, elbow_rate=0.5, rotation=50, joint_acceleration=None)
    before = arm.settings
    assert (before["elbow_rate"], before["rotation"]) == (0.5, (50.0,))
    for changes, words in [
        ({"linear_velocity": 0.1, "translation": 1e7}, "translation"),
        ({"joint_velocity": 85, "translation": 900, "elbow_rate": 1}, "degrees"),
        ({"linear_velocty": 0.1}, "linear_velocity"),
        ({"period": 0.002}, "start-up"),
    ]:
        with pytest.raises(ParameterError, match=words):
            arm.configure(**changes)
    assert arm.settings == before


def test_streams_are_followed_also_right_after_a_stop(arm):
    here = arm.pose
    for height in (0.02, 0.0):
        arm.stream_pose(shifted(here, z=height))
        until(lambda height=height: abs(arm.pose[2, 3] - here[2, 3] - height) < 1e-3)
        arm.stream_pose(shifted(here, z=height))
        arm.stop()
    until(lambda: arm.stream_twist([0, 0.05, 0, 0, 0, 0]) or arm.pose[1, 3] > 0.01)
    assert arm.move_to_pose(here).state == "arrived"


def test_forces_and_guiding_reach_the_loop(arm):
    until(lambda: arm.apply_wrench([0, 15, 0, 0, 0, 0]) or arm.pose[1, 3] > 0.005)
    height = arm.pose[2, 3]
    arm.hold_force([0.0, 0.0, -5.0])
    until(lambda: arm.pose[2, 3] < height - 0.005)
    arm.release_force()
    until(lambda: arm.status.mode == "idle")
    arm.guide()
    assert arm.status.mode == "guiding"


def test_a_person_nearby_slows_the_arm(arm):
    arm.set_limits(human_range=2.0, linear_velocity=0.02)
    arm.move_by((0.0, 0.3, 0.0), wait=False)
    until(lambda: arm.set_human_distance(np.inf) or arm.status.speed_scale > 0.99)
    until(lambda: arm.status.speed_scale < 0.1)


def test_closing_stops_our_goal(suite, arm):
    arm.set_limits(linear_velocity=0.01)
    with suite.connect() as second:
        second.move_by((0.0, 0.4, 0.0), wait=False)
    until(lambda: arm.status.mode == "idle", timeout=20.0)
    assert arm.pose[1, 3] < 0.3
    with pytest.raises(LinkError, match="closed"):
        second.joints  # noqa: B018
