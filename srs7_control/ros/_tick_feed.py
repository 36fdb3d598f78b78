"""Following the loop from another process."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from srs7_control._jit import Record
from srs7_control.errors import LinkError

_LOST = 3.0  # s without a tick
_FURTHEST_GUESS = 0.012  # s; ticks come every 10 ms


class TickFeed:
    """Keeps the newest ``TICK`` for any thread."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._newest: tuple[Record, float] | None = None
        self._time = -math.inf
        self._closed = False
        self.complaint = ""
        """Why ticks are being refused, if they are."""

    @property
    def age(self) -> float:
        """The time since the newest tick came, s."""
        return time.monotonic() - self._newest[1] if self._newest else math.inf

    @property
    def time(self) -> float:
        """The loop's time at the newest tick, however old, s."""
        return float(self._newest[0]["status"]["time"]) if self._newest else 0.0

    def put(self, tick: Record) -> None:
        """Take in the newest tick."""
        with self._changed:
            if tick["status"]["time"] < self.time:
                self._time = -math.inf  # another loop has started
            self._newest, self.complaint = (tick, time.monotonic()), ""
            self._changed.notify_all()

    def latest(self) -> Record:
        """Return the newest tick, or raise ``LinkError`` if there is no recent one."""
        if self._closed:
            raise LinkError("the connection to the control node is closed")
        if self._newest is None or self.age > _LOST:
            lasting = f" for {self.age:.0f} s" if self._newest else " yet"
            raise LinkError(self.complaint or f"the control node has not been heard{lasting}")
        return self._newest[0]

    def wait(self, condition: Callable[[Record], Any], timeout: float) -> Record:
        """Return the first tick from now on that meets a condition, or raise ``LinkError``."""
        deadline = time.monotonic() + timeout
        with self._changed:
            while time.monotonic() < deadline:
                fresh, tick = self._changed.wait(0.1), self.latest()
                if fresh and condition(tick):
                    return tick
        raise LinkError(f"the loop has not answered in {timeout:g} s; is the simulation paused?")

    def now(self) -> float:
        """Return the loop's time in s, filled in between ticks. It stands if the robot's does."""
        with self._changed:
            guess = float(self.latest()["status"]["time"]) + min(self.age, _FURTHEST_GUESS)
            self._time = max(self._time, guess)
            return self._time

    def close(self) -> None:
        """Make every call raise from now on."""
        self._closed = True
