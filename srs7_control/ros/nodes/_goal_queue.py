"""Handing goals to the coordinator one at a time, off the threads that serve ROS."""

import contextlib
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass

from srs7_control.errors import LinkError
from srs7_control.ros.nodes._loop_client import TopicPort
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.runtime._goals.active_goal import ActiveGoal, MotionState
from srs7_control.runtime._goals.coordinator import Coordinator
from srs7_control.runtime._goals.goal_types import Goal


@dataclass(eq=False)
class QueuedGoal:
    """A goal, from its receipt to its end.

    Attributes:
        source: The topic or action that it came by.
        make: Returns the goal, or raises a ``Srs7Error``; called when its turn comes.
        motion: Once it has started.
        refusal: What kept it from starting.
        void: The state and the reason of one that was called off before it could start.
        decided: Whether one of the three says how it went.
    """

    source: str
    make: Callable[[], Goal]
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
    """Plans tickets in the order of their receipt, on a thread of its own.

    Attributes:
        stops: How often :meth:`stop` was called.
    """

    def __init__(
        self,
        owner: PlanningNode,
        coordinator: Coordinator,
        port: TopicPort,
        refuse: Callable[[str, str], None],
    ) -> None:
        self._owner, self._coordinator, self._port, self._refuse = owner, coordinator, port, refuse
        self._queue: queue.SimpleQueue[QueuedGoal] = queue.SimpleQueue()
        self._undecided: set[QueuedGoal] = set()
        self._lock, self.stops = threading.RLock(), 0
        threading.Thread(target=self._work, daemon=True).start()

    def hand_in(self, source: str, make: Callable[[], Goal]) -> QueuedGoal:
        """Queue a goal."""
        ticket = QueuedGoal(source, make)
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

    def _work(self) -> None:
        while True:
            ticket, motion = self._queue.get(), None
            try:
                motion = None if ticket.void else self._start(ticket)
            except Exception as error:
                ticket.refusal = error
                if not ticket.void:
                    self._refuse(ticket.source, self._owner.explain(error))
            with self._lock:
                ticket.motion, ticket.decided = motion, True
                self._undecided.discard(ticket)
            if motion and ticket.void and ticket.void[0] != MotionState.REPLACED:
                self.end(ticket, *ticket.void)

    def _start(self, ticket: QueuedGoal) -> ActiveGoal | None:
        self._owner.spinner.drain()
        self._port.settle()
        goal, sent = ticket.make(), self._port.last_order
        try:
            return None if ticket.void else self._coordinator.submit(goal)
        except LinkError:
            # The loop may yet get the order of a goal that is reported as refused.
            if self._port.last_order != sent:
                with contextlib.suppress(LinkError):
                    self._coordinator.stop("the control node did not answer")
            raise
