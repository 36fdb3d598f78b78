"""The emulated cabinet behind a ROS driver's topics, to rehearse links lbr and ros2_control.

They copy what matters of the real drivers: they run on a clock of their own, the last command is
repeated for ever, and the states end when the robot stops. Unlike the real ones they come back
with the cabinet's next session, as if they had been launched again.
"""

import math
import struct
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message

from srs7_control._arrays import Array
from srs7_control._jit import Record, new_record
from srs7_control.errors import ParameterError
from srs7_control.fri._session import ClientSession
from srs7_control.fri._state_bytes import STATE_SCALARS
from srs7_control.fri._wire import DOUBLES
from srs7_control.model._dynamics import gravity_torque
from srs7_control.model._robot_io import ROBOT_COMMAND, ROBOT_STATE, Session
from srs7_control.ros.links._emulated_manager import BEAT, ManagerClock, capped_effort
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
from srs7_control.ros.links._stack_files import MOST_EXTERNAL_TORQUE, RANGE_INSET
from srs7_control.sim._cabinet import Cabinet
from srs7_control.sim._server import PacedCabinet


class EmulatedDriver(PacedCabinet):
    """An FRI client of the cabinet that publishes its states and forwards commands.

    Attributes:
        enforce_command_limits: The controller manager's setting, which caps each effort.
        aborted: Why the driver has last left a session by itself; "" if it never has.
    """

    _states: Outlet
    _commands: Inlet
    _previous: bytes
    _published: bytes

    def __init__(
        self,
        cabinet: Cabinet,
        namespace: str,
        strict: bool,
        on_time: Callable[[int], None] | None,
        clock: ManagerClock | None,
        enforce_command_limits: bool,
    ) -> None:
        super().__init__(cabinet, strict, on_time)
        self.enforce_command_limits, self.aborted = enforce_command_limits, ""
        self._clock = clock
        self._node = private_node("emulated_driver", namespace)
        self._session, self._due = ClientSession(), False
        self._state, self._command = new_record(ROBOT_STATE), new_record(ROBOT_COMMAND)
        self._target = new_record(ROBOT_COMMAND)
        self._reach = cabinet.model.upper - math.radians(RANGE_INSET)
        self._forget()

    def _offer(self) -> bool:
        state = self._state
        was_waiting = state["session"] == Session.COMMANDING_WAIT
        self._session.feed(self.cabinet.report())
        self._due = self._session.take(state)
        if not self._due:
            return False
        self._read(0.0)
        if state["session"] != Session.COMMANDING_ACTIVE:
            self._forget()
        if refusal := self._refusal(was_waiting):
            self.aborted = refusal
            self._has_left = True
        if self._has_left or state["session"] != Session.COMMANDING_ACTIVE:
            return False
        return self._update()

    def _update(self) -> bool:
        """Publish as the controller manager does. Return whether the client gets a new state."""
        newest = self._describe()
        early = self._clock is not None and self._clock.is_early(self.cabinet.time)
        values = self._previous if early and self._previous else newest
        repeated = values is self._published
        self._previous, self._published = newest, values
        self._publish(self._stamped(values))
        return not repeated

    def _forget(self) -> None:
        self._client_is_alive = self._has_left = False
        self._previous = self._published = b""
        self._command["position"], self._target["torque"] = self.cabinet.position, math.nan
        if self._clock is not None:
            self._clock.forget()

    def _conclude(self) -> None:
        if self._due and not self._has_left:
            position, torque = self._written()
            self._forward(position, torque)
            if reply := self._session.reply(self._command):
                self.cabinet.accept(reply)
        self._due = False

    def _written(self) -> tuple[Array, Array]:
        """Return the position and the torque that the manager hands to the hardware."""
        target, cabinet = np.array((self._target["position"], self._target["torque"])), self.cabinet
        position, torque = target if self._clock is None else self._clock.delayed(target)
        if self.enforce_command_limits:
            limits = self._reach, cabinet.model.max_velocity
            torque = capped_effort(torque, cabinet.position, cabinet.velocity, *limits)
        return position, torque

    def _publish(self, message: bytes) -> None:
        self._states.publish(message)

    def _read(self, timeout: float) -> bool:
        data = self._commands.take(timeout)
        if data is not None:
            self._store(data)
            self._client_is_alive = True
        return data is not None

    def _refusal(self, was_waiting: bool) -> str:
        """Return why the driver aborts on ``_state``, or ""."""
        return ""

    def _stamped(self, message: bytes) -> bytes:
        """Return a message of :meth:`_describe` as it is published now."""
        return message

    @abstractmethod
    def _describe(self) -> bytes:
        """Return the message for ``_state``."""

    @abstractmethod
    def _store(self, data: bytes) -> None:
        """Put a command message into ``_target``, whose torque is NaN before the first."""

    @abstractmethod
    def _forward(self, position: Array, torque: Array) -> None:
        """Fill ``_command`` from what the hardware was handed."""

    def close(self) -> None:
        """End the session and leave the ROS graph."""
        super().close()
        close_private_node(self._node)


class EmulatedLbrDriver(EmulatedDriver):
    """lbr_fri_ros2_stack of 2026, with the layout of the installed ``LBRState``.

    Args:
        cabinet: The emulator.
        namespace: Of the topics.
        strict: See ``PacedCabinet``.
        on_time: See ``PacedCabinet``.
        open_loop: Report the commanded position as the measured one, as the stack does by default.
        old_names: Use the topic names of 2024.
        position_filter: The stack's ``joint_position_tau`` in s.
        torque_filter: Its ``external_torque_tau`` and ``measured_torque_tau`` in s.
        command_mode: Its ``client_command_mode``; by default the cabinet's.
        enforce_command_limits: True in its stock settings.
        beat: See ``ManagerClock``.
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
        command_mode: str = "",
        enforce_command_limits: bool = False,
        beat: float = BEAT,
    ) -> None:
        settings = cabinet.settings
        self._mode = command_mode or settings.command_mode
        state_type = message_type("lbr_fri_idl", "LBRState")
        command_type = message_type("lbr_fri_idl", COMMAND_TYPES[self._mode])
        clock = ManagerClock(beat)
        super().__init__(cabinet, namespace, strict, on_time, clock, enforce_command_limits)
        self._states = Outlet(self._node, state_type, [STATE_TOPICS[old_names]])
        command_topic = COMMAND_TOPICS[self._mode][old_names]
        self._commands = Inlet(self._node, command_type, [command_topic], reliable=True)
        self._has_commanded = "commanded_joint_position" in state_type.get_fields_and_field_types()
        self._open_loop, period = open_loop, settings.period * settings.receive_multiplier
        self._position_share = -math.expm1(-period / position_filter)
        self._torque_share = -math.expm1(-period / torque_filter)
        self._longest_step = period * cabinet.model.max_velocity
        self._torques: Any = None

    def _forget(self) -> None:
        super()._forget()
        self._last_valid = self.cabinet.position

    def _refusal(self, was_waiting: bool) -> str:
        state, offered = self._state, self.cabinet.settings.command_mode
        if state["session"] >= Session.COMMANDING_WAIT and offered != self._mode:
            return f"it expects the robot in {self._mode} mode, not in {offered} mode"
        starts = was_waiting and state["session"] == Session.COMMANDING_ACTIVE
        load = np.abs(state["external_torque"]).max() if starts and offered == "torque" else 0.0
        if load > MOST_EXTERNAL_TORQUE:
            return f"an external torque of {load:.1f} Nm is above {MOST_EXTERNAL_TORQUE:g} Nm"
        return ""

    def _describe(self) -> bytes:
        state, commanded = self._state, self._command["position"]
        time_ns, period, *status, tracking = STATE_SCALARS.unpack_from(state.tobytes())
        session, quality, safety, operation, drive, control, mode, overlay = status
        modes = (session, quality, safety, operation, drive, mode, overlay, control)
        # The stack passes on the cabinet's signs.
        torques = np.array((-state["torque"], state["external_torque"]))
        self._torques = torques if self._torques is None else self._torques
        self._torques += self._torque_share * (torques - self._torques)
        arrays = [commanded if self._open_loop else state["position"]]
        arrays += [commanded] * self._has_commanded
        arrays += [self._torques[0], -state["commanded_torque"], self._torques[1]]
        arrays += [state["ipo_position"], np.array([tracking])]
        head = LBR_HEAD.pack(CDR_HEADER, period, *modes, *divmod(time_ns, 1_000_000_000))
        return head + np.concatenate(arrays).tobytes()

    def _store(self, data: bytes) -> None:
        values = np.frombuffer(data, "<f8", offset=len(CDR_HEADER))
        self._target["position"] = values[:7]
        self._target["torque"] = values[7:] if len(values) > 7 else 0.0

    def _forward(self, position: Array, torque: Array) -> None:
        command = self._command
        if np.isnan(torque[0]):
            command["torque"] = 0.0
        else:
            command["position"] += self._position_share * (position - command["position"])
            command["torque"] = torque
        if not self._passes_guard(command):
            command["position"], command["torque"] = self._state["position"], 0.0

    def _passes_guard(self, command: Record) -> bool:
        # The stack takes a speed from the last position that passed, so one overspeed latches.
        measured = self._state["position"]
        too_fast = np.abs(measured - self._last_valid) > self._longest_step
        if (too_fast | (np.abs(command["position"]) > self._reach)).any():
            return False
        self._last_valid = measured.copy()
        return True


class EmulatedEffortDriver(EmulatedDriver):
    """A ros2_control driver with a joint state broadcaster and a forward effort controller.

    Args:
        cabinet: The emulator, in torque mode.
        namespace: Of the topics.
        strict: See ``PacedCabinet``.
        on_time: See ``PacedCabinet``.
        compensates_gravity: True as for a KUKA cabinet, whose sign of measured torque it passes
            on. False as for gz_ros2_control, which also keeps step with its simulation.
        needs_position: Drop every effort, as the hardware plugin of lbr_fri_ros2_stack does when
            no position comes with it.
        enforce_command_limits: True by default from ROS 2 Kilted on.
        beat: See ``ManagerClock``.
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
        needs_position: bool = False,
        enforce_command_limits: bool = False,
        beat: float = BEAT,
    ) -> None:
        if cabinet.settings.command_mode != "torque":
            raise ParameterError("an effort driver needs the cabinet's command_mode to be torque")
        state_type = message_type("sensor_msgs", "JointState")
        command_type = message_type("std_msgs", "Float64MultiArray")
        clock = ManagerClock(beat) if compensates_gravity else None
        super().__init__(cabinet, namespace, strict, on_time, clock, enforce_command_limits)
        self._states = Outlet(self._node, state_type, [STATE_TOPIC])
        self._commands = Inlet(self._node, command_type, [COMMAND_TOPIC], reliable=True)
        self._compensates_gravity, self._needs_position = compensates_gravity, needs_position
        self._order = list(self._ORDER)
        names = [cabinet.model.joint_names[i] for i in self._ORDER]
        ones = [1.0] * 7
        message = state_type(name=names, position=ones, velocity=ones, effort=ones)
        self._message = bytearray(serialize_message(message))
        # The message ends with three arrays of seven, each after a padded count.
        start = self._message.index(DOUBLES.pack(*ones))
        self._arrays = np.frombuffer(self._message, "<f8", 23, start)

    def _update(self) -> bool:
        super()._update()
        return True  # a repeated state has a new stamp too

    def _describe(self) -> bytes:
        sign = -1.0 if self._compensates_gravity else 1.0
        self._arrays[:7] = self._state["position"][self._order]
        self._arrays[8:15] = self.cabinet.velocity[self._order]
        self._arrays[16:] = sign * self._state["torque"][self._order]
        return bytes(self._message)

    def _stamped(self, message: bytes) -> bytes:
        # The broadcaster stamps a state with the manager's time, however old the state is.
        stamp = struct.pack("<iI", *divmod(int(self._state["time_ns"]), 1_000_000_000))
        return CDR_HEADER + stamp + message[len(CDR_HEADER) + len(stamp) :]

    def _store(self, data: bytes) -> None:
        if len(data) == EFFORTS.size:  # the real controller ignores other lengths too
            self._target["torque"] = EFFORTS.unpack(data)[4:]

    def _forward(self, position: Array, torque: Array) -> None:
        command, model = self._command, self.cabinet.model
        command["position"] = measured = self._state["position"]
        commanded = not (np.isnan(torque[0]) or self._needs_position)
        command["torque"] = torque if commanded else 0.0
        if commanded and not self._compensates_gravity:
            weight = np.empty(7)
            gravity_torque(model._chain, model._frames_at(measured), weight)
            command["torque"] -= weight


DRIVERS: dict[str, Callable[..., EmulatedDriver]] = {
    "lbr": EmulatedLbrDriver,
    "ros2_control": EmulatedEffortDriver,
}
