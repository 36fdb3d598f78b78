"""A goal that was accepted, and how it is getting on."""

import math
from enum import Enum

import numpy as np

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.geometry._poses import pose_distance
from srs7_control.runtime._goals.arrival import NOTICEABLE, Miss, exceeds, explain_miss
from srs7_control.runtime._goals.planning import Track
from srs7_control.runtime._protocol.records import Mode, Outcome, is_in_motion, reason_of
from srs7_control.trajectory._tracks.bspline import track_duration

_STILL = 0.003  # rad/s
_LONGEST_SETTLING = 0.5  # s; an arm that is being pushed about never stands still
_LONGEST_CREEP = 1.0  # s that an arm gets to overcome friction, and to come within a tolerance


class MotionState(str, Enum):
    """How a goal has ended, or that it has not."""

    RUNNING = "running"
    ARRIVED = "arrived"
    TOUCHED = "touched"
    """A move until contact met its force."""
    REPLACED = "replaced"
    STOPPED = "stopped"
    ABORTED = "aborted"


class ActiveGoal:
    """The coordinator's view of one track.

    Args:
        order: The id under which the loop knows it.
        track: What is played.
        pose: (4, 4) of the tool at its end.
        tick: The newest ``TICK``.
        tolerance: How near that pose the measured tool must end; None for any.

    Attributes:
        state: How it has ended, or that it has not.
        reason: Why it ended early or off its goal, or why it waits.
        elapsed: How far into the track the reference is, in s at full speed.
    """

    def __init__(
        self, order: int, track: Track, pose: Array, tick: Record, tolerance: Miss | None = None
    ) -> None:
        self.order, self.track, self.pose = order, track, pose
        self.state = MotionState.RUNNING
        self.reason = ""
        self.elapsed = 0.0
        self._tick, self._tolerance = tick, tolerance
        self._done_at: float | None = None

    @property
    def error(self) -> Miss:
        """How far the measured tool is from the goal, in m and rad; once ended, how far it was."""
        distance, angle = pose_distance(self._tick["control"]["pose"], self.pose)
        return float(distance), float(angle)

    @property
    def ended(self) -> bool:
        """Whether it is over, in whatever way."""
        return self.state != MotionState.RUNNING

    @property
    def duration(self) -> float:
        """How long it takes at full speed, s."""
        return track_duration(self.track.points)

    @property
    def progress(self) -> float:
        """The share of the duration that is behind it."""
        return min(self.elapsed / self.duration, 1.0) if self.duration else 1.0

    def end(self, state: MotionState, reason: str) -> None:
        """End it, unless it has ended."""
        if not self.ended:
            self.reason, self.state = reason, state

    def update(self, tick: Record) -> None:
        """Take in a ``TICK``."""
        status = tick["status"]
        if self.ended or status["active"] != self.order:
            return
        self._tick = tick
        self.elapsed = float(status["track_time"])
        self.reason = reason_of(status)
        outcome = int(status["outcome"])
        # A fault while the arm settles is the goal's too, although its reference has arrived.
        if outcome == Outcome.ABORTED or status["mode"] == Mode.FAULT:
            self.state = MotionState.ABORTED
        elif outcome != Outcome.RUNNING and not is_in_motion(status):
            self._done_at = self._done_at or float(status["time"])
            self._settle(tick, status["time"] - self._done_at, outcome == Outcome.TOUCHED)

    def _settle(self, tick: Record, waited: float, touched: bool) -> None:
        """End it once the arm has come to rest behind its reference."""
        if np.abs(tick["control"]["velocity"]).max() >= _STILL and waited <= _LONGEST_SETTLING:
            return
        if not touched and tick["control"]["settling"] and waited <= _LONGEST_CREEP:
            return
        if touched:
            self.state = MotionState.TOUCHED
            return
        error, tolerance = self.error, self._tolerance
        if tolerance and exceeds(error, tolerance):
            if waited > _LONGEST_CREEP:
                wanted = f"{1e3 * tolerance[0]:g} mm and {math.degrees(tolerance[1]):.2g} degrees"
                self.end(MotionState.ABORTED, f"{explain_miss(error, tick)}; tolerance is {wanted}")
            return
        missed = explain_miss(error, tick) if exceeds(error, NOTICEABLE) else ""
        self.end(MotionState.ARRIVED, "; ".join(filter(None, [missed, self.track.note])))
