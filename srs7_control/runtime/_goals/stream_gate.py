"""Which samples of a stream are followed."""

import math

from srs7_control._jit import Record
from srs7_control.runtime._protocol.records import LAPSE, Outcome, reason_of


class StreamGate:
    """Bars a stream that was interrupted until it pauses.

    Its publisher knows nothing of a stop, a blockage or a fault. Without this, its next sample
    would undo the stop, push into the obstacle again, or move the arm as soon as it is engaged.

    Attributes:
        epoch: The loop's, when the stream began.
    """

    def __init__(self) -> None:
        self.epoch, self._sample_time, self._barred, self._orders = 0, -math.inf, False, range(0)

    def continues(self, now: float) -> bool:
        """Return whether a sample that comes ``now`` belongs to the same stream as the last."""
        return 0.0 <= now - self._sample_time <= LAPSE

    def begin(self, now: float, status: Record) -> None:
        """Start a new stream, under the loop's ``STATUS``."""
        self.epoch, self._sample_time = int(status["epoch"]), now
        self._barred, self._orders = False, range(0)

    def bar(self) -> None:
        """Refuse the rest of the running stream."""
        self._barred = True

    def objection(self, now: float, status: Record) -> str:
        """Note a sample, and return why it is ignored, or "" if it is to be followed."""
        if not self.continues(now):
            self.begin(now, status)
        self._sample_time = now
        if int(status["outcome"]) == Outcome.ABORTED and int(status["active"]) in self._orders:
            self._barred = True
        if not self._barred and status["epoch"] == self.epoch:
            return ""
        why = reason_of(status) or "the arm was stopped or engaged anew"
        return f"the stream is ignored until it pauses for {LAPSE:g} s: {why}"

    def sent(self, order: int) -> None:
        """Note the id of the order that carries the sample."""
        self._orders = range(self._orders.start or order, order + 1)
