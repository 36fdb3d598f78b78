"""The emulator behind a UDP socket on loopback, paced in real time."""

import contextlib
import math
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from srs7_control.fri._link import check_port
from srs7_control.fri._wire import DEFAULT_PORT, LARGEST_DATAGRAM
from srs7_control.sim._cabinet import Cabinet

_LOOPBACK = "127.0.0.1"
_PATIENCE = 1.0  # s that a client may take over one reply, unless pacing is strict
_CATCH_UP = 0.02  # s; simulated time that has fallen further behind is given up
_ROUND_TRIPS_KEPT = 100_000


class CabinetServer:
    """Sends a cabinet's states to an FRI client on this computer, and takes its replies.

    Args:
        cabinet: The emulator; closing the server closes it.
        port: The client's UDP port.
        strict: Keep the pace as a real cabinet does, so that a late reply is a missed one. By
            default each reply is awaited for up to a second, and a loaded computer only slows
            simulated time.
        on_time: Called with the simulated time in ns after every cycle.
    """

    def __init__(
        self,
        cabinet: Cabinet,
        port: int = DEFAULT_PORT,
        *,
        strict: bool = False,
        on_time: Callable[[int], None] | None = None,
    ) -> None:
        self.cabinet, self._strict, self._on_time = cabinet, strict, on_time
        self._client = (_LOOPBACK, check_port(port))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((_LOOPBACK, 0))
        self._socket.setblocking(False)
        self._client_is_alive = False
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)

    def run(self, stop: threading.Event | None = None, duration: float = math.inf) -> None:
        """Serve until ``stop`` is set or ``duration`` s of real time have passed."""
        stop, period = stop or threading.Event(), self.cabinet.settings.period
        due = time.monotonic()
        end = due + duration
        while not stop.is_set() and due < end:
            self._exchange()
            while not self.cabinet.advance():
                if stop.wait(period) or time.monotonic() > end:
                    return
            if self._on_time is not None:
                self._on_time(self.cabinet.time_ns)
            now = time.monotonic()
            # A real cabinet never sends in bursts, whereas a simulation should keep up with time.
            due = max(due + period, now if self._strict else now - _CATCH_UP)
            if due > now:
                time.sleep(due - now)

    def _exchange(self) -> None:
        cabinet, replies = self.cabinet, self.cabinet.replies
        self._socket.sendto(cabinet.report(), self._client)
        sent = time.monotonic()
        patient = self._client_is_alive and not self._strict
        deadline = sent + (_PATIENCE if patient else cabinet.settings.period)
        if not replies.is_overdue():  # between two replies, with a receive multiplier
            deadline = sent
        self._client_is_alive = self._client_is_alive and not replies.is_overdue()
        while True:
            left = max(0.0, deadline - time.monotonic())
            # poll() would round the time-out up to a whole millisecond.
            if not select.select([self._socket], [], [], left)[0]:
                return
            datagram, sender = self._socket.recvfrom(LARGEST_DATAGRAM)
            if sender == self._client:
                cabinet.accept(datagram)
                self._client_is_alive = True
            if not replies.is_overdue():
                self._round_trips.append(time.monotonic() - sent)
                return

    def statistics(self) -> dict[str, float]:
        """Return counts of replies and stops, and the round trips in s of the replies in time."""
        replies = self.cabinet.replies
        median, p99 = np.percentile(list(self._round_trips) or [0.0], [50.0, 99.0])
        return {
            "cycles": replies.cycle,
            "answered": replies.answered,
            "missed": replies.missed,
            "stops": self.cabinet.stops,
            "round_trip_median": float(median),
            "round_trip_p99": float(p99),
        }

    def close(self) -> None:
        """Tell the client that the session is over, and release the socket and the plant."""
        self.cabinet.close()
        with contextlib.suppress(OSError), self._socket:
            self._socket.sendto(self.cabinet.report(), self._client)
