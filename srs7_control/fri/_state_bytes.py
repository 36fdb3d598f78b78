"""``ROBOT_STATE`` as bytes. One copy is several times faster than sixteen assignments."""

import struct

import numpy as np

from srs7_control._jit import Record

STATE_SCALARS = struct.Struct("<qd8qd")
"""The fields from ``time_ns`` to ``tracking_performance``; the five joint arrays follow."""

STATE_VALUES = struct.Struct(STATE_SCALARS.format + "35d")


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
