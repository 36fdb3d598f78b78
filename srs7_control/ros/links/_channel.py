"""States in and commands out through a driver's topics."""

import math
import time
from dataclasses import dataclass

from rclpy.node import Node

from srs7_control._jit import Record
from srs7_control.errors import LinkError
from srs7_control.fri._punctuality import SILENCE, Punctuality
from srs7_control.fri._state_bytes import StateWriter
from srs7_control.ros.links._dialect import Dialect
from srs7_control.ros.links._raw import Inlet, Outlet

WATCHDOG_TOPIC = "watchdog"
"""A std_msgs/String, several times a second: empty, or why the watchdog holds the arm."""

_RESTART_RUN = 5  # rising old time stamps in a row that show a restarted clock


@dataclass(slots=True)
class Counters:
    """What became of the messages so far."""

    received: int = 0
    replies: int = 0
    lost: int = 0  # periods that the time stamps skipped
    duplicates: int = 0  # normal now and then: the driver and the robot keep separate clocks
    reordered: int = 0
    damaged: int = 0  # or about other joints
    restarts: int = 0
    withheld: int = 0  # commands not sent because they were not finite


class Channel:
    """What the loop's link and the watchdog share.

    Attributes:
        commands: Where commands go.
        counters: What became of the messages so far.
        punctuality: When the states came.
        time_ns: The stamp of the newest state; -1 before the first.
        gap: The time from the state before it, s.
        period: What that should be, s.
    """

    def __init__(self, node: Node, dialect: Dialect, keeps_torque: bool) -> None:
        self._dialect, self._keeps_torque = dialect, keeps_torque
        self._states = Inlet(node, dialect.state_type, dialect.state_topics)
        self.commands = Outlet(node, dialect.command_type, dialect.command_topics)
        self.counters, self.punctuality, self._writer = Counters(), Punctuality(), StateWriter()
        self.time_ns, self.gap, self.period = -1, 0.0, 0.0
        self._old_time = self._old_run = 0
        self._problem, self._problem_at = "", -math.inf
        self._position: list[float] = []

    def receive(self, state: Record, timeout: float) -> bool:
        """Wait up to ``timeout`` s for a state newer than the last, and fill ``state``."""
        deadline = time.monotonic() + timeout
        while True:
            data = self._states.take(timeout)
            if data is not None and self._read(data, state):
                return True
            timeout = deadline - time.monotonic()
            if timeout <= 0.0:
                return False

    def _read(self, data: bytes, state: Record) -> bool:
        try:
            time_ns, period, values = self._dialect.decode(data)
        except LinkError as error:
            self.counters.damaged += 1
            self._problem, self._problem_at = f"cannot be used: {error}", time.monotonic()
            return False
        if time_ns <= self.time_ns and not self._has_restarted(time_ns):
            self._problem = "carry no new time stamp, so the driver has lost the robot"
            self._problem_at = time.monotonic()
            return False
        self.gap = 1e-9 * (time_ns - self.time_ns) if 0 <= self.time_ns < time_ns else period
        self.time_ns, self.period, self._old_run = time_ns, period, 0
        lost = max(round(self.gap / period) - 1, 0)
        self.counters.received += 1
        self.counters.lost += lost
        self.punctuality.note(period, lost > 0)
        self._writer.write(state, values)
        return True

    def _has_restarted(self, time_ns: int) -> bool:
        if time_ns == self.time_ns:
            self.counters.duplicates += 1
            return False
        self._old_run = self._old_run + 1 if time_ns > self._old_time else 1
        self._old_time, restarted = time_ns, self._old_run >= _RESTART_RUN
        self.counters.restarts += restarted
        self.counters.reordered += not restarted
        return restarted

    def send(self, position: list[float], torque: list[float]) -> None:
        """Publish a command unless it is not finite."""
        if not math.isfinite(sum(position) + sum(torque)):
            self.counters.withheld += 1
            return
        self.commands.publish(self._dialect.encode(position, torque))
        self._position = position
        self.counters.replies += 1

    def let_go(self) -> None:
        """Leave the driver a last command that it may repeat for ever: no torque.

        Where our torque also carries the arm's weight, the last one is the lesser evil.
        """
        if self._position and not self._keeps_torque:
            self.send(self._position, [0.0] * 7)

    def diagnose(self) -> str:
        """Say what is wrong with the driver's states and what to check, or ""."""
        silence, topics = self.punctuality.silence(), " or ".join(self._states.topics)
        if silence <= SILENCE:
            return self.punctuality.complaint("states from the driver")
        if self._problem_at > time.monotonic() - SILENCE:
            return f"the messages on {topics} {self._problem}"
        return f"no states on {topics}; {self._dialect.advice}"
