"""The control node's topic ``io`` and its service ``set_output``."""

import json
import threading
import time
from typing import Any

from rclpy.node import Node

from srs7_control.errors import LinkError
from srs7_control.model._signals import Signal, check_taken, find_signal
from srs7_control.ros._config.robot_and_link import Wiring
from srs7_control.ros._packets import LATCHED
from srs7_control.ros._signal_messages import requested_value, signal_message
from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_interfaces.msg import Signals

_SILENT = "the cabinet is silent, so its inputs and outputs are not known"
_FRESH = 1.0  # s in which the loop must read a request
_PATIENCE = 10.0  # s; a simulation may run much slower than the clock


class CabinetSignals:
    """Publishes the cabinet's inputs and outputs whenever they change, and sets outputs.

    Args:
        node: The control node.
        mailboxes: Those of the loop, whose ``SignalRelay`` is at their other end.
        wiring: The link.
    """

    def __init__(self, node: Node, mailboxes: Mailboxes, wiring: Wiring) -> None:
        self._node, self._mail = node, mailboxes
        self._publisher = node.create_publisher(Signals, "io", LATCHED)
        self._lack = wiring.through_driver * (
            f"link {wiring.link} has no inputs or outputs, since its driver passes none of the "
            "cabinet's on; link fri has them"
        )
        self._signals: list[Signal] | None = None
        self._problem: str | None = None
        self._asked = self._settled = 0
        self._setting = threading.Lock()

    def update(self, trouble: str) -> None:
        """Read the loop's news. ``trouble`` says what is wrong with the loop itself, or is ""."""
        settled = self._settled
        if news := self._mail.signals.take():
            seen, pending, signals = json.loads(news)
            self._signals = None if signals is None else [Signal(*each) for each in signals]
            settled = settled if pending else seen
        problem = self._lack or trouble or (_SILENT if self._signals is None else "")
        if news or problem != self._problem:
            self._problem, self._settled = problem, settled
            known = [] if problem else self._signals or []
            message = Signals(signals=list(map(signal_message, known)), problem=problem)
            message.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(message)

    def _known(self) -> list[Signal]:
        if self._problem or (signals := self._signals) is None:
            raise LinkError(self._problem or _SILENT)
        return signals

    def set_output(self, request: Any, response: Any) -> None:
        """Serve a ``SetSignal``, and return once the cabinet reports the value."""
        with self._setting:
            wanted = find_signal(self._known(), request.name, True).set_to(requested_value(request))
            self._asked, began = self._asked + 1, time.monotonic()
            self._mail.output.put(json.dumps([self._asked, began + _FRESH, wanted]).encode())
            while self._settled < self._asked and time.monotonic() < began + _PATIENCE:
                self._known()
                time.sleep(0.002)
            check_taken(wanted, self._known())
