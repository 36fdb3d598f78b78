"""Commands in TF frames, against the real tf2. The ROS wheels lack it, so there these skip."""

import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.poses import shifted
from support.suite import UNHURRIED, Suite, until

from srs7_control.geometry import pose_distance
from srs7_control.model import READY

tf2_ros = pytest.importorskip("tf2_ros")

from geometry_msgs.msg import (  # noqa: E402
    PoseStamped,
    TransformStamped,
    TwistStamped,
    WrenchStamped,
)
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.time import Time  # noqa: E402
from support.messages import pose_message, stamped  # noqa: E402

from srs7_control import Robot  # noqa: E402
from srs7_interfaces.action import MoveToPose  # noqa: E402
from srs7_interfaces.srv import SolveIk  # noqa: E402

pytestmark = pytest.mark.ros

ROBOT = Robot.load("iiwa14")


def placed(position, turn):
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = Rotation.from_rotvec(turn).as_matrix(), position
    return pose


# The base and both frames hang from "world", so that a lookup goes up the tree and down again.
BASE = placed((1.0, -2.0, 0.7), (0.0, 0.0, 0.9))
IN_BASE = {
    "table": placed((0.4, 0.2, -0.1), (0.3, -0.5, 1.2)),
    "belt": placed((-0.3, 0.5, 0.2), (-1.1, 0.4, 0.2)),
}


def transform(frame, in_base, stamp=None):
    message, pose = TransformStamped(child_frame_id=frame), pose_message(BASE @ in_base)
    message.header.frame_id, message.header.stamp = "world", (stamp or Time()).to_msg()
    shift = message.transform.translation
    shift.x, shift.y, shift.z = pose.position.x, pose.position.y, pose.position.z
    message.transform.rotation = pose.orientation
    return message


class Cell:
    """A suite, and a user's node that publishes a static "table" and a moving "belt"."""

    def __init__(self, suite, simulated):
        self.suite, self.probe, self.in_base = suite, suite.probe(), dict(IN_BASE)
        node = self.probe.node
        node.set_parameters([Parameter("use_sim_time", value=simulated)])
        self.now, self.moving = node.get_clock().now, tf2_ros.TransformBroadcaster(node)
        fixed = [transform("lbr_link_0", np.eye(4)), transform("table", IN_BASE["table"])]
        self._static = tf2_ros.StaticTransformBroadcaster(node)
        self._static.sendTransform(fixed)
        node.create_timer(0.05, lambda: self.send("belt", self.in_base["belt"]))
        self.arm = suite.connect()
        until(lambda: self.solve("belt", ROBOT.fk(READY), IN_BASE["belt"]).success)

    def send(self, frame, in_base):
        self.moving.sendTransform(transform(frame, in_base, self.now()))

    def target(self, frame, pose):
        return stamped(np.linalg.inv(self.in_base[frame]) @ pose, frame)

    def fill(self, vector, frame, in_base_axes):
        vector.x, vector.y, vector.z = map(float, self.in_base[frame][:3, :3].T @ in_base_axes)

    def solve(self, frame, pose, frame_in_base):
        poses = [pose_message(np.linalg.inv(frame_in_base) @ pose)]
        return self.probe.call(SolveIk, "solve_ik", frame_id=frame, poses=poses)

    def is_at(self, pose):
        distance, angle = pose_distance(self.arm.pose, pose)
        return distance < 1e-3 and angle < 0.01

    def rest(self):
        until(lambda: self.arm.status.mode == "idle")
        self.arm.sleep(0.5)


@pytest.fixture(scope="module", params=[False, True], ids=["wall time", "simulated time"])
def running(request):
    with Suite(namespace="framed", settings={"use_sim_time": request.param, **UNHURRIED}) as suite:
        yield Cell(suite, request.param)
        suite.close_guests()
        assert suite.interrupt() == 0
        assert "Traceback" not in suite.output


@pytest.fixture
def cell(running):
    running.in_base.update(IN_BASE)
    running.rest()
    running.arm.move_to_joints(READY)
    return running


@pytest.mark.parametrize("frame", IN_BASE)
def test_goals_and_ik_are_taken_in_the_frame(cell, frame):
    first, second = shifted(cell.arm.pose, y=0.05), shifted(cell.arm.pose, z=0.05)
    joints = cell.solve(f"/{frame}", first, IN_BASE[frame]).postures[0].joints
    assert ROBOT.fk(joints) == pytest.approx(first, abs=1e-8)
    cell.probe.publisher(PoseStamped, "target_pose").publish(cell.target(frame, first))
    until(lambda: cell.is_at(first))
    result = cell.probe.run(MoveToPose, "move_to_pose", target=cell.target(frame, second))
    assert result.success, result.reason
    until(lambda: cell.is_at(second))


@pytest.mark.parametrize("frame", IN_BASE)
def test_twists_and_wrenches_are_turned_into_base_axes(cell, frame):
    twist, wrench = TwistStamped(), WrenchStamped()
    twist.header.frame_id = wrench.header.frame_id = frame
    cell.fill(twist.twist.linear, frame, (0.0, 0.03, 0.0))
    cell.fill(wrench.wrench.force, frame, (0.0, 15.0, 0.0))
    for topic, message in [("target_twist", twist), ("target_wrench", wrench)]:
        publisher, start = cell.probe.publisher(type(message), topic), cell.arm.pose[:3, 3]
        deadline = time.monotonic() + 60.0
        while (moved := cell.arm.pose[:3, 3] - start)[1] < 0.009:
            assert time.monotonic() < deadline, cell.probe.status
            publisher.publish(message)
            time.sleep(0.01)
        assert np.abs(moved[[0, 2]]).max() < 2e-3
        cell.rest()


def test_a_streamed_pose_moves_with_its_frame(cell):
    publisher, here = cell.probe.publisher(PoseStamped, "target_pose"), cell.arm.pose
    target = cell.target("belt", here)
    for shift in (0.02, 0.04):
        cell.in_base["belt"], there = (shifted(pose, y=shift) for pose in (IN_BASE["belt"], here))
        until(lambda there=there: publisher.publish(target) or cell.is_at(there))


def test_a_stale_or_unknown_frame_is_refused_and_moves_nothing(cell):
    here = cell.arm.pose
    goal = shifted(here, y=0.05)
    until(lambda: cell.send("marker", np.eye(4)) or cell.solve("marker", goal, np.eye(4)).success)
    cell.arm.sleep(1.5)
    for frame, words in [("marker", "s old"), ("nowhere", "does not exist")]:
        assert words in cell.solve(frame, goal, np.eye(4)).message
        assert (
            words in cell.probe.run(MoveToPose, "move_to_pose", target=stamped(goal, frame)).reason
        )
        twist, wrench = TwistStamped(), WrenchStamped()
        twist.twist.linear.y, wrench.wrench.force.y = 0.05, 15.0
        for kind, message in [("pose", stamped(goal)), ("twist", twist), ("wrench", wrench)]:
            message.header.frame_id, topic = frame, f"target_{kind}"
            publisher, deadline = cell.probe.publisher(type(message), topic), time.monotonic() + 60
            while not (topic in (told := cell.probe.status.last_refusal) and words in told):
                assert time.monotonic() < deadline, told
                publisher.publish(message)
                time.sleep(0.05)
    assert cell.is_at(here)
