"""The target topics: goals and streams that nobody waits for."""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from srs7_control._arrays import Array
from srs7_control.errors import LinkError, MotionError, Srs7Error
from srs7_control.ros._convert import joints_of, pose_of, timed_goal_of
from srs7_control.ros._frames import Frames
from srs7_control.ros._packets import Content
from srs7_control.ros.nodes._goal_queue import GoalQueue, QueuedGoal
from srs7_control.ros.nodes._loop_client import TopicPort
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.goal_types import (
    Goal,
    checked_pose,
    checked_twist,
    joint_goal,
    pose_goal,
)
from srs7_control.runtime._protocol.records import LAPSE

_DEPTH = 32
_RIVALS_PERIOD = 1.0  # s
_CLOCK_PERIOD = 0.02  # s
_LONGEST_STEP = 3.0 * _CLOCK_PERIOD


class Targets:
    """Subscribes to the target topics. Time is that of receipt; stamps are not used."""

    def __init__(
        self,
        owner: PlanningNode,
        coordinator: Coordinator,
        port: TopicPort,
        desk: GoalQueue,
        frames: Frames,
        refuse: Callable[[str, str], None],
    ) -> None:
        self._owner, self._coordinator, self._port = owner, coordinator, port
        self._desk, self._frames, self._refuse = desk, frames, refuse
        self._model, self._heard = owner.robot.model, set[str]()
        self._tickets: dict[str, QueuedGoal] = {}
        self._opening: int | None = None  # the desk's stops when a lone pose came
        # A run of joint targets is barred by any stop, engage or aborted goal since it began.
        self._joint_time, self._joint_run, self._aborted = -math.inf, (0, 0, 0), 0
        self._joints: list[float] = []
        self._time = self._looked = 0.0
        self._listen(PoseStamped, "target_pose", self._take_pose)
        self._listen(TwistStamped, "target_twist", self._take_twist, goals=False)
        self._listen(JointState, "target_joint", self._take_joints)
        self._listen(JointTrajectory, "joint_trajectory", self._take_trajectory)
        owner.spinner.every(_RIVALS_PERIOD, self._look_for_rivals)
        owner.spinner.every(_CLOCK_PERIOD, self._keep_time)

    def _listen(
        self, kind: Any, topic: str, take: Callable[[Any], None], goals: bool = True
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
                take(message)
            except Srs7Error as error:
                self._refuse(topic, str(error))

        subscribe = self._owner.node.create_subscription
        if goals:
            subscribe(kind, topic, lambda message: callback(message, True), _DEPTH)
        quality = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        subscribe(kind, topic, lambda message: callback(message, False), quality)

    def _look_for_rivals(self) -> None:
        node, heard, self._heard = self._owner.node, self._heard, set()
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

    def _hand_in(self, topic: str, make: Callable[[], Goal]) -> None:
        self._supersede(topic)
        self._tickets[topic] = self._desk.hand_in(topic, make)

    def _supersede(self, topic: str) -> None:
        if topic in self._tickets:
            self._desk.call_off(self._tickets[topic], MotionState.REPLACED, "a newer target came")

    def _take_pose(self, message: PoseStamped) -> None:
        given = checked_pose(pose_of(message.pose))
        pose, now = self._frames.to_base(message.header.frame_id, given), self._now()
        if self._coordinator.continues_stream(now):
            self._sample(self._coordinator.stream_pose, pose, now)
        else:
            self._coordinator.begin_stream(now)
            self._opening = self._desk.stops
            self._hand_in("target_pose", lambda: pose_goal(pose))

    def _take_twist(self, message: TwistStamped) -> None:
        parts = message.twist.linear, message.twist.angular
        twist = self._frames.to_base_axes(message.header.frame_id, "twist", *parts)
        self._sample(self._coordinator.stream_twist, checked_twist(twist), self._now())

    def _sample(self, follow: Callable[[Array, float], str], target: Array, now: float) -> None:
        if self._opening is not None:
            # The goal that the stream's first pose was taken for may have stopped the arm to
            # make way for itself, and that must not bar its own stream.
            decided = self._tickets["target_pose"].decided
            self._supersede("target_pose")
            untouched = self._opening == self._desk.stops
            if untouched and self._coordinator.continues_stream(now):
                self._coordinator.begin_stream(now)
            if decided or not untouched:
                self._opening = None
        if ignored := follow(target, now):
            raise MotionError(ignored)

    def _take_joints(self, message: JointState) -> None:
        goal, now = joint_goal(self._model, joints_of(self._model, message)), self._now()
        motion = self._coordinator.motion
        aborted = motion.order if motion and motion.state == MotionState.ABORTED else 0
        self._aborted = max(self._aborted, aborted)
        run = self._desk.stops, int(self._port.latest()["status"]["epoch"]), self._aborted
        streamed, self._joint_time = now - self._joint_time <= LAPSE, now
        last = self._tickets.get("target_joint")
        if not streamed:
            self._joint_run = run
        elif run != self._joint_run:
            raise MotionError(f"after a stop, the stream is ignored until it pauses for {LAPSE} s")
        elif last and not last.refusal and goal.joints.tolist() == self._joints:
            return
        self._joints = goal.joints.tolist()
        self._hand_in("target_joint", lambda: goal)

    def _take_trajectory(self, message: JointTrajectory) -> None:
        if not message.points:  # as for ros2_controllers
            self._owner.spinner.in_background(lambda: self._desk.stop("an empty trajectory came"))
            return
        clock = self._owner.node.get_clock()
        self._hand_in(
            "joint_trajectory",
            lambda: timed_goal_of(self._model, message, 1e-9 * clock.now().nanoseconds),
        )
