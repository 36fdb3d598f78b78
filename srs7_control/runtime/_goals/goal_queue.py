"""Handing goals to the coordinator one at a time, in the order of their receipt."""

import contextlib
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass

from srs7_control.errors import LinkError
from srs7_control.runtime._goals.active_goal import ActiveGoal, MotionState
from srs7_control.runtime._goals.arrival import Miss
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.goal_types import Goal

_LONGEST_BACKLOG = 2  # goals of one source; a sender that outruns the planner would be ever later


@dataclass(eq=False)
class QueuedGoal:
    """A goal, from its receipt to its end.

    Attributes:
        source: The topic or action that it came by.
        make: Returns the goal, or raises a ``Srs7Error``; called when its turn comes.
        tolerance: Returns its own tolerance or None, or raises likewise.
        motion: Once it has started.
        refusal: What kept it from starting.
        void: The state and the reason of one that was called off before it could start.
        decided: Whether one of the three says how it went.
    """

    source: str
    make: Callable[[], Goal]
    tolerance: Callable[[], Miss | None] = lambda: None
    motion: ActiveGoal | None = None
    refusal: Exception | None = None
    void: tuple[MotionState, str] | None = None
    decided: bool = False

    @property
    def over(self) -> bool:
        """Whether nothing more will happen to it."""
        return self.decided and (self.motion is None or self.motion.ended)

    def outcome(self) -> tuple[str, str]:
        """Return the state and the reason of a ticket that is over."""
        if self.motion:
            return self.motion.state.value, self.motion.reason
        if self.void:
            return self.void[0].value, self.void[1]
        return "refused", str(self.refusal)


class GoalQueue:
    """Plans goals when :meth:`work` is called: by a thread in a node, and at once in a simulation.

    Args:
        coordinator: Which plans them.
        catch_up: Returns once the newest tick shows all that was received or ordered before.
        refused: Is told of each goal that could not start.
        started: Is told of each that has.

    Attributes:
        stops: How often :meth:`stop` was called.
    """

    def __init__(
        self,
        coordinator: Coordinator,
        catch_up: Callable[[], object],
        refused: Callable[[str, Exception], None] = lambda source, error: None,
        started: Callable[[ActiveGoal], None] = lambda motion: None,
    ) -> None:
        self._coordinator, self._catch_up, self._refused = coordinator, catch_up, refused
        self._started = started
        self._queue: queue.SimpleQueue[QueuedGoal] = queue.SimpleQueue()
        self._undecided: set[QueuedGoal] = set()
        self._lock = threading.RLock()
        self.stops = 0

    def hand_in(
        self,
        source: str,
        make: Callable[[], Goal],
        tolerance: Callable[[], Miss | None] = lambda: None,
    ) -> QueuedGoal:
        """Queue a goal; the arguments are those of :class:`QueuedGoal`."""
        ticket = QueuedGoal(source, make, tolerance)
        with self._lock:
            self._undecided.add(ticket)
        self._queue.put(ticket)
        return ticket

    def call_off(self, ticket: QueuedGoal, state: MotionState, reason: str) -> None:
        """Keep a ticket from being planned, if it is not too late for that."""
        with self._lock:
            if not ticket.decided:
                ticket.void = ticket.void or (state, reason)

    def end(self, ticket: QueuedGoal, state: MotionState, reason: str) -> None:
        """End a ticket, and brake if its motion is the one that runs. This may wait."""
        with self._lock:
            self.call_off(ticket, state, reason)
            motion = ticket.motion
            if not motion or motion.ended or motion is not self._coordinator.motion:
                return
            if state != MotionState.STOPPED:
                motion.end(state, reason)
        # Not under the lock: a stop may wait for ticks, whose thread also hands in goals.
        self._coordinator.stop(reason, release=False)

    def stop(self, reason: str = "stopped on request") -> None:
        """Brake, and call off all that has not started. This may wait."""
        with self._lock:
            self.stops += 1
            for ticket in self._undecided:
                self.call_off(ticket, MotionState.STOPPED, reason)
        self._coordinator.stop(reason)

    def work(self) -> None:
        """Wait for the next goal, and start or refuse it."""
        ticket, motion = self._queue.get(), None
        with self._lock:
            if sum(other.source == ticket.source for other in self._undecided) > _LONGEST_BACKLOG:
                self.call_off(ticket, MotionState.REPLACED, "newer goals came before its turn")
        try:
            motion = None if ticket.void else self._start(ticket)
        except Exception as error:
            ticket.refusal = error
            if not ticket.void:
                self._refused(ticket.source, error)
        with self._lock:
            ticket.motion, ticket.decided = motion, True
            self._undecided.discard(ticket)
        if motion and ticket.void and ticket.void[0] != MotionState.REPLACED:
            self.end(ticket, *ticket.void)
        elif motion:
            self._started(motion)

    def _start(self, ticket: QueuedGoal) -> ActiveGoal | None:
        self._catch_up()
        goal, tolerance, sent = ticket.make(), ticket.tolerance(), self._coordinator.last_order
        try:
            return None if ticket.void else self._coordinator.submit(goal, tolerance)
        except LinkError:
            # The loop may yet get the order of a goal that is reported as refused.
            if self._coordinator.last_order != sent:
                with contextlib.suppress(LinkError):
                    self._coordinator.stop("the control node did not answer")
            raise
