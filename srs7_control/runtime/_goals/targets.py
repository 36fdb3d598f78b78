"""The rules for targets that nobody waits for: which is a goal, and which part of a stream."""

from collections.abc import Callable

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.goal_queue import GoalQueue, QueuedGoal
from srs7_control.runtime._goals.goal_types import Goal, JointGoal, pose_goal
from srs7_control.runtime._goals.stream_gate import StreamGate


class TargetRules:
    """Hands targets to the coordinator. Times are those of receipt, in s on any one clock.

    The methods that return a text say with it why the target is ignored; "" means that it is not.
    They raise ``MotionError`` if the arm is not engaged.
    """

    def __init__(self, coordinator: Coordinator, queue: GoalQueue) -> None:
        self._coordinator, self._queue = coordinator, queue
        self._queued: dict[str, QueuedGoal] = {}
        self._opening: int | None = None  # the queue's stops when a lone pose came
        self._joint_gate = StreamGate()
        self._joints: list[float] = []
        self._stops = 0  # of the queue, at the last joint target
        self._aborted = 0  # the order of the last aborted goal, likewise

    def take_goal(self, source: str, make: Callable[[], Goal]) -> None:
        """Queue a goal in place of any from the same ``source`` that has not been planned yet."""
        self._supersede(source)
        self._queued[source] = self._queue.hand_in(source, make)

    def _supersede(self, source: str) -> None:
        if source in self._queued:
            self._queue.call_off(self._queued[source], MotionState.REPLACED, "a newer target came")

    def take_pose(self, pose: Array, now: float) -> str:
        """Take a (4, 4) pose that is a goal if it comes alone, and otherwise part of a stream."""
        if self._coordinator.continues_stream(now):
            return self.stream_pose(pose, now)
        self._coordinator.begin_stream(now)
        self._opening = self._queue.stops
        self.take_goal("target_pose", lambda: pose_goal(pose))
        return ""

    def stream_pose(self, pose: Array, now: float) -> str:
        """Take the next (4, 4) pose of a stream."""
        self._drop_opening_goal(now)
        return self._coordinator.stream_pose(pose, now)

    def stream_twist(self, twist: Array, now: float) -> str:
        """Take a (6,) twist in base axes."""
        self._drop_opening_goal(now)
        return self._coordinator.stream_twist(twist, now)

    def _drop_opening_goal(self, now: float) -> None:
        """Call off the goal that a stream's first pose was taken for.

        It may have stopped the arm to make way for itself, and that must not bar its own stream.
        """
        if self._opening is None:
            return
        decided = self._queued["target_pose"].decided
        self._supersede("target_pose")
        untouched = self._opening == self._queue.stops
        if untouched and self._coordinator.continues_stream(now):
            self._coordinator.begin_stream(now)
        if decided or not untouched:
            self._opening = None

    def take_joints(self, goal: JointGoal, now: float, status: Record) -> str:
        """Take a joint goal, under the loop's ``STATUS``. A run of them is barred like a stream."""
        gate, motion = self._joint_gate, self._coordinator.motion
        aborted = motion.order if motion and motion.state == MotionState.ABORTED else 0
        if self._queue.stops != self._stops or aborted > self._aborted:
            gate.bar()
        self._stops, self._aborted = self._queue.stops, max(self._aborted, aborted)
        streamed, last = gate.continues(now), self._queued.get("target_joint")
        if ignored := gate.objection(now, status):
            return ignored
        if not (streamed and last and not last.refusal and goal.joints.tolist() == self._joints):
            self._joints = goal.joints.tolist()
            self.take_goal("target_joint", lambda: goal)
        return ""
