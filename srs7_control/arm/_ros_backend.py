"""The :class:`Backend` of ``Arm.connect``."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control._settings import Settings, changed
from srs7_control.arm._history import History, Logbook
from srs7_control.errors import MotionError, Srs7Error
from srs7_control.model._signals import Signal
from srs7_control.ros._bringup.environment import require_ros
from srs7_control.ros._config.groups import GROUPS
from srs7_control.runtime._controller_client import checked_distance
from srs7_control.runtime._goals.active_goal import MotionState
from srs7_control.runtime._goals.arrival import Miss
from srs7_control.runtime._goals.goal_types import Goal, PoseGoal
from srs7_control.runtime._protocol.records import LAPSE, TICK, is_engaged, reason_of
from srs7_control.trajectory._joint.trajectory import JointTrajectory
from srs7_control.trajectory._joint_settings import JointMotion

_LOG_BATCHES = 100  # a second; the logbook likes few, large chunks
_CONFIGURED = ("trajectory", "redundancy", "control")
_PAUSE = 1.5 * LAPSE  # s
_CANCELLING = 10.0  # s


class Connection:
    """Drives the suite through its public topics, services and actions.

    Raises:
        LinkError: ROS is missing, or the suite does not answer in ``timeout`` s.
    """

    patience = math.inf  # somebody else may lift a pause
    paced = True
    listeners: tuple[Callable[[Any], None], ...] = ()

    def __init__(self, namespace: str, timeout: float) -> None:
        require_ros()
        from srs7_control.ros._client.client import SuiteClient

        self._logbook, self._logging = Logbook(), threading.Lock()
        self._unlogged: list[bytes] = []
        self._client = SuiteClient(namespace, timeout, self._log)
        self.robot, self._ticks = self._client.robot, self._client.ticks
        self._goal: Any = None
        self._streamed_at, self._after_goal, self._topic = -math.inf, False, ""

    def _log(self, ticks: NDArray[Any]) -> None:
        for listen in self.listeners:
            listen(ticks)
        with self._logging:
            self._unlogged.append(ticks.tobytes())
            if len(self._unlogged) >= _LOG_BATCHES:
                self._write_log()

    def _write_log(self) -> None:
        self._logbook.add(np.frombuffer(b"".join(self._unlogged), TICK))
        self._unlogged = []

    def latest(self) -> Record:
        return self._ticks.latest()

    def flush_ticks(self) -> None:
        with contextlib.suppress(Srs7Error):
            self.latest()
            self._client.catch_up()

    def history(self) -> History:
        with self._logging:
            self._write_log()
            return self._logbook.history()

    def sleep(self, seconds: float) -> None:
        left, before = seconds, self._ticks.now()
        while left > 0.0:
            nap = min(max(left, 2e-4), 0.05)
            time.sleep(nap)
            now = self._ticks.now()
            # The clock of a robot that is lost stands for ever.
            lost = not is_engaged(self.latest()["status"])
            left, before = left - max(now - before, nap if lost else 0.0), now

    def submit(self, goal: Goal, tolerance: Miss | None) -> Any:
        self._after_goal = True
        previous, self._goal = self._goal, self._client.submit(goal, tolerance)
        if previous is not None and previous.state == MotionState.RUNNING:
            previous.ended.wait(_CANCELLING)
        return self._goal

    def plan(self, goal: PoseGoal, start: Array | None) -> JointTrajectory:
        motion = self._client.settings("trajectory")[JointMotion]
        return JointTrajectory(self.robot.model, motion, self._client.plan(goal, start))

    def cancel(self, handle: Any) -> None:
        if handle.state == MotionState.RUNNING:
            handle.cancel()
            handle.ended.wait(_CANCELLING)
            self._client.catch_up()

    def stop(self) -> None:
        self._interrupt("stop")

    def _interrupt(self, service: str) -> None:
        self._after_goal = False
        self._client.trigger(service)
        if service != "engage" and self._goal and self._goal.state == MotionState.RUNNING:
            self._goal.ended.wait(_CANCELLING)

    def _require_engaged(self) -> None:
        status = self.latest()["status"]
        if not is_engaged(status):
            raise MotionError(f"the arm is not engaged ({reason_of(status)}); call engage first")

    def _stream(self, topic: str, target: Array) -> None:
        pause = self._ticks.now() - self._streamed_at
        overruled = (self._topic, topic) == ("target_pose", "target_joint")
        if (self._after_goal or overruled) and 0.0 <= pause < _PAUSE:
            # The suite ignores a stream that a goal has replaced, and joints beside poses.
            self.sleep(_PAUSE - pause)
        first = self._after_goal or topic != self._topic or not 0.0 <= pause < 0.8 * LAPSE
        if first and topic in ("target_pose", "target_joint"):
            self._client.publish(topic, target)  # a lone one would be a goal
        self._topic = topic
        self._client.publish(topic, target)
        self._streamed_at, self._after_goal = self._ticks.now(), False
        # Only now: the suite must see that the stream runs on, or it would follow it once engaged.
        self._require_engaged()

    def stream_pose(self, pose: Array) -> None:
        self._stream("target_pose", pose)

    def stream_twist(self, twist: Array) -> None:
        self._stream("target_twist", twist)

    def stream_joints(self, joints: Array) -> None:
        self._stream("target_joint", joints)

    def stream_joint_velocities(self, velocities: Array) -> None:
        self._stream("target_joint_velocity", velocities)

    def apply_wrench(self, wrench: Array) -> None:
        self._client.publish("target_wrench", wrench)
        self._require_engaged()

    def hold_force(self, force: Array) -> None:
        self._client.hold_force(force)

    def guide(self) -> None:
        self._interrupt("guide")

    def tare(self) -> None:
        self._client.trigger("tare")

    def set_human_distance(self, distance: float) -> None:
        self._client.publish("human_distance", checked_distance(distance))

    def signals(self) -> list[Signal]:
        return self._client.signals()

    def set_output(self, signal: Signal) -> None:
        self._client.set_output(signal)

    def engage(self, engage: bool) -> None:
        self._interrupt("engage" if engage else "disengage")

    def _groups(self) -> list[tuple[str, Settings]]:
        fetched = {node: self._client.settings(node) for node in _CONFIGURED}
        return [(node, fetched[node][group]) for node in _CONFIGURED for group in GROUPS[node]]

    def configure(self, changes: Mapping[str, Any]) -> None:
        old = self._groups()
        new = changed([group for _, group in old], changes, running=True)
        steps: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {}
        for (node, before), after in zip(old, new, strict=True):
            for name in changes.keys() & type(before).model_fields.keys():
                onward, back = steps.setdefault(node, ({}, {}))
                onward[name], back[name] = getattr(after, name), getattr(before, name)
        with contextlib.ExitStack() as undo:
            # The control node goes first, since unstable gains are the likeliest refusal.
            for node, (onward, back) in reversed(steps.items()):
                self._client.configure(node, onward)
                undo.callback(self._client.configure, node, back)
            undo.pop_all()
        self._client.catch_up()

    def settings(self) -> dict[str, Any]:
        return {name: value for _, group in self._groups() for name, value in group}

    def close(self) -> None:
        with contextlib.suppress(Srs7Error):
            if self._goal is not None:
                self.cancel(self._goal)
        self._client.close()
