"""Plans for others: the service ``plan_to_pose``, and the topic ``planned_trajectory``."""

import contextlib
import math
import threading
import time
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from srs7_control._arrays import Array
from srs7_control.errors import InputError, LinkError, Srs7Error
from srs7_control.ros._convert import joints_of, track_message
from srs7_control.ros._frames import Frames
from srs7_control.ros.nodes._actions import pose_goal_of
from srs7_control.ros.nodes._loop_client import TopicPort
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.runtime._goals.active_goal import ActiveGoal
from srs7_control.runtime._goals.chunks import ActiveChunk
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.planning import plan_only
from srs7_interfaces.srv import PlanToPose

_FRESH = 0.5  # s; an older state may be of an arm that has moved on
_DISCOVERY = 3.0  # s
_STRIDE, _MOST_POINTS = 5, 3000  # knots between two published points, and their number


class Whereabouts:
    """Where the arm is: from the control node, or else from whoever publishes ``joint_states``."""

    def __init__(self, owner: PlanningNode, port: TopicPort) -> None:
        self._owner, self._port = owner, port
        self._lock, self._listening = threading.Lock(), False
        self._newest: tuple[Array, float] | None = None

    def reference(self) -> Array:
        """Return the (7,) joints that a plan starts from. This may wait."""
        if self._port.ticks.age < _FRESH:
            return self._port.latest()["reference"]["position"]  # type: ignore[no-any-return]
        with self._lock:
            # Only now: a driver sends a thousand a second, which our own suite need not read.
            if not self._listening:
                self._listening, node = True, self._owner.node
                node.create_subscription(
                    JointState, "joint_states", self._take, qos_profile_sensor_data
                )
        deadline = time.monotonic() + _DISCOVERY
        while (joints := self._heard()) is None:
            if time.monotonic() > deadline:
                names = self._owner.robot.model.joint_names
                raise LinkError(
                    f"no control node is heard, and nobody publishes {names[0]} to {names[-1]} on "
                    f"{self._owner.node.resolve_topic_name('joint_states')}; or give a start"
                )
            time.sleep(0.01)
        return joints

    def tool_pose(self) -> Array:
        """Return the measured (4, 4) pose of the tool, or raise ``LinkError``."""
        if self._port.ticks.age >= _FRESH and (joints := self._heard()) is not None:
            return self._owner.robot.fk(joints)
        return self._port.latest()["control"]["pose"]  # type: ignore[no-any-return]

    def _heard(self) -> Array | None:
        newest = self._newest
        return newest[0] if newest and time.monotonic() - newest[1] < _FRESH else None

    def _take(self, message: JointState) -> None:
        with contextlib.suppress(InputError):  # a gripper's, on the same topic
            self._newest = joints_of(self._owner.robot.model, message), time.monotonic()


class Plans:
    """Serves ``plan_to_pose``, and publishes what it is shown."""

    def __init__(
        self, owner: PlanningNode, coordinator: Coordinator, arm: Whereabouts, frames: Frames
    ) -> None:
        self._owner, self._coordinator, self._arm, self._frames = owner, coordinator, arm, frames
        self._publisher = owner.node.create_publisher(JointTrajectory, "planned_trajectory", 4)
        owner.serve(PlanToPose, "plan_to_pose", self._plan, slow=True)

    def show(self, motion: ActiveGoal) -> None:
        """Publish a goal that has just started, stamped with when its track began."""
        if isinstance(motion, ActiveChunk) or not self._publisher.get_subscription_count():
            return
        now, points = self._owner.node.get_clock().now(), motion.track.points
        since = Duration(nanoseconds=min(round(1e9 * motion.elapsed), now.nanoseconds))
        stride = max(_STRIDE, math.ceil(len(points) / _MOST_POINTS))
        message = track_message(self._owner.robot.model, points, stride)
        message.header.stamp = (now - since).to_msg()
        self._publisher.publish(message)

    def _plan(self, request: Any, response: Any) -> None:
        model, given = self._owner.robot.model, request.start
        try:
            start = joints_of(model, given) if given.name or given.position else None
            start = self._arm.reference() if start is None else model.check_joints(start, "start")
            goal = pose_goal_of(model, self._frames, request)
            track = plan_only(self._coordinator.present_context(), goal, start)
        except Srs7Error as error:
            response.success, response.message = False, str(error)
            response.error = type(error).__name__
        else:
            response.message, response.trajectory = track.note, track_message(model, track.points)
