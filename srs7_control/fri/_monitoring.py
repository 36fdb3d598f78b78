"""The cabinet's monitoring message, to and from ``ROBOT_STATE``."""

from collections.abc import Sequence
from typing import NamedTuple

from srs7_control._jit import Record
from srs7_control.control._signals import ROBOT_STATE, Drive, Session
from srs7_control.fri._schema import Monitoring
from srs7_control.fri._state_bytes import STATE_SCALARS, STATE_VALUES
from srs7_control.fri._wire import (
    DOUBLES,
    DatagramError,
    is_framed,
    pack_joints,
    parse,
    serialise,
    unpack_joints,
)

_MESSAGE_ID = 0x245142
_LONGEST_PERIOD = 100  # ms
_COMMANDING_WAIT = int(Session.COMMANDING_WAIT)
_ZEROS = bytes(DOUBLES.size)


class Report(NamedTuple):
    """A decoded monitoring message."""

    version: str
    sequence: int
    reflected: int  # the counter of the last reply that the cabinet got
    time_ns: int
    session: int
    quality: int
    command_mode: int
    send_period: float  # s
    multiplier: int
    mirror: bytes | bytearray  # the joints to send back before commanding, as DOUBLES; or empty
    state: bytes  # a whole ROBOT_STATE


def decode_monitoring(datagram: bytes) -> Report:
    """Read a monitoring message of any known version.

    Raises:
        DatagramError: It is not a whole, plausible message from a seven-joint arm.
    """
    framed = is_framed(datagram)
    message = parse(Monitoring, datagram, framed)
    header, robot, measured = message.header, message.robot, message.measured
    connection, interpolator, stamp = message.connection, message.interpolator, measured.time
    if header.id != _MESSAGE_ID:
        raise DatagramError(f"its message id is {header.id:#x}, not an LBR's {_MESSAGE_ID:#x}")
    session, quality = connection.session, connection.quality
    safety, operation, control = robot.safety, robot.operation_mode, robot.control_mode
    mode, overlay, drives = interpolator.command_mode, interpolator.overlay, robot.drives[:]
    drive = drives[0] if drives and drives.count(drives[0]) == 7 else int(Drive.TRANSITIONING)
    if max(session, mode) > 4 or max(quality, safety, control) > 3:
        raise DatagramError("it reports an unknown state")
    if max(operation, overlay, drive) > 2:
        raise DatagramError("it reports an unknown mode")
    send_period, multiplier = connection.send_period, connection.multiplier or 1
    if session and not 1 <= send_period <= _LONGEST_PERIOD:
        raise DatagramError(f"its send period is {send_period} ms")

    commanded = measured.commanded_position
    version = "2.7" if framed else "1.15" if commanded else "2.5"
    time_ns = stamp.sec * 1_000_000_000 + stamp.nanosec
    mirror: bytes | bytearray = b""
    state = bytes(ROBOT_STATE.itemsize)
    # The cabinet's goodbye is to be understood whatever else it holds.
    if session or measured.position:
        position = set_point = unpack_joints(measured.position)
        if session >= _COMMANDING_WAIT:
            mirror = set_point = unpack_joints(interpolator.position)
        elif version == "1.15":
            mirror = unpack_joints(commanded)
        effort = measured.commanded_torque
        period = 1e-3 * send_period * multiplier
        status = (session, quality, safety, operation, drive, control, mode, overlay)
        state = b"".join(
            (
                STATE_SCALARS.pack(time_ns, period, *status, interpolator.tracking_performance),
                position,
                set_point,
                unpack_joints(measured.torque),
                unpack_joints(effort) if effort else _ZEROS,
                unpack_joints(measured.external_torque),
            )
        )
    counters = (header.sequence, header.reflected, time_ns)
    timing = (1e-3 * send_period, multiplier)
    return Report(version, *counters, session, quality, mode, *timing, mirror, state)


class MonitoringEncoder:
    """Writes the messages of one cabinet.

    Args:
        version: One of ``VERSIONS``.
        send_period: Time between two messages in s.
        multiplier: The client is to answer every so many messages.
    """

    def __init__(self, version: str, send_period: float, multiplier: int) -> None:
        self._version = version
        self._message = message = Monitoring()
        message.header.id, message.robot.joint_count = _MESSAGE_ID, 7
        message.connection.send_period = round(1e3 * send_period)
        message.connection.multiplier = multiplier
        self._status: Sequence[float] = ()

    def encode(
        self, state: Record, commanded_position: Sequence[float], sequence: int, reflected: int
    ) -> bytes:
        """Return the datagram for a ``ROBOT_STATE``; only 1.x carries ``commanded_position``."""
        values, message = STATE_VALUES.unpack(state.tobytes()), self._message
        if values[2:11] != self._status:
            self._set_status(values[2:11])
        header, measured = message.header, message.measured
        header.sequence, header.reflected = sequence, reflected
        stamp = measured.time
        stamp.sec, stamp.nanosec = divmod(values[0], 1_000_000_000)
        measured.position = pack_joints(values[11:18])
        measured.torque = pack_joints(values[25:32])
        measured.commanded_torque = pack_joints(values[32:39])
        measured.external_torque = pack_joints(values[39:46])
        if self._version == "1.15":
            measured.commanded_position = pack_joints(commanded_position)
        if values[2] >= _COMMANDING_WAIT:
            message.interpolator.position = pack_joints(values[18:25])
        return serialise(message, self._version)

    def _set_status(self, status: Sequence[float]) -> None:
        self._status, message = status, self._message
        robot, connection, interpolator = message.robot, message.connection, message.interpolator
        connection.session, connection.quality, robot.safety, robot.operation_mode = status[:4]
        robot.drives[:] = [status[4]] * 7
        robot.control_mode, interpolator.command_mode, interpolator.overlay = status[5:8]
        interpolator.tracking_performance = status[8]
        interpolator.ClearField("position")
