"""Carrying the cabinet's inputs and outputs between the link and the mailboxes."""

import json
import time

from srs7_control.model._signals import Signal
from srs7_control.runtime._protocol.interfaces import SignalPort
from srs7_control.runtime._protocol.mailboxes import Mailboxes


class SignalRelay:
    """Works between two ticks, and whether or not the arm is engaged.

    Args:
        port: The link's.
        mailboxes: It reads ``output`` and writes ``signals``.
        link_timeout: s of silence after which the values count as unknown.
    """

    def __init__(self, port: SignalPort, mailboxes: Mailboxes, link_timeout: float) -> None:
        self._port, self._mail, self._timeout = port, mailboxes, link_timeout
        self._stamp: int | None = None
        self._heard_at, self._seen = 0.0, 0
        self._told: object = None

    def attend(self) -> None:
        """Pass on what has changed, in both directions."""
        port, now = self._port, time.monotonic()
        if port.stamp != self._stamp:
            self._stamp, self._heard_at = port.stamp, now
        if (request := self._mail.output.take()) is not None:
            self._seen, until, signal = json.loads(request)
            if now < until:  # or we were frozen, and the sender has given up
                port.write(Signal(*signal))
        linked = self._stamp is not None and now - self._heard_at <= self._timeout
        if not linked:
            port.pending.clear()
        news = self._seen, bool(port.pending), port.signals() if linked else None
        if news != self._told:
            self._told = news
            self._mail.signals.put(json.dumps(news).encode())
