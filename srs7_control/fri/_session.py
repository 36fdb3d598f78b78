"""The client's side of an FRI session, without a socket: datagrams in, replies out."""

import math
from dataclasses import dataclass

from srs7_control._jit import Record
from srs7_control.errors import ParameterError
from srs7_control.fri._command import encode_command
from srs7_control.fri._io import ClientIo
from srs7_control.fri._monitoring import Report, decode_monitoring
from srs7_control.fri._state_bytes import StateWriter
from srs7_control.fri._wire import COUNTER_RANGE, DOUBLES, VERSIONS, DatagramError, cycles_ahead
from srs7_control.model._robot_io import CommandMode, Session

_RESTART_RUN = 5  # old-looking messages in a row that show a restarted cabinet
_ACTIVE, _TORQUE, _WRENCH = map(
    int, (Session.COMMANDING_ACTIVE, CommandMode.TORQUE, CommandMode.WRENCH)
)


@dataclass(slots=True)
class Counters:
    """What became of the datagrams so far."""

    received: int = 0  # whole and new
    replies: int = 0
    late_replies: int = 0  # the cabinet's next message did not acknowledge them
    lost: int = 0  # gaps in the cabinet's counter
    skipped: int = 0  # overtaken by a newer state before they could be answered
    duplicates: int = 0
    reordered: int = 0
    damaged: int = 0
    other_version: int = 0
    restarts: int = 0
    withheld: int = 0  # replies not sent because they were not finite


class ClientSession:
    """Decides which messages count, which need a reply, and what the reply holds.

    Args:
        version: One of ``VERSIONS`` to accept only that, or "auto".

    Attributes:
        counters: What became of the datagrams so far.
        io: The cabinet's inputs and outputs.
        report: The newest message accepted.
        due: Whether ``report`` waits to be taken and answered.
        problem: Why the last unreadable or foreign datagram was dropped.

    Raises:
        ParameterError: The version is unknown.
    """

    def __init__(self, version: str = "auto") -> None:
        if version not in ("auto", *VERSIONS):
            raise ParameterError(
                f"the FRI version must be auto, {', '.join(VERSIONS)}, not {version!r}; "
                "1.15 stands for all of 1.11 to 1.16"
            )
        self._version = version
        self.counters, self.io = Counters(), ClientIo()
        self.report: Report | None = None
        self.due = False
        self.problem = ""
        self._taken: Report | None = None
        self._since_taken = 0
        self._unacknowledged: int | None = None
        self._old_sequence = self._old_run = 0
        self._writer = StateWriter()

    def feed(self, datagram: bytes) -> bool:
        """Take in a datagram from the cabinet. Return False if it was dropped; never raise."""
        counters = self.counters
        try:
            report = decode_monitoring(datagram)
        except DatagramError as error:
            counters.damaged += 1
            self.problem = f"they are not FRI 1.x, 2.5 or 2.7 (of the last one: {error})"
            return False
        if report.session and self._version not in ("auto", report.version):
            counters.other_version += 1
            self.problem = f"they are FRI {report.version}, but version {self._version} is set"
            return False
        if self.report is not None and not self._is_new(report, self.report):
            return False
        if self._unacknowledged is not None:
            counters.late_replies += report.reflected != self._unacknowledged
            self._unacknowledged = None
        counters.received += 1
        counters.skipped += self.due
        self.report = self.io.report = report
        self._since_taken = self._since_taken + 1 if report.session else 0
        self.due = self._since_taken >= report.multiplier
        return True

    def _is_new(self, report: Report, newest: Report) -> bool:
        ahead = cycles_ahead(report.sequence, newest.sequence)
        if ahead > 0:
            self.counters.lost += ahead - 1
        elif report.time_ns > newest.time_ns or self._has_restarted(report):
            self.counters.restarts += 1
        else:
            self.counters.duplicates += ahead == 0
            self.counters.reordered += ahead != 0
            return False
        self._old_run = 0
        return True

    def _has_restarted(self, old: Report) -> bool:
        # A rebooted cabinet may set back its clock along with its counter. Unlike stragglers, its
        # messages keep coming, and it cannot be commanding before it has had a reply.
        rising = cycles_ahead(old.sequence, self._old_sequence) > 0
        self._old_sequence, self._old_run = old.sequence, self._old_run + 1 if rising else 1
        return self._old_run >= _RESTART_RUN and old.session != _ACTIVE

    def take(self, state: Record) -> bool:
        """If a reply is due, fill the ``ROBOT_STATE`` record and return True."""
        if not self.due or self.report is None:
            return False
        self._writer.write(state, self.report.state)
        self._taken, self._since_taken, self.due = self.report, 0, False
        return True

    def reply(self, command: Record) -> bytes | None:
        """Return the one answer to the state last taken; ``command`` counts only while active.

        Returns:
            None if that state has its answer already, or the answer would not be finite. Silence
            is the only way in FRI to make the cabinet stop.
        """
        report, self._taken = self._taken, None
        if report is None:
            return None
        active, mode = report.session == _ACTIVE, report.command_mode
        torque: list[float] = []
        wrench: list[float] = []
        if active:
            position = command["position"].tolist()
        else:
            position = DOUBLES.unpack(report.mirror) if report.mirror else ()
        if report.session >= Session.COMMANDING_WAIT:
            if mode == _TORQUE:
                torque = command["torque"].tolist() if active else [0.0] * 7
            elif mode == _WRENCH:
                wrench = [0.0] * 6
        if not math.isfinite(sum(position) + sum(torque)):
            self.counters.withheld += 1
            return None
        sequence = self._unacknowledged = self.counters.replies % COUNTER_RANGE
        self.counters.replies += 1
        order = position, torque, wrench, self.io.writes() if self.io.pending else ()
        return encode_command(report.version, sequence, report.sequence, *order)
