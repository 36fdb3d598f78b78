"""The target topics: goals and streams that nobody waits for."""

import contextlib
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, MultiDOFJointTrajectory

from srs7_control.errors import LinkError, Srs7Error
from srs7_control.ros._convert import joints_of, pose_of, timed_goal_of, timed_poses_of
from srs7_control.ros._frames import Frames
from srs7_control.ros._packets import Content
from srs7_control.ros.nodes._loop_client import TopicPort
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.runtime._goals.goal_types import (
    Goal,
    checked_joint_velocities,
    checked_pose,
    checked_twist,
    joint_goal,
    timed_poses,
)
from srs7_control.runtime._goals.targets import POSES_GO_FIRST, TargetRules

_DEPTH = 32
_RIVALS_PERIOD = 1.0  # s
_CLOCK_PERIOD = 0.02  # s
_LONGEST_STEP = 3.0 * _CLOCK_PERIOD


class Targets:
    """Subscribes to the target topics. Time is that of receipt; stamps are not used."""

    def __init__(
        self,
        owner: PlanningNode,
        rules: TargetRules,
        port: TopicPort,
        stop: Callable[[str], None],
        frames: Frames,
        refuse: Callable[[str, str], None],
    ) -> None:
        self._owner, self._rules, self._port = owner, rules, port
        self._stop, self._frames, self._refuse = stop, frames, refuse
        self._model = owner.robot.model
        self._heard, self._overruled = set[str](), False
        self._time = self._looked = 0.0
        self._listen(PoseStamped, "target_pose", self._take_pose)
        self._listen(TwistStamped, "target_twist", self._take_twist, goals=False)
        self._listen(JointState, "target_joint", self._take_joints)
        self._listen(JointState, "target_joint_velocity", self._take_joint_velocities, goals=False)
        self._listen(JointTrajectory, "joint_trajectory", self._take_trajectory)
        self._listen(MultiDOFJointTrajectory, "pose_trajectory", self._take_trajectory)
        owner.spinner.every(_RIVALS_PERIOD, self._look_for_rivals)
        owner.spinner.every(_CLOCK_PERIOD, self._keep_time)

    def _listen(
        self, kind: Any, topic: str, take: Callable[[Any], str], goals: bool = True
    ) -> None:
        """Only a best-effort reader hears every publisher, and only a reliable one never loses a
        lone goal, as it would right after discovery. So a topic of ``goals`` gets both.
        """
        recent: deque[int] = deque([0], 4 * _DEPTH)

        def callback(message: Any, reliable: bool) -> None:
            sent = self._owner.spinner.sent_at
            if sent in recent or (reliable and sent < recent[-1]):
                return
            recent.append(sent)
            self._heard.add(topic)
            try:
                ignored = take(message)
            except Srs7Error as error:
                ignored = str(error)
            if ignored == POSES_GO_FIRST:  # no refusal, which would hide why the stream waits
                self._overruled = True
            elif ignored:
                self._refuse(topic, ignored)

        subscribe = self._owner.node.create_subscription
        if goals:
            subscribe(kind, topic, lambda message: callback(message, True), _DEPTH)
        quality = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        subscribe(kind, topic, lambda message: callback(message, False), quality)

    def _look_for_rivals(self) -> None:
        node, heard, self._heard = self._owner.node, self._heard, set()
        if self._overruled:
            self._overruled = False
            self._owner.tell_loop(Content.WARNING, POSES_GO_FIRST.encode())
        for topic in heard:
            found = node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
            names = sorted(f"{p.node_namespace.rstrip('/')}/{p.node_name}" for p in found)
            if len(names) > 1:
                text = f"{' and '.join(names)} are publishers of {topic}; the latest message wins"
                self._owner.tell_loop(Content.WARNING, text.encode())

    def _now(self) -> float:
        """Return the time in s, without that for which this node was stalled.

        A stall would pass for the pause that lets a stopped stream move the arm again.
        """
        # Under simulated time, the robot's: it is finer than /clock.
        simulated = self._owner.node.get_parameter("use_sim_time").value
        last, self._looked = self._looked, self._port.ticks.now() if simulated else time.monotonic()
        self._time += min(max(self._looked - last, 0.0), _LONGEST_STEP)
        return self._time

    def _keep_time(self) -> None:
        with contextlib.suppress(LinkError):
            self._now()

    def _take_pose(self, message: PoseStamped) -> str:
        given = checked_pose(pose_of(message.pose))
        pose = self._frames.to_base(message.header.frame_id, given)
        return self._rules.take_pose(pose, self._now())

    def _take_twist(self, message: TwistStamped) -> str:
        parts = message.twist.linear, message.twist.angular
        twist = self._frames.to_base_axes(message.header.frame_id, "twist", *parts)
        return self._rules.stream_twist(checked_twist(twist), self._now())

    def _take_joints(self, message: JointState) -> str:
        goal = joint_goal(self._model, joints_of(self._model, message))
        return self._rules.take_joints(goal, self._now())

    def _take_joint_velocities(self, message: JointState) -> str:
        velocities = checked_joint_velocities(joints_of(self._model, message, "velocity"))
        return self._rules.stream_joint_velocities(velocities, self._now())

    def _take_trajectory(self, message: JointTrajectory | MultiDOFJointTrajectory) -> str:
        if not message.points:  # as for ros2_controllers
            self._owner.spinner.in_background(lambda: self._stop("an empty trajectory came"))
            return ""
        topic = "joint_trajectory" if isinstance(message, JointTrajectory) else "pose_trajectory"
        self._rules.take_goal(topic, lambda: self._timed_goal(message))
        return ""

    def _timed_goal(self, message: JointTrajectory | MultiDOFJointTrajectory) -> Goal:
        now = 1e-9 * self._owner.node.get_clock().now().nanoseconds
        if isinstance(message, JointTrajectory):
            return timed_goal_of(self._model, message, now)
        times, poses = timed_poses_of(message, now)
        return timed_poses(times, self._frames.to_base(message.header.frame_id, poses))
