"""A goal that was accepted, and how it is getting on."""

from enum import Enum

import numpy as np

from srs7_control._jit import Record
from srs7_control.runtime._goals.planning import Track
from srs7_control.runtime._protocol.records import Mode, Outcome, reason_of
from srs7_control.trajectory._tracks.bspline import track_duration

_STILL = 0.003  # rad/s
_LONGEST_SETTLING = 0.5  # s; an arm that is being pushed about never stands still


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

    Attributes:
        order: The id under which the loop knows it.
        track: What is played.
        state: How it has ended, or that it has not.
        reason: Why it ended early, or why it waits.
        elapsed: How far into the track the reference is, in s at full speed.
    """

    def __init__(self, order: int, track: Track) -> None:
        self.order, self.track = order, track
        self.state, self.reason, self.elapsed = MotionState.RUNNING, "", 0.0
        self._done_at: float | None = None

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
        self.elapsed, self.reason = float(status["track_time"]), reason_of(status)
        outcome = int(status["outcome"])
        if outcome == Outcome.ABORTED:
            self.state = MotionState.ABORTED
        elif outcome != Outcome.RUNNING and status["mode"] <= Mode.IDLE:
            self._done_at = self._done_at or float(status["time"])
            still = np.abs(tick["control"]["velocity"]).max() < _STILL
            if still or status["time"] - self._done_at > _LONGEST_SETTLING:
                touched = outcome == Outcome.TOUCHED
                self.state = MotionState.TOUCHED if touched else MotionState.ARRIVED
