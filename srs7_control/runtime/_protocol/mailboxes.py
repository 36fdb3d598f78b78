"""Shared memory between the loop and the process that feeds it. Neither ever waits for the other.

The memory is an anonymous file that a child process inherits, so nothing is left behind however
the processes end.
"""

import mmap
import os
import threading
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srs7_control._arrays import Array
from srs7_control._jit import Record
from srs7_control.control._packing import CONTROL_CONFIG
from srs7_control.redundancy._tracker import ELBOW_PLAN
from srs7_control.runtime._protocol.records import (
    CONDITIONS,
    ENGAGE,
    FORCE,
    HUMAN,
    NODES,
    ORDER,
    TICK,
    WRENCH,
)
from srs7_control.trajectory._servo.follower import FOLLOWER
from srs7_control.trajectory._tracks.bspline import MAX_TRACK_POINTS

_REPORT_BYTES = 8192
_RING_TICKS = 4096
_COUNTERS = 32


class Mailbox:
    """Holds the newest message of one writing process for one reader.

    A checksum, not a lock, tells a whole message from one that is being written. So a writer that
    is frozen or killed half-way cannot hold up the loop, on any processor's memory model.

    Attributes:
        piece: The most bytes that one :meth:`take` reads; by default all.
    """

    def __init__(self, memory: memoryview, counter: memoryview) -> None:
        self._header = memory[:16].cast("q")
        self._body, self._counter = memory[16:], counter
        self.piece, self._taken, self._lock = len(memory), 0, threading.Lock()
        self._begun, self._data, self._checksum = 0, bytearray(), 0

    @property
    def half_read(self) -> bool:
        """Whether :meth:`take` has begun on a long message, and wants to be called again."""
        return bool(self._begun)

    def put(self, *parts: Record | Array | bytes | memoryview) -> None:
        """Replace the message with these parts, joined."""
        data = b"".join(
            part if isinstance(part, bytes | bytearray) else part.tobytes() for part in parts
        )
        with self._lock:
            self._body[: len(data)] = data
            self._header[0], self._header[1] = len(data), zlib.crc32(data)
            self._counter[0] += 1

    def take(self) -> bytearray | None:
        """Return the message if it is new and whole. A torn one is followed by a whole one."""
        count = self._counter[0]
        if count == self._taken:
            return None
        if count != self._begun:
            self._begun, self._data, self._checksum = count, bytearray(), 0
        (size, checksum), data, start = self._header.tolist(), self._data, len(self._data)
        data += self._body[start : min(size, start + self.piece)]
        self._checksum = zlib.crc32(memoryview(data)[start:], self._checksum)
        if len(data) < size:
            return None
        self._begun = 0
        if self._checksum != checksum:
            return None
        self._taken = count
        return data

    def take_record(self, dtype: np.dtype[Any]) -> Record | None:
        """Do as :meth:`take` for a message that is one record."""
        data = self.take()
        return None if data is None else np.frombuffer(data, dtype, 1)[0]


class TickRing:
    """The last few seconds of ``TICK`` records. The loop appends; any number of readers follow."""

    def __init__(self, memory: memoryview) -> None:
        self._count, self._bytes = memory[:8].cast("q"), memory[8:]
        self._rows = np.frombuffer(self._bytes, f"V{TICK.itemsize}")

    @property
    def count(self) -> int:
        """How many ticks were ever appended."""
        return self._count[0]

    def append(self, tick: memoryview) -> None:
        """Add the bytes of a tick."""
        count = self._count[0]
        start = count % _RING_TICKS * TICK.itemsize
        self._bytes[start : start + TICK.itemsize] = tick
        self._count[0] = count + 1

    def since(self, count: int) -> tuple[NDArray[Any], int]:
        """Return a copy of the ticks after the first ``count``, and the new count.

        Fewer come back than the counts differ by if the reader has fallen behind the ring.
        """
        end = self.count
        first = max(count, end - _RING_TICKS)
        rows = self._rows[np.arange(first, end) % _RING_TICKS]
        overwritten = max(self.count + 1 - _RING_TICKS - first, 0)
        return rows[overwritten:].view(TICK), end

    def latest(self) -> Record | None:
        """Return a copy of the newest tick, or None before the first."""
        count = self.count
        start = (count - 1) % _RING_TICKS * TICK.itemsize
        data = bytearray(self._bytes[start : start + TICK.itemsize])
        return np.frombuffer(data, TICK)[0] if count else None


_CAPACITY = {
    "order": ORDER.itemsize + 2 * MAX_TRACK_POINTS * 7 * 8,
    "conditions": CONDITIONS.itemsize,
    "control": CONTROL_CONFIG.itemsize,
    "elbow_plan": ELBOW_PLAN.itemsize,
    "wrench": WRENCH.itemsize,
    "force": FORCE.itemsize,
    "tare": 0,
    "human": HUMAN.itemsize,
    "engage": ENGAGE.itemsize,
    "follower": 8 + 7 * 8 + FOLLOWER.itemsize,
    "report": _REPORT_BYTES,
    "output": _REPORT_BYTES,
    "signals": 2 * _REPORT_BYTES,
}
_INBOUND = 9


class Mailboxes:
    """All that crosses between the loop and its owner.

    Args:
        descriptor: The :attr:`descriptor` of the mailboxes that the parent process made.

    Attributes:
        order: In: an ``ORDER``, then the points of its track.
        conditions: In: ``CONDITIONS``.
        control: In: a ``CONTROL_CONFIG``.
        elbow_plan: In: an ``ELBOW_PLAN``.
        wrench: In: a ``WRENCH``; it lapses.
        force: In: a ``FORCE`` to hold.
        tare: In: an empty message that zeroes the wrench estimate.
        human: In: a ``HUMAN``; it lapses.
        engage: In: an ``ENGAGE``.
        follower: Out, while a stream runs: the time, the reference's joints, the ``FOLLOWER``.
        report: Out: the link's diagnosis and statistics, as JSON.
        output: In, for the ``SignalRelay``: a request's number, its deadline and a signal, as JSON.
        signals: Out, likewise: the last number read, whether it is pending, and all signals.
        ticks: Out: every tick.
        inbound: Bytes that change whenever a message or a heartbeat comes in.
    """

    order: Mailbox
    conditions: Mailbox
    control: Mailbox
    elbow_plan: Mailbox
    wrench: Mailbox
    force: Mailbox
    tare: Mailbox
    human: Mailbox
    engage: Mailbox
    follower: Mailbox
    report: Mailbox
    output: Mailbox
    signals: Mailbox

    def __init__(self, descriptor: int | None = None) -> None:
        sizes = [-(-(16 + capacity) // 8) * 8 for capacity in _CAPACITY.values()]
        size = 8 * _COUNTERS + sum(sizes) + 8 + _RING_TICKS * TICK.itemsize
        if descriptor is None:
            descriptor = os.memfd_create("srs7_control")
            os.ftruncate(descriptor, size)
        self._file = os.fdopen(descriptor, "r+b", buffering=0)
        memory = memoryview(mmap.mmap(descriptor, size))
        counters = memory[: 8 * _COUNTERS].cast("q")
        self.beats = np.frombuffer(memory, np.int64, len(NODES))
        self.inbound = memory[: 8 * (len(NODES) + _INBOUND)]
        start = 8 * _COUNTERS
        for place, (name, length) in enumerate(zip(_CAPACITY, sizes, strict=True), len(NODES)):
            setattr(self, name, Mailbox(memory[start : start + length], counters[place:][:1]))
            start += length
        self.ticks = TickRing(memory[start:])

    @property
    def descriptor(self) -> int:
        """The file descriptor that a child process needs."""
        return self._file.fileno()

    def beat(self, node: str) -> None:
        """Tell the loop that one of ``NODES`` is alive."""
        self.beats[NODES.index(node)] += 1

    def close(self) -> None:
        """Give up the descriptor. The memory goes with the last reference to it."""
        self._file.close()
