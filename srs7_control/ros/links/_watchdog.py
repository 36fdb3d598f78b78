"""Holds the arm when the loop stops commanding, since a driver repeats the last torque for ever."""

import math
import struct
import threading
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray, String

from srs7_control._jit import new_record
from srs7_control.control._controller import Controller
from srs7_control.control._law.records import new_request
from srs7_control.control._packing import pack_control
from srs7_control.control._settings.contact import Contact
from srs7_control.control._settings.impedance import Impedance
from srs7_control.control._settings.setup import ControlSetup
from srs7_control.model._model import Model
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE
from srs7_control.ros._packets import PAYLOAD
from srs7_control.ros.links._channel import WATCHDOG_TOPIC, Channel
from srs7_control.ros.links._dialect import dialect_of
from srs7_control.ros.links._raw import Inlet
from srs7_control.ros.links._settings import LinkSettings
from srs7_control.runtime._loop.realtime import Realtime, enter_realtime
from srs7_control.trajectory._limits import Limits, pack_limits

_POLL = 0.005  # s between two looks at the topics while the loop is well
_BEAT = 0.05  # s
_BEATS_PER_DIAGNOSIS = 20
_REMINDER = 0.3  # s of robot time for which a loop that is back is told what happened
_LINGER = 3.0  # s that the arm gets to come to rest when the watchdog is to end
_AT_REST = 0.01  # rad/s

# We hear our own commands too, and rclpy does not say who sent a message. So ours carry this in
# the lowest bits of the last torque, which changes it by less than a millionth.
_SIGNATURE = b"hold"
_DOUBLE = struct.Struct("<d")


class Watchdog:
    """Listens to the loop's commands, and sends its own while there are none.

    Silence is measured in the robot's time, so a paused simulation raises no alarm. The hold is
    the one of a disengaged arm, with the payload last declared. It also runs before the loop's
    first command.

    Args:
        node: Its node, which nobody else spins.
        kind: "lbr" or "ros2_control".
        settings: The link's topics, and the time-out.
        model: The arm.
        setup: As for the loop.
        period: As for the loop, s.
        realtime: The loop's scheduling; the watchdog runs one priority above, on any core.
    """

    def __init__(
        self,
        node: Node,
        kind: str,
        settings: LinkSettings,
        model: Model,
        setup: ControlSetup,
        period: float,
        realtime: Realtime,
    ) -> None:
        self._node, self._timeout = node, settings.watchdog_timeout
        self._priority = min(realtime.priority + 1, 98) if realtime.priority else 0
        self._by_torque = setup.command_mode == "torque"
        # The hold uses no Cartesian gains, so these only have to pass at any period.
        gentle = Impedance(translation=(10.0,), rotation=(1.0,), null_space_stiffness=0.0)
        self._config = pack_control(model, gentle, Contact(), setup, period)
        self._limits, self._request = pack_limits(model, Limits()), new_request()
        self._model, self._controller = model, Controller(model)
        self._controller.warm_up()
        self._state, self._command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        self._dialect = dialect_of(kind, settings, model, setup, period)
        self._channel = Channel(node, self._dialect, setup.add_gravity)
        self._overheard: Inlet | None = None
        self._payloads = Inlet(node, Float64MultiArray, [PAYLOAD])
        self._beats = node.create_publisher(String, WATCHDOG_TOPIC, 1)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 1)
        self._beat_at, self._since_beat, self._beat_count = 0.0, 0.0, 0
        self._silence = self._since_takeover = 0.0
        self._holding = self._loop_seen = False
        self._reason = ""

    def run(self, stop: threading.Event) -> None:
        """Watch until ``stop`` is set, and then until the arm is at rest."""
        if warning := enter_realtime(Realtime(priority=self._priority)):
            self._node.get_logger().warning(warning)
        end = math.inf
        while time.monotonic() < end:
            if not self._holding:
                time.sleep(_POLL)
            fresh = self.attend(_BEAT)
            if stop.is_set():
                end = min(end, time.monotonic() + _LINGER)
                if not fresh or np.abs(self._controller.output["velocity"]).max() < _AT_REST:
                    break
        if self._holding:
            self._channel.let_go()

    def attend(self, timeout: float) -> bool:
        """Wait up to ``timeout`` s for a state and act on it. Return whether one came."""
        fresh = self._channel.receive(self._state, timeout)
        if fresh:
            self._watch()
        # By either clock, for a simulation may stand still or outrun real time.
        if max(time.monotonic() - self._beat_at, self._since_beat) >= _BEAT:
            self._beat()
            self._hear_payload()
        return fresh

    def _hear_payload(self) -> None:
        if (data := self._payloads.take()) is not None:
            payload = np.array(deserialize_message(data, Float64MultiArray).data)
            if payload.shape == (4,) and np.isfinite(payload).all() and payload[0] >= 0.0:
                self._config["payload"] = payload

    def _watch(self) -> None:
        gap = self._channel.gap
        self._since_takeover += gap
        self._since_beat += gap
        if self._loop_has_spoken():
            self._silence, self._loop_seen = 0.0, True
            if self._holding:
                self._holding, self._since_takeover = False, 0.0
                self._controller = Controller(self._model)
            elif self._since_takeover > _REMINDER:
                self._reason = ""
        elif self._overheard is not None:
            # Over a gap in the states the loop had nothing to answer.
            self._silence += min(gap, max(2.0 * _POLL, self._channel.period))
            if self._silence > self._timeout and not self._holding:
                self._take_over()
        self._controller.observe(self._config, self._request, self._state)
        if self._holding and self._by_torque:
            command = self._command
            self._controller.hold(self._config, self._limits, command)
            *torque, last = command["torque"].tolist()
            signed = _DOUBLE.unpack(_SIGNATURE + _DOUBLE.pack(last)[4:])
            self._channel.send(command["position"].tolist(), [*torque, *signed])

    def _loop_has_spoken(self) -> bool:
        if self._overheard is None:
            # Listening only where the driver does keeps the loop from publishing under both names.
            if topics := self._channel.commands.heard():
                self._overheard = Inlet(self._node, self._dialect.command_type, topics, depth=4)
            return False
        commands = list(iter(self._overheard.take, None))
        return any(data[-8:-4] != _SIGNATURE for data in commands)

    def _take_over(self) -> None:
        self._holding = True
        if self._loop_seen:
            self._reason = (
                f"the control loop sent no command for {1e3 * self._timeout:g} ms, "
                "so the watchdog took over and held the arm"
            )
            self._beat_count = 0
            self._beat()
            self._node.get_logger().error(self._reason)

    def _beat(self) -> None:
        self._beat_at, self._since_beat = time.monotonic(), 0.0
        self._beats.publish(String(data=self._reason))
        if self._beat_count % _BEATS_PER_DIAGNOSIS == 0:
            status = DiagnosticStatus(
                level=DiagnosticStatus.ERROR if self._reason else DiagnosticStatus.OK,
                name=self._node.get_fully_qualified_name(),
                message=self._reason or ("waiting for the loop", "standing by")[self._loop_seen],
            )
            report = DiagnosticArray(status=[status])
            report.header.stamp = self._node.get_clock().now().to_msg()
            self._diagnostics.publish(report)
        self._beat_count += 1
