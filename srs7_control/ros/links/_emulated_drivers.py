"""The emulated cabinet behind a ROS driver's topics, to rehearse links lbr and ros2_control.

They copy what matters of the real drivers: the last command is repeated for ever, and the states
end when the robot stops. Unlike the real ones they come back with the cabinet's next session, as
if they had been launched again, and they keep step with the robot.
"""

import math
import struct
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message

from srs7_control._jit import new_record
from srs7_control.errors import ParameterError
from srs7_control.fri._session import ClientSession
from srs7_control.fri._state_bytes import STATE_SCALARS
from srs7_control.fri._wire import DOUBLES
from srs7_control.model._dynamics import gravity_torque
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.ros.links._lbr import COMMAND_TOPICS, COMMAND_TYPES, LBR_HEAD, STATE_TOPICS
from srs7_control.ros.links._raw import (
    CDR_HEADER,
    Inlet,
    Outlet,
    close_private_node,
    message_type,
    private_node,
)
from srs7_control.ros.links._ros2_control import COMMAND_TOPIC, EFFORTS, STATE_TOPIC
from srs7_control.sim._cabinet import Cabinet
from srs7_control.sim._server import PacedCabinet


class EmulatedDriver(PacedCabinet):
    """An FRI client of the cabinet that publishes its states and forwards commands."""

    _states: Outlet
    _commands: Inlet

    def __init__(
        self, cabinet: Cabinet, namespace: str, strict: bool, on_time: Callable[[int], None] | None
    ) -> None:
        super().__init__(cabinet, strict, on_time)
        self._node = private_node("emulated_driver", namespace)
        self._session, self._due = ClientSession(), False
        self._state, self._command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        self._target = new_record(ROBOT_COMMAND)
        self._forget()

    def _offer(self) -> bool:
        state = self._state
        self._session.feed(self.cabinet.report())
        self._due = self._session.take(state)
        if not self._due:
            return False
        self._read(0.0)
        if state["session"] == Session.COMMANDING_ACTIVE:
            self._publish(self._describe())
            return True
        self._forget()
        return False

    def _forget(self) -> None:
        self._client_is_alive = False
        self._command["position"], self._target["torque"] = self.cabinet.position, math.nan

    def _conclude(self) -> None:
        if self._due and self._forward() and (reply := self._session.reply(self._command)):
            self.cabinet.accept(reply)
        self._due = False

    def _publish(self, message: bytes) -> None:
        self._states.publish(message)

    def _read(self, timeout: float) -> bool:
        data = self._commands.take(timeout)
        if data is not None:
            self._store(data)
            self._client_is_alive = True
        return data is not None

    @abstractmethod
    def _describe(self) -> bytes:
        """Return the message for ``_state``."""

    @abstractmethod
    def _store(self, data: bytes) -> None:
        """Put a command message into ``_target``, whose torque is NaN before the first."""

    @abstractmethod
    def _forward(self) -> bool:
        """Fill ``_command`` from ``_target``. Return False to leave the cabinet unanswered."""

    def close(self) -> None:
        """End the session and leave the ROS graph."""
        super().close()
        close_private_node(self._node)


class EmulatedLbrDriver(EmulatedDriver):
    """lbr_fri_ros2_stack from 2.2 on, with the layout of the installed ``LBRState``.

    Args:
        cabinet: The emulator.
        namespace: Of the topics.
        strict: See ``PacedCabinet``.
        on_time: See ``PacedCabinet``.
        open_loop: Report the commanded position as the measured one, as the stack does by default.
        old_names: Use the topic names of 2024.
        position_filter: The stack's ``joint_position_tau`` in s.
        torque_filter: Its ``external_torque_tau`` and ``measured_torque_tau`` in s.
    """

    def __init__(
        self,
        cabinet: Cabinet,
        namespace: str = "lbr",
        *,
        strict: bool = False,
        on_time: Callable[[int], None] | None = None,
        open_loop: bool = False,
        old_names: bool = False,
        position_filter: float = 0.04,
        torque_filter: float = 0.005,
    ) -> None:
        settings, mode = cabinet.settings, cabinet.settings.command_mode
        state_type = message_type("lbr_fri_idl", "LBRState")
        command_type = message_type("lbr_fri_idl", COMMAND_TYPES[mode])
        super().__init__(cabinet, namespace, strict, on_time)
        self._states = Outlet(self._node, state_type, [STATE_TOPICS[old_names]])
        command_topic = COMMAND_TOPICS[mode][old_names]
        self._commands = Inlet(self._node, command_type, [command_topic], reliable=True)
        self._has_commanded = "commanded_joint_position" in state_type.get_fields_and_field_types()
        self._open_loop, period = open_loop, settings.period * settings.receive_multiplier
        self._position_share = -math.expm1(-period / position_filter)
        self._torque_share = -math.expm1(-period / torque_filter)
        self._longest_step = period * cabinet.model.max_velocity
        self._previous = cabinet.position
        self._torques: Any = None

    def _describe(self) -> bytes:
        state, commanded = self._state, self._command["position"]
        time_ns, period, *status, tracking = STATE_SCALARS.unpack_from(state.tobytes())
        session, quality, safety, operation, drive, control, mode, overlay = status
        modes = (session, quality, safety, operation, drive, mode, overlay, control)
        torques = np.array((state["torque"], state["external_torque"]))
        self._torques = torques if self._torques is None else self._torques
        self._torques += self._torque_share * (torques - self._torques)
        arrays = [commanded if self._open_loop else state["position"]]
        arrays += [commanded] * self._has_commanded
        arrays += [self._torques[0], state["commanded_torque"], self._torques[1]]
        arrays += [state["ipo_position"], np.array([tracking])]
        head = LBR_HEAD.pack(CDR_HEADER, period, *modes, *divmod(time_ns, 1_000_000_000))
        return head + np.concatenate(arrays).tobytes()

    def _store(self, data: bytes) -> None:
        values = np.frombuffer(data, "<f8", offset=len(CDR_HEADER))
        self._target["position"] = values[:7]
        self._target["torque"] = values[7:] if len(values) > 7 else 0.0

    def _forward(self) -> bool:
        target, command, model = self._target, self._command, self.cabinet.model
        position, measured = command["position"], self._state["position"]
        if np.isnan(target["torque"][0]):
            command["torque"] = 0.0
        else:
            position += self._position_share * (target["position"] - position)
            command["torque"] = target["torque"]
        # The stack's guard ends the connection.
        too_fast = np.abs(measured - self._previous) > self._longest_step
        self._previous = measured.copy()
        return not (too_fast | (position < model.lower) | (position > model.upper)).any()


class EmulatedEffortDriver(EmulatedDriver):
    """A ros2_control driver with a joint state broadcaster and a forward effort controller.

    Args:
        cabinet: The emulator, in torque mode.
        namespace: Of the topics.
        strict: See ``PacedCabinet``.
        on_time: See ``PacedCabinet``.
        compensates_gravity: True as for a KUKA cabinet; False as for gz_ros2_control.
    """

    _ORDER = (0, 1, 3, 4, 2, 5, 6)  # the broadcaster promises none, and this one is common

    def __init__(
        self,
        cabinet: Cabinet,
        namespace: str = "lbr",
        *,
        strict: bool = False,
        on_time: Callable[[int], None] | None = None,
        compensates_gravity: bool = True,
    ) -> None:
        if cabinet.settings.command_mode != "torque":
            raise ParameterError("an effort driver needs the cabinet's command_mode to be torque")
        state_type = message_type("sensor_msgs", "JointState")
        command_type = message_type("std_msgs", "Float64MultiArray")
        super().__init__(cabinet, namespace, strict, on_time)
        self._states = Outlet(self._node, state_type, [STATE_TOPIC])
        self._commands = Inlet(self._node, command_type, [COMMAND_TOPIC], reliable=True)
        self._compensates_gravity, self._order = compensates_gravity, list(self._ORDER)
        names = [cabinet.model.joint_names[i] for i in self._ORDER]
        ones = [1.0] * 7
        message = state_type(name=names, position=ones, velocity=ones, effort=ones)
        self._message = bytearray(serialize_message(message))
        # The message ends with three arrays of seven, each after a padded count.
        start = self._message.index(DOUBLES.pack(*ones))
        self._arrays = np.frombuffer(self._message, "<f8", 23, start)

    def _describe(self) -> bytes:
        stamp = divmod(int(self._state["time_ns"]), 1_000_000_000)
        struct.pack_into("<iI", self._message, len(CDR_HEADER), *stamp)
        self._arrays[:7] = self._state["position"][self._order]
        self._arrays[8:15] = self.cabinet.velocity[self._order]
        self._arrays[16:] = self._state["torque"][self._order]
        return bytes(self._message)

    def _store(self, data: bytes) -> None:
        if len(data) == EFFORTS.size:  # the real controller ignores other lengths too
            self._target["torque"] = EFFORTS.unpack(data)[4:]

    def _forward(self) -> bool:
        command, model, torque = self._command, self.cabinet.model, self._target["torque"]
        command["position"] = position = self._state["position"]
        commanded = not np.isnan(torque[0])
        command["torque"] = torque if commanded else 0.0
        if commanded and not self._compensates_gravity:
            weight = np.empty(7)
            gravity_torque(model._chain, model._frames_at(position), weight)
            command["torque"] -= weight
        return True


DRIVERS: dict[str, Callable[..., EmulatedDriver]] = {
    "lbr": EmulatedLbrDriver,
    "ros2_control": EmulatedEffortDriver,
}
