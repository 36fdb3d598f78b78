"""Goals from another node, through the real nodes and a real FRI socket."""

import numpy as np
import pinocchio
import pytest
from action_msgs.msg import GoalStatus
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from support.messages import JOINTS, joint_state, pose_message, stamped
from support.poses import shifted
from support.suite import until

from srs7_control.geometry import pose_distance, pose_from_rotation_vector
from srs7_control.model import READY
from srs7_interfaces.action import MoveToJoints, MoveToPose


def assert_settled_at(arm, goal):
    distance, angle = pose_distance(arm.pose, goal)
    assert distance < 1e-3
    assert angle < 0.01


def start_slow_move(arm, probe):
    goal, feedback = shifted(arm.pose, y=0.4), []
    arm.set_limits(linear_velocity=0.03)
    handle = probe.send(MoveToPose, "move_to_pose", feedback, target=stamped(goal))
    until(lambda: feedback and feedback[-1].progress > 0.005)
    return handle, feedback


def test_the_reference_move_keeps_its_manipulability_and_every_limit(arm, probe, model):
    arm.move_to_joints(np.radians([-110, 30, 15, -65, -150, 50, 85]))
    arm.set_limits(
        linear_velocity=0.5, linear_acceleration=1.0, angular_velocity=0.5, angular_acceleration=1.0
    )
    goal = pose_from_rotation_vector((0.12, -0.52, 0.65), (0.35, 2.32, -1.14))
    start, guarded, feedback = arm.time, arm.status.guard_count, []
    answer = probe.outcome(probe.send(MoveToPose, "move_to_pose", feedback, target=stamped(goal)))
    assert (answer.status, answer.result.state) == (GoalStatus.STATUS_SUCCEEDED, "arrived")
    assert_settled_at(arm, goal)
    progress = [each.progress for each in feedback]
    assert len(progress) > 10
    assert progress == sorted(progress)

    record, tree = arm.history().since(start), model.to_pinocchio()
    data = tree.createData()
    jacobians = [pinocchio.computeJointJacobians(tree, data, q).copy() for q in record.joints[::10]]
    assert np.linalg.svd(jacobians, compute_uv=False).prod(axis=1).min() >= 0.065
    assert np.diff(record.time) == pytest.approx(0.001)
    reference = record.reference_joints
    assert ((model.lower <= reference) & (reference <= model.upper)).all()
    assert (np.abs(np.diff(reference, axis=0)) <= 1e-3 * model.max_velocity).all()
    assert (np.abs(np.diff(reference, 2, axis=0)) <= 1e-6 * model.max_acceleration + 1e-12).all()
    assert arm.status.guard_count == guarded


def test_the_current_pose_with_its_quaternion_negated_is_no_motion(arm, probe):
    pose, start = arm.robot.fk(arm.history().reference_joints[-1]), arm.time
    negated = -Rotation.from_matrix(pose[:3, :3]).as_quat()
    assert probe.run(MoveToPose, "move_to_pose", target=stamped(pose, quaternion=negated)).success
    assert np.ptp(arm.history().since(start).reference_joints, axis=0).max() < 1e-9


def test_a_small_turn_across_half_a_turn_of_yaw_stays_small(arm, probe):
    before, after = arm.pose, arm.pose
    for pose, yaw in ((before, np.pi - 0.1), (after, 0.1 - np.pi)):
        pose[:3, :3] = Rotation.from_euler("ZYX", [yaw, 0.0, np.pi]).as_matrix()
    arm.move_to_pose(before)
    start = arm.time
    assert probe.run(MoveToPose, "move_to_pose", target=stamped(after)).success
    poses = arm.robot.fk(arm.history().since(start).reference_joints[::10])
    turns = Rotation.from_matrix(poses[:, :3, :3])
    assert (turns[:-1].inv() * turns[1:]).magnitude().sum() == pytest.approx(0.2, abs=2e-3)


def test_a_quaternion_of_two_decimals_is_normalised(arm, probe):
    arm.set_limits(angular_velocity=3.0, angular_acceleration=8.0)
    goal = pose_from_rotation_vector((0.6, 0.0, 0.5), (0.0, np.pi / 2, 0.0))
    target = stamped(goal, quaternion=(0, 0.71, 0, 0.71))
    assert probe.run(MoveToPose, "move_to_pose", target=target).success
    assert_settled_at(arm, goal)


def test_bad_goals_are_refused_with_their_reason_and_the_running_one_goes_on(arm, probe):
    here = arm.pose
    handle, feedback = start_slow_move(arm, probe)
    in_degrees = joint_state([0, 40, 0, -80, 0, 60, 0])
    for action, fields, words in [
        (MoveToPose, {"target": stamped(here, quaternion=(0, 0, 0, 0))}, ["length 0"]),
        (MoveToPose, {"target": stamped(shifted(here, x=np.nan))}, ["finite"]),
        (MoveToPose, {"target": stamped(shifted(np.eye(4), 500, 0, 400))}, ["millimetres"]),
        (MoveToPose, {"target": stamped(here, "camera")}, ["camera", "lbr_link_0", "lbr_link_ee"]),
        (MoveToPose, {"target": stamped(shifted(here, x=0.6))}, ["out of reach"]),
        (MoveToPose, {"target": stamped(here), "path": "curved"}, ["straight"]),
        (MoveToPose, {"target": stamped(here), "arm_angle": 0.3}, ["given"]),
        (MoveToJoints, {"target": in_degrees}, ["degrees"]),
        (MoveToJoints, {"target": JointState(position=list(READY))}, ["lbr_A1 is missing"]),
        (MoveToJoints, {"target": JointState(name=JOINTS, position=[0.0])}, ["1 positions"]),
    ]:
        name = "move_to_pose" if action is MoveToPose else "move_to_joints"
        result = probe.run(action, name, **fields)
        assert (result.success, result.state) == (False, "refused")
        assert all(word in result.reason for word in words), result.reason
    progress = feedback[-1].progress
    until(lambda: feedback[-1].progress > progress)
    assert arm.status.mode == "moving"
    probe.cancel(handle)


def test_joints_are_matched_by_name(arm, probe):
    goal, order = np.add(READY, np.linspace(-0.1, 0.1, 7)), [0, 1, 3, 4, 2, 5, 6]
    target = JointState(
        name=[*(JOINTS[i] for i in order), "gripper"],
        position=[*goal[order].tolist(), float("nan")],
        velocity=[float("nan")] * 8,
    )
    assert probe.run(MoveToJoints, "move_to_joints", target=target).success
    assert arm.joints == pytest.approx(goal, abs=5e-3)


def test_a_new_goal_replaces_the_running_one_without_a_stop(arm, probe):
    second = shifted(arm.pose, y=0.04, z=0.01)
    handle, _ = start_slow_move(arm, probe)
    start = arm.time
    assert probe.run(MoveToPose, "move_to_pose", target=stamped(second)).success
    first = probe.outcome(handle)
    assert (first.status, first.result.state) == (GoalStatus.STATUS_ABORTED, "replaced")
    assert_settled_at(arm, second)
    moving = np.diff(arm.history().since(start).reference_joints, axis=0).any(axis=1)
    assert moving[: np.flatnonzero(moving)[-1]].all()


def test_cancelling_brakes(arm, probe):
    handle, _ = start_slow_move(arm, probe)
    probe.cancel(handle)
    answer = probe.outcome(handle)
    assert (answer.status, answer.result.state) == (GoalStatus.STATUS_CANCELED, "stopped")
    until(lambda: arm.status.mode == "idle")
    assert 0.0 < arm.pose[1, 3] < 0.2


def test_stop_ends_a_goal(arm, probe):
    handle, _ = start_slow_move(arm, probe)
    assert probe.call(Trigger, "stop").success
    assert probe.outcome(handle).result.state == "stopped"
    until(lambda: arm.status.mode == "idle")


def test_a_disengaged_arm_takes_no_goal(arm, probe):
    assert probe.call(Trigger, "disengage").success
    target = stamped(shifted(arm.pose, z=0.01))
    assert "engage" in probe.run(MoveToPose, "move_to_pose", target=target).reason
    assert probe.call(Trigger, "engage").success
    assert probe.run(MoveToPose, "move_to_pose", target=target).success


@pytest.mark.parametrize("frame", ["lbr_link_ee", "lbr_tool"])
def test_a_goal_may_be_given_in_the_flange_or_the_tool_frame(arm, probe, frame):
    step, here = shifted(np.eye(4), x=0.01, z=0.02), arm.pose
    assert probe.run(MoveToPose, "move_to_pose", target=stamped(step, frame)).success
    assert_settled_at(arm, here @ step)


def test_relative_waypoints_with_a_given_elbow(arm, probe):
    here, start = arm.pose, arm.time
    result = probe.run(
        MoveToPose,
        "move_to_pose",
        via=[pose_message(shifted(np.eye(4), z=0.03))],
        target=stamped(shifted(np.eye(4), y=0.03)),
        relative=True,
        elbow="given",
        arm_angle=0.2,
    )
    assert result.success, result.reason
    assert_settled_at(arm, shifted(here, y=0.03, z=0.03))
    assert arm.robot.arm_angle(arm.joints) == pytest.approx(0.2, abs=5e-3)
    passed = arm.robot.fk(arm.history().since(start).joints)[:, :3, 3]
    assert np.linalg.norm(passed - shifted(here, z=0.03)[:3, 3], axis=1).min() < 1e-3


def test_a_trajectory_of_five_minutes_starts(arm):
    times = np.linspace(0.0, 300.0, 50)[1:]
    joints = np.add(READY, 0.3 * np.sin(times / 10.0)[:, None])
    move = arm.follow_trajectory(times, joints, wait=False)
    until(lambda: arm.joints[0] > READY[0] + 0.002)
    assert (move.state, move.duration) == ("running", pytest.approx(300.0, abs=0.1))
