"""Curves, timed paths, streams and plans, through the real nodes."""

import numpy as np
import pytest
from support.curves import distance_from, poses_along, turned_about_tool_z
from support.measured import tool_path
from support.messages import pose_message, pose_trajectory, stamped, trajectory
from support.suite import until
from trajectory_msgs.msg import MultiDOFJointTrajectory

from srs7_control.model import READY
from srs7_interfaces.action import FollowTrajectory, MoveToPose


def test_a_spline_and_a_long_turn(arm, probe):
    start = arm.time
    poses = poses_along(arm.pose, [(0, 0.04, 0.02), (-0.04, 0.04, 0), (0, 0, 0)])
    arm.move_spline(poses)
    assert distance_from(poses[:, :3, 3], tool_path(arm, start)).max() < 5e-4
    via = [pose_message(poses[0])]
    result = probe.run(MoveToPose, "move_to_pose", target=stamped(poses[1]), via=via, curve="helix")
    assert (result.state, "spline" in result.reason) == ("refused", True)
    arm.set_limits(angular_velocity=2.0, angular_acceleration=6.0)
    arm.move_to_joints(np.add(READY, [0, 0, 0, 0, 0, 0, -0.7]))
    start = arm.time
    arm.move_by(rotation=(0, 0, 3.4), axes="tool")
    assert turned_about_tool_z(arm, start) == pytest.approx(3.4, abs=0.02)


def test_timed_poses_by_the_client_the_action_and_the_topic(arm, probe):
    start, times = arm.pose, np.linspace(0, 1, 21)
    poses = poses_along(start, np.outer(np.sin(0.5 * np.pi * times) ** 2, (0, 0.05, 0)))
    assert 1.0 < arm.follow_poses(times, poses, elbow="hold").duration < 1.2
    both = {"poses": pose_trajectory([1.0], [start]), "trajectory": trajectory([1.0], [READY])}
    assert "not both" in probe.run(FollowTrajectory, "follow_trajectory", **both).reason
    down = pose_trajectory([0.4], poses_along(np.eye(4), [(0, 0, 0.02)]), "lbr_tool")
    probe.publisher(MultiDOFJointTrajectory, "pose_trajectory").publish(down)
    until(lambda: arm.status.mode == "idle" and arm.pose[2, 3] < start[2, 3] - 0.01)
    assert arm.pose[:3, 3] - start[:3, 3] == pytest.approx((0, 0.05, -0.02), abs=1e-3)


def test_a_held_stream_leaves_the_elbow_alone_unless_any_gain_counts(arm):
    for gain, turns in ((0.2, False), (0.0, True)):
        arm.configure(elbow_gain=gain)
        pose, angle = arm.pose, arm.robot.arm_angle(arm.joints)
        for _ in range(50):
            arm.stream_pose(pose)
            arm.sleep(0.02)
        assert (abs(arm.robot.arm_angle(arm.joints) - angle) > 0.03) == turns


def test_joints_and_their_velocities_are_streamed(arm):
    for share in np.linspace(0.0, 1.0, 25):
        arm.stream_joints(np.add(READY, 0.1 * share))
        arm.sleep(0.02)
    assert arm.status.mode == "streaming"
    until(lambda: arm.status.mode == "idle")
    assert arm.joints == pytest.approx(np.add(READY, 0.1), abs=5e-3)
    until(lambda: arm.stream_joint_velocities(-0.2 * np.eye(7)[0]) or arm.joints[0] < 0.0)
    until(lambda: arm.status.mode == "idle")
    assert arm.joints[1:] == pytest.approx(np.add(READY, 0.1)[1:], abs=5e-3)
