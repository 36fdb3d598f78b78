"""The direct link to a cabinet: FRI over UDP."""

import dataclasses
import errno
import ipaddress
import math
import select
import socket
import time

from srs7_control._jit import Record
from srs7_control.errors import LinkError, ParameterError
from srs7_control.fri._punctuality import SILENCE, Punctuality
from srs7_control.fri._session import ClientSession
from srs7_control.fri._wire import DEFAULT_PORT, LARGEST_DATAGRAM
from srs7_control.model._robot_io import Quality

_LONGEST_BACKLOG = 1000  # datagrams read in one go, so that a flood cannot hold up a reply


def cabinet_address(cabinet: str) -> str:
    """Return the IPv4 address of a host name or address.

    Raises:
        ParameterError: It is empty, unknown, or not one host.
    """
    if not cabinet:
        raise ParameterError(
            "the cabinet's address is required, and has no default: "
            "give that of its KONI or X66 port, or 127.0.0.1 for the emulator"
        )
    try:
        address = ipaddress.IPv4Address(socket.gethostbyname(cabinet))
    except (OSError, UnicodeError, TypeError):
        raise ParameterError(f"the cabinet {cabinet!r} is no IPv4 address or known host") from None
    if address.is_unspecified or address.is_multicast or address.is_reserved:
        raise ParameterError(f"the cabinet must be one host, not {address}")
    return str(address)


def check_port(port: int, lowest: int = 1) -> int:
    """Return a UDP port number, or raise ``ParameterError``."""
    if not isinstance(port, int) or not lowest <= port <= 65535:
        raise ParameterError(f"the port must be between {lowest} and 65535, not {port!r}")
    return port


class FriLink:
    """Answers one cabinet's FRI messages. It never speaks first.

    Args:
        cabinet: The cabinet's address. FRI has no authentication, so all others are ignored.
        port: The UDP port to listen on; cabinets use 30200 to 30209. 0 picks a free one.
        version: "auto", or "1.15" (for all of 1.x), "2.5" or "2.7" to accept only that.

    Attributes:
        cabinet: The cabinet's IPv4 address.
        port: The port listened on; only on loopback if the cabinet is there.

    Raises:
        ParameterError: The address, port or version is invalid.
        LinkError: The port cannot be opened.
    """

    def __init__(self, cabinet: str, port: int = DEFAULT_PORT, version: str = "auto") -> None:
        self._session = ClientSession(version)
        self._io = self._session.io
        self.cabinet = cabinet_address(cabinet)
        local = "127.0.0.1" if self.cabinet.startswith("127.") else ""
        address = (local, check_port(port, lowest=0))
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            hint = "; stop the other FRI client, or give each arm its own port"
            raise LinkError(
                f"cannot listen on UDP port {port}: {error.strerror}"
                + (hint if error.errno == errno.EADDRINUSE else "")
            ) from None
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
        self._sender = (self.cabinet, self.port)
        self._punctuality = Punctuality()
        self._strangers = self._send_errors = 0
        self._stranger, self._stranger_at, self._unreadable_at = "", -math.inf, -math.inf

    def receive(self, state: Record, timeout: float) -> bool:
        """Wait up to ``timeout`` s for a state that needs a reply; of a backlog, the newest."""
        deadline, session, poll = time.monotonic() + timeout, self._session, self._poll.poll
        while poll(None if timeout == math.inf else max(0.0, 1e3 * timeout)):
            for _ in range(_LONGEST_BACKLOG):
                self._read()
                if not poll(0):
                    break
            if session.take(state):
                return True
            timeout = deadline - time.monotonic()
            if timeout <= 0.0:
                break
        return False

    def _read(self) -> None:
        try:
            datagram, sender = self._socket.recvfrom(LARGEST_DATAGRAM)
        except OSError:  # the kernel found a bad checksum after it had woken us
            return
        session, counters = self._session, self._session.counters
        if sender[0] != self.cabinet:
            self._strangers += 1
            self._stranger, self._stranger_at = sender[0], time.monotonic()
            return
        unreadable, late = counters.damaged + counters.other_version, counters.late_replies
        if session.feed(datagram) and session.report is not None:
            self._sender = sender
            self._punctuality.note(session.report.send_period, counters.late_replies > late)
        elif counters.damaged + counters.other_version > unreadable:
            self._unreadable_at = time.monotonic()

    def send(self, command: Record) -> None:
        """Answer the last state, at the port that it came from."""
        datagram = self._session.reply(command)
        if datagram is not None:
            try:
                self._socket.sendto(datagram, self._sender)
            except OSError:  # a pulled cable; the silence that follows is diagnosed
                self._send_errors += 1

    def diagnose(self) -> str:
        """Say what is wrong with the link and what to check, or "" if it is healthy."""
        report = self._session.report
        if report is not None and not report.session:
            return f"the cabinet at {self.cabinet} has closed the FRI session; start it again"
        if report is None or self._punctuality.silence() > SILENCE:
            return self._explain_silence()
        if lateness := self._punctuality.complaint("FRI packets"):
            return lateness
        if report.quality < Quality.GOOD:
            return (
                f"the cabinet rates the link {Quality(report.quality).name} and needs GOOD; "
                "if that lasts, replies reach it late or not at all"
            )
        return ""

    def _explain_silence(self) -> str:
        recently = time.monotonic() - 1.0
        if self._unreadable_at > recently:
            return (
                f"packets of another FRI version come from {self.cabinet}: "
                f"{self._session.problem}; check the FRI version of the Sunrise project"
            )
        if self._stranger_at > recently:
            return (
                f"packets come from {self._stranger}, but only the cabinet {self.cabinet} is "
                "answered; if that is your robot, correct the cabinet's address"
            )
        return (
            f"no FRI packets from {self.cabinet} on UDP port {self.port}; check that the "
            "Sunrise application runs and sends to this computer's address and port, the cable, "
            "and the firewall"
        )

    def objection(self) -> str:
        """Return "": all that speaks against commanding is in the state."""
        return ""

    def statistics(self) -> dict[str, float]:
        """Return the counts of datagrams since the start, by what became of them."""
        return {
            **dataclasses.asdict(self._session.counters),
            **self._punctuality.statistics(),
            "strangers": self._strangers,
            "send_errors": self._send_errors,
        }

    @property
    def version(self) -> str:
        """The FRI version that the cabinet speaks, or "" before its first message."""
        return self._session.report.version if self._session.report else ""

    def close(self) -> None:
        """Release the port. A commanding cabinet stops when the replies end."""
        self._socket.close()
