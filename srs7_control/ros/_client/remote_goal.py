"""A goal that runs in the trajectory node, as its client sees it."""

import math
import threading
import time
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from sensor_msgs.msg import JointState

from srs7_control import errors
from srs7_control._jit import Record
from srs7_control.model import Model
from srs7_control.ros._convert import (
    pose_message,
    pose_trajectory_message,
    trajectory_message,
    vector_message,
)
from srs7_control.ros._spinner import Spinner
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.goal_types import Goal, JointGoal, TimedGoal, TimedPoses
from srs7_control.runtime._protocol.records import is_in_motion, reason_of
from srs7_interfaces.action import FollowTrajectory, MoveToJoints, MoveToPose

_HOPE = 0.5  # s for a result to come, once a silent node has stopped the arm

# These carry figures as attributes, which a result has only in its text.
_RAISED_AS = {"PathBlockedError": "UnreachableError", "NoSolutionError": "UnreachableError"}


def goal_message(model: Model, goal: Goal) -> tuple[Any, Any]:
    """Return the action that carries a goal, and the goal's message."""
    if isinstance(goal, TimedGoal):
        return FollowTrajectory, FollowTrajectory.Goal(trajectory=trajectory_message(model, goal))
    if isinstance(goal, TimedPoses):
        poses = pose_trajectory_message(model, goal)
        return FollowTrajectory, FollowTrajectory.Goal(poses=poses, **_elbow_fields(goal.elbow))
    if isinstance(goal, JointGoal):
        target = JointState(name=list(model.joint_names), position=goal.joints.tolist())
        return MoveToJoints, MoveToJoints.Goal(target=target)
    *via, last = map(pose_message, goal.poses)
    message = MoveToPose.Goal(
        target=PoseStamped(pose=last),
        via=via,
        blend=goal.blend,
        relative=goal.relative is not None,
        path=goal.path,
        **_elbow_fields(goal.elbow),
        contact_force=goal.contact_force,
        curve=goal.curve,
    )
    if goal.turn is not None:
        message.rotation = vector_message(goal.turn)
    message.target.header.frame_id = model.tool_frame if goal.relative == "tool" else ""
    return MoveToPose, message


def refusal_of(name: str, reason: str) -> Exception:
    """Return the exception that a result or a response names."""
    name = _RAISED_AS.get(name, name)
    error: Exception = getattr(errors, name if name in errors.__all__ else "MotionError")(reason)
    return error


def _elbow_fields(elbow: str | float) -> dict[str, Any]:
    return {"elbow": elbow} if isinstance(elbow, str) else {"elbow": "given", "arm_angle": elbow}


class RemoteGoal:
    """Sends a goal, and follows its feedback.

    Attributes:
        decided: Set once it has started or was refused.
        ended: Set once it has its result.
        state: How it has ended, or that it has not.
    """

    def __init__(self, action: ActionClient, message: Any, spinner: Spinner) -> None:
        self.decided, self.ended = threading.Event(), threading.Event()
        self._hope_until = time.monotonic() + _HOPE
        self.reason, self.progress, self.duration = "", 0.0, 0.0
        self.error = (math.nan, math.nan)
        self.state, self._refusal = MotionState.RUNNING, ""
        self._handle: Any = None
        self._cancelled, self._spinner = False, spinner

        def send() -> None:
            sent = action.send_goal_async(message, self._take_feedback)
            sent.add_done_callback(self._take_handle)

        spinner.between_answers(send)

    def watch(self, status: Record) -> None:
        """Take in the loop's ``STATUS``: a trajectory node that has died sends no result."""
        if not (status["silent"] and not is_in_motion(status) and self.decided.is_set()):
            self._hope_until = time.monotonic() + _HOPE
        elif time.monotonic() > self._hope_until and not self.ended.is_set():
            self.reason, self.state = reason_of(status), MotionState.ABORTED
            self.ended.set()

    def _take_handle(self, future: Any) -> None:
        self._handle = future.result()
        self._handle.get_result_async().add_done_callback(self._take_result)
        if self._cancelled:
            self.cancel()

    def _take_feedback(self, message: Any) -> None:
        if self.state == MotionState.RUNNING:
            self._note(message.feedback)
            self.decided.set()

    def _note(self, news: Any) -> None:
        self.reason, self.progress, self.duration = news.reason, news.progress, news.duration
        self.error = (news.position_error, news.orientation_error)

    def _take_result(self, future: Any) -> None:
        result = future.result().result
        self._spinner.drain()  # whoever learns of the end must not see a state from before it
        self._note(result)
        self._refusal = result.error
        self.state = (
            MotionState.ABORTED if self._refusal else MotionState(result.state or "aborted")
        )
        self.decided.set()
        self.ended.set()

    def raise_refusal(self) -> None:
        """Raise what kept the goal from starting, if anything did."""
        if self._refusal:
            raise refusal_of(self._refusal, self.reason)

    def cancel(self) -> None:
        """Ask for it to be stopped."""
        self._cancelled = True
        if self._handle is not None and not self.ended.is_set():
            self._spinner.between_answers(self._handle.cancel_goal_async)
