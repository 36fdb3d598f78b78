"""The rules for targets that nobody waits for: which is a goal, and which part of a stream."""

import math
from collections.abc import Callable

from srs7_control._arrays import Array
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.goal_queue import GoalQueue, QueuedGoal
from srs7_control.runtime._goals.goal_types import Goal, JointGoal, pose_goal
from srs7_control.runtime._protocol.records import LAPSE

_POSES, _JOINTS = "target_pose", "target_joint"
POSES_GO_FIRST = "target_joint is ignored while poses are streamed"


class TargetRules:
    """Hands targets to the coordinator. Times are those of receipt, in s on any one clock.

    The methods that return a text say with it why the target is ignored; "" means that it is not.
    They raise ``MotionError`` if the arm is not engaged.
    """

    def __init__(self, coordinator: Coordinator, queue: GoalQueue) -> None:
        self._coordinator, self._queue = coordinator, queue
        self._queued: dict[str, QueuedGoal] = {}
        # The topic of a lone target, and the queue's stops when it came.
        self._opening: tuple[str, int] | None = None
        self._heard = {_POSES: -math.inf, _JOINTS: -math.inf}
        self._posed_at = -math.inf  # the last sample of a stream of poses

    def take_goal(self, source: str, make: Callable[[], Goal]) -> None:
        """Queue a goal in place of any from the same ``source`` that has not been planned yet."""
        self._supersede(source)
        self._queued[source] = self._queue.hand_in(source, make)

    def _supersede(self, source: str) -> None:
        if source in self._queued:
            self._queue.call_off(self._queued[source], MotionState.REPLACED, "a newer target came")

    def take_pose(self, pose: Array, now: float) -> str:
        """Take a (4, 4) pose that is a goal if it comes alone, and otherwise part of a stream."""
        if self._continues(_POSES, now):
            return self.stream_pose(pose, now)
        return self._open(_POSES, lambda: pose_goal(pose), now)

    def take_joints(self, goal: JointGoal, now: float) -> str:
        """Do as :meth:`take_pose` for joints, unless poses are being streamed.

        crisp_py publishes both all the time, and leaves it to the controller which one counts.
        """
        if 0.0 <= now - self._posed_at <= LAPSE:
            return POSES_GO_FIRST
        if self._continues(_JOINTS, now):
            return self.stream_joints(goal.joints, now)
        return self._open(_JOINTS, lambda: goal, now)

    def stream_pose(self, pose: Array, now: float) -> str:
        """Take the next (4, 4) pose of a stream."""
        self._note_sample(_POSES, now)
        self._supersede(_JOINTS)
        self._posed_at = now
        return self._coordinator.stream_pose(pose, now)

    def stream_twist(self, twist: Array, now: float) -> str:
        """Take a (6,) twist in base axes."""
        self._note_sample(_POSES, now)
        return self._coordinator.stream_twist(twist, now)

    def stream_joints(self, joints: Array, now: float) -> str:
        """Take the next (7,) joints of a stream."""
        self._note_sample(_JOINTS, now)
        return self._coordinator.stream_joints(joints, now)

    def stream_joint_velocities(self, velocities: Array, now: float) -> str:
        """Take (7,) joint velocities."""
        self._note_sample(_JOINTS, now)
        return self._coordinator.stream_joint_velocities(velocities, now)

    def _continues(self, source: str, now: float) -> bool:
        return 0.0 <= now - self._heard[source] <= LAPSE

    def _open(self, source: str, make: Callable[[], Goal], now: float) -> str:
        """Take a target that has come alone, so far, as a goal."""
        if not self._coordinator.continues_stream(now):
            self._coordinator.begin_stream(now)
            self._opening = source, self._queue.stops
        self._heard[source] = now
        self.take_goal(source, make)
        return ""

    def _note_sample(self, source: str, now: float) -> None:
        """Call off the goal that a stream's first sample was taken for.

        It may have stopped the arm to make way for itself, and that must not bar its own stream.
        """
        self._heard[source] = now
        self._supersede(source)
        if self._opening is None:
            return
        opener, stops = self._opening
        decided = self._queued[opener].decided
        self._supersede(opener)
        untouched = stops == self._queue.stops
        if untouched and self._coordinator.continues_stream(now):
            self._coordinator.begin_stream(now)
        if decided or not untouched:
            self._opening = None
