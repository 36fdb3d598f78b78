"""The client's command message."""

from collections.abc import Sequence
from typing import NamedTuple

from srs7_control.fri._schema import Command
from srs7_control.fri._wire import (
    DOUBLES,
    DatagramError,
    pack_joints,
    parse,
    serialise,
    unpack_joints,
)

_MESSAGE_ID = 0x34001


class Reply(NamedTuple):
    """A decoded command message. An array that it lacks is empty."""

    sequence: int
    reflected: int  # the counter of the monitoring message that it answers
    position: tuple[float, ...]
    torque: tuple[float, ...]


def encode_command(
    version: str,
    sequence: int,
    reflected: int,
    position: Sequence[float] = (),
    torque: Sequence[float] = (),
    wrench: Sequence[float] = (),
    signals: Sequence[bytes] = (),
) -> bytes:
    """Return the datagram that answers message ``reflected``; empty arrays are left out."""
    message = Command()
    header = message.header
    header.id, header.sequence, header.reflected = _MESSAGE_ID, sequence, reflected
    if position:
        order = message.order
        order.position = pack_joints(position)
        if torque:
            order.torque = pack_joints(torque)
        if wrench:
            order.wrench.element[:] = wrench
    if signals:
        message.order.signals.extend(signals)
    return serialise(message, version)


def decode_command(version: str, datagram: bytes) -> Reply:
    """Read a command message as a cabinet of that version would.

    Raises:
        DatagramError: It is not a whole command message of that version.
    """
    message = parse(Command, datagram, version == "2.7")
    header, order = message.header, message.order
    if header.id != _MESSAGE_ID:
        raise DatagramError(f"its message id is {header.id:#x}, not {_MESSAGE_ID:#x}")
    position, torque = order.position, order.torque
    return Reply(
        header.sequence,
        header.reflected,
        DOUBLES.unpack(unpack_joints(position)) if position else (),
        DOUBLES.unpack(unpack_joints(torque)) if torque else (),
    )


def commanded_signals(version: str, datagram: bytes) -> list[bytes]:
    """Return the outputs, still encoded, of a message that :func:`decode_command` has taken."""
    return list(parse(Command, datagram, version == "2.7").order.signals)
