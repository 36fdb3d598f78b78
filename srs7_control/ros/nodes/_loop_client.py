"""The trajectory node's way to the loop and to the elbow planner."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from srs7_control._jit import Record
from srs7_control.errors import LinkError
from srs7_control.redundancy import PathBlockedError
from srs7_control.redundancy._requests import JointPaths, PathRequest
from srs7_control.ros import _packets as packets
from srs7_control.ros._packets import Content
from srs7_control.ros._tick_feed import TickFeed
from srs7_control.ros.nodes._node import PlanningNode
from srs7_control.runtime._protocol.records import ORDER, reason_of
from srs7_interfaces.srv import Exchange

_PATIENCE = 30.0  # s for the loop to answer or the arm to stop, and for a path to be planned
_DEAF = 1.0  # s without a tick, after which we let the loop stop the arm
_DISCOVERY = 3.0  # s


class TopicPort:
    """A ``Port`` over topics.

    Attributes:
        ticks: Fed by the node.
        last_order: The id of the last order sent.
    """

    lead = 0.15

    def __init__(self, owner: PlanningNode) -> None:
        self._owner, self.ticks = owner, TickFeed()
        self._conditions, self._sending = b"", threading.Lock()
        self.last_order, self._last_sent = 0, 0.0
        self._planner = owner.node.create_client(
            Exchange, packets.PLAN_PATH, callback_group=owner.side_by_side
        )

    def send_order(self, message: bytes) -> None:
        self.last_order = int(np.frombuffer(message, ORDER, 1)["id"][0])
        self._last_sent = time.monotonic()
        self._owner.tell_loop(Content.ORDER, message, self.ticks.time)

    def send_conditions(self, message: bytes) -> None:
        self._conditions = message
        self.beat()

    def beat(self) -> None:
        """Send a heartbeat. It carries the limits, so no loop ever takes an order without them."""
        if self.ticks.age < _DEAF:
            with self._sending:
                data = self._owner.name.encode() + b"\0" + self._conditions
                self._owner.tell_loop(Content.BEAT, data)

    def latest(self) -> Record:
        return self.ticks.latest()

    def wait(self, condition: Callable[[Record], Any]) -> Record:
        return self.ticks.wait(condition, _PATIENCE)

    def settle(self) -> Record:
        """Return a new tick that shows the effect of the orders so far, unless one was lost."""
        order, deadline = self.last_order, self._last_sent + _DEAF
        return self.wait(lambda t: t["status"]["seen"] >= order or time.monotonic() > deadline)

    def plan_path(self, request: PathRequest) -> JointPaths:
        """Ask the redundancy node; raise ``PathBlockedError`` as it does, or ``LinkError``."""
        packer, answered = self._owner.packer, threading.Event()
        if not self._planner.service_is_ready() and not self._planner.wait_for_service(_DISCOVERY):
            raise LinkError("the redundancy node is not running")
        question = packer.pack(packets.encode_request(request))
        future = self._planner.call_async(Exchange.Request(question=question))
        future.add_done_callback(lambda _: answered.set())
        deadline = time.monotonic() + _PATIENCE
        try:
            while not answered.wait(0.05):
                # Without a control node, which tells of a silent one, only the time can run out.
                status = self.latest()["status"] if self.ticks.age < _DEAF else None
                if status is not None and status["silent"]:
                    raise LinkError(f"the redundancy node has not answered: {reason_of(status)}")
                if time.monotonic() > deadline:
                    raise LinkError(f"the redundancy node has not answered: {_PATIENCE:g} s passed")
        finally:
            self._planner.remove_pending_request(future)
        paths, values = packets.decode(packer.open(future.result().answer))
        if "blocked" in values:
            raise PathBlockedError(*values["blocked"])
        if "failure" in values:
            raise LinkError(values["failure"])
        return JointPaths(paths, values["elbow_rate"])
