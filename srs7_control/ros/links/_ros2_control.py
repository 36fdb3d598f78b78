"""The messages of a plain ros2_control driver: joint states in, efforts out."""

import math
import struct
from collections.abc import Sequence

import numpy as np

from srs7_control.control._settings.setup import ControlSetup
from srs7_control.errors import InputError, LinkError, ParameterError
from srs7_control.fri._state_bytes import STATE_VALUES
from srs7_control.model._dynamics import gravity_torque
from srs7_control.model._model import Model
from srs7_control.model._robot_io import CommandMode, ControlMode, Drive, Quality, Session
from srs7_control.ros.links._raw import CDR_HEADER, message_type

STATE_TOPIC, COMMAND_TOPIC = "joint_states", "effort_controller/commands"

_STAMP, _COUNT = struct.Struct("<4xiI"), struct.Struct("<I")
EFFORTS = struct.Struct("<4s3I4x7d")  # a Float64MultiArray: no dimensions, no offset, 7 values
_AUTOMATIC, _JOINT_OVERLAY = 2, 1
_HEALTHY = (
    *(Session.COMMANDING_ACTIVE, Quality.EXCELLENT, 0, _AUTOMATIC, Drive.ACTIVE),
    *(ControlMode.JOINT_IMPEDANCE, CommandMode.TORQUE, _JOINT_OVERLAY, 1.0),
)
_ZEROS = [0.0] * 7
_TELLING_WEIGHT = 10.0  # Nm; less could be outdone by a tool or a hand


def _read_text(data: bytes, offset: int) -> tuple[bytes, int]:
    end = offset + 4 + _COUNT.unpack_from(data, offset)[0]
    return data[offset + 4 : end - 1], end + -end % 4


def _read_doubles(data: bytes, offset: int) -> tuple[tuple[float, ...], int]:
    (count,) = _COUNT.unpack_from(data, offset)
    start = offset + 4 + (-offset % 8 if count else 0)
    return struct.unpack_from(f"<{count}d", data, start), start + 8 * count


class Ros2ControlDialect:
    """``JointState`` in, matched by name; ``Float64MultiArray`` out, from A1 to A7.

    Drivers of a KUKA cabinet pass on its sign of measured torque, which is not that of ROS. The
    first posture in which the arm's weight shows tells which one a driver uses.

    Raises:
        ParameterError: The set-up asks for what such a driver cannot do.
    """

    advice = (
        "check that the driver runs in this namespace, that joint_state_broadcaster is active, "
        "and that the robot has not stopped"
    )

    def __init__(self, model: Model, setup: ControlSetup, period: float) -> None:
        if setup.command_mode != "torque" or not setup.estimate_external_torque:
            raise ParameterError(
                "link ros2_control needs command_mode torque and estimate_external_torque on: "
                "the driver takes efforts, and reports no external torque"
            )
        self.state_type = message_type("sensor_msgs", "JointState")
        self.command_type = message_type("std_msgs", "Float64MultiArray")
        self.state_topics: Sequence[str] = [STATE_TOPIC]
        self.command_topics: Sequence[str] = [COMMAND_TOPIC]
        self._model, self._period, self._adds_gravity = model, period, setup.add_gravity
        self._names: list[bytes] = []
        self._indices: list[int] = []
        self._sent: list[float] | None = None
        # Until then: a driver that compensates gravity is most likely a cabinet's.
        self._sign, self._sign_is_known = 1.0 if setup.add_gravity else -1.0, False
        self._weight_at(_ZEROS)  # compiles now what a tick may need

    def decode(self, data: bytes) -> tuple[int, float, bytes]:
        """Return the time in ns, the period in s and the ``ROBOT_STATE`` of a ``JointState``."""
        try:
            sec, nanosec = _STAMP.unpack_from(data)
            _, offset = _read_text(data, _STAMP.size)
            names, count, offset = [], _COUNT.unpack_from(data, offset)[0], offset + 4
            for _ in range(count):
                name, offset = _read_text(data, offset)
                names.append(name)
            positions, offset = _read_doubles(data, offset)
            efforts, _ = _read_doubles(data, _read_doubles(data, offset)[1])
        except struct.error:
            raise LinkError("a JointState is cut short") from None
        if data[:2] != CDR_HEADER[:2] or len(positions) != count:
            raise LinkError(f"a JointState has {count} names and {len(positions)} positions")
        if names != self._names or not names:
            self._indices, self._names = self._match(names), names
        position = [positions[i] for i in self._indices]
        effort = [efforts[i] for i in self._indices] if len(efforts) == count else []
        if all(map(math.isnan, effort)):
            effort = self._assumed_effort(position)
        else:
            if not self._sign_is_known:
                self._find_sign(position, effort)
            effort = [self._sign * each for each in effort]
        time_ns = sec * 1_000_000_000 + nanosec
        arrays = position + position + effort + (self._sent or _ZEROS) + _ZEROS
        return time_ns, self._period, STATE_VALUES.pack(time_ns, self._period, *_HEALTHY, *arrays)

    def _match(self, names: list[bytes]) -> list[int]:
        ours, given = self._model.joint_names, [name.decode(errors="replace") for name in names]
        # Older drivers call the joints A1 to A7, without a prefix.
        bare = {f"A{i + 1}": name for i, name in enumerate(ours) if name not in given}
        try:
            return self._model.joint_indices([bare.get(name, name) for name in given])
        except InputError as error:
            raise LinkError(str(error)) from None

    def _find_sign(self, position: list[float], effort: list[float]) -> None:
        weight = np.array(self._weight_at(position))
        if np.linalg.norm(weight) > _TELLING_WEIGHT:
            share = weight @ effort / (weight @ weight)
            if 0.5 < abs(share) < 2.0:  # else a brake or a support carries the arm, or it falls
                self._sign, self._sign_is_known = math.copysign(1.0, share), True

    def _assumed_effort(self, position: list[float]) -> list[float]:
        """Return what the joints exert if they do as told, for a driver that measures nothing."""
        if self._adds_gravity and self._sent:
            return self._sent
        weight = self._weight_at(position)
        return [a + b for a, b in zip(weight, self._sent or _ZEROS, strict=True)]

    def _weight_at(self, position: list[float]) -> list[float]:
        weight = np.empty(7)
        gravity_torque(self._model._chain, self._model._frames_at(np.array(position)), weight)
        return list(weight.tolist())

    def encode(self, position: list[float], torque: list[float]) -> bytes:
        """Return the efforts; the driver takes no position."""
        self._sent = torque
        return EFFORTS.pack(CDR_HEADER, 0, 0, 7, *torque)
