"""The messages of lbr_fri_ros2_stack."""

import struct
from collections.abc import Sequence

from srs7_control.errors import LinkError
from srs7_control.fri._state_bytes import STATE_SCALARS, negated
from srs7_control.fri._wire import DOUBLES
from srs7_control.model._robot_io import Session
from srs7_control.ros.links._raw import CDR_HEADER, message_type

# Each pair is the name since 2025, then the one before.
STATE_TOPICS = ("lbr_state", "state")
COMMAND_TOPICS = {
    "torque": ("command/lbr_torque_command", "command/torque"),
    "position": ("command/lbr_joint_position_command", "command/joint_position"),
}
COMMAND_TYPES = {"torque": "LBRTorqueCommand", "position": "LBRJointPositionCommand"}

# LBRState: the sample time, eight modes and the time stamp; joint arrays; tracking performance.
LBR_HEAD = struct.Struct("<4sd8b2I")
_TAIL = struct.Struct("<d")
_ARRAY = DOUBLES.size
# Built for FRI 1.x it has six arrays, the second being the commanded position; else five.
_SIZES = [LBR_HEAD.size + count * _ARRAY + _TAIL.size for count in (5, 6)]
_COMMANDING_WAIT = int(Session.COMMANDING_WAIT)


class LbrDialect:
    """``LBRState`` of either layout in, ``LBRTorqueCommand`` or ``LBRJointPositionCommand`` out."""

    def __init__(self, command_mode: str) -> None:
        self.state_type = message_type("lbr_fri_idl", "LBRState")
        self.command_type = message_type("lbr_fri_idl", COMMAND_TYPES[command_mode])
        self.state_topics: Sequence[str] = STATE_TOPICS
        self.command_topics: Sequence[str] = COMMAND_TOPICS[command_mode]
        self._by_torque = command_mode == "torque"
        load = ", or an external torque is over 2 Nm at the start" if self._by_torque else ""
        self.advice = (
            "start lbr_fri_ros2_stack in this namespace, then the Sunrise application. The stack "
            "must be launched again after a safety stop or a lost FRI connection. It also ends "
            f"if the cabinet's client command mode is not {command_mode}{load}"
        )

    def decode(self, data: bytes) -> tuple[int, float, bytes]:
        """Return the time in ns, the period in s and the ``ROBOT_STATE`` of an ``LBRState``."""
        if len(data) not in _SIZES or data[:2] != CDR_HEADER[:2]:
            raise LinkError(f"an LBRState of {len(data)} bytes has neither known layout")
        _, period, *modes, sec, nanosec = LBR_HEAD.unpack_from(data)
        session, quality, safety, operation, drive, mode, overlay, control = modes
        if not 0.0 < period <= 0.1:
            raise LinkError(f"an LBRState has a sample time of {period:g} s")
        end = len(data) - _TAIL.size
        position = data[LBR_HEAD.size : LBR_HEAD.size + _ARRAY]
        # The interpolator stays where the session began. That is no place to start from when we
        # join a session in which the arm has been moved since.
        set_point = data[end - _ARRAY : end] if session == _COMMANDING_WAIT else position
        time_ns = sec * 1_000_000_000 + nanosec
        status = (session, quality, safety, operation, drive, control, mode, overlay)
        scalars = STATE_SCALARS.pack(time_ns, period, *status, *_TAIL.unpack_from(data, end))
        measured, commanded, external = (
            data[end - count * _ARRAY : end - (count - 1) * _ARRAY] for count in (4, 3, 2)
        )
        torques = negated(measured), negated(commanded), external
        return time_ns, period, b"".join((scalars, position, set_point, *torques))

    def encode(self, position: list[float], torque: list[float]) -> bytes:
        """Return the command of the mode in use."""
        data = CDR_HEADER + DOUBLES.pack(*position)
        return data + DOUBLES.pack(*torque) if self._by_torque else data
