"""What FRI's two directions share: the datagram's frame and the joint arrays."""

import struct
import zlib
from collections.abc import Sequence
from typing import Any

from google.protobuf.message import DecodeError

from srs7_control.errors import LinkError
from srs7_control.fri._schema import Joints

VERSIONS = ("1.15", "2.5", "2.7")
"""The three wire formats. "1.15" stands for all of 1.11 to 1.16."""

DEFAULT_PORT = 30200
LARGEST_DATAGRAM = 1500  # bytes
COUNTER_RANGE = 2**32

DOUBLES = struct.Struct("<7d")
_TAGGED_DOUBLES = struct.Struct("<" + "Bd" * 7)
_TAG = 0x09  # field 1, 64 bits
_TAGS = bytes([_TAG] * 7)
_WORD = struct.Struct("<I")


class DatagramError(LinkError):
    """A datagram is truncated, damaged or not FRI."""


def cycles_ahead(counter: int, other: int) -> int:
    """Return by how much a wrapping sequence counter leads another; negative if it trails."""
    return (counter - other + COUNTER_RANGE // 2) % COUNTER_RANGE - COUNTER_RANGE // 2


def serialise(message: Any, version: str) -> bytes:
    """Return the datagram for a message. FRI 2.7 puts the length before it and a CRC behind."""
    payload: bytes = message.SerializeToString()
    if version != "2.7":
        return payload
    return _WORD.pack(len(payload)) + payload + _WORD.pack(zlib.crc32(payload))


def is_framed(datagram: bytes) -> bool:
    """Tell whether a datagram starts with FRI 2.7's length; a bare message has its id there."""
    return datagram[2:4] == b"\0\0"


def parse(kind: Any, datagram: bytes, framed: bool) -> Any:
    """Return the message of class ``kind`` in a datagram.

    Raises:
        DatagramError: There is none.
    """
    payload = datagram
    if framed:
        payload = datagram[4:-4]
        if datagram[:4] != _WORD.pack(len(payload)):
            raise DatagramError("its length differs from the one it states")
        if datagram[-4:] != _WORD.pack(zlib.crc32(payload)):
            raise DatagramError("its checksum is wrong")
    try:
        message = kind.FromString(payload)
    except DecodeError:
        raise DatagramError("it is no whole protobuf message") from None
    if not message.IsInitialized():
        raise DatagramError("a required field is missing")
    return message


def pack_joints(values: Sequence[float]) -> bytes:
    """Return a joint array as KUKA's client writes it, each value with its own tag."""
    a, b, c, d, e, f, g = values
    return _TAGGED_DOUBLES.pack(_TAG, a, _TAG, b, _TAG, c, _TAG, d, _TAG, e, _TAG, f, _TAG, g)


def unpack_joints(field: bytes) -> bytes | bytearray:
    """Return the seven values of a joint array in the layout of ``DOUBLES``.

    Raises:
        DatagramError: It does not hold seven values.
    """
    if len(field) == _TAGGED_DOUBLES.size and field[::9] == _TAGS:
        doubles = bytearray(field)
        del doubles[::9]
        return doubles
    values = parse(Joints, field, False).value
    if len(values) != 7:
        raise DatagramError(f"a joint array has {len(values)} values, not 7")
    return DOUBLES.pack(*values)
