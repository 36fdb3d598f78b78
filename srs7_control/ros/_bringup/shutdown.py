"""Ending on a signal, however often it comes."""

import signal
import threading


class Ending(threading.Event):
    """Is set by Ctrl-C, SIGTERM or a closed terminal.

    A launched process gets Ctrl-C twice, from the terminal and from its launcher, and neither may
    interrupt the braking.
    """

    def __init__(self) -> None:
        super().__init__()
        self._asked = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._ask)

    def _ask(self, *_: object) -> None:
        if not self._asked:
            self._asked = True
            # The code that the signal has interrupted may hold this event's lock.
            threading.Thread(target=self.set).start()
