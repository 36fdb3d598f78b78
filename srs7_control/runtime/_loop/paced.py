"""Running the loop against a real link, at the robot's pace."""

import gc
import json
import time
from collections.abc import Callable

from srs7_control.runtime._loop.loop import Loop
from srs7_control.runtime._loop.signal_relay import SignalRelay
from srs7_control.runtime._protocol.interfaces import Link
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import Mode

_POLL = 0.01  # s; without a robot, status still goes out at this pace
_REPORT_PERIOD = 0.5  # s
_LONGEST_FAREWELL = 5.0  # s
_STILL_TIME = 0.1  # s
_STILL_ANGLE = 1e-3  # rad; no joint of an arm at rest moves farther in that time
_ORDER_PIECE = 1 << 17  # bytes a tick, or 9 s of a track; the longest would take 6 ms at once


class _Farewell:
    """Decides when a loop that has been told to leave may do so.

    A soft arm is still settling when its reference has stopped, and would coast on without us.
    """

    def __init__(self, loop: Loop, now: float) -> None:
        self._loop, self._deadline = loop, now + _LONGEST_FAREWELL
        self._was_moving = not loop.at_rest
        self._position, self._since = loop.state["position"].copy(), now

    def is_over(self, now: float) -> bool:
        position = self._loop.state["position"]
        if not self._loop.at_rest or abs(position - self._position).max() > _STILL_ANGLE:
            self._position, self._since = position.copy(), now
        return now - self._since >= _STILL_TIME or now > self._deadline

    def warning(self, now: float, heard: float) -> str:
        if now > self._deadline:
            return f"the arm was still moving {_LONGEST_FAREWELL:g} s after the loop began to brake"
        if self._was_moving and heard <= self._since + 0.5 * _STILL_TIME:
            return "the robot fell silent before the loop had seen the arm come to rest"
        return ""


def run_paced(
    loop: Loop,
    link: Link,
    mailboxes: Mailboxes,
    link_timeout: float,
    leave: Callable[[], bool],
    relay: SignalRelay | None = None,
) -> str:
    """Answer the link until ``leave`` says so; then brake, and return with the arm at rest.

    Args:
        loop: With its kernels loaded.
        link: To the robot.
        mailboxes: Those of the loop.
        link_timeout: s of silence after which the link counts as lost.
        leave: Asked about every 10 ms.
        relay: Attended as often, if the link has inputs and outputs.

    Returns:
        A warning if the arm was not seen to come to rest, or "".
    """
    # The step makes no reference cycles, and a collection would cost several ticks.
    gc.collect()
    gc.disable()
    mailboxes.order.piece = _ORDER_PIECE
    state, command, clock = loop.state, loop.command, time.perf_counter
    heard = next_look = next_report = clock()
    farewell: _Farewell | None = None
    while True:
        if link.receive(state, _POLL):
            heard = clock()
            if objection := link.objection():
                loop.disengage(objection, Mode.FAULT)
            loop.step()
            link.send(command)
            now = clock()
            loop.log(now - heard)
        elif (now := clock()) - heard > link_timeout:
            loop.lose_link(link.diagnose() or f"no state from the robot for {link_timeout:g} s")
            loop.log()
        else:
            loop.log()
        if now < next_look:
            continue
        next_look = now + _POLL
        if relay:
            relay.attend()
        if leave():
            farewell = farewell or _Farewell(loop, now)
            loop.disengage("the suite is shutting down")
            if farewell.is_over(now):
                return farewell.warning(now, heard)
        if now > next_report:
            next_report = now + _REPORT_PERIOD
            report = {"diagnosis": link.diagnose(), **link.statistics()}
            mailboxes.report.put(json.dumps(report).encode())
