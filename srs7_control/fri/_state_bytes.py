"""``ROBOT_STATE`` as bytes. One copy is several times faster than sixteen assignments."""

import struct

import numpy as np

from srs7_control._jit import Record

STATE_SCALARS = struct.Struct("<qd8qd")
"""The fields from ``time_ns`` to ``tracking_performance``; the five joint arrays follow."""

STATE_VALUES = struct.Struct(STATE_SCALARS.format + "35d")

_JOINT_BYTES = struct.calcsize("<7d")
_SIGN_BITS = int.from_bytes(struct.pack("<7d", *[-0.0] * 7), "little")


class StateWriter:
    """Overwrites records; quickest if it is the same record every time."""

    def __init__(self) -> None:
        self._record: Record = None
        self._bytes = memoryview(bytearray())

    def write(self, record: Record, data: bytes) -> None:
        """Replace the whole of ``record`` by ``data``."""
        if record is not self._record:
            self._record, self._bytes = record, np.asarray(record).reshape(1).view("B").data
        self._bytes[:] = data


def negated(joints: bytes | bytearray) -> bytes:
    """Return seven little-endian doubles with their signs turned.

    A cabinet reports the torque that the link puts on the joint: at rest, minus the torque that
    holds the arm. Ours is the torque that the joint exerts. Its commanded torque, which the
    measured one tracks, is taken to have that sign too. Its external torque has ours.
    """
    return (int.from_bytes(joints, "little") ^ _SIGN_BITS).to_bytes(_JOINT_BYTES, "little")
