"""Running the loop against a real link, at the robot's pace."""

import gc
import json
import time
from collections.abc import Callable

from srs7_control.runtime._loop.loop import Loop
from srs7_control.runtime._protocol.interfaces import Link
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import Mode

_POLL = 0.01  # s; without a robot, status still goes out at this pace
_REPORT_PERIOD = 0.5  # s
_LONGEST_FAREWELL = 5.0  # s
_ORDER_PIECE = 1 << 17  # bytes a tick, or 9 s of a track; the longest would take 6 ms at once


def run_paced(
    loop: Loop, link: Link, mailboxes: Mailboxes, link_timeout: float, leave: Callable[[], bool]
) -> None:
    """Answer the link until ``leave`` says so; then brake, and return with the arm at rest.

    Args:
        loop: With its kernels loaded.
        link: To the robot.
        mailboxes: Those of the loop.
        link_timeout: s of silence after which the link counts as lost.
        leave: Asked about every 10 ms.
    """
    # The step makes no reference cycles, and a collection would cost several ticks.
    gc.collect()
    gc.disable()
    mailboxes.order.piece = _ORDER_PIECE
    state, command, clock = loop.state, loop.command, time.perf_counter
    heard = next_look = next_report = clock()
    farewell = float("inf")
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
        if leave():
            loop.disengage("the suite is shutting down")
            farewell = min(farewell, now + _LONGEST_FAREWELL)
            if loop.at_rest or now > farewell:
                return
        if now > next_report:
            next_report = now + _REPORT_PERIOD
            report = {"diagnosis": link.diagnose(), **link.statistics()}
            mailboxes.report.put(json.dumps(report).encode())
