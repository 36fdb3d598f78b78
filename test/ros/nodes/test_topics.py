"""The topics, in and out."""

import os
import signal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TwistStamped, WrenchStamped
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from support.messages import JOINTS, joint_state, matrix, stamped, trajectory
from support.poses import shifted
from support.suite import until
from trajectory_msgs.msg import JointTrajectory
from visualization_msgs.msg import Marker, MarkerArray

from srs7_control.geometry import pose_distance
from srs7_control.model import READY
from srs7_interfaces.msg import Status

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@pytest.fixture
def talker(suite):
    """A node whose publishers go with the test."""
    node = suite.probe()
    yield node
    node.close()


def rests_at(arm, pose):
    distance, angle = pose_distance(arm.pose, pose)
    return arm.status.mode == "idle" and distance < 1e-3 and angle < 0.01


def rests_in(arm, joints):
    return arm.status.mode == "idle" and np.abs(arm.joints - joints).max() < 5e-3


def test_a_lone_pose_is_a_goal_carried_out_once_or_refused(arm, talker):
    publisher, goal = talker.publisher(PoseStamped, "target_pose"), shifted(arm.pose, y=0.1)
    publisher.publish(stamped(goal))
    assert until(lambda: arm.status.mode != "idle" and arm.status.mode) == "moving"
    until(lambda: rests_at(arm, goal))
    before = talker.status.refusal_count
    for count, (message, word) in enumerate(
        [(stamped(shifted(goal, x=0.6)), "out of reach"), (stamped(goal, "map"), "lbr_link_0")], 1
    ):
        publisher.publish(message)
        until(lambda word=word: word in talker.status.reason)
        assert talker.status.last_refusal.startswith("target_pose was refused")
        assert talker.status.refusal_count == before + count
    assert rests_at(arm, goal)


def test_a_best_effort_stream_is_followed_and_stays_stopped_after_a_stop(arm, talker):
    publisher = talker.publisher(PoseStamped, "target_pose", qos_profile_sensor_data)
    here = arm.pose

    def stream(pose, enough):
        until(lambda: publisher.publish(stamped(pose)) or enough())

    stream(shifted(here, z=0.03), lambda: arm.pose[2, 3] > here[2, 3] + 0.029)
    assert arm.status.mode == "streaming"
    talker.node.create_timer(0.01, lambda: publisher.publish(stamped(shifted(here, y=0.3))))
    until(lambda: arm.pose[1, 3] > 0.005)
    arm.stop()
    until(lambda: "ignored until it pauses" in talker.status.reason)
    assert arm.status.mode == "idle"
    assert arm.pose[1, 3] < 0.25


def test_a_stall_of_the_node_does_not_pass_for_a_pause_of_a_stopped_stream(suite, arm, talker):
    publisher, target = talker.publisher(PoseStamped, "target_pose"), shifted(arm.pose, y=0.3)
    talker.node.create_timer(0.01, lambda: publisher.publish(stamped(target)))
    until(lambda: arm.status.mode == "streaming")
    arm.stop()
    held = arm.pose
    os.kill(suite.pid("trajectory"), signal.SIGSTOP)
    try:
        arm.sleep(0.6)
    finally:
        os.kill(suite.pid("trajectory"), signal.SIGCONT)
    arm.sleep(0.6)
    assert rests_at(arm, held)


def test_one_unstamped_twist_lapses_after_a_fifth_of_a_second(arm, talker):
    publisher, message = talker.publisher(TwistStamped, "target_twist"), TwistStamped()
    message.header.frame_id, message.twist.linear.z = "lbr_tool", 0.02
    height, start = arm.pose[2, 3], arm.time
    arm.sleep(0.3)  # for the node to discover the publisher too
    publisher.publish(message)
    until(lambda: arm.pose[2, 3] < height - 1e-3 and arm.status.mode == "idle")
    record = arm.history().since(start)
    moving = record.time[1:][np.diff(record.reference_joints, axis=0).any(axis=1)]
    assert 0.2 <= np.ptp(moving) < 0.4
    assert height - arm.pose[2, 3] == pytest.approx(0.2 * 0.02, abs=1e-3)


def test_two_publishers_of_poses_are_named_in_a_warning(suite, arm):
    nodes, target = [suite.probe(name) for name in ("joystick", "planner")], stamped(arm.pose)
    publishers = [node.publisher(PoseStamped, "target_pose") for node in nodes]

    def warned():
        for publisher in publishers:
            publisher.publish(target)
        both = ("/shared/joystick", "/shared/planner")
        return any(all(name in text for name in both) for text in nodes[0].status.warnings)

    try:
        until(warned)
        assert "/shared/joystick and /shared/planner are publishers of target_pose" in suite.output
    finally:
        for node in nodes:
            node.close()


def test_joint_targets_and_trajectories_are_goals(arm, talker):
    publisher, first = talker.publisher(JointState, "target_joint"), np.add(READY, 0.1)
    for share in np.linspace(0.0, 1.0, 10):
        publisher.publish(joint_state(np.add(READY, 0.1 * share)))
        arm.sleep(0.02)
    until(lambda: rests_in(arm, first))
    talker.publisher(JointTrajectory, "joint_trajectory").publish(trajectory([0.5], [READY]))
    until(lambda: rests_in(arm, READY))


def test_a_wrench_bends_the_spring_and_lapses(arm, talker):
    publisher, message = talker.publisher(WrenchStamped, "target_wrench"), WrenchStamped()
    message.wrench.force.y, here = 15.0, arm.pose
    until(lambda: publisher.publish(message) or arm.pose[1, 3] > 0.9 * 15.0 / 1500.0)
    until(lambda: rests_at(arm, here))
    message.wrench.force.y = 500.0
    until(lambda: publisher.publish(message) or "blocked_force" in talker.status.reason)


def test_the_state_is_published_in_the_base_frame_on_simulated_time(arm, probe):
    pose = probe.next(PoseStamped, "current_pose", lambda each: each.header.stamp.sec)
    assert pose.header.frame_id == "lbr_link_0"
    assert matrix(pose.pose) == pytest.approx(arm.robot.fk(READY), abs=5e-3)
    assert 0 <= probe.next(Clock, "/clock").clock.sec - pose.header.stamp.sec < 30
    joints = probe.next(JointState, "joint_states", quality=qos_profile_sensor_data)
    assert joints.name == JOINTS
    assert joints.position == pytest.approx(READY, abs=5e-3)
    assert abs(joints.effort[1]) > 30.0
    assert abs(probe.next(TwistStamped, "current_twist").twist.linear.x) < 0.01
    assert abs(probe.next(WrenchStamped, "external_wrench").wrench.force.z) < 1.0
    assert probe.next(String, "robot_description", quality=LATCHED).data == arm.robot.model.urdf


def test_the_status_shows_the_budget_and_the_tasks(arm, probe):
    arm.set_energy_budget(0.7)
    arm.set_tasks("tool.position, tool.orientation")
    status = probe.next(Status, "status", lambda each: len(each.tasks) == 2)
    assert (status.mode, status.engaged, status.energy_budget) == (Status.IDLE, True, 0.7)
    assert status.manipulability == pytest.approx(arm.robot.manipulability(READY), abs=1e-3)


def test_diagnostics_give_cycle_times_and_the_link_quality(arm, probe):
    report = probe.next(DiagnosticArray, "/diagnostics", lambda r: "shared" in r.status[0].name)
    loop, link = ({pair.key: pair.value for pair in entry.values} for entry in report.status)
    assert 0.0 < float(loop["cycle_time_median"]) <= float(loop["cycle_time_max"])
    assert (link["quality"], link["session"]) == ("EXCELLENT", "COMMANDING_ACTIVE")


def test_rviz_gets_the_path_ahead_and_the_keep_outs(arm, probe):
    arm.set_keep_outs(planes=[0, 0, 2, -0.1], spheres=[-0.8, 0, 0.5, 0.1])
    shown = probe.next(MarkerArray, "keep_outs", lambda each: len(each.markers) == 3, LATCHED)
    _, plane, sphere = shown.markers
    assert (sphere.type, sphere.scale.x, sphere.pose.position.x) == (Marker.SPHERE, 0.2, -0.8)
    assert matrix(plane.pose) == pytest.approx(shifted(np.eye(4), z=-0.1))
    goal = shifted(arm.pose, y=0.4)
    arm.set_limits(linear_velocity=0.02)
    arm.move_to_pose(goal, wait=False)
    path = probe.next(Path, "predicted_path", lambda each: each.poses)
    assert matrix(path.poses[-1].pose) == pytest.approx(goal, abs=1e-6)
