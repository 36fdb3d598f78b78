"""Links ``lbr`` and ``ros2_control``: the loop's side."""

import dataclasses
import math

from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from srs7_control._jit import Record
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.errors import Srs7Error
from srs7_control.model._model import Model
from srs7_control.model._robot_io import Session
from srs7_control.ros.links._channel import WATCHDOG_TOPIC, Channel
from srs7_control.ros.links._checked_link import UNCHECKED
from srs7_control.ros.links._dialect import dialect_of
from srs7_control.ros.links._open_loop import OpenLoopProbe
from srs7_control.ros.links._raw import Inlet, close_private_node, private_node
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.ros.links._stack import is_loopback

# All in seconds of robot time.
_REVIEW_PERIOD = 0.1
_WATCHDOG_POLL = 0.01
_WATCHDOG_SILENCE = 0.5
_RATE_WINDOW = 0.5

_EMULATORS_AGE = 365 * 24 * 3600 * 10**9  # ns; its clock starts at zero, and a cabinet's in 1970

_NO_WATCHDOG = (
    "the watchdog does not answer, and without it the driver would repeat our last torque for "
    "ever if the loop died; launch again, or run `srs7 up --nodes watchdog` with the same settings"
)
_NOT_THE_EMULATOR = (
    "a real cabinet is connected to the driver, but the setting cabinet names this computer; "
    "launch again with the cabinet's address"
)
_OPEN_LOOP = (
    "the driver reports our command as the measured position; "
    "set open_loop to false in the stack's lbr_system_config.yaml"
)


class TopicLink:
    """A ``Link`` through a driver's topics, with a node of its own and no executor."""

    def __init__(
        self,
        kind: str,
        settings: LinkSettings,
        model: Model,
        setup: ControlSetup,
        period: float,
        namespace: str,
    ) -> None:
        dialect = dialect_of(kind, settings, model, setup, period)
        self._node = private_node("control_link", namespace)
        try:
            self._channel = Channel(self._node, dialect, setup.add_gravity)
        except Srs7Error:
            close_private_node(self._node)
            raise
        self._watchdog = Inlet(self._node, String, [WATCHDOG_TOPIC])
        self._by_torque = setup.command_mode == "torque"
        self._probe = OpenLoopProbe() if kind == "lbr" and self._by_torque else None
        self._rehearses = kind == "lbr" and is_loopback(settings.cabinet)
        self._shortest_gap, self._duplicates, self._slow_since = math.inf, 0, -math.inf
        self._time = self._poll_due = self._review_due = 0.0
        self._watchdog_due, self._takeover = -1.0, ""
        self._finding, self._reviews = UNCHECKED, 0

    def receive(self, state: Record, timeout: float) -> bool:
        """Wait up to ``timeout`` s for a new state, and fill ``state``."""
        channel = self._channel
        if not channel.receive(state, timeout):
            return False
        self._time += min(channel.gap, _REVIEW_PERIOD)
        self._shortest_gap = min(self._shortest_gap, channel.gap)
        if self._time >= self._poll_due:
            self._poll_due = self._time + _WATCHDOG_POLL
            self._hear_watchdog()
        if self._time >= self._review_due:
            self._review_due = self._time + _REVIEW_PERIOD
            self._finding = self._review(state)
        return True

    def _hear_watchdog(self) -> None:
        data = self._watchdog.take()
        if data is not None:
            self._takeover = deserialize_message(data, String).data
            self._watchdog_due = self._time + _WATCHDOG_SILENCE

    def _review(self, state: Record) -> str:
        channel, slowness = self._channel, self._judge_rate()
        commanding = state["session"] == Session.COMMANDING_ACTIVE
        echoes = self._probe is not None and self._probe.is_echo(state["position"].tolist())
        if self._rehearses and channel.time_ns > _EMULATORS_AGE:
            return _NOT_THE_EMULATOR
        if not channel.commands.heard():
            self._reviews = 0
            topics = " or ".join(channel.commands.topics)
            return f"nobody takes commands on {topics}; load the driver's command controller"
        self._reviews = self._reviews + 1 if commanding else 0
        if self._reviews < 2:
            return UNCHECKED
        return slowness or (_OPEN_LOOP if echoes else "")

    def _judge_rate(self) -> str:
        """Say whether the driver's own cycle is longer than the robot's.

        One that is just as long loses states too while the two clocks coincide, even every second
        one. But it repeats as many as it loses.
        """
        channel, gap = self._channel, self._shortest_gap
        repeats = channel.counters.duplicates > self._duplicates
        self._shortest_gap, self._duplicates = math.inf, channel.counters.duplicates
        if repeats or gap < 1.5 * channel.period:
            self._slow_since = self._time
        if self._time - self._slow_since < _RATE_WINDOW:
            return ""
        return (
            f"the driver passes on a state every {1e3 * gap:.3g} ms, not every "
            f"{1e3 * channel.period:g} ms; raise its controller manager's update_rate to "
            f"{1.0 / channel.period:.0f}"
        )

    def send(self, command: Record) -> None:
        """Publish a command."""
        position = command["position"].tolist()
        if self._probe is not None:
            position = self._probe.nudged(position)
        self._channel.send(position, command["torque"].tolist())

    def objection(self) -> str:
        """Return why the arm must not be engaged through this link now, or ""."""
        if self._time > self._watchdog_due:
            # A driver in position mode holds its last command by itself.
            return self._finding or (_NO_WATCHDOG if self._by_torque else "")
        return self._takeover or self._finding

    def diagnose(self) -> str:
        """Say what is wrong with the link and what to check, or "" if it is healthy."""
        return self._channel.diagnose()

    def statistics(self) -> dict[str, float]:
        """Return the counts of messages since the start, by what became of them."""
        channel = self._channel
        return {**dataclasses.asdict(channel.counters), **channel.punctuality.statistics()}

    def close(self) -> None:
        """Take our torque away, and leave the ROS graph."""
        if self._node.context.ok():
            self._channel.let_go()
            close_private_node(self._node)
