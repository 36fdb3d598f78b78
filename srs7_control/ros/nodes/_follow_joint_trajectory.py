"""``follow_joint_trajectory``, as MoveIt and ros2_controllers' clients expect it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer
from rclpy.time import Time
from trajectory_msgs.msg import JointTrajectoryPoint

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.errors import InputError
from srs7_control.model import Model
from srs7_control.ros._convert import duration_message, seconds, timed_goal_of, trajectory_indices
from srs7_control.ros.nodes._controller_alias import CONTROLLER_ACTION, ControllerAlias
from srs7_control.ros.nodes._node import SuiteNode
from srs7_control.runtime._goals.active_goal import ActiveGoal, MotionState
from srs7_control.runtime._goals.goal_queue import QueuedGoal
from srs7_control.runtime._goals.goal_types import Goal

_Result = FollowJointTrajectory.Result
_QUANTITIES = (("position", "rad"), ("velocity", "rad/s"))
_DEFAULT_GOAL_TIME = 2.0  # s that the arm gets to come within the goal's tolerance
# MoveIt cancels after 1.1 times a trajectory's duration plus 0.5 s. Its clock starts at our
# acceptance, a little before ours, so the margin here is smaller.
_MOVEIT_SCALING, _MOVEIT_MARGIN = 1.1, 0.3


def serve(
    owner: SuiteNode,
    offer: Callable[[Any, str, Callable[[Any], Any]], ActionServer],
    now: Callable[[], float],
    busy: Callable[[], bool],
) -> None:
    """Offer the action under our name, and under that of ros2_controllers' controller.

    Args:
        owner: The node.
        offer: Makes a server from a type, a name, and what turns a goal into a ``Request``.
        now: Returns ROS time, s.
        busy: Returns whether a goal still waits for its result.
    """
    request = partial(TrajectoryRequest, owner.robot.model, now=now)
    offer(FollowJointTrajectory, "follow_joint_trajectory", request)

    def aliased(goal: Any) -> TrajectoryRequest:
        return request(goal, check=alias.check_alone)

    alias = ControllerAlias(
        owner, lambda: offer(FollowJointTrajectory, CONTROLLER_ACTION, aliased), busy
    )


class TrajectoryRequest:
    """A ``Request``. Tolerances hold against the motion as planned, which may have been slowed.

    Args:
        model: The arm.
        goal: The action's goal.
        now: Returns ROS time, s.
        check: Raises a ``Srs7Error`` if no goal may be taken.
    """

    def __init__(
        self,
        model: Model,
        goal: Any,
        now: Callable[[], float],
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self._model, self._goal, self._now, self._check = model, goal, now, check
        self._received_at = now()
        self._code, self._missed = _Result.INVALID_GOAL, ""
        self._arrived_at: float | None = None

    def goal(self) -> Goal:
        model, goal = self._model, self._goal
        self._check()
        self._code = _Result.INVALID_JOINTS
        trajectory_indices(model, goal.trajectory)
        self._on_path = _tolerances(model, goal.path_tolerance)
        self._at_goal = _tolerances(model, goal.goal_tolerance)
        self._code = _Result.INVALID_GOAL
        if goal.multi_dof_trajectory.points:
            raise InputError("the arm has no joints for multi_dof_trajectory")
        timed = timed_goal_of(model, goal.trajectory, self._now())
        if seconds(goal.trajectory.header.stamp) and timed.times[-1] < 0.0:
            self._code = _Result.OLD_HEADER_TIMESTAMP
            raise InputError(f"by its stamp, the trajectory ended {-timed.times[-1]:.3g} s ago")
        return timed

    def _violation(self, tick: Record, tolerances: Array, kind: str) -> str:
        errors = np.abs(
            [tick["reference"][name] - tick["control"][name] for name, _ in _QUANTITIES]
        )
        for row, joint in np.argwhere(errors > tolerances)[:1]:
            name, unit = _QUANTITIES[row]
            return (
                f"the {name} of {self._model.joint_names[joint]} is off by "
                f"{errors[row, joint]:.4g} {unit}; its {kind} tolerance is "
                f"{tolerances[row, joint]:g} {unit}"
            )
        return ""

    def objection(self, motion: ActiveGoal, tick: Record) -> str:
        return self._violation(tick, self._on_path, "path")

    def settled(self, motion: ActiveGoal, tick: Record) -> bool:
        now = float(tick["status"]["time"])
        self._arrived_at = self._arrived_at or now
        self._missed = self._violation(tick, self._at_goal, "goal")
        allowed = seconds(self._goal.goal_time_tolerance) or _DEFAULT_GOAL_TIME
        moved_on = tick["status"]["active"] != motion.order
        return bool(not self._missed or moved_on or now - self._arrived_at >= allowed)

    def feedback(self, motion: ActiveGoal, tick: Record) -> Any:
        elapsed = duration_message(motion.elapsed)
        order = [self._model.joint_names.index(name) for name in self._goal.trajectory.joint_names]
        desired, actual = (
            np.array([tick[part][name][order] for name, _ in _QUANTITIES])
            for part in ("reference", "control")
        )
        feedback = FollowJointTrajectory.Feedback(joint_names=self._goal.trajectory.joint_names)
        feedback.header.stamp = Time(nanoseconds=round(1e9 * self._now())).to_msg()
        for name, rows in (("desired", desired), ("actual", actual), ("error", desired - actual)):
            positions, velocities = rows.tolist()
            point = JointTrajectoryPoint(
                positions=positions, velocities=velocities, time_from_start=elapsed
            )
            setattr(feedback, name, point)
        return feedback

    def result(self, ticket: QueuedGoal) -> tuple[bool, Any]:
        state, reason = ticket.outcome()
        if ticket.motion and state == MotionState.ARRIVED:
            if self._missed:
                code = _Result.GOAL_TOLERANCE_VIOLATED
                return False, _Result(error_code=code, error_string=self._missed)
            slowdown = ticket.motion.track.slowdown
            note = f"slowed {slowdown:.2f} times to keep the limits" if slowdown > 1.005 else ""
            return True, _Result(error_code=_Result.SUCCESSFUL, error_string=note)
        if ticket.motion and state == MotionState.STOPPED:
            reason += self._lateness(ticket.motion)
        code = _Result.PATH_TOLERANCE_VIOLATED if state == MotionState.ABORTED else self._code
        return False, _Result(error_code=code, error_string=f"{state}: {reason}")

    def _lateness(self, motion: ActiveGoal) -> str:
        """What to do if a goal was stopped so late that MoveIt's time limit may be the cause."""
        asked = seconds(self._goal.trajectory.points[-1].time_from_start)
        if self._now() - self._received_at < _MOVEIT_SCALING * asked + _MOVEIT_MARGIN:
            return ""
        return (
            f". It was timed for {asked:.1f} s, and takes {motion.duration:.1f} s or more within "
            "the limits. If MoveIt gave up waiting, start it with our launch argument "
            "moveit:=true, or set its trajectory_execution.execution_duration_monitoring to false"
        )


def _tolerances(model: Model, given: Sequence[Any]) -> Array:
    """(2, 7) for positions and velocities; as in control_msgs, 0 and -1 mean that none is set."""
    table = np.full((2, 7), math.inf)
    for entry in given:
        if entry.name not in model.joint_names:
            raise InputError(f"a tolerance names {entry.name!r}, which the arm has not")
        for row, (name, _) in enumerate(_QUANTITIES):
            value = getattr(entry, name)
            if not (value >= 0.0 or value == -1.0):
                raise InputError(f"the {name} tolerance of {entry.name} is {value:g}")
            table[row, model.joint_names.index(entry.name)] = value if value > 0.0 else math.inf
    return table
