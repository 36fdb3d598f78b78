"""What the loop needs from a link to the robot, and goal handling from its way to the loop."""

from collections.abc import Callable
from typing import Any, Protocol

from srs7_control._jit import Record
from srs7_control.model._signals import Signal


class Link(Protocol):
    """A source of ``ROBOT_STATE`` records and a sink for ``ROBOT_COMMAND`` records."""

    def receive(self, state: Record, timeout: float) -> bool:
        """Wait up to ``timeout`` s for a new state that needs a reply, and fill ``state``.

        Returns:
            False if none came; ``state`` is then unchanged. Bad traffic never raises.
        """

    def send(self, command: Record) -> None:
        """Answer the last state. Outside active commanding, the link sends what is due instead."""

    def diagnose(self) -> str:
        """Say what is wrong with the link and what to check, or "" if it is healthy."""

    def objection(self) -> str:
        """Say why the arm must not be engaged on this link, or "". It is asked every tick."""

    def statistics(self) -> dict[str, float]:
        """Return counters for the diagnostics."""

    def close(self) -> None:
        """Release the connection."""


class SignalPort(Protocol):
    """The inputs and outputs of a link that has any.

    Attributes:
        pending: By name, the outputs that are still being sent.
    """

    pending: dict[str, Any]

    @property
    def stamp(self) -> int | None:
        """The robot's time in ns at which :meth:`signals` held, or None without a session."""

    def signals(self) -> tuple[Signal, ...]:
        """Return the newest values."""

    def write(self, signal: Signal) -> None:
        """Begin to send an output."""


class LoopClient(Protocol):
    """The coordinator's way to the loop: mailboxes in one process, topics between two."""

    lead: float
    """How long planning and delivering a replacement may take, in s of the robot's time."""

    def send_order(self, message: bytes) -> None:
        """Deliver an ``ORDER`` and the points after it."""

    def send_conditions(self, message: bytes) -> None:
        """Deliver ``CONDITIONS``."""

    def latest(self) -> Record:
        """Return the newest ``TICK``, or raise ``LinkError`` if the loop is not heard."""

    def wait(self, condition: Callable[[Record], Any]) -> Record:
        """Return the first ``TICK`` from now on that meets a condition; raise as :meth:`latest`."""
