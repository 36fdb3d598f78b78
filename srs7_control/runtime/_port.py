"""What the coordinator needs from its connection to the loop."""

from collections.abc import Callable
from typing import Any, Protocol

from srs7_control._jit import Record


class Port(Protocol):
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
