"""The actions. Every goal is accepted, so that a refusal can give its reason in the result."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from rclpy.action import ActionServer, CancelResponse

from srs7_control._jit import Record
from srs7_control.errors import InputError
from srs7_control.model import Model
from srs7_control.ros._convert import joints_of, poses_of, timed_goal_of, timed_poses_of, xyz
from srs7_control.ros._frames import Frames
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.runtime._goals.active_goal import ActiveGoal, MotionState
from srs7_control.runtime._goals.arrival import Miss, checked_tolerance
from srs7_control.runtime._goals.goal_queue import GoalQueue, QueuedGoal
from srs7_control.runtime._goals.goal_types import (
    Goal,
    PoseGoal,
    joint_goal,
    pose_goal,
    timed_poses,
    turning_by,
)
from srs7_interfaces.action import FollowTrajectory, MoveToJoints, MoveToPose

_FEEDBACK_EVERY = 5  # ticks
_RESULT_LIFE = 60  # s; every change of a goal publishes the status of all that are kept


class Request(Protocol):
    """One goal of some action."""

    def goal(self) -> Goal:
        """Return what it asks for, or raise a ``Srs7Error``."""

    def objection(self, motion: ActiveGoal, tick: Record) -> str:
        """Return why the running motion must be aborted, or ""."""

    def settled(self, motion: ActiveGoal, tick: Record) -> bool:
        """Return whether an arrival can be reported yet."""

    def feedback(self, motion: ActiveGoal, tick: Record) -> Any:
        """Return the action's feedback."""

    def result(self, ticket: QueuedGoal) -> tuple[bool, Any]:
        """Return whether it has succeeded, and the action's result."""


class _OwnRequest:
    """A goal of one of our actions, which share their result and their feedback."""

    def __init__(self, action: Any, goal: Callable[[], Goal]) -> None:
        self._action, self._goal = action, goal

    def goal(self) -> Goal:
        return self._goal()

    def objection(self, motion: ActiveGoal, tick: Record) -> str:
        return ""

    def settled(self, motion: ActiveGoal, tick: Record) -> bool:
        return True

    def feedback(self, motion: ActiveGoal, tick: Record) -> Any:
        error = motion.error
        return self._action.Feedback(
            progress=float(motion.progress),
            duration=float(motion.duration),
            speed_scale=float(tick["status"]["rate"]),
            reason=motion.reason,
            position_error=error[0],
            orientation_error=error[1],
        )

    def result(self, ticket: QueuedGoal) -> tuple[bool, Any]:
        state, reason = ticket.outcome()
        success = state in (MotionState.ARRIVED, MotionState.TOUCHED)
        result = self._action.Result(success=success, state=state, reason=reason)
        result.position_error = result.orientation_error = math.nan
        if motion := ticket.motion:
            result.progress, result.duration = float(motion.progress), float(motion.duration)
            result.position_error, result.orientation_error = motion.error
        elif state == "refused":
            result.error = type(ticket.refusal).__name__
        return success, result


def _tolerance_of(goal: Any) -> Miss | None:
    """Only our own actions have one; follow_joint_trajectory has tolerances of the joints."""
    return checked_tolerance(getattr(goal, "tolerance", None))


def _elbow_of(goal: Any) -> Any:
    if goal.elbow not in ("auto", "hold", "given", ""):
        raise InputError(f'elbow must be "auto", "hold" or "given", not {goal.elbow!r}')
    if goal.arm_angle and goal.elbow != "given":
        raise InputError('arm_angle counts only with elbow "given"')
    return goal.arm_angle if goal.elbow == "given" else goal.elbow or "auto"


def pose_goal_of(model: Model, frames: Frames, goal: Any) -> PoseGoal:
    """Return what a goal of MoveToPose, or a request of PlanToPose, asks for."""
    frame, force = goal.target.header.frame_id, getattr(goal, "contact_force", 0.0)
    poses, relative = poses_of([*goal.via, goal.target.pose]), None
    if not goal.relative:
        poses = frames.to_base(frame, poses)
    elif frames.is_base(frame):
        relative = "base"
    elif frame == model.tool_frame or (
        frame == model.flange_frame and np.array_equal(model.tool.frame, np.eye(4))
    ):
        relative = "tool"
    else:
        raise InputError(
            f"a relative move is given in {model.base_frame} or {model.tool_frame}, "
            f"not in {frame!r}"
        )
    path, elbow = goal.path or "straight", _elbow_of(goal)
    made = pose_goal(poses, path, elbow, relative, goal.blend, force, goal.curve)
    return turning_by(made, xyz(goal.rotation)) if any(xyz(goal.rotation)) else made


class Actions:
    """Serves the actions; :meth:`update` must be called for each tick."""

    def __init__(self, owner: PlanningNode, queue: GoalQueue, frames: Frames) -> None:
        self._owner, self._queue, self._frames = owner, queue, frames
        self._running: dict[QueuedGoal, tuple[Request, Any, Any]] = {}
        self._told: set[QueuedGoal] = set()
        self._ticks, model = 0, owner.robot.model
        self._own(MoveToPose, "move_to_pose", lambda goal: pose_goal_of(model, frames, goal))
        self._own(
            MoveToJoints, "move_to_joints", lambda g: joint_goal(model, joints_of(model, g.target))
        )
        self._own(FollowTrajectory, "follow_trajectory", self._timed_goal)
        try:
            from srs7_control.ros.nodes import _follow_joint_trajectory as standard
        except ImportError:
            owner.log.debug("without control_msgs there is no follow_joint_trajectory")
        else:
            standard.serve(owner, self._offer, self._now, lambda: self.busy)

    @property
    def busy(self) -> bool:
        """Whether a goal has not had its result yet."""
        return bool(self._running)

    def _now(self) -> float:
        return float(1e-9 * self._owner.node.get_clock().now().nanoseconds)

    def _own(self, action: Any, name: str, convert: Callable[[Any], Goal]) -> None:
        self._offer(action, name, lambda goal: _OwnRequest(action, lambda: convert(goal)))

    def _offer(self, action: Any, name: str, wrap: Callable[[Any], Request]) -> ActionServer:
        async def execute(handle: Any) -> Any:
            request, finished = wrap(handle.request), self._owner.spinner.future()
            ticket = self._queue.hand_in(name, request.goal, lambda: _tolerance_of(handle.request))
            self._running[ticket] = request, handle, finished
            await finished
            success, result = request.result(ticket)
            if handle.is_cancel_requested and not success:
                handle.canceled()
            elif success:
                handle.succeed()
            else:
                handle.abort()
            return result

        return ActionServer(
            self._owner.node,
            action,
            name,
            execute,
            callback_group=self._owner.side_by_side,
            cancel_callback=lambda handle: CancelResponse.ACCEPT,
            result_timeout=_RESULT_LIFE,
        )

    def _timed_goal(self, goal: Any) -> Goal:
        if not goal.poses.points:
            return timed_goal_of(self._owner.robot.model, goal.trajectory, self._now())
        if goal.trajectory.points:
            raise InputError("a goal has either a trajectory or poses, not both")
        times, poses = timed_poses_of(goal.poses, self._now())
        poses = self._frames.to_base(goal.poses.header.frame_id, poses)
        return timed_poses(times, poses, _elbow_of(goal))

    def update(self, tick: Record | None) -> None:
        """Pass on cancellations, feedback and results. Without a tick, the loop is not heard."""
        self._ticks += 1
        for ticket, (request, handle, finished) in list(self._running.items()):
            motion = ticket.motion
            if ticket.over:
                arrived = motion and motion.state == MotionState.ARRIVED
                if not (motion and arrived) or tick is None or request.settled(motion, tick):
                    del self._running[ticket]
                    self._told.discard(ticket)
                    self._owner.spinner.resolve(finished, True)
            elif handle.is_cancel_requested:
                self._end(ticket, MotionState.STOPPED, "it was cancelled")
            elif motion and tick is not None:
                if objection := request.objection(motion, tick):
                    self._end(ticket, MotionState.ABORTED, objection)
                elif ticket not in self._told or self._ticks % _FEEDBACK_EVERY == 0:
                    self._told.add(ticket)
                    handle.publish_feedback(request.feedback(motion, tick))

    def _end(self, ticket: QueuedGoal, state: MotionState, reason: str) -> None:
        self._owner.spinner.in_background(lambda: self._queue.end(ticket, state, reason))
