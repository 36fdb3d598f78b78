"""The emulator paced in real time, and its UDP socket on loopback."""

import contextlib
import math
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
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


class PacedCabinet(ABC):
    """Runs a cabinet in real time. A subclass carries the states and the replies.

    Args:
        cabinet: The emulator; :meth:`close` closes it.
        strict: Keep the pace as a real cabinet does, so that a late reply is a missed one. By
            default each reply is awaited for up to a second, and a loaded computer only slows
            simulated time.
        on_time: Called with the simulated time in ns after every cycle.
    """

    def __init__(
        self, cabinet: Cabinet, strict: bool, on_time: Callable[[int], None] | None
    ) -> None:
        self.cabinet, self._strict, self._on_time = cabinet, strict, on_time
        self._client_is_alive = False  # set by any message, for even a late client is worth a wait
        self._late = 0
        self._round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)

    def run(self, stop: threading.Event | None = None, duration: float = math.inf) -> None:
        """Serve until ``stop`` is set or ``duration`` s of real time have passed."""
        stop, period = stop or threading.Event(), self.cabinet.settings.period
        due = time.monotonic()
        end = due + duration
        while not stop.is_set() and due < end:
            if self._offer():
                self._await_reply()
            self._conclude()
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

    @abstractmethod
    def _offer(self) -> bool:
        """Send this cycle's state, and return whether a reply is due."""

    @abstractmethod
    def _read(self, timeout: float) -> bool:
        """Wait up to ``timeout`` s for a message, and return whether the reply has come."""

    @abstractmethod
    def _conclude(self) -> None:
        """Give the cabinet what it has not got yet."""

    def _await_reply(self) -> None:
        sent = time.monotonic()
        patient = self._client_is_alive and not self._strict
        deadline = sent + (_PATIENCE if patient else self.cabinet.settings.period)
        self._client_is_alive = False
        while not self._read(max(0.0, deadline - time.monotonic())):
            if time.monotonic() >= deadline:
                self._late += bool(self._round_trips)
                return
        self._round_trips.append(time.monotonic() - sent)

    def statistics(self) -> dict[str, float]:
        """Return counts since the start, and the round trips in s of the replies in time."""
        median, p99 = np.percentile(list(self._round_trips) or [0.0], [50.0, 99.0])
        return {
            "cycles": self.cabinet.replies.cycle,
            "late": self._late,
            "stops": self.cabinet.stops,
            "round_trip_median": float(median),
            "round_trip_p99": float(p99),
        }

    def close(self) -> None:
        """End the session and release the plant."""
        self.cabinet.close()


class CabinetServer(PacedCabinet):
    """Serves an FRI client at UDP ``port`` of this computer."""

    def __init__(
        self,
        cabinet: Cabinet,
        port: int = DEFAULT_PORT,
        *,
        strict: bool = False,
        on_time: Callable[[int], None] | None = None,
    ) -> None:
        super().__init__(cabinet, strict, on_time)
        self._client = (_LOOPBACK, check_port(port))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((_LOOPBACK, 0))
        self._socket.setblocking(False)

    def _offer(self) -> bool:
        self._publish(self.cabinet.report())
        return self.cabinet.replies.is_overdue()  # with a receive multiplier, not in every cycle

    def _conclude(self) -> None:
        """Do nothing: the cabinet got each datagram as it came."""

    def _publish(self, datagram: bytes) -> None:
        self._socket.sendto(datagram, self._client)

    def _read(self, timeout: float) -> bool:
        # poll() would round the time-out up to a whole millisecond.
        if select.select([self._socket], [], [], timeout)[0]:
            datagram, sender = self._socket.recvfrom(LARGEST_DATAGRAM)
            if sender == self._client:
                self.cabinet.accept(datagram)
                self._client_is_alive = True
        return not self.cabinet.replies.is_overdue()

    def close(self) -> None:
        """Tell the client that the session is over, and release the socket and the plant."""
        super().close()
        with contextlib.suppress(OSError), self._socket:
            self._publish(self.cabinet.report())
