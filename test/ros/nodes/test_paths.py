"""Curves, timed paths, streams and plans, through the real nodes."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from support.chunks import NOISE, Policy
from support.curves import distance_from, poses_along, turned_about_tool_z
from support.measured import tool_path, top_speed
from support.messages import joint_state, pose_message, pose_trajectory, stamped, trajectory
from support.suite import until
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from srs7_control.errors import MotionError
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


def test_a_servo_s_points_only_move_forwards_and_do_not_undo_a_stop(arm, probe):
    publisher, start = probe.publisher(JointTrajectory, "joint_trajectory"), arm.time

    def serve(seconds):
        end = arm.time + seconds
        while arm.time < end:
            publisher.publish(trajectory([0.02], [READY + 0.2 * (arm.time - start) * np.eye(7)[0]]))
            arm.sleep(0.02)

    serve(1.5)
    assert arm.status.mode == "streaming"
    assert 0.2 * (arm.time - start) - arm.joints[0] < 0.08
    arm.stop(wait=False)
    serve(0.8)
    assert arm.status.mode == "idle"
    assert "ignored until it pauses" in probe.status.last_refusal
    assert np.diff(arm.history().since(start).reference_joints[:, 0]).min() > -1e-6
    arm.sleep(0.6)


@pytest.mark.parametrize(("kind", "noise"), NOISE.items())
def test_a_policy_s_chunks(arm, rng, kind, noise):
    arm.configure(expect_chunks=True)
    policy = Policy(arm, kind, rng, noise, size=0.3)
    policy.run(10, 1.5).wait()
    assert policy.miss(0.0, 1.5) < 4 * noise  # the delivery's delay adds to it


def test_renewed_goals_get_up_to_speed(arm):
    goal, start = poses_along(arm.pose, [(0, 0.25, 0)])[0], arm.time
    while arm.time < start + 1.0:
        goal[0, 3] += 1e-5
        move = arm.move_to_pose(goal, wait=False)
    move.wait()
    assert top_speed(arm, start) > 0.23
    assert arm.time - start < 2.6


def test_a_goal_is_refused_while_even_a_slow_stream_runs(suite, arm):
    node, target = suite.probe(), stamped(poses_along(arm.pose, [(0, 0.02, 0)])[0])
    publisher = node.publisher(PoseStamped, "target_pose")
    node.node.create_timer(0.08, lambda: publisher.publish(target))
    try:
        until(lambda: arm.status.mode == "streaming")
        for _ in range(4):
            with pytest.raises(MotionError, match="a stream is running"):
                arm.move_to_joints(READY)
    finally:
        node.close()


def test_crisp_py_s_poses_and_joints_in_the_world_frame_drive_the_arm_by_the_poses(suite, arm):
    node, joints, targets = suite.probe(), joint_state(arm.joints.astype(np.float32)), [arm.pose]
    to_pose, to_joint = (
        node.publisher(PoseStamped, "target_pose"),
        node.publisher(JointState, "target_joint"),
    )
    node.node.create_timer(0.02, lambda: to_joint.publish(joints))
    node.node.create_timer(0.02, lambda: to_pose.publish(stamped(targets[-1], "world")))
    try:
        until(lambda: any("while poses are streamed" in text for text in node.status.warnings))
        start = arm.time
        targets.append(poses_along(arm.pose, [(0, 0.05, 0.02)])[0])
        until(lambda: np.abs(arm.pose - targets[-1]).max() < 1e-3)
        assert np.diff(tool_path(arm, start)[:, 1]).min() > -2e-4
        assert (node.status.mode, node.status.reason) == ("streaming", "")
    finally:
        node.close()
