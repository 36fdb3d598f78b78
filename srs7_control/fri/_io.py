"""Inputs and outputs in FRI: every monitoring message has all of them, and a reply may set some."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from srs7_control.fri._monitoring import Report
from srs7_control.fri._schema import Io
from srs7_control.fri._wire import DatagramError, parse
from srs7_control.model._signals import KINDS, Signal

MOST_SIGNALS, LONGEST_NAME = 10, 63  # what KUKA's client has room for; bytes

_PATIENCE_NS = 500_000_000  # a gripper must not open long after it was reported not to


def encode_signal(signal: Signal) -> bytes:
    """Return a signal as FRI's messages hold it."""
    name, kind, output, value = signal
    given = {"analog": value} if kind == "analog" else {"digital": int(value)}
    message = Io(name=name.encode(), kind=KINDS.index(kind), direction=int(output), **given)
    return bytes(message.SerializeToString())


def decode_signals(entries: Iterable[bytes]) -> Iterator[Signal]:
    """Yield those that KUKA's client would give a value for."""
    for entry in entries:
        with suppress(DatagramError, UnicodeError, IndexError):
            io = parse(Io, entry, False)
            kind = KINDS[io.kind]
            if io.HasField("analog") == (kind == "analog") != io.HasField("digital"):
                value = (bool(io.digital), io.digital, io.analog)[io.kind]
                yield Signal(io.name.decode(), kind, io.direction == 1, value)


class ClientIo:
    """The client's side. An output is sent again and again until the cabinet reports its value.

    Attributes:
        report: The cabinet's newest message.
        pending: The outputs that are being sent, by name, and since when on its clock.
    """

    def __init__(self) -> None:
        self.report: Report | None = None
        self.pending: dict[str, tuple[Signal, int]] = {}
        self._decoded: tuple[tuple[bytes, ...], tuple[Signal, ...]] = ((), ())

    @property
    def stamp(self) -> int | None:
        """The time of the newest message in ns, or None without a session."""
        return self.report.time_ns if self.report and self.report.session else None

    def signals(self) -> tuple[Signal, ...]:
        """Return what the newest message reports."""
        entries = self.report.signals if self.report else ()
        if entries != self._decoded[0]:
            self._decoded = entries, tuple(decode_signals(entries))
        return self._decoded[1]

    def write(self, signal: Signal) -> None:
        """Begin to send an output."""
        self.pending[signal.name] = signal, self.stamp or 0

    def writes(self) -> list[bytes]:
        """Return the outputs for the next reply."""
        reported, entries = self.signals(), []
        for signal, since in list(self.pending.values()):
            fresh = 0 <= (self.stamp or 0) - since <= _PATIENCE_NS
            # A new session may have other signals.
            if wanted := fresh and any(signal[:3] == known[:3] for known in reported):
                entries.append(encode_signal(signal))
            if not wanted or signal.is_among(reported):
                del self.pending[signal.name]
        return entries


class CabinetIo:
    """The emulated cabinet's side.

    Attributes:
        signals: Its inputs and outputs.
        entries: The same, for its monitoring message.
    """

    def __init__(self, signals: Iterable[Signal]) -> None:
        self.signals = list(signals)
        self.entries = [encode_signal(signal) for signal in self.signals]

    def set(self, signal: Signal) -> None:
        """Take a signal's value, if there is one of its name, kind and direction."""
        for i, known in enumerate(self.signals):
            if known[:3] == signal[:3]:
                self.signals[i], self.entries[i] = signal, encode_signal(signal)

    def obey(self, entries: Iterable[bytes]) -> None:
        """Set the outputs of a reply."""
        for signal in decode_signals(entries):
            if signal.output:
                self.set(signal)
