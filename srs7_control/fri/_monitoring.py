"""The cabinet's monitoring message, to and from ``ROBOT_STATE``."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from srs7_control._jit import Record
from srs7_control.fri._schema import Connection, Monitoring, Robot
from srs7_control.fri._state_bytes import STATE_SCALARS, STATE_VALUES, negated
from srs7_control.fri._wire import (
    DOUBLES,
    DatagramError,
    is_framed,
    pack_joints,
    parse,
    serialise,
    unpack_joints,
)
from srs7_control.model._robot_io import ROBOT_STATE, Drive, Session

_MESSAGE_ID = 0x245142
_LONGEST_PERIOD = 100  # ms
_COMMANDING_WAIT = int(Session.COMMANDING_WAIT)
_ZEROS, _NO_STATE = bytes(DOUBLES.size), bytes(ROBOT_STATE.itemsize)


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
    signals: tuple[bytes, ...]  # the inputs and outputs, still encoded


@lru_cache(maxsize=16)
def _read_status(robot_bytes: bytes, connection_bytes: bytes) -> tuple[tuple[int, ...], float, int]:
    """Return the fields from ``session`` to ``control_mode``, the send period and multiplier."""
    robot, connection = parse(Robot, robot_bytes, False), parse(Connection, connection_bytes, False)
    session, quality, send_period = connection.session, connection.quality, connection.send_period
    safety, operation, control = robot.safety, robot.operation_mode, robot.control_mode
    drives = robot.drives[:]
    drive = drives[0] if drives and drives.count(drives[0]) == 7 else int(Drive.TRANSITIONING)
    if session > 4 or max(quality, safety, control) > 3 or max(operation, drive) > 2:
        raise DatagramError("it reports an unknown state")
    if session and not 1 <= send_period <= _LONGEST_PERIOD:
        raise DatagramError(f"its send period is {send_period} ms")
    status = session, quality, safety, operation, drive, control
    return status, 1e-3 * send_period, connection.multiplier or 1


def decode_monitoring(datagram: bytes) -> Report:
    """Read a monitoring message of any known version.

    Raises:
        DatagramError: It is not a whole, plausible message from a seven-joint arm.
    """
    framed = is_framed(datagram)
    message = parse(Monitoring, datagram, framed)
    header, measured, interpolator = message.header, message.measured, message.interpolator
    if header.id != _MESSAGE_ID:
        raise DatagramError(f"its message id is {header.id:#x}, not an LBR's {_MESSAGE_ID:#x}")
    status, send_period, multiplier = _read_status(message.robot, message.connection)
    session, mode, overlay = status[0], interpolator.command_mode, interpolator.overlay
    if mode > 4 or overlay > 2:
        raise DatagramError("it reports an unknown mode")

    stamp = measured.time
    commanded = measured.commanded_position
    version = "2.7" if framed else "1.15" if commanded else "2.5"
    time_ns = stamp.sec * 1_000_000_000 + stamp.nanosec
    mirror: bytes | bytearray = b""
    state = _NO_STATE
    # The cabinet's goodbye is to be understood whatever else it holds.
    if (joints := measured.position) or session:
        position = set_point = unpack_joints(joints)
        if session >= _COMMANDING_WAIT:
            mirror = set_point = unpack_joints(interpolator.position)
        elif version == "1.15":
            mirror = unpack_joints(commanded)
        effort = measured.commanded_torque
        modes = mode, overlay, interpolator.tracking_performance
        state = b"".join(
            (
                STATE_SCALARS.pack(time_ns, send_period * multiplier, *status, *modes),
                position,
                set_point,
                negated(unpack_joints(measured.torque)),
                negated(unpack_joints(effort)) if effort else _ZEROS,
                unpack_joints(measured.external_torque),
            )
        )
    counters, timing = (header.sequence, header.reflected, time_ns), (send_period, multiplier)
    signals = tuple(measured.signals[:])
    return Report(version, *counters, session, status[1], mode, *timing, mirror, state, signals)


class MonitoringEncoder:
    """Writes the messages of one cabinet.

    Args:
        version: One of ``VERSIONS``.
        send_period: Time between two messages in s.
        multiplier: The client is to answer every so many messages.
    """

    def __init__(self, version: str, send_period: float, multiplier: int) -> None:
        self._version = version
        self._timing = {"send_period": round(1e3 * send_period), "multiplier": multiplier}
        self._status: Sequence[float] = ()
        self._blank = b""

    def encode(
        self,
        state: Record,
        commanded_position: Sequence[float],
        sequence: int,
        reflected: int,
        signals: Sequence[bytes] = (),
    ) -> bytes:
        """Return the datagram for a ``ROBOT_STATE``; only 1.x carries ``commanded_position``."""
        values = STATE_VALUES.unpack(state.tobytes())
        if values[2:11] != self._status:
            self._set_status(values[2:11])
        # A new message each time: protobuf frees no overwritten field until its message goes.
        message = Monitoring.FromString(self._blank)
        header, measured = message.header, message.measured
        header.sequence, header.reflected = sequence, reflected
        stamp = measured.time
        stamp.sec, stamp.nanosec = divmod(values[0], 1_000_000_000)
        measured.position = pack_joints(values[11:18])
        # With the cabinet's signs; see `negated`.
        measured.torque = pack_joints([-torque for torque in values[25:32]])
        measured.commanded_torque = pack_joints([-torque for torque in values[32:39]])
        measured.external_torque = pack_joints(values[39:46])
        if self._version == "1.15":
            measured.commanded_position = pack_joints(commanded_position)
        if signals:
            measured.signals.extend(signals)
        if values[2] >= _COMMANDING_WAIT:
            message.interpolator.position = pack_joints(values[18:25])
        return serialise(message, self._version)

    def _set_status(self, status: Sequence[float]) -> None:
        session, quality, safety, operation, drive, control, mode, overlay, tracking = status
        modes = {"operation_mode": operation, "control_mode": control}
        robot = Robot(joint_count=7, safety=safety, drives=[drive] * 7, **modes)
        connection = Connection(session=session, quality=quality, **self._timing)
        blank = Monitoring(
            header={"id": _MESSAGE_ID},
            robot=robot.SerializeToString(),
            connection=connection.SerializeToString(),
            interpolator={
                "command_mode": mode,
                "overlay": overlay,
                "tracking_performance": tracking,
            },
        )
        self._status, self._blank = status, blank.SerializePartialToString()
